"""The page that the control room uses every hour."""

from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from PySide6.QtCore import QTimer, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QApplication, QCheckBox, QStackedWidget

from solver.case.build import build_case
from solver.case.draft import Draft
from solver.files.folders import journal_path
from solver.files.reports.shift import write_shift_report
from solver.files.rule.reader import read_rule_workbook
from solver.files.timeseries.renewal import renewed
from solver.operation import starting
from solver.operation.day import Adopted, Day, Joined, Prepared, Reading
from solver.operation.display.alerts import (
    Alert,
    alert_lines,
    alerts,
    is_stale,
    overdue,
    without_orders,
)
from solver.operation.joining import tomorrow
from solver.operation.journal.shift import Shift
from solver.operation.journal.store import DamagedError, Journal, OutdatedError
from solver.operation.policy import Task
from solver.operation.trace import trace
from solver.planning.rule import Rule
from solver.values.problems import InputError
from wdsaro_gui.jobs.runner import Jobs
from wdsaro_gui.operate.autopilot import Autopilot
from wdsaro_gui.operate.day_view import DayView
from wdsaro_gui.operate.interventions import Interventions
from wdsaro_gui.operate.replanner import Replanner
from wdsaro_gui.operate.start_form import Start, StartForm
from wdsaro_gui.shell import dialogs
from wdsaro_gui.shell.document import Document
from wdsaro_gui.shell.files import CaseFiles
from wdsaro_gui.shell.preferences import Preferences
from wdsaro_gui.widgets.banner import Action, Banner
from wdsaro_gui.widgets.basics import button, column, combo, label, refill, row
from wdsaro_gui.widgets.page import Page

_TICK_MS = 2000
_REPLANS = "plan again at every reading"  # a preference


class OperatePage(Page):
    title = "Operate"
    needs_case = False
    allows_undo = False  # it would change the case out of sight, and take back no reading
    attention = Signal(bool)  # something here needs the operator, on whichever page they are

    def __init__(self, document: Document, jobs: Jobs, files: CaseFiles) -> None:
        super().__init__()
        self._document, self._files = document, files
        self.clock: Callable[[], datetime] = partial(datetime.now, UTC)
        journal = Journal(journal_path())
        self.shift = Shift(journal, partial(renewed, journal))
        self._past: Day | None = None  # the day being browsed, in place of the running one
        self._workbook: tuple[Rule, str] | None = None
        self._numbers: list[int] = []
        self._seen: object = None
        self._number = 0  # of the running day, as last seen
        self._open = self._calling = self._restyled = False
        self.proposal = Banner(most_height=90)
        self.replanner = Replanner(self, self.shift, jobs, self.proposal, self.now)
        self.autopilot = Autopilot(self, self.shift, jobs, self.now)
        planners = (self.replanner, self.autopilot)
        self.interventions = Interventions(self, self.shift, planners, self._act, self.now)
        self.replanner.accepted.connect(self._take)
        self.autopilot.planned.connect(self._take)
        self.autopilot.failed.connect(self.refresh)
        self.start, self.view, self._stack = StartForm(), DayView(self.now), QStackedWidget()
        self.banner = self.view.banner
        self.start.workbook_wanted.connect(self._ask_workbook)
        self.start.submitted.connect(self._start)
        self.start.edited.connect(self.replanner.cancel)
        self.view.form.entered.connect(self._enter)
        self._stack.addWidget(self.start)
        self._stack.addWidget(self.view)
        self.days, self.time = combo("Day shown"), label(role="name")
        self.days.setMaximumWidth(280)
        self.days.activated.connect(self._browse)
        self.replans = QCheckBox("Plan again at every reading")
        self.replans.clicked.connect(self._set_mode)
        self.outage = button("Outage…", self.report_outage)
        self.replan = button("Plan again…", self.plan_again)
        self.next_day = button("Next day…", self._ask_next_day)
        self.report = button("Shift report…", self._report)
        self.end = button("End the day", self._end)
        self.peaks = button("Peaks…", self._ask_peaks)
        actions = (self.replans, self.outage, self.replan, self.peaks, self.next_day, self.report)
        heading = row(self.time, self.days, None, *actions, self.end)
        self.setLayout(column(heading, self.proposal, (self._stack, 1), margin=10, spacing=6))
        document.changed.connect(self.refresh)
        document.outcome_changed.connect(self._plan_changed)
        self._timer = QTimer(self, interval=_TICK_MS)
        self._timer.timeout.connect(self.tick)

    def now(self) -> datetime:
        return self.clock()

    def _attempt(self, action: Callable[[], object]) -> bool:
        """Do something with the journal; if it fails, say why and show what it really holds."""
        try:
            action()
        except InputError as error:
            dialogs.report(self, error)
            if isinstance(error, DamagedError):
                self.shift.day = self.shift.previous = self._past = None
            elif isinstance(error, OutdatedError):
                self._attempt(self.shift.catch_up)
            return False
        return True

    def resume(self) -> bool:
        """Pick up the day that the journal has running, if it has one."""
        self._timer.start()
        self._attempt(self.shift.catch_up)
        self.tick()
        return self.shift.day is not None

    def tick(self) -> None:
        """Follow the clock and other copies of the app, on whichever page the window shows."""
        self._attempt(self.shift.catch_up)
        now = self.now()
        self._attempt(partial(self.shift.advance, now))
        day = self.shift.day
        if (number := day.number if day else 0) != self._number:
            self._another_day(day)
            self._number = number
        self._attempt(self.replanner.follow)
        self.autopilot.follow(next_day_only=self.replanner.is_pending)
        planning = (self.autopilot.is_planning, self.replanner.is_pending)
        state = (day, planning, now.replace(second=0, microsecond=0))
        if state != self._seen:
            self._seen = state
            self.refresh()
            self._call(self.shift.reading_day, now)

    def _another_day(self, day: Day | None) -> None:
        """What is being typed carries over midnight, but not into a day that has no link to it."""
        self.start.rule = None
        self.replanner.cancel()
        if day is None or day.number != self._number + 1 or day.last(Joined) is None:
            self.interventions.close()
            self.view.form.forget()

    def _call(self, day: Day | None, now: datetime) -> None:
        """Ready the form when a reading can be typed, and call the operator when it is due."""
        may = due = False
        if day and not day.practice:
            may = day.may_read(day.next_reading, now)
            due = may and day.elapsed(now) >= day.due(day.next_reading)
        if due and not self._calling:
            QApplication.alert(self.window())
        if (may, due) > (self._open, self._calling) and self.isVisible() and self._past is None:
            self.view.form.attend()
        self._open, self._calling = may, due
        self.attention.emit(due)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        day = self.shift.reading_day
        if day and self._open and self._past is None and not is_stale(day, self.now()):
            self.view.form.attend()

    def restyle(self) -> None:
        self._restyled = True
        self.refresh()

    def _open_days(self) -> list[int]:
        return [day.number for day in (self.shift.previous, self.shift.day) if day]

    def _list_days(self) -> None:
        running = self.shift.day
        past = [
            entry for entry in self.shift.journal.entries() if entry.number not in self._open_days()
        ]
        titles = [f"{e.start:%Y-%m-%d %H:%M}  {e.name}{' (practice)' * e.practice}" for e in past]
        first = "Start a day"
        if running:
            mode = "practice" if running.practice else "running"
            first = f"{running.timeline.start:%Y-%m-%d}  {running.case.name} ({mode})"
        self._numbers = [0, *(entry.number for entry in past)]
        refill(self.days, [first, *titles])
        self.days.setCurrentIndex(self._numbers.index(self._past.number) if self._past else 0)

    def _browse(self, index: int) -> None:
        self._past = None
        if index:
            self._attempt(partial(self._load_past, self._numbers[index]))
        self.refresh()

    def _load_past(self, number: int) -> None:
        self._past = self.shift.journal.load(number)
        self.view.tabs.setCurrentWidget(self.view.log)

    def draw(self) -> None:
        now = self.now()
        if self._past is None:
            self._attempt(partial(self.shift.advance, now))
        if not self.days.view().isVisible():
            self._attempt(self._list_days)
        day = self._past or self.shift.day
        self._stack.setCurrentIndex(day is not None)
        self.time.setVisible(day is None or not (day.practice or day.ended))
        self.report.setVisible(day is not None)
        running = day is not None and not day.ended
        for widget in (self.replans, self.outage, self.replan, self.end):
            widget.setVisible(running)
        self.next_day.setVisible(running and self.shift.joins)
        self.peaks.setVisible(day is not None and running and bool(day.case.charges))
        self.replans.setChecked(day is not None and day.replans)
        if day is None:
            self.banner.clear()
            self._attempt(self._offer_start)
            case = self.start.rule.case if self.start.rule else self._document.checked.case
            zone = starting.zone_of(case) if case else None
            self.time.setText(f"{now.astimezone(zone):%H:%M}")
            return
        self.time.setText(f"{now.astimezone(day.timeline.start.tzinfo):%H:%M}")
        traced = trace(day, now)
        self.view.show_day(
            day, traced, now, self.shift.previous if running else None, self._restyled
        )
        self._restyled = False
        found = alerts(day, traced, now)
        self._show_alerts(day, [*self._policy_alerts(day, now), *found] if running else found)

    def _policy_alerts(self, day: Day, now: datetime) -> list[Alert]:
        found = self.autopilot.alerts()
        if day.is_over(now) and self.shift.joins:
            found.insert(0, without_orders(self.autopilot.is_planning))
        return found + (overdue(self.shift.previous, now) if self.shift.previous else [])

    def _show_alerts(self, day: Day, found: list[Alert]) -> None:
        found = sorted(found, key=lambda alert: not alert.urgent)
        if day.next_reading == day.timeline.steps and not day.ended and not self.shift.joins:
            text = "All readings are in."
            text += " Ending the day makes its volumes tomorrow's initial ones." * (
                not day.practice
            )
            self.banner.say(
                "info", "\n".join([text, *(a.text for a in found)]), [("End the day", self._end)]
            )
        elif found:
            actions = [("Plan again…", self.plan_again)] * any(a.needs_plan for a in found)
            lines = alert_lines(found, self.replanner.is_pending)
            self.banner.say("error" if found[0].urgent else "warning", "\n".join(lines), actions)
        else:
            self.banner.clear()

    def _plan_changed(self) -> None:
        if self._document.current_result:
            self._workbook = None
        self.refresh()

    def _offer_start(self) -> None:
        result = self._document.current_result
        rule, origin = self._workbook or (result.rule if result else None, "the current plan")
        if rule is None or rule is not self.start.rule:
            left = self.shift.volumes_left(rule.case, self.now()) if rule else None
            self.start.offer(rule, origin, self.now(), left)

    def _ask_workbook(self) -> None:
        if path := dialogs.ask_open(self, "Use a rule workbook", "Rule workbooks (*.xlsx)"):
            self.use_workbook(path)

    def use_workbook(self, path: Path) -> None:
        self._files.read(path, partial(self._workbook_read, path.name), read_rule_workbook)

    def _workbook_read(self, name: str, rule: Rule) -> None:
        self._workbook = (rule, name)
        self.replanner.cancel()
        self.refresh()

    def _start(self, start: Start) -> None:
        case = start.rule.case
        now = self.now()
        under_way = not start.practice and starting.is_under_way(case, start.on, now)
        reasons = starting.differences(case, start.on, start.volumes, under_way)
        peaks = None if start.practice else self.shift.with_month_peaks(case, start.on)
        reasons += ["The journal has a higher peak for this month than the plan."] * bool(peaks)
        if under_way and starting.on_date(case, start.on).at(case.steps) <= now:
            self.proposal.say(
                "error", f"That day is over: {start.on}. Choose another, or Practice."
            )
        elif reasons:
            actions: list[Action] = [("Plan again", partial(self._plan_start, start, peaks))]
            if starting.fits_clock(case, start.on):
                actions.append(("Start anyway", partial(self._begin, start)))
                if under_way:
                    reasons.append(
                        "Plan again takes the levels as they are now; Start anyway, as they were."
                    )
            self.proposal.say("warning", " ".join(reasons), actions)
        else:
            self._begin(start)

    def _plan_start(self, start: Start, draft: Draft | None) -> None:
        now = None if start.practice else self.now()
        make = partial(starting.plan_start, start.rule, start.on, start.volumes, now, draft)
        self.replanner.plan_start(make, partial(self._begin, start))

    def _begin(self, start: Start, planned: Rule | None = None) -> None:
        rule, on = start.rule, start.on
        if planned:
            rule, on = planned, planned.case.timeline.start.date()
        source, replans = start.rule.case.draft, Preferences().text(_REPLANS) == "yes"
        day = starting.begin_day(
            rule, on, start.volumes, start.practice, self.now(), source, replans
        )
        self.proposal.clear()
        self.view.tabs.setCurrentWidget(self.view.tanks)
        self._act(partial(self.shift.begin, day, self.now()))

    def _act(self, action: Callable[[], object]) -> None:
        done = self._attempt(action)
        self._seen = None
        self.tick()
        if done:
            self.view.form.attend()

    def _enter(self, readings: list[Reading]) -> None:
        self._act(partial(self.shift.enter, readings, self.now()))

    def plan_again(self) -> None:
        self._attempt(self.interventions.ask_levels)

    def report_outage(self) -> None:
        self._attempt(self.interventions.ask_outage)

    def _ask_peaks(self) -> None:
        self._attempt(self.interventions.ask_peaks)

    def _ask_next_day(self) -> None:
        case = self._document.checked.case if self._document.is_open else None
        self._attempt(partial(self.interventions.ask_next_day, case))

    def _set_mode(self, replans: bool) -> None:
        Preferences().setValue(_REPLANS, "yes" if replans else "no")
        self._act(partial(self.interventions.set_mode, replans))

    def _take(self, task: Task, planned: Adopted | Prepared) -> None:
        """The focus stays where it is, since a plan can arrive at any moment."""
        self._attempt(self.shift.catch_up)
        self._attempt(partial(self.shift.take, task, planned, self.now()))
        self.tick()

    def _report(self) -> None:
        if day := self._past or self.shift.day:
            name = f"{day.case.name} shift {day.timeline.start:%Y-%m-%d}"
            if path := dialogs.ask_save(self, "Shift report", name, ".xlsx"):
                self._files.export(partial(write_shift_report, now=self.now()), day, path)

    def _end(self) -> None:
        day = self.shift.day
        if day is None:
            return
        complete = day.next_reading == day.timeline.steps
        text = "Not all readings are in, and an ended day cannot be continued."
        if complete or dialogs.decide(self, "End the day", text, ["End the day"]):
            self._act(partial(self.shift.end, self.now()))
            if complete and self.shift.day is None and day.practice:
                action = ("Start the case from its volumes", partial(self._carry_over, day))
                self.proposal.say("info", "That was practice, so the case is unchanged.", [action])
            elif complete and self.shift.day is None:
                self._carry_over(day)

    def _carry_over(self, day: Day) -> None:
        document, volumes = self._document, trace(day, self.now()).volumes[-1].tolist()
        case = document.checked.case if document.is_open else None
        if case and starting.same_tanks(case, day.case):
            document.edit("take over the day's volumes", tomorrow(case, volumes))
        elif self._files.may_discard():
            document.open(tomorrow(build_case(day.source), volumes), unsaved=True)
        else:
            return
        self.proposal.say(
            "info",
            "The day's last volumes are now the case's initial ones. Solve to plan the next day.",
        )
