"""The coming switches in order of time, the first with a countdown and Done."""

import math
from collections.abc import Callable
from datetime import datetime

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFrame, QListWidget, QListWidgetItem

from solver.control.room import View
from solver.operation.day import Day
from solver.operation.display import actions
from solver.operation.display.actions import ON_TIME, REMINDER, Action
from solver.operation.display.instructions import failure_text
from solver.operation.events import Delayed, Done
from wdsaro_gui.widgets import theme
from wdsaro_gui.widgets.basics import button, column, label, row, set_style

_MOST = 40


def _clock(day: Day, action: Action, may_change: bool = False) -> str:
    clock = day.timeline.clock(action.minute / day.timeline.step_minutes)
    return f"{clock}{'?' * may_change}" if action.is_firm else f"~{clock}"


def _countdown(minutes: float) -> str:
    whole = math.ceil(minutes)
    if whole > 0:
        return f"in {whole // 60} h {whole % 60} min" if whole >= 60 else f"in {whole} min"
    return "now" if whole >= -ON_TIME else f"{-whole} min ago"


class NextList(QFrame):
    said = Signal(object)  # a list of Done and Delayed

    def __init__(self, clock: Callable[[], datetime]) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self._clock, self._listed = clock, list[Action]()
        self._view: View | None = None
        self._picked: tuple[int, int] | None = None  # a link and a minute, chosen in the list
        self.first, self.countdown = label(role="title", wrap=True), label(role="name")
        self.done = button("&Done", self._done, "primary")
        self.left_out = button("Not done", self._not_done)
        self.all_on_time = button("All on time", self._all_on_time)
        self.all_on_time.setToolTip("Every switch that is due was made on time")
        self.list = QListWidget()
        self.list.setObjectName("next")
        self.list.setWordWrap(True)
        self.list.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.list.setAccessibleName("Coming switches")
        self.list.setToolTip("~ marks a switch that a reading may still move")
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.currentRowChanged.connect(self._pick)
        buttons = row(self.done, self.left_out, self.all_on_time, None, spacing=4)
        heading = row(label("Next", "name"), None, self.countdown)
        self.pending = label(
            "A time with ? may change with a reading or a new plan.", "muted", True
        )
        self._is_planning = False
        self.setLayout(
            column(heading, self.first, self.pending, buttons, (self.list, 1), margin=10, spacing=4)
        )

    def _may_change(self, view: View, action: Action) -> bool:
        is_ahead = action.minute >= int(actions.minute_now(view.day, view.now))
        is_open = self._is_planning or view.day.awaits_reading(view.day.current_step(view.now))
        return is_open and action.is_firm and is_ahead

    def _line(self, view: View, action: Action) -> str:
        line = f"{_clock(view.day, action, self._may_change(view, action))}  {action.words}"
        failure = failure_text(view.traced.estimate, action.link)
        name = view.day.case.links[action.link].name
        return f"{line} ({name} {failure})" if failure and action.after.rate else line

    def show_view(self, view: View, is_planning: bool) -> None:
        before, self._view, self._listed = self.chosen, view, view.actions_past_midnight[:_MOST]
        self._is_planning = is_planning
        self.pending.setVisible(any(self._may_change(view, action) for action in self._listed))
        picked = [each for each in self._listed if (each.link, each.minute) == self._picked]
        chosen = picked[0] if picked else actions.first_due(view.day, self._listed, view.now)
        blocked, scrolled = self.list.blockSignals(True), self.list.verticalScrollBar().value()
        self.list.clear()
        for action in self._listed:
            item = QListWidgetItem(self._line(view, action), self.list)
            if not action.is_firm:
                item.setForeground(theme.tint(theme.colours().muted, 1))
        self.list.verticalScrollBar().setValue(scrolled)
        self.list.setCurrentRow(self._listed.index(chosen) if chosen else -1)
        if chosen and not picked and chosen != before:
            self.list.scrollToItem(self.list.currentItem(), QListWidget.ScrollHint.PositionAtTop)
        self.list.blockSignals(blocked)
        self._show_chosen()

    @property
    def chosen(self) -> Action | None:
        return self._listed[self.list.currentRow()] if self.list.currentRow() >= 0 else None

    def _pick(self) -> None:
        self._picked = (self.chosen.link, self.chosen.minute) if self.chosen else None
        self._show_chosen()

    def _due(self, view: View) -> list[Action]:
        minute = actions.minute_now(view.day, view.now)
        return [each for each in self._listed if each.is_firm and each.minute <= minute]

    def _show_chosen(self) -> None:
        if (view := self._view) is None:
            return
        action = self.chosen
        left = action.minute - actions.minute_now(view.day, view.now) if action else math.inf
        is_near = action is not None and action.is_firm and left <= REMINDER
        self.first.setText(self._line(view, action) if action else "No switch")
        self.countdown.setText(_countdown(left) if action else "")
        set_style(self.countdown, "role", "due" if is_near else "name")
        self.done.setText("&Done now" if left < -ON_TIME else "&Done")
        self.done.setEnabled(is_near)
        self.left_out.setEnabled(is_near and left <= 0)
        self.all_on_time.setEnabled(bool(self._due(view)))

    def _say(self, make: Callable[[Day, Action, datetime], Done | Delayed]) -> None:
        if self._view and self.chosen:
            self.said.emit([make(self._view.day, self.chosen, self._clock())])

    def _done(self) -> None:
        self._say(actions.done_now)

    def _not_done(self) -> None:
        self._say(actions.not_done)

    def _all_on_time(self) -> None:
        if view := self._view:
            self.said.emit(
                [actions.on_time(view.day, each, self._clock()) for each in self._due(view)]
            )
