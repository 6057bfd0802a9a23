"""Finds the columns that tell the time, and reads them as wall-clock seconds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from solver.files.timeseries import clock
from solver.files.timeseries.dates import (
    DAY,
    column_kind,
    from_parts,
    read_clock,
    read_clocks,
    read_dates,
)
from solver.files.timeseries.table import Cells, NoSeriesError
from solver.values.arrays import Floats
from solver.values.problems import refusal
from solver.values.text import fold

_PARTS = (("year", "jahr", "yyyy"), ("month", "monat", "mm"), ("day", "tag", "dd"))
_HOURS = re.compile(
    r"hour|^hr$|^he$|^hh(mm)?$|stunde|heure|hora|^ora$|^time|zeit|period|^interval$"
)
_MINUTES = ("minute", "min")
_ENDING = re.compile(r"\b(end|ending|ende|to|bis|he)\b|^end(time|date)|(hour|period|interval)end")
_STARTING = re.compile(r"\b(from|start|von)\b")  # both name an interval, which is read by its start
_PERIODS_A_DAY = (24, 48, 96, 288)


@dataclass(frozen=True, eq=False)
class Stamps:
    wall: Floats  # (rows,) seconds on the wall clock; NaN where a row has no time
    offset: Floats  # (rows,) seconds ahead of UTC, where the file says
    columns: list[int]  # those that hold no values
    date_order: str
    at_end: bool  # the file says that a time ends its interval
    zone: str  # as its headers or titles name it
    fixed: float | None  # or the seconds ahead of UTC that they name


def _words(header: str) -> str:
    """EndTime and end_time as 'End Time' and 'end time'."""
    return re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", header)


def hours_across(headers: list[str]) -> dict[int, float]:
    """Where each row is a day and each column a time of it: those columns' seconds."""
    found = {}
    for index, header in enumerate(headers):
        text = re.sub(r"^(?:h|hour|he) ?|\s*[(\[].*|\s*[-–].*", "", fold(header))
        if re.fullmatch(r"\d\d?(:\d\d){0,2}", text) and int(text.split(":")[0]) <= 24:
            found[index] = read_clock(text if ":" in text else f"{text}:00")[0]
    if len(found) < 12:
        return {}
    seconds = np.array([*found.values()])
    past_midnight = np.cumsum(np.diff(seconds, prepend=0) < -DAY / 2)
    return dict(zip(found, (seconds + DAY * past_midnight).tolist(), strict=True))


def _numbered(name: str, days: Floats, number: Floats, zones: Sequence[str]) -> tuple[Floats, bool]:
    """The wall clock for a column of hours, periods, day fractions or HHMM; and whether it ends."""
    first, last = np.nanmin(number), np.nanmax(number)
    for count in _PERIODS_A_DAY:
        if first == 1 and abs(last - count) <= count / 24 and not np.nansum(number % 1):
            length = DAY / count
            return clock.periods_on_the_clock(days, number, length, zones) + length, True
    if last <= 1 and np.nansum(number % 1):
        return days + number * DAY, False
    if last <= 24 and np.nanmax(number % 1) < 0.6 and np.nansum(number.round(2) * 4 % 1):
        return days + number // 1 * 3600 + (number % 1 * 100).round() * 60, False  # 08.15
    if last <= 24:
        return days + number * 3600, False
    if 100 <= last <= 2400 and np.nanmax(number % 100) < 60:
        return days + number // 100 * 3600 + number % 100 * 60, False
    raise refusal(name, f"Its times of day run up to {last:g}.", "Write them as in 08:00.")


def read_stamps(name: str, cells: Cells, order: str, zones: Sequence[str]) -> Stamps:
    """`zones` are those that the file is likeliest to be in."""
    frame, headers = cells.frame, [fold(_words(header)) for header in cells.headers]
    kinds = [column_kind(frame[n].head(300).dropna().tolist(), h) for n, h in enumerate(headers)]
    used = [n for n, kind in enumerate(kinds) if kind]
    parts = [next((n for n, h in enumerate(headers) if h in names), None) for names in _PARTS]

    def numbers(column: int) -> Floats:
        used.append(column)
        cells = frame[column].replace(r"^\s*(\d+)\s*[-–]\s*\d+\s*$", r"\1", regex=True)  # 00 - 01
        return pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float)

    def ends(column: int) -> bool:
        return bool(_ENDING.search(headers[column])) and not _STARTING.search(headers[column])

    if dates := [n for n in used if kinds[n] != "clock"]:
        told = [min(dates, key=ends)]
        wall, offset, order = read_dates(name, frame[told[0]], kinds[told[0]], order)
    elif None not in parts:
        told, order = [parts[0] or 0], ""
        wall, offset = from_parts(*(numbers(n or 0) for n in parts)), np.full(len(frame), np.nan)
    else:
        raise NoSeriesError.at(
            name, "No column with dates was found.", "Add one, such as 2025-03-31 08:00."
        )
    at_end = ends(told[0])
    if not np.nansum(wall % DAY):  # dates alone: the time is in other columns
        clocks = [n for n in used if kinds[n] == "clock"]
        hours = [n for n, h in enumerate(headers) if _HOURS.search(h) and n not in used]
        if clocks:
            told.append(min(clocks, key=ends))
            seconds, offset = read_clocks(frame[told[1]].astype(str))
            at_end, same_day = ends(told[1]), np.diff(wall, prepend=np.nan) == 0
            closes = at_end & same_day & (seconds == 0) & (np.roll(seconds, 1) > DAY / 2)
            wall = wall + np.where(closes, DAY, seconds)
        elif hours and not hours_across(cells.headers):
            told.append(min(hours, key=ends))
            if not np.isnan(number := numbers(told[1])).all():
                wall, at_end = _numbered(name, wall, number, zones)
                minutes = [
                    n for n, h in enumerate(headers) if h in _MINUTES and "max" not in headers
                ]
                wall += 60 * sum(map(numbers, minutes))
                at_end |= ends(told[1])
    zone, fixed = clock.zone_in_words([_words(cells.headers[n]) for n in told], cells.titles)
    return Stamps(np.round(wall), offset, used, order, at_end, zone, fixed)
