"""Does in the background what the control room asks for by itself: feeds, and planning."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import datetime
from functools import partial

from PySide6.QtCore import QObject, Signal

from solver.case.draft import Draft
from solver.control.feeds import Fed, FeedFiles
from solver.control.room import ControlRoom
from solver.operation.events import Adopted, Basis, Prepared
from solver.operation.policy import Task
from solver.values.timeline import minutes_between
from wdsaro_gui.jobs import tasks
from wdsaro_gui.jobs.runner import Job, Jobs
from wdsaro_gui.jobs.worker import UnexpectedError

AUTOPILOT = "autopilot"
_PATIENCE = 15  # minutes, after which a solve is given up
_TITLES = {Adopted: "Planning again", Prepared: "Planning the next day", Basis: "Reading the case"}


class Autopilot(QObject):
    planned = Signal(object, object)  # a task, and its plan
    failed = Signal()

    def __init__(
        self, parent: QObject, room: ControlRoom, jobs: Jobs, clock: Callable[[], datetime]
    ) -> None:
        super().__init__(parent)
        self._room, self._jobs, self._clock = room, jobs, clock
        self._task: Task | None = None
        self._reader = ThreadPoolExecutor(1)  # a file on a network drive can hang
        self._reading: tuple[FeedFiles, Future[Fed]] | None = None

    @property
    def is_planning(self) -> bool:
        return self._jobs.is_running(AUTOPILOT)

    def close(self) -> None:
        self._reader.shutdown(wait=False, cancel_futures=True)

    def read_feeds(self, offered: Draft | None) -> None:
        """Takes what the last reading of the files found, and begins the next.

        While no day runs, they are those of the case that is `offered` for one.
        """
        files = self._room.feed_files(offered)
        if self._reading and self._reading[1].done():
            (own, future), self._reading = self._reading, None
            if own is files:
                self._room.fed = future.result()
        if self._reading is None and files and (self._room.shift.day is None or self._room.leads):
            self._reading = (files, self._reader.submit(files.read, self._clock()))

    def plan(self, next_day_only: bool) -> None:
        now = self._clock()
        if self.is_planning and self._task and minutes_between(self._task.now, now) > _PATIENCE:
            self._jobs.cancel(AUTOPILOT)
            self._failed(self._task, TimeoutError(f"It took more than {_PATIENCE} minutes."))
        if not self.is_planning and (task := self._room.due(now, next_day_only)):
            self.start(task)
        self._room.is_planning = self.is_planning

    def start(self, task: Task) -> None:
        self._task, title = task, _TITLES[task.kind]
        done, failed = partial(self.planned.emit, task), partial(self._failed, task)
        self._jobs.start(Job(AUTOPILOT, title, tasks.work, (task.work,), done, failed))

    def _failed(self, task: Task, error: Exception) -> None:
        logging.getLogger("wdsaro").error("%s", error)
        fault = isinstance(error, UnexpectedError)
        why = "Something went wrong inside the program; see the log." if fault else str(error)
        self._room.failed(task, why)
        self.failed.emit()
