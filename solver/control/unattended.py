"""The control room on its own, one tick at a time."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import datetime

from solver.case.model import Case
from solver.control.opening import start_from_feeds
from solver.control.outbox import Orders, orders_of
from solver.control.room import ControlRoom, View
from solver.operation.day import Adopted, Prepared
from solver.operation.journal.store import OutdatedError
from solver.operation.policy import Task
from solver.operation.starting import same_network
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.values.problems import InputError, refusal

_TRIES = 5  # where another copy keeps writing first


class Unattended:
    """Plans are made in a thread, so that orders go on while one is."""

    def __init__(
        self, room: ControlRoom, case: Case, clock: Callable[[], datetime], replans: bool
    ) -> None:
        self._room, self._case, self._clock, self._replans = room, case, clock, replans
        self._pool = ThreadPoolExecutor(1)
        self._planning: tuple[Task, Future[Adopted | Prepared]] | None = None

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

    def _follow(self) -> None:
        room, shift = self._room, self._room.shift
        shift.catch_up()
        if shift.day is None:
            start_from_feeds(shift, self._case, self._clock, self._replans)
        day = shift.running()
        if day.practice or not same_network(day.case, self._case):
            what = (
                "A practice day" if day.practice else f"A day of another network, {day.case.name},"
            )
            remedy = (
                "End it in the window, or give this one a data folder of its own (WDSARO_DATA)."
            )
            raise refusal("The journal", f"{what} is running.", remedy)
        shift.advance(self._clock())
        if room.leads and (files := room.feed_files()):
            room.fed = files.read(self._clock())
            room.enter_fed(self._clock())

    def _plan(self, wait: bool) -> None:
        room = self._room
        while True:
            if self._planning is None and (due := room.due(self._clock())):
                self._planning = (due, self._pool.submit(due.work))
            room.is_planning = self._planning is not None
            if self._planning is None or not (wait or self._planning[1].done()):
                return
            (task, future), self._planning = self._planning, None
            try:
                planned = future.result()
            except (InfeasibleError, SolverError, InputError, MemoryError) as error:
                room.failed(task, str(error) or "There was not enough memory.")
            else:
                room.shift.catch_up()
                room.shift.take(task, planned, self._clock())

    def _tick(self, wait: bool) -> Orders:
        self._follow()
        self._plan(wait)
        now, shift = self._clock(), self._room.shift
        shift.advance(now)
        alarms = self._room.supervise(View(shift.running(), now))
        return orders_of(shift.running(), alarms, now)

    def tick(self, wait: bool) -> Orders:
        """Does what is due, with all planning if it is to `wait`."""
        for _ in range(_TRIES - 1):
            try:
                return self._tick(wait)
            except OutdatedError:
                time.sleep(0.1)
        return self._tick(wait)
