"""Proposes which columns tell the time."""

import re
from bisect import bisect
from collections.abc import Mapping
from itertools import groupby, pairwise

import numpy as np
import pandas as pd

from solver.files.timeseries.assumptions import Role
from solver.files.timeseries.table.columns import Cells, hours_across
from solver.files.timeseries.time.dates import has_time_of_day
from solver.files.timeseries.time.zones import stated_zone
from solver.values.arrays import Floats
from solver.values.cells import as_text
from solver.values.numbers import is_number

_DATE_PARTS = {
    Role.YEAR: ("year", "jahr", "yyyy"),
    Role.MONTH: ("month", "monat", "mm"),
    Role.DAY: ("day", "tag", "dd"),
}
_HOURS = re.compile(
    r"hour|^hr$|^he\b|^hh(mm)?$|stunde|heure|hora|^ora$|^time|zeit|period|^interval$"
)
_QUARTERS = re.compile(r"interval|quarter|period|viertel|cuarto|quart|^qh?$|slot")
_MINUTES = ("minute", "min")
_ENDING = re.compile(r"\b(end|ending|ende|to|bis|he)\b|^end(time|date)|(hour|period|interval)end")
_STARTING = re.compile(r"\b(from|start|von)\b")  # both name an interval, which is read by its start
_CLERICAL = re.compile(
    r"publi|creat|updat|modif|issue|export|receiv|insert|posted|trade|auction|erstellt|^stand$"
)
_ZONE = re.compile(r"time ?zone|^tz$|zeitzone|fuseau|(utc|gmt) offset|offset (from )?utc")


def ends_interval(words: str) -> bool:
    return bool(_ENDING.search(words)) and not _STARTING.search(words)


def _whole_numbers(cells: Cells, column: int) -> Floats:
    """Its sample, or nothing if that is not all whole numbers."""
    values = pd.to_numeric(pd.Series(cells.samples[column]), errors="coerce").dropna().to_numpy()
    fits = len(values) > 0.8 * len(cells.samples[column]) and (values == values.round()).all()
    return values.astype(float) if fits else np.zeros(0)


def _within(values: Floats, low: float, high: float) -> bool:
    return bool(values.size and low <= values.min() and values.max() <= high)


def _unnamed_parts(cells: Cells, free: list[int]) -> dict[int, Role]:
    """Without a header: a year, with the month, the day and the hour in order beside it."""
    numbers = {n: _whole_numbers(cells, n) for n in free}
    ranges = {Role.YEAR: (1990, 2100), Role.MONTH: (1, 12), Role.DAY: (1, 31), Role.HOUR: (0, 300)}
    for year in free:
        for places in ((0, 1, 2, 3), (0, -1, -2, 1), (0, -1, -2, -3)):
            roles = {year + place: role for place, role in zip(places, ranges, strict=True)}
            if all(n in free and _within(numbers[n], *ranges[role]) for n, role in roles.items()):
                kinds = [len(np.unique(numbers[n])) for n in roles]
                if kinds[1] <= kinds[2] and kinds[3] >= 12:
                    return roles
    return {}


def _dates(cells: Cells, free: list[int], given: Mapping[int, Role]) -> list[int]:
    """The best column of dates, or all where each has values of its own beside it."""
    dates = [
        n
        for n, kind in enumerate(cells.kinds)
        if kind not in ("", "clock") and given.get(n, Role.TIME) == Role.TIME
    ]
    numbers = [n for n in free if not cells.kinds[n] and any(map(is_number, cells.samples[n]))]

    def rank(n: int) -> tuple[bool, bool, float, bool]:
        variety = len({*map(str, cells.samples[n])})
        words = cells.words[n]
        clerical = bool(_CLERICAL.search(words))
        return n not in given, clerical, -round(np.log(variety) / 2), ends_interval(words)

    runs = {place: [*run] for place, run in groupby(dates, lambda n: bisect(numbers, n))}
    last = runs.pop(len(numbers), [])  # a time only where each follows its value
    if 0 not in runs and last and not ends_interval(cells.words[min(last, key=rank)]):
        runs[len(numbers)] = last
    leaders = [min(run, key=rank) for run in runs.values()]
    leaders = [n for n in leaders if n in given or not _CLERICAL.search(cells.words[n])]
    return leaders if len(leaders) > 1 else sorted(dates, key=rank)[:1]


def _time_of_day(cells: Cells, near: list[int], given: Mapping[int, Role]) -> dict[int, Role]:
    """Among the columns `near` a date that has none."""

    def fitting(role: Role, candidates: list[int]) -> list[int]:
        chosen = [n for n in near if given.get(n) == role and n not in roles]
        return chosen or [n for n in candidates if n not in given and n not in roles]

    def ends(n: int) -> bool:
        return ends_interval(cells.words[n])

    roles: dict[int, Role] = {}
    parts = [n for n in near if _QUARTERS.search(cells.words[n])]
    parts = [n for n in parts if _within(_whole_numbers(cells, n), 1, 12)]
    clocks = fitting(Role.TIME, [n for n in near if cells.kinds[n] == "clock"])
    hours = [n for n in near if _HOURS.search(cells.words[n]) and not cells.kinds[n]]
    hours = [n for n in hours if any(as_text(c)[:1].isdigit() for c in cells.samples[n])]
    hours = fitting(Role.HOUR, [n for n in hours if n not in parts])
    if clocks and Role.HOUR not in given.values():
        roles[min(clocks, key=ends)] = Role.TIME
    elif hours and not hours_across(cells.headers):
        roles[min(hours, key=ends)] = Role.HOUR
        minutes = [n for n in near if cells.words[n] in _MINUTES and "max" not in cells.words]
        roles |= dict.fromkeys(fitting(Role.MINUTE, minutes)[:1], Role.MINUTE)
    if roles and Role.MINUTE not in roles.values():
        roles |= dict.fromkeys(fitting(Role.QUARTER, parts)[:1], Role.QUARTER)
    return roles


def _is_zone(cells: Cells, column: int) -> bool:
    texts = {as_text(cell) for cell in cells.samples[column]}
    if _ZONE.search(cells.words[column]):
        return bool(texts)
    spelled = r"[A-Z]{3,4}|\w+/[\w/+-]+|(UTC|GMT)?[+-]\d\d?:\d\d|(UTC|GMT)[+-]\d\d?|[\w. ]+ Time"
    return 0 < len(texts) <= 4 and all(
        re.fullmatch(spelled, text) and stated_zone(text, "") for text in texts
    )


def time_roles(cells: Cells, given: Mapping[int, Role]) -> dict[int, Role]:
    """The `given` roles, and those of the other columns that tell the time."""
    free = [n for n in range(len(cells.headers)) if n not in given]
    zones = [n for n in free if _is_zone(cells, n)]
    of_starts = [n for n in zones if not ends_interval(cells.words[n])]
    roles = dict.fromkeys(of_starts or zones, Role.ZONE)
    free = [n for n in free if n not in zones]
    dates = _dates(cells, free, given)
    roles |= dict.fromkeys(dates, Role.TIME)
    if not dates:
        named = {n: r for r, names in _DATE_PARTS.items() for n in free if cells.words[n] in names}
        parts = {*named.values(), *given.values()} >= {*_DATE_PARTS}
        roles |= named if parts else {} if cells.has_header else _unnamed_parts(cells, free)
    starts = [0, *dates[1:], len(cells.headers)]
    for place, (first, end) in enumerate(pairwise(starts)):
        if not dates or not has_time_of_day(cells.samples[dates[place]], cells.kinds[dates[place]]):
            roles |= _time_of_day(cells, [n for n in range(first, end) if n not in roles], given)
    return roles | dict(given)
