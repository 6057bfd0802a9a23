"""Runs jobs in worker processes, so that the window stays alive and Cancel always works."""

import logging
import multiprocessing
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from solver.planning.outcomes import SolverError
from wdsaro_gui.jobs.worker import serve

_POLL_MS = 20


@dataclass
class Job:
    """`function(reporter, *arguments)` runs in a worker; the callbacks run in the window."""

    kind: str  # starting a job cancels any other of its kind
    title: str
    function: Callable[..., object]
    arguments: tuple[object, ...]
    done: Callable[[Any], None]
    failed: Callable[[Exception], None]
    partial: Callable[[Any], None] | None = None
    text: str = ""
    share: float | None = None
    started: float = field(default_factory=time.monotonic)


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.connection, theirs = context.Pipe()
        # Not a daemon, since studies start processes of their own.
        self.process = context.Process(target=serve, args=(theirs,))
        self.process.start()
        theirs.close()
        self.ready = False  # sending to one that is still importing would block the window
        self.job: Job | None = None

    def send_job(self) -> None:
        if self.ready and self.job:
            self.connection.send((self.job.function, self.job.arguments))

    def kill(self) -> None:
        self.process.kill()
        self.connection.close()


class Jobs(QObject):
    """One worker is kept warm; another is started only for a job that overlaps."""

    changed = Signal()
    cancelled = Signal(str)  # the job's kind

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._workers: list[_Worker] = []
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._poll)

    @property
    def running(self) -> list[Job]:
        return sorted((w.job for w in self._workers if w.job), key=lambda job: job.started)

    def is_running(self, kind: str) -> bool:
        return any(job.kind == kind for job in self.running)

    def process_ids(self) -> list[int | None]:
        return [worker.process.pid for worker in self._workers]

    def warm_up(self) -> None:
        if not self._workers:
            self._workers.append(_Worker())
        self._timer.start()

    def start(self, job: Job) -> None:
        self.cancel(job.kind)
        worker = next((w for w in self._workers if not w.job and w.process.is_alive()), None)
        if worker is None:
            self._workers.append(worker := _Worker())
        worker.job = job
        logging.getLogger("wdsaro").info("%s", job.title)
        self._timer.start()
        try:
            worker.send_job()
        except OSError:
            self._lost(worker)
        self.changed.emit()

    def cancel(self, kind: str) -> None:
        """End the job's process. Nothing else stops a factorisation, and no late result arrives."""
        for worker in [w for w in self._workers if w.job and w.job.kind == kind]:
            self._remove(worker)
            self.warm_up()
            self.cancelled.emit(kind)
            self.changed.emit()

    def shut_down(self) -> None:
        self._timer.stop()
        for worker in list(self._workers):
            self._remove(worker)
            worker.process.join()

    def _remove(self, worker: _Worker) -> None:
        self._workers.remove(worker)
        worker.kill()

    def _lost(self, worker: _Worker) -> None:
        self._remove(worker)
        if worker.job:
            message = "The background process stopped, for lack of memory or inside EPANET."
            worker.job.failed(SolverError(f"{message} Try again."))
        self.changed.emit()

    def _poll(self) -> None:
        for worker in list(self._workers):
            while worker in self._workers:
                try:
                    if not worker.connection.poll():
                        break
                    kind, content = worker.connection.recv()
                    if kind == "ready":
                        worker.ready = True
                        worker.send_job()
                except (EOFError, OSError):
                    self._lost(worker)
                else:
                    self._deliver(worker, kind, content)
        if not self.running and all(worker.ready for worker in self._workers):
            for spare in self._workers[1:]:
                self._remove(spare)
            self._timer.stop()

    def _deliver(self, worker: _Worker, kind: str, content: Any) -> None:
        job = worker.job
        if job is None or kind == "ready":
            return
        if kind == "progress":
            job.text, job.share = content
        elif kind == "partial":
            if job.partial:
                job.partial(content)
        else:
            worker.job = None
            try:
                (job.done if kind == "done" else job.failed)(content)
            finally:
                self.changed.emit()
