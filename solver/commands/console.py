"""Output that never holds the program up.

A click in a Windows console stops whoever prints to it, and so does a pipe that nobody reads.
"""

import io
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from queue import Full, Queue
from typing import TextIO

_MOST_WAITING = 10_000  # pieces of text; more are dropped


class _Queued(io.StringIO):
    def __init__(self, stream: TextIO) -> None:
        super().__init__()
        self._stream, self._texts = stream, Queue[str | None](_MOST_WAITING)
        self._error: OSError | None = None
        self._thread = threading.Thread(target=self._pass_on, daemon=True)
        self._thread.start()

    def _lines(self) -> Iterator[str]:
        """Whole lines, or the other stream's thread could write into the middle of one."""
        line = ""
        while (text := self._texts.get()) is not None:
            line += text
            if line.endswith("\n"):
                yield line
                line = ""
        if line:
            yield line

    def _pass_on(self) -> None:
        try:
            for line in self._lines():
                self._stream.write(line)
                self._stream.flush()
        except OSError as error:
            self._error = error

    def write(self, text: str) -> int:
        if self._error:
            raise self._error
        with suppress(Full):
            self._texts.put_nowait(text)
        return len(text)

    def is_blocked_at_end(self) -> bool:
        """After a second in which to pass the last text on."""
        with suppress(Full):
            self._texts.put_nowait(None)
        self._thread.join(1.0)
        return self._thread.is_alive()


@contextmanager
def unblocking_output() -> Iterator[None]:
    out, errors = _Queued(sys.stdout), _Queued(sys.stderr)
    try:
        with redirect_stdout(out), redirect_stderr(errors):
            yield
    finally:
        for name, queued in (("stdout", out), ("stderr", errors)):
            if queued.is_blocked_at_end():  # Python flushes both names as it ends, and would hang
                vars(sys).update({name: queued, f"__{name}__": queued})
