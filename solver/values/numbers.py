"""Numbers as people write them: decimal commas, thousands separators, and what is ambiguous."""

import math
import re
from collections.abc import Iterable

from solver.values.problems import CellError
from solver.values.text import fold

_OTHER_MARK = {".": ",", ",": "."}


def _pattern(mark: str) -> re.Pattern[str]:
    group = rf"[{_OTHER_MARK[mark]} '’]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}})"
    return re.compile(rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?")


_PATTERNS = {mark: _pattern(mark) for mark in _OTHER_MARK}


def tidy(value: float) -> float:
    """Round to twelve digits, which survive a spreadsheet and hide a conversion's noise."""
    return float(f"{value:.12g}") + 0.0


def _readings(text: str) -> dict[str, float]:
    """The number that the text means under each decimal mark that fits it."""
    key = fold(text).replace("−", "-").replace("–", "-").lstrip("'")
    by_mark = {
        mark: float(re.sub(rf"[{_OTHER_MARK[mark]} '’]", "", key).replace(mark, "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(key)
    }
    return {mark: value for mark, value in by_mark.items() if math.isfinite(value)}


def decimal_mark(values: Iterable[object]) -> str | None:
    """The decimal mark that a column's own texts prove, if they prove exactly one."""
    found = [_readings(value) for value in set(values) if isinstance(value, str)]
    marks = {next(iter(readings)) for readings in found if len(readings) == 1}
    return marks.pop() if len(marks) == 1 else None


def is_number(value: object) -> bool:
    if isinstance(value, str):
        return bool(_readings(value))
    return isinstance(value, int | float) and not isinstance(value, bool)


def parse_number(value: object, mark: str | None = None) -> float:
    """Read a number. `mark` settles only what the text itself leaves open, such as 1,250."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        readings = {".": float(value)}
    else:
        readings = _readings(value) if isinstance(value, str) else {}
    if not readings or not all(map(math.isfinite, readings.values())):
        raise CellError(f"'{value}' is not a number.", "Type a number, without its unit.")
    meanings = sorted(set(readings.values()), key=abs)
    if len(meanings) == 1:
        return meanings[0]
    if mark:
        return readings[mark]
    small, large = meanings
    raise CellError(
        f"'{value}' could mean {small:g} or {large:g}.",
        f"Write it as {large:.0f} or as {small:.4f}.",
    )


def six_digits(value: float) -> float:
    """A measured figure, as short as a table should show it."""
    return float(f"{value:.6g}")
