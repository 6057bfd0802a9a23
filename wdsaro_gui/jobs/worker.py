"""What runs in a worker process: it takes one job at a time, and ends when the window does."""

import threading
import time
import traceback
from collections.abc import Callable
from typing import Any

from solver.planning.outcomes import OUT_OF_MEMORY, InfeasibleError, SolverError, missing_library
from solver.planning.program.choice import warm_up
from solver.processes import end_with_parent
from solver.values.problems import InputError

_PROGRESS_EVERY = 0.05  # seconds


class UnexpectedError(Exception):
    """A fault in the program, with its traceback as text."""


class Reporter:
    """Handed to every job: call it with progress, or give it a partial result."""

    def __init__(self, send: Callable[[Any], None]) -> None:
        self._send, self._text, self._sent = send, "", 0.0

    def __call__(self, text: str, share: float | None) -> None:
        if text != self._text or time.monotonic() - self._sent > _PROGRESS_EVERY:
            self._text, self._sent = text, time.monotonic()
            self._send(("progress", (text, share)))

    def partial(self, result: object) -> None:
        self._send(("partial", result))


def serve(connection: Any) -> None:
    end_with_parent()
    threading.Thread(target=warm_up, daemon=True).start()
    connection.send(("ready", None))
    while True:
        try:
            function, arguments = connection.recv()
        except EOFError:
            return
        try:
            connection.send(("done", function(Reporter(connection.send), *arguments)))
        except (InputError, InfeasibleError, SolverError) as error:
            connection.send(("failed", error))
        except MemoryError:
            connection.send(("failed", SolverError(OUT_OF_MEMORY)))
        except ImportError as error:
            connection.send(("failed", missing_library(error)))
        except Exception:  # noqa: BLE001 - the window shows it, with the details
            connection.send(("failed", UnexpectedError(traceback.format_exc())))
