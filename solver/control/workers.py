"""Where `wdsaro run` solves, so that orders go on meanwhile."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool

from solver.control.autopilot import Done, Failed
from solver.planning.outcomes import SolverError
from solver.processes import end_with_parent, in_thread


class ThreadWorker:
    """For a single call: it starts at once, and work that was given up ends with the program."""

    def __init__(self) -> None:
        self._job: tuple[Future[object], Done, Failed] | None = None

    @property
    def is_busy(self) -> bool:
        return self._job is not None

    def _submit(self, work: Callable[..., object]) -> Future[object]:
        return in_thread(work)

    def start(self, title: str, work: Callable[..., object], done: Done, failed: Failed) -> None:
        self._job = (self._submit(work), done, failed)

    def cancel(self) -> None:
        self._job = None

    def wait(self, seconds: float) -> bool:
        """False if the work still goes on after so long."""
        return self._job is None or not wait([self._job[0]], seconds).not_done

    def finish(self, seconds: float) -> bool:
        """Wait so long at most, and call back if the work is over. False if it still goes on."""
        if self._job is None or not self.wait(seconds):
            return self._job is None
        (future, done, failed), self._job = self._job, None
        error = future.exception()
        if isinstance(error, BrokenProcessPool):
            self.cancel()
            failed(SolverError("The background process stopped, for lack of memory or in EPANET."))
        elif isinstance(error, Exception):
            failed(error)
        else:
            done(future.result())
        return True


class ProcessWorker(ThreadWorker):
    """For a service: a solve that hangs can be ended, and one that crashes takes nothing along."""

    _pool: ProcessPoolExecutor | None = None

    def _submit(self, work: Callable[..., object]) -> Future[object]:
        try:
            if self._pool:
                return self._pool.submit(work)
        except BrokenProcessPool:  # it was ended while it had nothing to do
            self.cancel()
        self._pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), end_with_parent)
        return self._pool.submit(work)

    def cancel(self) -> None:
        super().cancel()
        if self._pool:
            for child in multiprocessing.active_children():
                child.kill()
            self._pool.shutdown(wait=False, cancel_futures=True)
            self._pool = None
