"""The text of an EPANET input file: kept inside a case, made safe to open, and edited by line."""

import base64
import binascii
import codecs
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from solver.case import schema
from solver.case.draft import Draft, Table
from solver.values.cells import as_text
from solver.values.code_pages import code_page
from solver.values.problems import refusal

MOST_BYTES, MOST_LINES = 20_000_000, 500_000
_PART = 30_000  # characters; a spreadsheet's cell takes 32,767
_LONGEST_LINE = 1000  # bytes; EPANET would take the rest for another line
_FACTORS_A_LINE, _LONGEST_ID = 12, 31
_UNREAD = ("REPORT", "BACKDROP", "TITLE", "LABELS", "TAGS", "VERTICES")
_FILE_OPTIONS = ("HYDR", "MAP", "VERI")
WORD = re.compile(r'"[^"]*"|[^ \t\r\n]+')
Entry = tuple[int, str, list[str]]  # a line's number from 0, its section and its words


def words_of(line: str) -> list[str]:
    return [word.strip('"') for word in WORD.findall(line.partition(";")[0])]


def quoted(name: str) -> str:
    return f'"{name}"' if " " in name else name


def padded(line: str) -> str:
    """After an ID in quotes, EPANET reads on past the line's end. There it finds only spaces."""
    return f"{line} ;{' ' * _LONGEST_ID}" if '"' in line else line


def _decoded(data: bytes, names: Sequence[str]) -> tuple[str, str]:
    """The text, and the encoding in which EPANET gets it back. That has no byte-order mark."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace"), "utf-8"
    data = data.removeprefix(codecs.BOM_UTF8)
    with suppress(UnicodeDecodeError):
        return data.decode(), "utf-8"
    foreign = (word for word in data.split() if not word.isascii())
    encoding = code_page(b" ".join(dict.fromkeys(foreign)), names)
    with suppress(UnicodeError):
        if (text := data.decode(encoding)).encode(encoding) == data:
            return text, encoding
    return data.decode("latin-1"), "latin-1"  # which reads any bytes, and writes the same ones


@dataclass(frozen=True)
class ModelText:
    lines: tuple[str, ...]  # with their ends; an edit may make several of one
    encoding: str

    @staticmethod
    def of(data: bytes, name: str = schema.MODEL, ids: Sequence[str] = ()) -> "ModelText":
        """`ids` are some that it is known to have, which tell its encoding."""
        if max(data.count(b"\n"), data.count(b"\r")) > MOST_LINES:
            cause = f"The file is too long: the limit is {MOST_LINES:,} lines."
            raise refusal(name, cause, "Save it from EPANET, one pressure system at a time.")
        text, encoding = _decoded(data, ids)
        lines = re.findall(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+", text)
        return ModelText(tuple(lines), encoding)._with_short_patterns()

    def _with_short_patterns(self) -> "ModelText":
        wrapped = {}
        for number, section, (name, *factors) in self.entries:
            if section == "PATTERNS" and len(self.lines[number].encode()) > _LONGEST_LINE:
                parts = range(0, len(factors), _FACTORS_A_LINE)
                lines = (" ".join([quoted(name), *factors[n : n + _FACTORS_A_LINE]]) for n in parts)
                wrapped[number] = "".join(line + self.line_end for line in lines)
        return self.with_lines(wrapped) if wrapped else self

    @property
    def data(self) -> bytes:
        return "".join(self.lines).encode(self.encoding, "replace")

    @property
    def line_end(self) -> str:
        return "\r\n" if self.lines and self.lines[0].endswith("\r\n") else "\n"

    @cached_property
    def _end(self) -> int:
        """The number of the line [END], after which nothing counts."""
        ends = (n for n, line in enumerate(self.lines) if line.lstrip()[:5].upper() == "[END]")
        return next(ends, len(self.lines))

    @cached_property
    def entries(self) -> list[Entry]:
        """Each line that has words, headings too."""
        section, entries = "", []
        for number, text in enumerate(self.lines[: self._end]):
            for words in filter(None, map(words_of, text.split("\n"))):
                if words[0].startswith("["):
                    section = words[0].upper().strip("[]")
                entries.append((number, section, words))
        return entries

    def section(self, name: str) -> Iterator[tuple[int, list[str]]]:
        """The number and the words of each of its lines, without the heading."""
        for number, section, words in self.entries:
            if section == name and not words[0].startswith("["):
                yield number, words

    @cached_property
    def stand_ins(self) -> dict[str, str]:
        """A short ID in ASCII for each that is not, or that has a space. The library takes only
        UTF-8, in which an ID may grow past its 31 bytes."""
        words = (
            word
            for *_, words in self.entries
            for word in words
            if not word.isascii() or " " in word
        )
        return {word: f"~{number}~" for number, word in enumerate(dict.fromkeys(words))}

    def safe(self, name: str) -> list[tuple[int, str]]:
        """The lines for the library, each with its number in the file: in ASCII, and without
        comments or any line that could name a file."""
        lines = []
        for number, section, words in self.entries:
            names_file = section.startswith("OPTI") and words[0].upper().startswith(_FILE_OPTIONS)
            if not names_file and not section.startswith(_UNREAD):
                line = " ".join(self.stand_ins.get(word, word) for word in words)
                if len(line) > _LONGEST_LINE or "\0" in line:
                    place = f"{name}, line {number + 1}"
                    raise refusal(place, "EPANET cannot read this line.", "Is this an .inp file?")
                lines.append((number, line))
        return lines

    def with_lines(self, changed: dict[int, str]) -> "ModelText":
        return ModelText(
            tuple(changed.get(n, line) for n, line in enumerate(self.lines)), self.encoding
        )

    def with_word(self, number: int, place: int, word: str) -> str:
        """A line with another word at that place."""
        line = self.lines[number]
        old = [*WORD.finditer(line.partition(";")[0])][place]
        return f"{line[: old.start()]}{word}{line[old.end() :]}"

    def with_section(self, section: str, lines: list[str]) -> "ModelText":
        """The lines go just before the end, where they count after any earlier ones."""
        added = tuple(padded(line) + self.line_end for line in ("", f"[{section}]", *lines, ""))
        before, after = self.lines[: self._end], self.lines[self._end :]
        return ModelText((*before, *added, *after), self.encoding)


def packed(data: bytes) -> Table:
    text = base64.b64encode(zlib.compress(data, 9)).decode()
    parts = (text[at : at + _PART] for at in range(0, len(text), _PART))
    return Table.of(["Part", "Data"], ((float(n), f"z{part}") for n, part in enumerate(parts, 1)))


def model_of(draft: Draft) -> ModelText:
    try:
        text = "".join(str(part)[1:] for _, part in draft[schema.MODEL].rows if part)
        unpacking = zlib.decompressobj()
        data = unpacking.decompress(base64.b64decode(text, validate=True), MOST_BYTES)
        if not unpacking.eof:
            raise zlib.error("it is cut short")
    except (binascii.Error, zlib.error, ValueError) as error:
        cause = f"The model in this case is damaged ({error})."
        raise refusal(schema.MODEL, cause, "Import the .inp file again.") from error
    cells = (*draft[schema.TANKS].column("Node"), *draft[schema.STATIONS].column("Units"))
    return ModelText.of(data, ids=[name for cell in cells for name in as_text(cell).split("+")])
