"""The text of an EPANET input file: kept inside a case, made safe to open, and edited by line."""

import base64
import binascii
import codecs
import re
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from solver.case import schema
from solver.case.draft import Draft, Table
from solver.values.problems import refusal

MOST_BYTES = 20_000_000
_PART = 30_000  # characters; a spreadsheet's cell takes 32,767
_LONGEST_LINE = 1000  # bytes; EPANET would take the rest for another line
_ACTION_WORDS = 6  # as in: THEN PUMP 1 STATUS IS OPEN
_UNREAD = ("REPORT", "BACKDROP", "TITLE", "LABELS", "TAGS", "VERTICES")
_FILE_OPTIONS = ("HYDR", "MAP", "VERI")


def words_of(line: str) -> list[str]:
    return [word.strip('"') for word in re.findall(r'"[^"]*"|[^ \t\r\n]+', line.partition(";")[0])]


@dataclass(frozen=True)
class ModelText:
    lines: tuple[str, ...]  # with their ends
    encoding: str

    @staticmethod
    def of(data: bytes) -> "ModelText":
        """Latin-1 reads any bytes and writes the same ones back."""
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        encoding = (
            "utf-16" if wide else "utf-8-sig" if data.startswith(codecs.BOM_UTF8) else "utf-8"
        )
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            text, encoding = data.decode("latin-1"), "latin-1"
        lines = re.findall(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+", text)
        return ModelText(tuple(lines), "utf-8" if wide else encoding)  # EPANET reads no UTF-16

    @property
    def data(self) -> bytes:
        return "".join(self.lines).encode(self.encoding, "replace")

    @property
    def line_end(self) -> str:
        return "\r\n" if self.lines and self.lines[0].endswith("\r\n") else "\n"

    def entries(self) -> Iterator[tuple[int, str, list[str]]]:
        """The number from 0, the section and the words of each line that has any, headings too."""
        section = ""
        for number, line in enumerate(self.lines):
            words = words_of(line)
            if words and words[0].startswith("["):
                section = words[0].upper().strip("[]")
            if words:
                yield number, section, words

    def safe(self, name: str) -> bytes:
        """UTF-8 without comments, and without any line that could name a file. Lines keep their
        numbers."""
        lines = [b""] * len(self.lines)
        for number, section, words in self.entries():
            names_file = section.startswith("OPTI") and words[0].upper().startswith(_FILE_OPTIONS)
            if not names_file and not section.startswith(_UNREAD):
                lines[number] = self.lines[number].partition(";")[0].strip().encode()
            if len(lines[number]) > _LONGEST_LINE or b"\0" in lines[number]:
                place = f"{name}, line {number + 1}"
                raise refusal(place, "EPANET cannot read this line.", "Is this an .inp file?")
        return b"\n".join([*lines, b""])

    def with_lines(self, changed: dict[int, str]) -> "ModelText":
        return ModelText(
            tuple(changed.get(n, line) for n, line in enumerate(self.lines)), self.encoding
        )

    def _rules(self) -> list[tuple[list[int], list[list[str]]]]:
        """Each rule's lines, and the words of its actions."""
        rules: list[tuple[list[int], list[list[str]]]] = []
        for number, section, words in self.entries():
            if section != "RULES" or words[0].startswith("["):
                continue
            if words[0].upper() == "RULE" or not rules:
                rules.append(([], []))
            numbers, actions = rules[-1]
            numbers.append(number)
            if len(words) >= _ACTION_WORDS and (actions or words[0].upper() == "THEN"):
                actions.append(words)
        return rules

    def rule_actions(self) -> list[tuple[str, str]]:
        """The link of each action, and the status or the setting that it gives."""
        return [(words[2], words[5].upper()) for _, actions in self._rules() for words in actions]

    def without_controls(self, links: Collection[str]) -> "ModelText":
        """Their controls, the rules that act on them and their speed patterns become comments."""
        changed = {}
        for number, section, words in self.entries():
            if section == "CONTROLS" and len(words) > 1 and words[1] in links:
                changed[number] = f";{self.lines[number]}"
            elif section == "PUMPS" and words[0] in links:
                own, mark, comment = self.lines[number].rstrip("\r\n").partition(";")
                if found := re.search(r"(?i)\spattern\s+\S+", own):
                    kept = own.replace(found[0], "")
                    changed[number] = f"{kept};{comment if mark else ''}{found[0]}{self.line_end}"
        for numbers, actions in self._rules():
            if any(words[2] in links for words in actions):
                changed |= {number: f";{self.lines[number]}" for number in numbers}
        return self.with_lines(changed)

    def with_section(self, section: str, lines: list[str]) -> "ModelText":
        """The lines go just before the end, where they count after any earlier ones."""
        end = next((n for n, own, _ in self.entries() if own == "END"), len(self.lines))
        added = tuple(line + self.line_end for line in ("", f"[{section}]", *lines, ""))
        return ModelText((*self.lines[:end], *added, *self.lines[end:]), self.encoding)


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
    return ModelText.of(data)
