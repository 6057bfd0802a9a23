"""Plays a practice day on a simulated plant, whose pumps, mains and gauges can fail."""

from collections.abc import Callable
from datetime import datetime
from functools import partial

from PySide6.QtCore import QTimer, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMenu, QPushButton, QWidget

from solver.operation.day import Day
from solver.operation.events import Mode, Outage
from solver.operation.policy import Policy
from solver.simulation.practice import PracticePlant
from wdsaro_gui.operate.interventions import Act
from wdsaro_gui.widgets.basics import button, caption, row

_STEP_MS, _TRIP_STEPS = 1500, 4
_KINDS = ("outage", "trip", "burst", "stuck")
_CAUSED = "done in the simulated plant. The app has to find it from the readings to come."


class Player(QWidget):
    told = Signal(str)

    def __init__(
        self, policy: Policy, act: Act, clock: Callable[[], datetime], is_busy: Callable[[], bool]
    ) -> None:
        super().__init__()
        self._policy, self._act, self._clock, self._is_busy = policy, act, clock, is_busy
        self._practice: PracticePlant | None = None
        self.timer = QTimer(self, interval=_STEP_MS)
        self.timer.timeout.connect(self.step)
        self.play, self.trouble = button("", self._toggle, "primary"), QPushButton("Cause…")
        self.menu = QMenu(self)
        self.menu.aboutToShow.connect(self.list_troubles)
        self.menu.triggered.connect(self._cause)
        self.trouble.setMenu(self.menu)
        self.setLayout(row(self.play, self.trouble, spacing=6))

    def follow(self, day: Day | None) -> None:
        can_play = (
            day is not None and day.practice and not day.ended and not day.is_over(self._clock())
        )
        if not can_play:
            self.timer.stop()
        self.setVisible(can_play)
        self.play.setText("Pause" if self.timer.isActive() else "Play the day")

    def _plant(self, day: Day) -> PracticePlant:
        if self._practice is None or self._practice.number != day.number:
            self._practice = PracticePlant(day)
        return self._practice

    def _toggle(self) -> None:
        if self.timer.isActive():
            self.timer.stop()
        else:
            self.timer.start()
        self.follow(self._policy.day)

    def step(self) -> None:
        """Waits for a plan that is being made, and for a choice in the menu."""
        day = self._policy.day
        if day and day.practice and not self._is_busy() and not self.menu.isVisible():
            now = self._clock()
            self._act(partial(self._policy.enter, [self._plant(day).reading(day, now)], now))

    def list_troubles(self) -> None:
        case = self._policy.running().case
        links = list(enumerate(link.name for link in case.links))
        troubles = {
            "Trip {}": links,
            "Trip {}, unreported": links,
            "Burst in {}": list(enumerate(case.zone_names)),
            "Stick the gauge of {}": [(tank, case.tanks[tank].name) for tank in case.gauged],
        }
        self.menu.clear()
        for kind, (words, items) in zip(_KINDS, troubles.items(), strict=True):
            for index, name in items:
                self.menu.addAction(caption(words.format(name))).setData((kind, index))
            self.menu.addSeparator()

    def _cause(self, action: QAction) -> None:
        """From then on the day is planned again at every reading, so that it needs no click."""
        (kind, index), day, now = action.data(), self._policy.running(), self._clock()
        step, plant = day.current_step(now), self._plant(day)
        events: list[Mode | Outage] = [] if day.replans else [Mode(now, step, True)]
        if kind == "outage":
            events.append(Outage(now, step, index, "", step + _TRIP_STEPS))
        else:
            {"trip": plant.trip, "burst": plant.burst, "stuck": plant.stick}[kind](day, index)
        self._act(partial(self._policy.record, events, now))
        if kind != "outage":  # which the page shows at once
            self.told.emit(f"{action.toolTip()}: {_CAUSED}")
