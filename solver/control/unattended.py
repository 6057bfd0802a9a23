"""The control room on its own, one tick at a time."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime

from solver.case.build import build_case
from solver.control.case_file import CaseFile
from solver.control.opening import start_from_feeds
from solver.control.outbox import Orders
from solver.control.room import ControlRoom, View
from solver.operation.day import Day
from solver.operation.events import Edition
from solver.operation.journal.store import OutdatedError
from solver.operation.policy import Planned, Task
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.values.problems import InputError, refusal

_TRIES = 5  # where another copy keeps writing first


class Unattended:
    """Plans are made in a thread, so that orders go on while one is."""

    def __init__(
        self, room: ControlRoom, file: CaseFile, clock: Callable[[], datetime], replans: bool
    ) -> None:
        self._room, self._file, self._clock, self._replans = room, file, clock, replans
        self._pool = ThreadPoolExecutor(1)
        self._planning: tuple[Task, Future[Planned]] | None = None
        self._accepted: tuple[int, str] | None = None  # a day, and a case that is of its site

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

    def _begin(self, now: datetime) -> None:
        """From the file or, while that has an error, from the last good case that it gave."""
        file, shift = self._file, self._room.shift
        case, edition = file.case, Edition(now, 0, file.digest, file.name, file.digest)
        if case is None:
            last = shift.journal.last_live_day()
            if last is None or not file.is_followed_by(last):
                raise file.error or ValueError("the case file was not read")
            case, edition = (
                build_case(last.source),
                replace(last.last(Edition) or edition, at=now, step=0),
            )
        start_from_feeds(shift, case, edition, now, self._replans)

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

    def _follow(self, now: datetime) -> None:
        room, shift = self._room, self._room.shift
        self._file.refresh()
        shift.catch_up()
        if shift.day is None:
            self._begin(now)
        self._follow_file(now)
        shift.advance(now)
        if (files := room.feed_files()) and room.leads:
            room.fed = files.read(now)
            room.enter_fed(now)

    def _plan(self, now: datetime, wait: bool) -> datetime:
        """Start and take whatever planning is due. Returns the time after that."""
        room = self._room
        while True:
            if self._planning is None and (due := room.due(now)):
                self._planning = (due, self._pool.submit(due.work))
            room.is_planning = self._planning is not None
            if self._planning is None or not (wait or self._planning[1].done()):
                return now
            (task, future), self._planning = self._planning, None
            try:
                planned = future.result()
            except (InfeasibleError, SolverError, InputError, MemoryError) as error:
                room.failed(task, str(error) or "There was not enough memory.")
            else:
                room.shift.catch_up()
                room.shift.take(task, planned, now := self._clock())

    def _tick(self, wait: bool) -> Orders:
        self._follow(now := self._clock())
        now, shift = self._plan(now, wait), self._room.shift
        shift.advance(now)
        self._room.supervise(View(shift.running(), now))
        return self._room.orders

    def tick(self, wait: bool) -> Orders:
        """Does what is due, with all planning if it is to `wait`."""
        for _ in range(_TRIES - 1):
            try:
                return self._tick(wait)
            except OutdatedError:
                time.sleep(0.1)
        return self._tick(wait)
