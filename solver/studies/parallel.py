"""Runs independent cells on all cores. Results do not depend on how many there are."""

import multiprocessing
import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager
from typing import TypeVar

from threadpoolctl import threadpool_limits

from solver.planning.outcomes import SolverError
from solver.processes import end_with_parent
from solver.progress import Progress
from solver.values.problems import InputError

Cell = TypeVar("Cell")
Result = TypeVar("Result")
_ALONE_SECONDS = 3.0  # less work than this is over before more processes have started
_MOST_PROCESSES = 16


def cores() -> int:
    """How many worker processes to use: WDSARO_CORES if it is set, otherwise all cores."""
    wanted = os.environ.get("WDSARO_CORES", "")
    return max(int(wanted), 1) if wanted.isdigit() else min(os.cpu_count() or 1, _MOST_PROCESSES)


def one_thread() -> AbstractContextManager[object]:
    """Limit BLAS to one thread. That is faster on small matrices, and makes results repeatable."""
    limit: AbstractContextManager[object] = threadpool_limits(1)
    return limit


def _attempt(function: Callable[[Cell], Result], cell: Cell) -> Result | SolverError:
    try:
        with one_thread():
            return function(cell)
    except (SolverError, InputError, MemoryError) as error:
        return SolverError(str(error) or "There was not enough memory.")


def run_cells(
    function: Callable[[Cell], Result], cells: Sequence[Cell], title: str, progress: Progress
) -> Iterator[tuple[int, Result | SolverError]]:
    """Each cell's index and result as it finishes. A cell that fails gives its error."""
    done, alone = 0, True
    while done < len(cells) and (alone or cores() == 1):
        progress(title, done / len(cells))
        started = time.perf_counter()
        yield done, _attempt(function, cells[done])
        done += 1
        alone = (time.perf_counter() - started) * (len(cells) - done - 1) < _ALONE_SECONDS
    if done == len(cells):
        return
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(min(cores(), len(cells) - done), context, end_with_parent)
    waiting: dict[Future[Result | SolverError], int] = {}
    try:
        waiting = {pool.submit(_attempt, function, cells[n]): n for n in range(done, len(cells))}
        for count, future in enumerate(as_completed(waiting), done + 1):
            progress(title, count / len(cells))
            try:
                result = future.result()
            except BrokenProcessPool:
                result = SolverError("A process stopped, perhaps for lack of memory.")
            yield waiting.pop(future), result
    finally:  # a worker process that exits before its idle pool has ended waits for it for ever
        pool.shutdown(wait=not waiting, cancel_futures=True)
