"""Helper processes and threads, which never outlive the one that started them."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from solver.planning.outcomes import SolverError

_Result = TypeVar("_Result")


def end_with_parent() -> None:
    """Call in a child process. It then ends as soon as its parent does, however that happens."""
    parent = multiprocessing.parent_process()
    if parent is None:
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is the parent's to handle

    def watch() -> None:
        parent.join()
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def in_own_process(work: Callable[[], _Result]) -> _Result:
    """For work in EPANET, whose crash would otherwise end the command without a word."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, end_with_parent) as pool:
        try:
            return pool.submit(work).result()
        except BrokenProcessPool as error:
            remedy = "Check that the model runs in EPANET itself, and that there is memory free."
            raise SolverError(f"EPANET stopped without an answer. {remedy}") from error
        except KeyboardInterrupt:
            for child in multiprocessing.active_children():
                child.kill()
            raise


def in_thread(work: Callable[[], _Result]) -> Future[_Result]:
    """Unlike a pool's thread, one that hangs does not keep the program from ending."""
    future = Future[_Result]()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:  # noqa: BLE001 - whoever asked gets it from the future
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def unexpected(error: BaseException) -> str:
    """Log a fault in the program, and give the words for it."""
    logging.getLogger("wdsaro").error("%s", error, exc_info=error)
    return "Something went wrong inside the program; see the log."
