"""The window's background jobs, as the autopilot's worker."""

from collections.abc import Callable

from solver.control.autopilot import Done, Failed
from wdsaro_gui.jobs import tasks
from wdsaro_gui.jobs.runner import Job, Jobs

AUTOPILOT = "autopilot"


class JobWorker:
    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs

    @property
    def is_busy(self) -> bool:
        return self._jobs.is_running(AUTOPILOT)

    def start(self, title: str, work: Callable[..., object], done: Done, failed: Failed) -> None:
        self._jobs.start(Job(AUTOPILOT, title, tasks.work, (work,), done, failed))

    def cancel(self) -> None:
        self._jobs.cancel(AUTOPILOT)
