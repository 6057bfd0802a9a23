"""The control room on its own, one tick at a time."""

import time
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

from solver.case.build import build_case
from solver.control.autopilot import Autopilot
from solver.control.case_file import CaseFile
from solver.control.feeds.sources import PATIENCE
from solver.control.opening import first_day_work
from solver.control.outbox.files import Orders
from solver.control.room import ControlRoom, View
from solver.control.workers import ThreadWorker
from solver.operation.day import Day
from solver.operation.events import Edition
from solver.operation.journal.store import OutdatedError
from solver.operation.policy import Planned, Task
from solver.values.problems import InputError, refusal

_TRIES = 5  # where another copy keeps writing first
_FEED_SECONDS, _PLAN_SECONDS = 2.0, 20.0  # that a tick waits for each, before it gives orders
_RETRY_SECONDS = 60.0  # after a first day could not be planned


class Unattended:
    """Feeds are read and plans are made elsewhere, so that orders go on meanwhile."""

    def __init__(
        self,
        room: ControlRoom,
        file: CaseFile,
        clock: Callable[[], datetime],
        replans: bool,
        worker: ThreadWorker | None = None,
    ) -> None:
        self._room, self._file, self._clock, self._replans = room, file, clock, replans
        self._worker = worker or ThreadWorker()
        self._autopilot = Autopilot(room, self._worker, clock, self._take)
        self._accepted: tuple[int, str] | None = None  # a day, and a case that is of its site
        self._no_start: tuple[str, float, Exception] | None = None  # for which case, when and why

    def close(self) -> None:
        self._worker.cancel()

    def rest(self, seconds: float) -> None:
        """Until the next tick is due, or a plan is ready."""
        if self._worker.is_busy:
            self._worker.wait(seconds)
        else:
            time.sleep(seconds)

    def _take(self, task: Task, planned: Planned) -> None:
        self._room.shift.catch_up()
        self._room.shift.take(task, planned, self._clock())

    def _take_first(self, day: Day) -> None:
        shift = self._room.shift
        shift.catch_up()
        if shift.day is None:
            shift.begin(day, self._clock())

    def _first_failed(self, error: Exception) -> None:
        self._no_start = (self._file.digest, time.monotonic(), error)
        raise error

    def _begin(self, now: datetime, patience: float) -> None:
        """From the file or, while that has an error, from the last good case that it gave."""
        file, room = self._file, self._room
        case, edition = file.case, Edition(now, 0, file.digest, file.name, file.digest)
        if case is None:
            last = room.shift.journal.last_live_day()
            if last is None or not file.is_followed_by(last):
                raise file.error or ValueError("the case file was not read")
            case, edition = (
                build_case(last.source),
                replace(last.last(Edition) or edition, at=now, step=0),
            )
        if self._no_start:
            digest, when, error = self._no_start
            if digest == file.digest and time.monotonic() - when < _RETRY_SECONDS:
                raise error.with_traceback(None)
        room.read_feeds(now, patience, case.draft, connects=True)
        work = first_day_work(room.shift, case, edition, room.fed, now, self._replans)
        self._autopilot.run("Planning the day", work, self._take_first, self._first_failed)

    def _refuse_another(self, day: Day) -> None:
        file = self._file
        if file.error and not file.is_followed_by(day):
            raise file.error
        if self._accepted == (day.number, file.digest) or file.case is None:
            return
        if day.practice or not file.is_of_site(file.case, day):
            what = (
                "A practice day"
                if day.practice
                else f"A day of another site or network, {day.case.name},"
            )
            remedy = (
                "End it in the window, or give this one a data folder of its own (WDSARO_DATA)."
            )
            raise refusal("The journal", f"{what} is running.", remedy)
        self._accepted = (day.number, file.digest)

    def _follow_file(self, now: datetime) -> None:
        """Take an edit. One that cannot be used leaves the last good case, with an alarm."""
        room, file, day = self._room, self._file, self._room.shift.running()
        room.case_fault = str(file.error or "")
        try:
            self._refuse_another(day)
        except InputError as error:
            if not file.is_followed_by(day):
                raise
            room.case_fault = str(error)
        edition = day.last(Edition)
        is_new = edition is None or (edition.file, edition.file_digest) != (file.name, file.digest)
        if file.case and is_new and not room.case_fault and room.leads:
            room.apply(file.case.draft, now, file.name)

    def _follow(self, patience: float) -> None:
        room, shift, now = self._room, self._room.shift, self._clock()
        self._file.refresh()
        shift.catch_up()
        room.keep_lead(now)
        if shift.day is None:
            if not self._worker.is_busy:
                self._begin(now, patience)
            return
        self._follow_file(now)
        shift.advance(now)
        room.read_feeds(now, patience)
        room.keep_lead(now := self._clock())
        if room.leads:
            room.enter_fed(now)

    def _give_orders(self) -> Orders:
        room, now = self._room, self._clock()
        if room.shift.day is None:
            return {}
        room.shift.advance(now)
        room.supervise(View(room.shift.running(), now))
        return room.orders

    def _tick(self, wait: bool) -> Orders:
        self._worker.finish(0)
        self._follow(patience := PATIENCE if wait else _FEED_SECONDS)
        self._autopilot.plan()
        while wait and self._worker.is_busy:
            had_day, is_over = self._room.shift.day is not None, self._worker.finish(_PLAN_SECONDS)
            if not (had_day and is_over):
                self._follow(patience)
            if not is_over:
                self._give_orders()
            self._autopilot.plan()
        return self._give_orders()

    def tick(self, wait: bool) -> Orders:
        """Does what is due, with all planning if it is to `wait`. Empty while no day runs."""
        for _ in range(_TRIES - 1):
            try:
                return self._tick(wait)
            except OutdatedError:
                time.sleep(0.1)
        return self._tick(wait)
