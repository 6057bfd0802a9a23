"""Reads a column of dates or clock times as seconds on the wall clock, with any UTC offsets."""

import re
from collections.abc import Callable
from datetime import date

import numpy as np
import pandas as pd

from solver.values.arrays import Floats
from solver.values.numbers import is_number
from solver.values.problems import refusal

DAY = 86_400.0
_DATE = r"^\s*(\d{1,4})([-./])(\d{1,2})[-./](\d{1,4})(?!\d)"
_NAMED_DATE = (
    r"^\s*((?:[A-Za-z]{3,9}\.? \d\d?,?|\d\d?[ -][A-Za-z]{3,9}\.?,?)[ -](?:\d{4}|\d\d(?![\d:])))"
)
_CLOCK = re.compile(
    r"[ ,T]*(?P<h>\d\d?)(?:[:h](?P<m>\d\d)|(?= ?[ap]m\b))(?::(?P<s>\d\d)(?:\.\d+)?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?)?"
    r"(?P<utc> ?(?:z|utc|gmt)\b)?(?:(?P<sign>[+-])(?P<oh>\d\d?):?(?P<om>\d\d)?(?![:\d]))?",
    re.I,
)
_COMPACT = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_MOST_OFFSETS = 4


def read_clock(text: str) -> tuple[float, float]:
    """Seconds into the day, and the UTC offset. Of an interval this is its start."""
    match = _CLOCK.match(text)
    if not match:
        return (0.0 if not text.strip() else np.nan), np.nan
    hour, minute, second, hours, minutes = (int(match[k] or 0) for k in ("h", "m", "s", "oh", "om"))
    hour = hour % 12 + 12 * (match["half"].lower() == "p") if match["half"] else hour
    offset = int(f"{match['sign']}1") * (hours * 3600.0 + minutes * 60) if match["sign"] else np.nan
    valid = minute < 60 and hour * 60 + minute <= 1440
    seconds = hour * 3600.0 + minute * 60 + second if valid else np.nan
    return seconds, 0.0 if match["utc"] and not match["sign"] else offset


def read_clocks(texts: "pd.Series[str]") -> tuple[Floats, Floats]:
    codes, distinct = pd.factorize(texts.fillna("?"))
    dotted = re.compile(r"^([ ,]+\d\d?)\.(\d\d)(?:\.(\d\d))?$")
    read = np.array([read_clock(dotted.sub(r"\1:\2", text)) for text in distinct]).reshape(-1, 2)
    if len(np.unique(read[~np.isnan(read[:, 1]), 1])) > _MOST_OFFSETS:
        read[:, 1] = np.nan  # 08:00-09:00 is an interval, and no offset
    return read[codes, 0], read[codes, 1]


def _seconds(moments: "pd.Series[pd.Timestamp]") -> Floats:
    return np.asarray((moments - pd.Timestamp(0)).dt.total_seconds(), dtype=float)


def from_parts(year: Floats, month: Floats, day: Floats) -> Floats:
    parts = {"year": np.where(year < 100, year + 2000, year), "month": month, "day": day}
    return _seconds(pd.to_datetime(pd.DataFrame(parts), errors="coerce"))


def _unevenness(days: Floats) -> float:
    gaps = np.diff(np.unique(days[~np.isnan(days)]))
    return float(gaps.max() / np.median(gaps) + gaps.min() / DAY / 1000) if gaps.size else 0.0


def _day_by_day(days: Floats) -> bool:
    gaps = np.abs(np.diff(pd.unique(days[~np.isnan(days)])))
    return bool(gaps.size and np.median(gaps) == DAY)


def _ordered(name: str, parts: pd.DataFrame, order: str) -> tuple[Floats, str]:
    """Only an order in which all dates exist counts; of two, the one with days in a row."""
    a, b, c = (parts[column].to_numpy(dtype=float) for column in (0, 2, 3))
    if np.nanmedian(a) > 31:
        return from_parts(a, b, c), ""
    ways = {"day-first": from_parts(c, b, a), "month-first": from_parts(c, a, b)}
    if order == "year-first" or (np.nanmax(c) <= 31 and _day_by_day(from_parts(a, b, c))):
        ways = ways | {"year-first": from_parts(a, b, c)}
        order = order or "year-first"
    bad = {way: int(np.isnan(days).sum()) for way, days in ways.items()}
    if order and bad[order] > min(bad.values()):
        raise refusal(name, f"Its dates cannot all be read as {order}.", "Use another order.")
    fitting = [way for way in ways if bad[way] == min(bad.values())]
    if not order and len(fitting) == 2:
        scores = {way: _unevenness(days) for way, days in ways.items()}
        dotted, same = (parts[1] == ".").any(), bool(np.nanmax(np.abs(a - b)) == 0)
        if not dotted and not same and len(set(scores.values())) == 1:
            remedy = "Choose the date order (--date-order day-first or month-first)."
            raise refusal(name, "In its dates either the day or the month may come first.", remedy)
        fitting = ["day-first"] if dotted else sorted(scores, key=scores.__getitem__)
    return ways[order or fitting[0]], order or fitting[0]


def column_kind(sample: list[object], header: str) -> str:
    """date, named (by month), count (of days or seconds), clock, or '' for any other column."""

    def most(test: Callable[[object], object]) -> bool:
        return sum(bool(test(cell)) for cell in sample) > 0.6 * len(sample)

    if most(lambda c: isinstance(c, date) or re.match(_DATE + r"(?![.\d])", str(c))):
        return "date"
    if most(lambda cell: re.match(_NAMED_DATE, str(cell))):
        return "named"
    if most(lambda cell: _CLOCK.match(str(cell))):
        return "clock"
    timely = re.search(r"time|date|datum|epoch|stamp", header)
    counts = most(lambda cell: is_number(cell) and re.fullmatch(r"\d{5,}([.,]\d*)?", str(cell)))
    return "count" if timely and counts else ""


def _counted(column: "pd.Series[str]") -> tuple[Floats, Floats]:
    """A spreadsheet's days, a date without separators, or seconds or milliseconds since 1970."""
    values = pd.to_numeric(column.str.replace(",", "."), errors="coerce").to_numpy(dtype=float)
    size, unknown = np.nanmedian(values), np.full(len(values), np.nan)
    if size < 1e6:
        return np.round((values - 25_569) * DAY), unknown
    if (form := _COMPACT.get(len(digits := f"{size:.0f}"))) and digits[:2] in ("19", "20"):
        whole = column.str.replace(r"\.0$", "", regex=True)
        wall = _seconds(pd.to_datetime(whole, format=form, errors="coerce"))
        if np.isnan(wall[~np.isnan(values)]).mean() < 0.1:
            return wall, unknown
    return values / (1000 if size > 1e11 else 1), np.zeros(len(values))


def read_dates(
    name: str, column: "pd.Series[str]", kind: str, order: str
) -> tuple[Floats, Floats, str]:
    """The wall clock, the UTC offsets and the date order. Each distinct cell is read once."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    texts = pd.Series(distinct, dtype=object).astype(str)
    if kind == "count":
        wall, offset = _counted(texts)
        return wall[codes], offset[codes], ""
    if kind == "named":
        parts = texts.str.extract(_NAMED_DATE + "(.*)")
        days, order = _seconds(pd.to_datetime(parts[0], format="mixed", errors="coerce")), ""
    else:
        parts = texts.str.extract(_DATE + "(.*)")
        days, order = _ordered(name, parts, order)
    clock, offset = read_clocks(parts.iloc[:, -1])
    return (days + clock)[codes], offset[codes], order
