"""One measurement from a feed, and the figure in a cell or a tag."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from solver.values.numbers import is_number, parse_number
from solver.values.problems import CellError
from solver.values.text import fold

_RUNS = dict.fromkeys(("on", "run", "running", "started", "true", "yes"), 1.0)
_RUNS |= dict.fromkeys(("off", "stop", "stopped", "false", "no", "trip", "tripped", "fault"), 0.0)
_WITH_UNIT = re.compile(r"(.*?\d)\s*([%A-Za-z].{0,9})")


@dataclass(frozen=True, slots=True)
class Sample:
    seconds: float  # since 1970
    value: float  # NaN if it is unusable
    unit: str  # as the source has it, if at all
    fault: str = ""  # why it is unusable


class Tag(NamedTuple):
    """What a feed may take from a file or a server."""

    name: str
    column: str  # as the Feeds table has it
    has_value: bool = True  # or else it is a folder


def figure_in(text: str, is_status: bool, mark: str | None) -> tuple[float, str]:
    """The number, and the unit that follows it, if any. A status may be a word."""
    if not text.strip():
        raise CellError("Its cell is empty.", "")
    if is_status and fold(text) in _RUNS:
        return _RUNS[fold(text)], ""
    unit = ""
    if not is_number(text) and (match := _WITH_UNIT.fullmatch(text)) and is_number(match[1]):
        text, unit = match.groups()
    return parse_number(text, mark or ("," if "," in text else ".")), unit
