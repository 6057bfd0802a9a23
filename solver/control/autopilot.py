"""Starts the planning that the control room asks for by itself, and limits its time.

The window and `wdsaro run` differ only in the worker that they give it.
"""

import time
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any, Protocol

from solver.control.room import ControlRoom
from solver.operation.events import Adopted, Basis, Prepared
from solver.operation.policy import Planned, Task
from solver.planning.outcomes import OUT_OF_MEMORY, InfeasibleError, SolverError
from solver.processes import unexpected
from solver.values.problems import InputError
from solver.values.timeline import minutes_between

PATIENCE = 15.0  # minutes, after which a solve is given up
_TITLES = {Adopted: "Planning again", Prepared: "Planning the next day", Basis: "Reading the case"}
Done = Callable[[Any], None]
Failed = Callable[[Exception], None]


class Worker(Protocol):
    """Does one piece of work at a time, and calls back in the thread that started it."""

    @property
    def is_busy(self) -> bool: ...

    def start(
        self, title: str, work: Callable[..., object], done: Done, failed: Failed
    ) -> None: ...

    def cancel(self) -> None: ...


def _explained(error: Exception) -> InputError | InfeasibleError | SolverError:
    if isinstance(error, InputError | InfeasibleError | SolverError):
        return error
    return SolverError(OUT_OF_MEMORY if isinstance(error, MemoryError) else unexpected(error))


class Autopilot:
    def __init__(
        self,
        room: ControlRoom,
        worker: Worker,
        clock: Callable[[], datetime],
        take: Callable[[Task, Planned], None],
        look_again: Callable[[], None] = lambda: None,
    ) -> None:
        """`take` gets each plan. `look_again` is called once a failure has become an alarm."""
        self._room, self._worker, self._clock = room, worker, clock
        self._take, self._look_again = take, look_again
        self._began: tuple[datetime, float, Failed] | None = None

    @property
    def is_planning(self) -> bool:
        return self._worker.is_busy

    def run(self, title: str, work: Callable[..., object], done: Done, failed: Failed) -> None:
        """`failed` gets an error that is in words, whatever went wrong."""
        self._began = (self._clock(), time.monotonic(), failed)
        self._worker.start(title, work, done, lambda error: failed(_explained(error)))

    def start(self, task: Task) -> None:
        done, failed = partial(self._take, task), partial(self._failed, task)
        self.run(_TITLES[task.kind], task.work, done, failed)

    def _failed(self, task: Task, error: Exception) -> None:
        self._room.failed(task, str(error))
        self._look_again()

    def _give_up_if_overdue(self, now: datetime) -> None:
        if self._began and self.is_planning:
            began, started, failed = self._began
            if max(minutes_between(began, now), (time.monotonic() - started) / 60) > PATIENCE:
                self._worker.cancel()
                failed(SolverError(f"It took more than {PATIENCE:g} minutes."))

    def plan(self, next_day_only: bool = False) -> None:
        self._give_up_if_overdue(now := self._clock())
        if not self.is_planning and (task := self._room.due(now, next_day_only)):
            self.start(task)
        self._room.is_planning = self.is_planning
