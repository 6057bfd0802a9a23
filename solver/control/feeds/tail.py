"""Follows a CSV file that another program keeps writing, without reading it again."""

import glob
import math
import re
import time
from pathlib import Path
from typing import BinaryIO

from solver.files.sheets.delimited import decode
from solver.values.problems import refusal

_HEAD, _SEAM = 16_384, 64  # bytes: where the header is looked for; what shows that a file only grew
_FIRST_ROWS = 512  # bytes
_SETTLED = 10.0  # seconds without a change, after which a writer is taken to have finished
# A power cut leaves NULs, and the line before them is cut short.
_LOST = r"(?m)(?:^|(?<=[\r\0]))[^\r\n\0]*\0+"
MOST_AT_ONCE = 1_000_000  # bytes; of more, only the end is read
_WIDE = {"utf-16-le": rb"\xff\xfe|([^\0]\0){4}", "utf-16-be": rb"\xfe\xff|(\0[^\0]){4}"}
_MOST_FILES = 30  # of a pattern, the newest


def _changed(path: Path) -> float:
    try:
        return path.stat().st_mtime
    except OSError:
        return -math.inf  # it counts as the oldest, and reading it says what is wrong


def matching(pattern: str) -> list[Path]:
    """The newest files of a path or a pattern, the oldest of them first."""
    wild = glob.escape(pattern).replace("[*]", "*").replace("[?]", "?")
    by_age = sorted((_changed(Path(name)), name) for name in glob.glob(wild))  # noqa: PTH207
    if not by_age:
        raise refusal(pattern, "There is no such file.", "Check its name under Feeds.")
    return [Path(name) for _, name in by_age[-_MOST_FILES:]]


class Tail:
    def __init__(self, path: Path) -> None:
        self.path, self.bytes_read = path, 0
        self.head = ""  # the file's first lines
        self.last_line = ""  # the last whole one
        self.unended = ""  # what follows that without a line end
        self._offset, self._seen, self._stamp = 0, (b"", b""), (0, 0)
        self._wide, self._line_end = "", b"\n"  # the first is UTF-16's codec, or empty

    @property
    def written(self) -> float:
        """Seconds since 1970."""
        return self._stamp[1] / 1e9

    @property
    def is_settled(self) -> bool:
        return time.time() - self.written > _SETTLED

    def _read(self, file: BinaryIO, start: int, count: int) -> bytes:
        file.seek(start)
        self.bytes_read += len(data := file.read(count))
        return data

    def _ends(self, file: BinaryIO) -> tuple[bytes, bytes]:
        count = min(_SEAM, self._offset)
        return self._read(file, 0, count), self._read(file, self._offset - count, count)

    def _whole_lines(self, data: bytes) -> bytes:
        return data[: data.rfind(self._line_end) + len(self._line_end) * (self._line_end in data)]

    def _text(self, data: bytes) -> str:
        if self._wide:
            text = data.decode(self._wide, "replace").replace("\ufeff", "")
            return re.sub(_LOST, "", text) if "\0" in text else text
        return decode(self.path.name, re.sub(_LOST.encode(), b"", data) if 0 in data else data)[0]

    def _begin(self, file: BinaryIO) -> None:
        first = self._read(file, 0, _HEAD)
        self._wide = next((codec for codec, begins in _WIDE.items() if re.match(begins, first)), "")
        has_only_returns = b"\r" in first[:-2] and b"\n" not in first
        self._line_end = ("\r" if has_only_returns else "\n").encode(self._wide or "ascii")
        head = self._text(self._whole_lines(first))
        is_all = len(first) < _HEAD and len(head.splitlines()) < 3  # the first row may lack its end
        self._offset, self.head = 0, self._text(first) if is_all else head

    def news(self) -> tuple[str, bool]:
        """The whole lines that are new, and whether they are read from the file's start."""
        try:
            status = self.path.stat()
            if (status.st_size, status.st_mtime_ns) == self._stamp:
                return "", False
            with self.path.open("rb") as file:
                grew = status.st_size > self._stamp[0] and self._ends(file) == self._seen
                # A young file is read again each time that it doubles, to learn more of its head.
                is_young = self._offset < _HEAD and status.st_size >= 2 * len(self.head)
                anew = not grew or is_young or self._offset < _FIRST_ROWS
                if anew:
                    self._begin(file)
                start = max(self._offset, (status.st_size - MOST_AT_ONCE) // 2 * 2)
                data = self._read(file, start, status.st_size - start)
                whole = self._whole_lines(data)
                text = self._text(
                    whole if start == self._offset else whole.partition(self._line_end)[2]
                )
                self._offset, self.unended = (
                    start + len(whole),
                    self._text(data[len(whole) :]).strip(),
                )
                self.last_line = "".join(text[-_HEAD:].strip().splitlines()[-1:]) or self.last_line
                self._seen, self._stamp = self._ends(file), (status.st_size, status.st_mtime_ns)
        except OSError as error:
            self._stamp = (0, 0)
            cause = f"The file is locked, or cannot be read ({error.strerror})."
            raise refusal(self.path.name, cause, "It will be tried again.") from error
        return text, anew
