"""Helper processes, which never outlive the one that started them."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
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
