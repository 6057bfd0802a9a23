"""A day at a glance: the reading on the left, the orders on the right, tanks and log below."""

from collections.abc import Callable
from datetime import datetime

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QTabWidget, QWidget

from solver.operation.alerts import missing_note
from solver.operation.day import Day, grace_minutes
from solver.operation.instructions import changed_at, instructions, log_lines
from solver.operation.trace import Trace, outlook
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

    def show_day(self, day: Day, traced: Trace, now: datetime, restyled: bool = False) -> None:
        self.form.show_day(day, traced)
        step, timeline = day.current_step(now), day.timeline
        if step in day.given and not day.ended:
            awaited, minute = day.awaits_reading(step), day.minute_in(step, now)
            waiting = awaited and minute <= grace_minutes(timeline)
            orders = instructions(day, [*traced.setpoints[:step], day.given[step]], minute, waiting)
            when = "Next" if day.elapsed(now) < step else "Now"
            early = f" on {timeline.start:%d %b}" if day.elapsed(now) < 0 else ""
            if awaited:
                early = ", until the reading is in"
            elif day.given[step].since:
                early = f", changed at {changed_at(day, day.given[step])}"
            note = missing_note(day, traced, step)
            self.orders.show_orders(f"{when}: {timeline.span(step)}{early}", orders, note)
        elif day.ended or step == timeline.steps:
            self.orders.show_orders("The day is over", [], "Its setpoints are in the log.")
        else:
            self.orders.show_orders("No setpoints", [], "They could not be written to the journal.")
        if restyled or self._latest is None or self._latest[0] is not day:
            self._latest = (day, traced)
            self._later.start()

    def _draw_below(self) -> None:
        if self._latest is None:
            return
        day, traced = self._latest
        if self.tabs.currentWidget() is self.log:
            self.log.fill(["Time", "Step", "Kind", "Content"], log_lines(day)[::-1])
            return
        volumes = outlook(day, traced)
        for index, chart in enumerate(self.tanks.take(len(day.case.tanks))):
            start, final = day.plans[0].volumes[index], day.plans[-1].rule.case.final[index]
            chart.show_tank(day.case, index, volumes, (start, day.next_reading, final))
