"""Finds the columns that tell the time, and reads them as wall-clock seconds."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from solver.case.arrays import Floats
from solver.case.numbers import is_number
from solver.case.problems import refusal
from solver.case.text import fold
from solver.files.timeseries.table import Cells

DAY = 86_400.0
_DATE = r"^\s*(\d{1,4})([-./])(\d{1,2})[-./](\d{1,4})(?!\d)"
_NAMED_DATE = r"^\s*((?:[A-Za-z]{3,9}\.? \d\d?,?|\d\d?[ -][A-Za-z]{3,9}\.?,?)[ -]\d{4})"
_CLOCK = re.compile(
    r"[ ,T]*(\d\d?)[:h](\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)?"
    r"(?:(z| ?utc)|([+-])(\d\d):?(\d\d)(?![:\d]))?",
    re.I,
)
_PARTS = (("year", "jahr", "yyyy"), ("month", "monat", "mm"), ("day", "tag", "dd"))
_HOURS, _MINUTES = re.compile(r"hour|^hr$|^he$|^hh$|stunde|heure|hora|^time"), ("minute", "min")
_ENDING = re.compile(r"\b(end|ending|to|bis|he)\b")


@dataclass(frozen=True, eq=False)
class Stamps:
    wall: Floats  # (rows,) seconds on the wall clock; NaN where a row has no time
    offset: Floats  # (rows,) seconds ahead of UTC, where the file says
    columns: list[int]  # those that hold no values
    date_order: str
    at_end: bool  # the file says that a time ends its interval


def _clock(text: str) -> tuple[float, float]:
    """Seconds into the day, and the UTC offset. Of an interval this is its start."""
    match = _CLOCK.match(text)
    if not match:
        return (0.0 if not text.strip() else np.nan), np.nan
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    hour = hour % 12 + 12 * (match[4].lower() == "pm") if match[4] else hour
    offset = (
        int(f"{match[6]}1") * (int(match[7]) * 3600 + int(match[8]) * 60) if match[6] else np.nan
    )
    valid = minute < 60 and hour * 60 + minute <= 1440
    return hour * 3600.0 + minute * 60 + second if valid else np.nan, 0.0 if match[5] else offset


def _clocks(texts: "pd.Series[str]") -> tuple[Floats, Floats]:
    codes, distinct = pd.factorize(texts.fillna("?"))
    read = np.array([_clock(text) for text in distinct]).reshape(-1, 2)[codes]
    return read[:, 0], read[:, 1]


def _seconds(moments: "pd.Series[pd.Timestamp]") -> Floats:
    return np.asarray((moments - pd.Timestamp(0)).dt.total_seconds(), dtype=float)


def _days(year: Floats, month: Floats, day: Floats) -> Floats:
    parts = pd.DataFrame(
        {"year": np.where(year < 100, year + 2000, year), "month": month, "day": day}
    )
    return _seconds(pd.to_datetime(parts, errors="coerce"))


def _unevenness(days: Floats) -> float:
    gaps = np.diff(np.unique(days[~np.isnan(days)]))
    return float(gaps.max() / np.median(gaps) + gaps.min() / DAY / 1000) if gaps.size else 0.0


def _ordered(name: str, parts: pd.DataFrame, order: str) -> tuple[Floats, str]:
    """Only an order in which all dates exist counts; of two, the one with days in a row."""
    a, b, c = (parts[column].to_numpy(dtype=float) for column in (0, 2, 3))
    if np.nanmedian(a) > 31:
        return _days(a, b, c), ""
    ways = {"day-first": _days(c, b, a), "month-first": _days(c, a, b)}
    bad = {way: int(np.isnan(days).sum()) for way, days in ways.items()}
    if order and bad[order] > min(bad.values()):
        raise refusal(name, f"Its dates cannot all be read as {order}.", "Use the other order.")
    fitting = [way for way in ways if bad[way] == min(bad.values())]
    if not order and len(fitting) == 2:
        scores = {way: _unevenness(days) for way, days in ways.items()}
        dotted, same = (parts[1] == ".").any(), bool(np.nanmax(np.abs(a - b)) == 0)
        if not dotted and not same and len(set(scores.values())) == 1:
            remedy = "Choose the date order (--date-order day-first or month-first)."
            raise refusal(name, "In its dates either the day or the month may come first.", remedy)
        fitting = ["day-first"] if dotted else sorted(scores, key=scores.__getitem__)
    return ways[order or fitting[0]], order or fitting[0]


def _kind(sample: list[object], header: str) -> str:
    def most(test: Callable[[object], object]) -> bool:
        return sum(bool(test(cell)) for cell in sample) > 0.6 * len(sample)

    if most(lambda c: isinstance(c, date) or re.match(_DATE + r"(?![.\d])", str(c))):
        return "date"
    if most(lambda cell: re.match(_NAMED_DATE, str(cell))):
        return "named"
    if most(lambda cell: _CLOCK.match(str(cell))):
        return "clock"
    timely = re.search(r"time|date|epoch|stamp", header) and most(is_number)
    return "count" if timely and most(lambda c: float(str(c).replace(",", ".")) > 30_000) else ""


def _counted(column: "pd.Series[str]") -> tuple[Floats, Floats]:
    """A spreadsheet's days, or seconds or milliseconds since 1970."""
    values = pd.to_numeric(column.str.replace(",", "."), errors="coerce").to_numpy(dtype=float)
    size = np.nanmedian(values)
    if size < 1e6:
        return np.round((values - 25_569) * DAY), np.full(len(values), np.nan)
    return values / (1000 if size > 1e11 else 1), np.zeros(len(values))


def _date_column(
    name: str, texts: "pd.Series[str]", kind: str, order: str
) -> tuple[Floats, Floats, str]:
    if kind == "count":
        return *_counted(texts), ""
    if kind == "named":
        parts = texts.str.extract(_NAMED_DATE + "(.*)")
        days, order = _seconds(pd.to_datetime(parts[0], format="mixed", errors="coerce")), ""
    else:
        parts = texts.str.extract(_DATE + "(.*)")
        days, order = _ordered(name, parts, order)
    clock, offset = _clocks(parts.iloc[:, -1])
    return days + clock, offset, order


def hours_across(headers: list[str]) -> dict[int, float]:
    """Where each row is a day and each column a time of it: those columns' seconds."""
    found = {}
    for index, header in enumerate(headers):
        text = re.sub(r"^(?:h|hour|he) ?|\s*[(\[].*|\s*[-–].*", "", fold(header))
        if re.fullmatch(r"\d\d?(:\d\d){0,2}", text) and int(text.split(":")[0]) <= 24:
            found[index] = _clock(text if ":" in text else f"{text}:00")[0]
    return found if len(found) >= 12 else {}


def read_stamps(name: str, cells: Cells, order: str) -> Stamps:
    frame, headers = cells.frame, [fold(header) for header in cells.headers]
    kinds = [
        _kind(frame[n].head(300).dropna().tolist(), header) for n, header in enumerate(headers)
    ]
    used = [n for n, kind in enumerate(kinds) if kind]
    dates = [n for n in used if kinds[n] != "clock"]
    parts = [next((n for n, h in enumerate(headers) if h in names), None) for names in _PARTS]

    def numbers(column: int) -> Floats:
        used.append(column)
        return pd.to_numeric(frame[column], errors="coerce").to_numpy(dtype=float)

    if dates:
        told = min(dates, key=lambda n: bool(_ENDING.search(headers[n])))
        wall, offset, order = _date_column(name, frame[told].astype(str), kinds[told], order)
    elif None not in parts:
        told, order = parts[0] or 0, ""
        wall, offset = _days(*(numbers(n or 0) for n in parts)), np.full(len(frame), np.nan)
    else:
        raise refusal(name, "No column with dates was found.", "Add one, such as 2025-03-31 08:00.")
    at_end = bool(_ENDING.search(headers[told]))
    if not np.nansum(wall % DAY):  # dates alone: the time is in other columns
        clocks = [n for n in used if kinds[n] == "clock"]
        hours = [n for n, h in enumerate(headers) if _HOURS.search(h) and n not in used]
        if clocks:
            told = min(clocks, key=lambda n: bool(_ENDING.search(headers[n])))
            texts = frame[told].astype(str).str.replace(r"-\d\d?:\d\d$", "", regex=True)
            clock, offset = _clocks(texts)
            wall, at_end = wall + clock, bool(_ENDING.search(headers[told]))
        elif hours and not hours_across(cells.headers):
            hour = numbers(hours[0])
            minute = sum(numbers(n) for n, header in enumerate(headers) if header in _MINUTES)
            wall, at_end = (
                wall + hour * 3600 + minute * 60,
                bool(np.nanmin(hour) == 1 and np.nanmax(hour) == 24),
            )
    return Stamps(np.round(wall), offset, used, order, at_end)
