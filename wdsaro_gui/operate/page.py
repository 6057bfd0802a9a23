"""The page that the control room uses around the clock."""

from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from PySide6.QtCore import QTimer, Signal
from PySide6.QtGui import QAction, QShowEvent
from PySide6.QtWidgets import QApplication, QStackedWidget

from solver.control.autopilot import Autopilot
from solver.control.feeding import gives_readings
from solver.control.room import ControlRoom, View
from solver.files.folders import journal_path
from solver.files.reports.run_sheet import write_run_sheet
from solver.files.reports.shift import write_shift_report
from solver.operation import starting
from solver.operation.alarms import Alarm
from solver.operation.day import Day
from solver.operation.display.actions import is_imminent
from solver.operation.display.alerts import is_stale
from solver.operation.events import Delayed, Done, Joined, Reading
from solver.operation.journal.store import DamagedError, Journal, OutdatedError
from solver.operation.policy import Planned, Task
from solver.values.problems import InputError
from wdsaro_gui.jobs.runner import Jobs
from wdsaro_gui.operate.day_view import DayView
from wdsaro_gui.operate.edit_offer import EditOffer
from wdsaro_gui.operate.interventions import Interventions
from wdsaro_gui.operate.job_worker import JobWorker
from wdsaro_gui.operate.panels.heading import Heading
from wdsaro_gui.operate.player import Player
from wdsaro_gui.operate.replanner import Replanner
from wdsaro_gui.operate.starter import REPLANS, Starter
from wdsaro_gui.shell import dialogs, sound
from wdsaro_gui.shell.document import Document
from wdsaro_gui.shell.files import CaseFiles
from wdsaro_gui.shell.preferences import Preferences
from wdsaro_gui.widgets.banner import Banner
from wdsaro_gui.widgets.basics import button, caption, column
from wdsaro_gui.widgets.page import Page

_TICK_MS, _MOST_PAST_DAYS = 2000, 31
_UNWATCHED = (
    "A live day is running. Unless another copy of the app takes over, it gets no alarms and no "
    "new orders until you open the app again."
)


class OperatePage(Page):
    title = "Operate"
    needs_case = False
    allows_undo = False  # it would change the case out of sight, and take back no reading
    attention = Signal(bool)  # a reading or a switch is due, on whichever page the operator is
    alarms_changed = Signal(object)

    def __init__(self, document: Document, jobs: Jobs, files: CaseFiles) -> None:
        super().__init__()
        self._document, self._files = document, files
        self.clock: Callable[[], datetime] = partial(datetime.now, UTC)
        self.room = ControlRoom(Journal(journal_path()), is_attended=True)
        self.shift, self.alarms = self.room.shift, list[Alarm]()
        self._past: Day | None = None  # the day being browsed, in place of the running one
        self._view: View | None = None  # of the running day
        self._seen: object = None
        self._called: set[object] = set()  # what the operator was last called to
        self._number, self._open = 0, False  # the running day as last seen; a reading can be typed
        self.proposal = Banner(most_height=90)
        self.replanner = Replanner(self, self.shift, jobs, self.proposal, self.now)
        self.autopilot = Autopilot(
            self.room, JobWorker(jobs), self.now, self._take, self._look_again
        )
        planners, case = (self.replanner, self.autopilot), (document, files)
        self.interventions = Interventions(self, self.shift, planners, self._act, self.now)
        self.starter = Starter(self, case, self.room, self.replanner, self._act, self.now)
        self.edit_offer = EditOffer(document, self.room, self._act, self.now)
        self.player = Player(self.shift, self._act_quietly, self.now, self._is_planning)
        self.start, self.view, self._stack = self.starter.form, DayView(self.now), QStackedWidget()
        self._stack.addWidget(self.start)
        self._stack.addWidget(self.view)
        self.heading = self._heading()
        self.setLayout(
            column(
                self.heading, self.edit_offer, self.proposal, (self._stack, 1), margin=10, spacing=6
            )
        )
        self._timer = QTimer(self, interval=_TICK_MS)
        self._connect()

    def _heading(self) -> Heading:
        heading = Heading(self._hand_over)
        self.outage = button("Outage…", self.report_outage)
        self.replan = button("Plan again…", self.plan_again)
        self.back = button("Back to now", self._leave_past)
        for widget in (self.player, self.outage, self.replan, self.back):
            heading.buttons.addWidget(widget)
        self.replans = heading.offer("Plan again at every reading", self._set_mode)
        self.replans.setCheckable(True)
        self.next_day = heading.offer("Next day…", self._ask_next_day)
        self.peaks = heading.offer("The month's peaks…", self._ask_peaks)
        self.run_sheet = heading.offer("Run sheet…", self._run_sheet)
        self.report = heading.offer("Shift report…", self._report)
        self.days = heading.menu.addMenu("Past days")
        self.end = heading.offer("End the day", self.starter.end_day)
        return heading

    def _connect(self) -> None:
        self.replanner.accepted.connect(self._take)
        self.starter.changed.connect(self.refresh)
        self._document.changed.connect(self.refresh)
        self.view.form.entered.connect(self._enter)
        self.view.next.said.connect(self._record_switches)
        self.view.alarms.acknowledged.connect(self.acknowledge)
        self.view.alarms.confirmed.connect(self._confirm)
        self.view.alarms.plan_wanted.connect(self.plan_again)
        self.view.alarms.outage_wanted.connect(self._report_failed)
        self.days.aboutToShow.connect(self.list_past_days)
        self.days.triggered.connect(self._browse)
        self._timer.timeout.connect(self.tick)

    def now(self) -> datetime:
        return self.clock()

    def _is_planning(self) -> bool:
        return self.autopilot.is_planning or self.replanner.is_pending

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
        self.tick()
        return self.shift.day is not None

    def may_close(self) -> bool:
        """Asks first if this copy of the app is the one that watches a live day."""
        day = self.shift.day
        if day is None or day.practice or not self.room.leads:
            return True
        return bool(dialogs.decide(self, "Close", _UNWATCHED, ["Close anyway"], True))

    def shut_down(self) -> None:
        self._timer.stop()
        self.player.timer.stop()
        self.room.close()

    def tick(self) -> None:
        """Follow the clock, the feeds and other copies of the app, whichever page is shown."""
        if not self._attempt(self._follow):  # old orders must not stay on the screen
            self._show(self.now())

    def _follow(self) -> None:
        try:
            self._keep_up(self.now())
        except OutdatedError:  # another copy did the same a moment earlier
            self._seen = None
            self._keep_up(self.now())

    def _keep_up(self, now: datetime) -> None:
        self.shift.catch_up()
        self.room.keep_lead(now)
        self.shift.advance(now)
        self.room.read_feeds(now, 0.0, self.starter.offered, self.starter.connects)
        if self._state(now) != self._seen and self.shift.day and self.room.leads:
            self.room.enter_fed(now)
        self._note_day(self.shift.day)
        self.replanner.follow()
        self.autopilot.plan(next_day_only=self.replanner.is_pending)
        if self._state(now) != self._seen:
            view = View(self.shift.day, now) if self.shift.day else None
            self.alarms = self.room.supervise(view) if view else []
            self._seen = self._state(now)
            self._show(now, view)

    def _show(self, now: datetime, view: View | None = None) -> None:
        self._note_day(self.shift.day)
        self._view = view or (View(self.shift.day, now) if self.shift.day else None)
        self.refresh()
        self.alarms_changed.emit(self.alarms if self._view else [])
        self._call(now)

    def _state(self, now: datetime) -> object:
        planning = (self.autopilot.is_planning, self.replanner.is_pending)
        return self.shift.day, planning, self.room.fed.version, now.replace(second=0, microsecond=0)

    def _note_day(self, day: Day | None) -> None:
        """What is being typed carries over midnight, but not into a day that has no link to it."""
        before, self._number = self._number, day.number if day else 0
        if self._number != before:
            self.start.rule = None
            self.replanner.cancel()
            if day is None or day.number != before + 1 or day.last(Joined) is None:
                self.interventions.close()
                self.view.form.forget()

    def _call(self, now: datetime) -> None:
        """Ready the form when a reading can be typed, and call the operator to what is due."""
        day, view = self.shift.reading_day, self._view
        may = due = False
        switches = []
        if day and view and not day.practice:
            may = day.may_read(day.next_reading, now) and not gives_readings(self.room.fed)
            due = may and day.elapsed(now) >= day.due(day.next_reading)
            switches = sorted({a.minute for a in view.actions if is_imminent(view.day, a, now)})
        calls: set[object] = {*(["reading"] if due else []), *switches}
        if calls - self._called:
            QApplication.alert(self.window())
            sound.play(sound.CALL)
        if (
            (may, due) > (self._open, "reading" in self._called)
            and self.isVisible()
            and not self._past
        ):
            self.view.form.attend()
        self._open, self._called = may, calls
        self.attention.emit(bool(calls))

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        day = self.shift.reading_day
        if day and self._open and self._past is None and not is_stale(day, self.now()):
            self.view.form.attend()

    def draw(self) -> None:
        view = View(self._past, self.now()) if self._past else self._view
        day = view.day if view else None
        running = day is not None and not day.ended
        self._stack.setCurrentIndex(day is not None)
        self.player.follow(day)
        self.edit_offer.follow(day if running and day and not day.practice else None)
        for widget in (self.replans, self.outage, self.replan, self.run_sheet, self.end):
            widget.setVisible(running)
        self.back.setVisible(self._past is not None)
        self.report.setVisible(day is not None)
        self.next_day.setVisible(running and self.shift.joins)
        self.peaks.setVisible(running and day is not None and bool(day.case.charges))
        self.replans.setChecked(day is not None and day.replans)
        if view is None:
            self._attempt(self.starter.offer)
            case = self.start.rule.case if self.start.rule else self._document.checked.case
            self.heading.show_day(None, self.now(), starting.zone_of(case) if case else None)
            return
        zone = view.day.timeline.start.tzinfo
        self.heading.show_day(view.day, view.now, zone)
        self.view.alarms.show_alarms(self.alarms, zone, self._is_planning())
        self.view.show_view(view, self.shift.previous if running else None, self._is_planning())
        if running and view.day.next_reading == view.day.timeline.steps and not self.shift.joins:
            self.proposal.say(
                "info", "All readings are in.", [("End the day", self.starter.end_day)]
            )

    def list_past_days(self) -> None:
        self.days.clear()
        self._attempt(self._list_past_days)

    def _list_past_days(self) -> None:
        still_open = [day.number for day in (self.shift.previous, self.shift.day) if day]
        for entry in self.shift.journal.entries(_MOST_PAST_DAYS):
            if entry.number not in still_open:
                title = (
                    f"{entry.start:%Y-%m-%d %H:%M}  {entry.name}{' (practice)' * entry.practice}"
                )
                self.days.addAction(caption(title)).setData(entry.number)
        if self.days.isEmpty():
            self.days.addAction("None yet").setEnabled(False)

    def _browse(self, action: QAction) -> None:
        self._attempt(partial(self._load_past, action.data()))
        self.refresh()

    def _load_past(self, number: int) -> None:
        self._past = self.shift.journal.load(number)
        self.view.tabs.setCurrentWidget(self.view.log)

    def _leave_past(self) -> None:
        self._past = None
        self.view.tabs.setCurrentIndex(0)
        self.refresh()

    def use_workbook(self, path: Path) -> None:
        self.starter.use_workbook(path)

    def _look_again(self) -> None:
        self._seen = None
        self.tick()

    def _act_quietly(self, action: Callable[[], object]) -> bool:
        """Run an action on the journal and redraw, without moving the keyboard focus."""
        done = self._attempt(self.shift.catch_up) and self._attempt(action)
        self._look_again()
        return done

    def _act(self, action: Callable[[], object]) -> None:
        done = self._attempt(action)
        self._look_again()
        if done:
            self.view.form.attend()

    def _enter(self, readings: list[Reading]) -> None:
        self._act(partial(self.shift.enter, readings, self.now()))

    def _record_switches(self, said: list[Done | Delayed]) -> None:
        self._act_quietly(partial(self.shift.record, said, self.now()))

    def acknowledge(self, seen: list[Alarm]) -> None:
        self._act_quietly(partial(self.room.acknowledge, seen, self.now()))

    def _report_failed(self, link: str) -> None:
        self._attempt(partial(self.interventions.ask_outage, link))

    def _confirm(self, alarm: Alarm) -> None:
        self._act_quietly(partial(self.room.confirm, alarm, self.now()))

    def _take(self, task: Task, planned: Planned) -> None:
        self._act_quietly(partial(self.shift.take, task, planned, self.now()))

    def plan_again(self) -> None:
        self._attempt(self.interventions.ask_levels)

    def report_outage(self) -> None:
        self._attempt(self.interventions.ask_outage)

    def _hand_over(self) -> None:
        self._attempt(self.interventions.ask_duty)

    def _ask_peaks(self) -> None:
        self._attempt(self.interventions.ask_peaks)

    def _ask_next_day(self) -> None:
        self._attempt(self.interventions.tell_next_day)

    def _set_mode(self) -> None:
        Preferences().setValue(REPLANS, "yes" if self.replans.isChecked() else "no")
        self._act(partial(self.interventions.set_mode, self.replans.isChecked()))

    def _export(self, title: str, write: Callable[..., None]) -> None:
        if day := self._past or self.shift.day:
            name = f"{day.case.name} {title.lower()} {day.timeline.start:%Y-%m-%d}"
            if path := dialogs.ask_save(self, title, name, ".xlsx"):
                self._files.export(partial(write, now=self.now()), day, path)

    def _report(self) -> None:
        self._export("Shift report", write_shift_report)

    def _run_sheet(self) -> None:
        self._export("Run sheet", write_run_sheet)
