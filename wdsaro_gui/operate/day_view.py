"""A day at a glance: the reading on the left, the orders on the right, tanks and log below."""

from collections.abc import Callable
from datetime import datetime

import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QTabWidget, QWidget

from solver.operation.day import Day, grace_minutes
from solver.operation.display.alerts import missing_note, plan_notes
from solver.operation.display.instructions import changed_at, instructions
from solver.operation.display.log import log_lines
from solver.operation.trace import Trace, outlook, trace
from wdsaro_gui.operate.orders import Orders
from wdsaro_gui.operate.reading_form import ReadingForm
from wdsaro_gui.widgets.banner import Banner
from wdsaro_gui.widgets.basics import column, label, panel, splitter
from wdsaro_gui.widgets.day_charts import ChartGrid
from wdsaro_gui.widgets.result_table import ResultTable


class DayView(QWidget):
    def __init__(self, clock: Callable[[], datetime]) -> None:
        super().__init__()
        self.form, self.orders = ReadingForm(clock), Orders()
        self.tanks, self.log, self.tabs = (
            ChartGrid(230, 120),
            ResultTable("The day's log"),
            QTabWidget(),
        )
        self.tabs.setMinimumHeight(60)
        self.tabs.addTab(self.tanks, "Tanks")
        self.tabs.addTab(self.log, "Log")
        self.tabs.setCornerWidget(
            label("Bold: so far   Line and band: outlook   Dashed: limits", "muted")
        )
        self.tabs.currentChanged.connect(self._draw_below)
        top = splitter("operate", (self.form, 41), (self.orders, 59))
        # Alerts take their room from the plots, so that neither the form nor the orders move.
        self.banner = Banner(closable=False, most_height=88)
        below = panel(column(self.banner, (self.tabs, 1), spacing=4))
        self.setLayout(column(splitter("operate rows", (top, 67), (below, 33), vertical=True)))
        self._latest: tuple[Day, Trace] | None = None
        # The setpoints reach the screen first; the plots follow a moment later.
        self._later = QTimer(self, singleShot=True, interval=80)
        self._later.timeout.connect(self._draw_below)

    def show_day(
        self, day: Day, traced: Trace, now: datetime, previous: Day | None, restyled: bool
    ) -> None:
        """`previous` is the day before, while its last readings are still to be typed."""
        if previous:
            self.form.show_day(previous, trace(previous, now))
        else:
            self.form.show_day(day, traced)
        if day.ended or day.is_over(now):
            self.orders.show_orders("The day is over", [], "Its setpoints are in the log.")
        elif day.current_step(now) in day.given:
            self._show_orders(day, traced, now, awaited=previous is not None)
        else:
            self.orders.show_orders("No setpoints", [], "They could not be written to the journal.")
        if restyled or self._latest is None or self._latest[0] is not day:
            self._latest = (day, traced)
            self._later.start()

    def _show_orders(self, day: Day, traced: Trace, now: datetime, awaited: bool) -> None:
        step, timeline = day.current_step(now), day.timeline
        minute, setpoint = day.minute_in(step, now), day.given[step]
        waiting = day.awaits_reading(step) and minute <= grace_minutes(timeline)
        orders = instructions(day, [*traced.setpoints[:step], setpoint], minute, waiting)
        title = f"{'Next' if minute < 0 else 'Now'}: {timeline.span(step)}"
        if awaited or day.awaits_reading(step):
            title += ", until the reading is in"
        elif setpoint.since:
            title += f", from {changed_at(day, setpoint)}"
        elif day.elapsed(now) < 0:
            title += f" on {timeline.start:%d %b}"
        notes = [*plan_notes(day, step), missing_note(day, traced, step)]
        self.orders.show_orders(title, orders, " ".join(filter(None, notes)))

    def _draw_below(self) -> None:
        if self._latest is None:
            return
        day, traced = self._latest
        if self.tabs.currentWidget() is self.log:
            self.log.fill(["Time", "Step", "Kind", "Content"], log_lines(day)[::-1])
            return
        volumes = outlook(day, traced)
        tanks = np.flatnonzero(day.case.stores).tolist()
        for index, chart in zip(tanks, self.tanks.take(len(tanks)), strict=True):
            start, final = traced.starts[0, index], day.plans[-1].rule.case.final[index]
            chart.show_tank(day.case, index, volumes, (start, day.next_reading, final))
