"""A day at a glance: alarms on top, then tanks, next switches and what runs, then the outlook."""

from collections.abc import Callable
from datetime import datetime

import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QTabWidget, QWidget

from solver.control.room import View
from solver.operation.day import Day
from solver.operation.display.actions import running_now
from solver.operation.display.alerts import missing_note, plan_notes
from solver.operation.display.instructions import changed_at, instructions
from solver.operation.display.log import LOG_HEADER, log_lines
from solver.operation.display.tanks import measurements, tanks_now
from solver.operation.review.account import account
from solver.operation.trace import outlook, trace
from wdsaro_gui.operate.panels.alarm_list import AlarmList
from wdsaro_gui.operate.panels.next_list import NextList
from wdsaro_gui.operate.panels.orders import Orders
from wdsaro_gui.operate.panels.outlook_chart import OutlookChart
from wdsaro_gui.operate.panels.reading_form import ReadingForm
from wdsaro_gui.widgets.basics import column, scrolling, splitter
from wdsaro_gui.widgets.day_charts import ChartGrid
from wdsaro_gui.widgets.result_table import ResultTable


class DayView(QWidget):
    def __init__(self, clock: Callable[[], datetime]) -> None:
        super().__init__()
        self.alarms, self.form = AlarmList(), ReadingForm(clock)
        self.next, self.orders = NextList(clock), Orders()
        self.outlook, self.tanks = OutlookChart(), ChartGrid(230, 120)
        self.log, self.history = ResultTable("The day's log"), ResultTable("The day's alarms")
        self.tabs = QTabWidget()
        self.tabs.setMinimumHeight(60)
        self.tabs.addTab(scrolling(self.outlook), "Outlook")
        self.tabs.addTab(self.tanks, "Tanks")
        self.tabs.addTab(self.log, "Log")
        self.tabs.addTab(self.history, "Alarm history")
        self.tabs.currentChanged.connect(self._draw_below)
        top = splitter("control", (self.form, 41), (self.next, 30), (self.orders, 29))
        rows = splitter("control rows", (top, 57), (self.tabs, 43), vertical=True)
        self.setLayout(column(self.alarms, (rows, 1), spacing=6))
        self._latest: View | None = None
        # The setpoints reach the screen first; the plots follow a moment later.
        self._later = QTimer(self, singleShot=True, interval=80)
        self._later.timeout.connect(self._draw_below)

    def show_view(self, view: View, previous: Day | None, is_planning: bool = False) -> None:
        """`previous` is the day before, while its last readings are still to be typed."""
        day, now = view.day, view.now
        if previous:
            self.form.show_day(previous, trace(previous, now))
        else:
            self.form.show_day(day, view.traced)
        self.form.body.show_tanks(tanks_now(day, view.traced, now))
        self.next.show_view(view, is_planning and not day.ended)
        if day.ended or day.is_over(now):
            self.orders.show_orders(
                "The day is over", [], [], account(day, view.traced, now).summary(day)
            )
        elif day.current_step(now) in day.given:
            self._show_orders(view, awaited=previous is not None)
        else:
            note = "They could not be written to the journal."
            self.orders.show_orders("No setpoints", [], [], note)
        self._latest = view
        self._later.start()

    def _show_orders(self, view: View, awaited: bool) -> None:
        day, now, timeline = view.day, view.now, view.day.timeline
        step = day.current_step(now)
        setpoint = day.given[step]
        title = f"{'Next' if day.minute_in(step, now) < 0 else 'Now'}: {timeline.span(step)}"
        if awaited or day.awaits_reading(step):
            title += ", until the reading is in"
        elif setpoint.since:
            title += f", from {changed_at(day, setpoint)}"
        elif day.elapsed(now) < 0:
            title += f" on {timeline.start:%d %b}"
        setpoints = [*view.traced.setpoints[:step], setpoint]
        orders = instructions(day, setpoints, now, view.traced.estimate)
        notes = " ".join(
            filter(None, [*plan_notes(day, step), missing_note(day, view.traced, step)])
        )
        self.orders.show_orders(title, orders, running_now(day, view.runs, now), notes)

    def _draw_below(self) -> None:
        view, shown = self._latest, self.tabs.currentWidget()
        if view is None:
            return
        if shown is self.tanks:
            self._draw_tanks(view)
        elif isinstance(shown, ResultTable):
            lines = log_lines(view.day)[::-1]
            own = [line for line in lines if line[2].startswith("Alarm") == (shown is self.history)]
            first = int(view.day.practice)  # a practice day has no use for the wall clock
            shown.fill(LOG_HEADER[first:], [line[first:] for line in own])
        else:
            self.outlook.show_view(view)

    def _draw_tanks(self, view: View) -> None:
        day, volumes = view.day, outlook(view.day, view.traced)
        tanks = np.flatnonzero(day.case.stores).tolist()
        edges, read, doubted = measurements(day, view.traced)
        for index, chart in zip(tanks, self.tanks.take(len(tanks)), strict=True):
            start, final = view.traced.starts[0, index], day.plans[-1].rule.case.final[index]
            chart.show_tank(day.case, index, volumes, (start, final))
            chart.add_readings(
                edges, read[:, index] / day.case.tanks[index].shown.size, doubted[:, index]
            )
