"""Messages about input: each names the place, the cause and the remedy."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Problem:
    cause: str
    remedy: str
    table: str = ""
    row: int | None = None  # index into the draft's table
    column: str = ""
    warning: bool = False
    source: str = ""  # the place in a file; it stands in for the three fields above

    @property
    def place(self) -> str:
        if self.source:
            return self.source
        row = "" if self.row is None else f"row {self.row + 1}"
        column = f"column {self.column}" if self.column else ""
        return ", ".join(part for part in (self.table, row, column) if part)

    def __str__(self) -> str:
        text = f"{self.cause} {self.remedy}".strip()
        return f"{self.place}: {text}" if self.place else text


class Caution(str):
    """A note that the user should check, among others that only inform."""

    about: str  # the table or the setting whose next edit outdates it; empty if any edit may

    def __new__(cls, text: str, about: str = "") -> Self:
        caution = super().__new__(cls, text)
        caution.about = about
        return caution


class InputError(Exception):
    """Input that cannot be used, with every problem that was found in it."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def refusal(place: object, cause: str, remedy: str) -> InputError:
    """The error for a single problem outside the case's tables, such as an unreadable file."""
    return InputError([Problem(cause, remedy, source=str(place))])


def errors(problems: Iterable[Problem]) -> list[Problem]:
    return [problem for problem in problems if not problem.warning]


class CellError(ValueError):
    """One value cannot be read. Whoever catches this knows its place."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause, self.remedy = cause, remedy

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy}"
