"""Days of the week and months as people write them: 'Mon–Fri', 'Sat, Sun', 'Jun–Sep', '11–3'."""

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache

from solver.values.problems import CellError
from solver.values.text import fold

DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_GROUPS = {"weekdays": "mon-fri", "weekday": "mon-fri", "weekends": "sat-sun", "weekend": "sat-sun"}
_EVERY = ("", "all", "any", "daily", "every day", "all year")


def _place(word: str, names: Sequence[str]) -> int:
    """The index of a day or month. Days have no numbers, since some weeks begin on Sunday."""
    word = word.strip(" .")
    if word.isdecimal() and names is MONTHS and 1 <= int(word) <= len(names):
        return int(word) - 1
    places = [place for place, name in enumerate(names) if word and name.startswith(word)]
    if len(places) != 1:
        kind, example = ("day", "Mon–Fri or Sat, Sun") if names is DAYS else ("month", "Jun–Sep")
        raise CellError(f"'{word}' is not a {kind}.", f"Write it as {example}.")
    return places[0]


@lru_cache(maxsize=256)
def chosen(text: str, names: Sequence[str]) -> frozenset[int]:
    """Places among `DAYS` or `MONTHS`. A range may pass the end of the week or the year."""
    places: set[int] = set()
    if fold(text) in _EVERY:
        return frozenset(range(len(names)))
    for part in filter(str.strip, re.split(r"[,;+&/]| and ", fold(text))):
        ends = re.split(r"[-‐‑–—−]|\.\.| to ", _GROUPS.get(part.strip(), part), maxsplit=1)
        first, last = (_place(word, names) for word in (ends[0], ends[-1]))
        places |= {(first + n) % len(names) for n in range((last - first) % len(names) + 1)}
    return frozenset(places)


def applies(day: date, days: str, months: str) -> bool:
    return day.weekday() in chosen(days, DAYS) and day.month - 1 in chosen(months, MONTHS)


def reach(days: str, months: str) -> int:
    """How many pairs of a weekday and a month these take in."""
    return len(chosen(days, DAYS)) * len(chosen(months, MONTHS))
