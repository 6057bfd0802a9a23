"""Follows a CSV file that another program keeps writing, without reading it again."""

import codecs
import glob
import os
from pathlib import Path
from typing import BinaryIO

from solver.files.sheets.delimited import decode
from solver.values.problems import refusal

_HEAD, _SEAM = 16_384, 64  # bytes: where the header is looked for; what shows that a file only grew
_FIRST_ROWS = 512  # bytes
MOST_AT_ONCE = 1_000_000  # bytes; of more, only the end is read
_MOST_FILES = 30  # of a pattern, the newest


def matching(pattern: str) -> list[Path]:
    """The newest files of a path or a pattern, the oldest of them first."""
    wild = glob.escape(pattern).replace("[*]", "*").replace("[?]", "?")
    try:
        by_age = sorted((os.stat(name).st_mtime, name) for name in glob.glob(wild))  # noqa: PTH116, PTH207
    except OSError as error:
        raise refusal(pattern, f"A file cannot be read ({error.strerror}).", "") from error
    if not by_age:
        raise refusal(pattern, "There is no such file.", "Check its name under Feeds.")
    return [Path(name) for _, name in by_age[-_MOST_FILES:]]


class Tail:
    def __init__(self, path: Path) -> None:
        self.path, self.bytes_read = path, 0
        self.head = ""  # the file's first whole lines
        self.is_cut_short = False  # its last line has no end yet
        self._offset, self._seen, self._stamp = 0, (b"", b""), (0, 0)
        self._mark, self._line_end = b"", b"\n"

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
        return decode(self.path.name, self._mark + data)[0]

    def _begin(self, file: BinaryIO) -> None:
        first = self._read(file, 0, _HEAD)
        wide = {codecs.BOM_UTF16_LE: b"\n\0", codecs.BOM_UTF16_BE: b"\0\n"}
        self._mark = first[:2] if first[:2] in wide else b""
        self._line_end = wide.get(
            self._mark, b"\r" if b"\r" in first[:-1] and b"\n" not in first else b"\n"
        )
        self._offset, self.head = 0, self._text(self._whole_lines(first))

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
                self._offset, self.is_cut_short = start + len(whole), len(data) > len(whole)
                self._seen, self._stamp = self._ends(file), (status.st_size, status.st_mtime_ns)
        except OSError as error:
            cause = f"The file is locked, or cannot be read ({error.strerror})."
            raise refusal(self.path.name, cause, "It will be tried again.") from error
        return text, anew
