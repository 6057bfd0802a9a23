"""Does the planning that the policy asks for by itself: at each reading, and for the next day."""

import logging
from collections.abc import Callable
from datetime import datetime
from functools import partial

from PySide6.QtCore import QObject, Signal

from solver.operation.display.alerts import Alert
from solver.operation.policy import Policy, Task
from solver.values.timeline import minutes_between
from wdsaro_gui.jobs import tasks
from wdsaro_gui.jobs.runner import Job, Jobs
from wdsaro_gui.jobs.worker import UnexpectedError

AUTOPILOT = "autopilot"
_PATIENCE = 15  # minutes, after which a solve is given up


class Autopilot(QObject):
    planned = Signal(object, object)  # a task, and its plan
    failed = Signal()

    def __init__(
        self, parent: QObject, policy: Policy, jobs: Jobs, clock: Callable[[], datetime]
    ) -> None:
        super().__init__(parent)
        self._policy, self._jobs, self._clock = policy, jobs, clock
        self._task: Task | None = None
        self._failures: dict[bool, tuple[Task, str]] = {}  # by whether it was for the next day

    @property
    def is_planning(self) -> bool:
        return self._jobs.is_running(AUTOPILOT)

    def alerts(self) -> list[Alert]:
        """A failure stands until a plan of its kind is made, by whoever asks."""
        day = self._policy.day
        return [
            Alert(
                f"{'Planning the next day' if next_day else 'Planning again'} failed. {why}",
                "It will be tried again." if next_day else "The rule in force goes on.",
                urgent=next_day,
            )
            for next_day, (task, why) in self._failures.items()
            if day and not task.is_answered(day)
        ]

    def follow(self, next_day_only: bool) -> None:
        now = self._clock()
        if self.is_planning and self._task and minutes_between(self._task.now, now) > _PATIENCE:
            self._jobs.cancel(AUTOPILOT)
            self._failed(self._task, TimeoutError(f"It took more than {_PATIENCE} minutes."))
        if not self.is_planning and (task := self._policy.due(now, next_day_only)):
            self.start(task)

    def start(self, task: Task) -> None:
        self._task, title = task, "Planning the next day" if task.for_next_day else "Planning again"
        done, failed = partial(self.planned.emit, task), partial(self._failed, task)
        self._jobs.start(Job(AUTOPILOT, title, tasks.work, (task.work,), done, failed))

    def _failed(self, task: Task, error: Exception) -> None:
        logging.getLogger("wdsaro").error("%s", error)
        fault = isinstance(error, UnexpectedError)
        why = "Something went wrong inside the program; see the log." if fault else str(error)
        self._failures[task.for_next_day] = (task, why)
        self.failed.emit()
