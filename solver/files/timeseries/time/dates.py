"""Reads a column of dates or clock times as seconds on the wall clock, with any UTC offsets."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from solver.values.arrays import Floats, Ints
from solver.values.problems import refusal

DAY, LATEST = 86_400.0, 7e9  # seconds; no time lies after the year 2190
_DATE = r"^\s*(\d{1,4})([-./])(\d{1,2})[-./](\d{1,4})(?!\d)"
_NAMED_DATE = (
    r"^\s*((?:[A-Za-z]{3,9}\.? \d\d?,?|\d\d?[ -][A-Za-z]{3,9}\.?,?)[ -](?:\d{4}|\d\d(?![\d:])))"
)
_CLOCK = re.compile(
    r"[ ,T]*(?P<h>\d\d?)[AB]?(?:[:h](?P<m>\d\d)|(?= ?[ap]m\b))(?::(?P<s>\d\d)(?:\.\d+)?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?)?"
    r"(?P<utc> ?(?:z|utc|gmt)\b)?"
    r"(?: ?(?P<sign>[+-])(?P<oh>\d\d?):?(?P<om>\d\d)?(?![:\d]))?",
    re.I,
)
_COMPACT = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_EIGHT_DIGITS = re.compile(r"20[0-4]\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\.0)?")
_MOST_OFFSETS = 4
_ZONE_WORDS = re.compile(r"[A-Z][a-z]+/[\w/+-]+|(?:[A-Z][a-z.]+ )+Time|\b(?!DST)[A-Z]{1,3}[TZ]\b")
_WEEKDAY = r"^\s*(?:mon|tue|wed|thu|fri|sat|sun|(?:mo|di|mi|do|fr|sa|so)\b)[a-z]*\.?,? +"
_YEAR_LAST = r"^([A-Za-z]{3}) +(\d\d?) (\d\d?:.*) (\d{4})$"  # Jun 13 08:00:00 CDT 2025


@dataclass(frozen=True, eq=False)
class Read:
    """A column of times, by row."""

    days: Floats  # seconds up to the date's midnight
    seconds: Floats  # into the day
    offset: Floats  # seconds ahead of UTC; NaN where none is stated
    zones: tuple[Ints, list[str]]  # which of these words for a time zone follows the time
    order: str = ""

    @staticmethod
    def of(wall: Floats, offset: float = np.nan) -> "Read":
        no_zone = np.zeros(len(wall), dtype=int), [""]
        return Read(wall - wall % DAY, wall % DAY, np.full(len(wall), offset), no_zone)

    def at(self, rows: Ints) -> "Read":
        zones = self.zones[0][rows], self.zones[1]
        return Read(self.days[rows], self.seconds[rows], self.offset[rows], zones, self.order)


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


def read_clocks(texts: "pd.Series[str]") -> Read:
    codes, distinct = pd.factorize(texts.fillna("?"))
    dotted = re.compile(r"^([ ,]+\d\d?)\.(\d\d)(?:\.(\d\d))?$")
    read = np.array([read_clock(dotted.sub(r"\1:\2", text)) for text in distinct]).reshape(-1, 2)
    if len(np.unique(read[~np.isnan(read[:, 1]), 1])) > _MOST_OFFSETS:
        read[:, 1] = np.nan  # 08:00-09:00 is an interval, and no offset
    words = [match[0] if (match := _ZONE_WORDS.search(text)) else "" for text in distinct]
    which, zones = pd.factorize(np.where(np.isnan(read[:, 1]), words, ""))
    return Read(np.zeros(len(read)), read[:, 0], read[:, 1], (which, zones.tolist())).at(codes)


def _plain(texts: "pd.Series[str]") -> "pd.Series[str]":
    """Without a weekday, and with the year before the time."""
    if not texts.head(50).str.match(r"\s*[A-Za-z]").any():
        return texts
    bare = texts.str.replace(_WEEKDAY, "", regex=True, case=False)
    return bare.str.replace(_YEAR_LAST, r"\1 \2 \4 \3", regex=True)


def _seconds(moments: "pd.Series[pd.Timestamp]") -> Floats:
    since = moments.to_numpy(dtype="datetime64[s]") - np.datetime64(0, "s")
    return np.asarray(since / np.timedelta64(1, "s"), dtype=float)


def from_parts(year: Floats, month: Floats, day: Floats) -> Floats:
    year = np.where(year < 100, year + 2000, year)
    real = (year >= 1900) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    parts = pd.DataFrame({"year": year, "month": month, "day": day}).where(pd.Series(real), axis=0)
    return _seconds(pd.to_datetime(parts, errors="coerce"))


def _unevenness(days: Floats) -> float:
    gaps = np.diff(np.unique(days[~np.isnan(days)]))
    return float(gaps.max() / np.median(gaps) + gaps.min() / DAY / 1000) if gaps.size else 0.0


def _day_by_day(days: Floats) -> bool:
    gaps = np.abs(np.diff(pd.unique(days[~np.isnan(days)])))
    return bool(gaps.size and np.median(gaps) == DAY)


def _ordered(name: str, parts: pd.DataFrame, order: str) -> tuple[Floats, str]:
    """Choose the date order in which all dates exist; of two, the one with days in a row."""
    a, b, c = (parts[column].to_numpy(dtype=float) for column in (0, 2, 3))
    if np.isnan(a).all() or np.nanmedian(a) > 31:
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

    texts = _plain(pd.Series(sample, dtype=object).astype(str)).tolist() if sample else []

    def most(test: Callable[[str], object]) -> bool:
        return sum(bool(test(text)) for text in texts) > 0.6 * len(texts)

    if most(re.compile(_DATE + r"(?![.\d])").match):
        return "date"
    if most(re.compile(_NAMED_DATE).match):
        return "named"
    if most(_CLOCK.match):
        return "clock"
    if re.search(r"\b(data|day|d[ií]a|fecha|jour|tag)\b", header) and most(_EIGHT_DIGITS.fullmatch):
        return "count"
    timely = re.search(r"time|date|datum|epoch|stamp", header)
    counts = most(re.compile(r"[0-9]{5,}([.,][0-9]*)?").fullmatch)
    return "count" if timely and counts else ""


def _counted(column: "pd.Series[str]") -> Read:
    """A spreadsheet's days, a date without separators, or seconds or milliseconds since 1970."""
    values = pd.to_numeric(column.str.replace(",", "."), errors="coerce").to_numpy(dtype=float)
    values = np.where(np.isfinite(values), values, np.nan)
    size = np.nanmedian(values) if np.isfinite(values).any() else 0.0
    if size < 1e6:
        return Read.of(np.round((values - 25_569) * DAY))
    if (form := _COMPACT.get(len(digits := f"{size:.0f}"))) and digits[:2] in ("19", "20"):
        whole = column.str.replace(r"\.0$", "", regex=True)
        wall = _seconds(pd.to_datetime(whole, format=form, errors="coerce"))
        if np.isnan(wall[~np.isnan(values)]).mean() < 0.1:
            return Read.of(wall)
    return Read.of(values / (1000 if size > 1e11 else 1), offset=0.0)


def _split(texts: "pd.Series[str]", kind: str) -> pd.DataFrame:
    """The date's parts, and last whatever follows them."""
    return _plain(texts).str.extract((_NAMED_DATE if kind == "named" else _DATE) + "(.*)")


def has_time_of_day(sample: Sequence[object], kind: str) -> bool:
    texts = pd.Series([str(cell) for cell in sample], dtype=str)
    read = _counted(texts) if kind == "count" else read_clocks(_split(texts, kind).iloc[:, -1])
    return bool(np.nansum(read.seconds))


def dates_in(titles: Sequence[str]) -> list[str]:
    """The dates in titles. Beside a plain date, one with a time is the export's, and ignored."""
    either = "|".join(match.removeprefix(r"^\s*") for match in (_DATE, _NAMED_DATE))
    matches = [match for title in titles for match in re.finditer(rf"\b(?:{either})", title)]
    days = [
        match
        for match in matches
        if not re.match(r"[ ,T-]+\d\d?:\d\d", match.string[match.end() :])
    ]
    return sorted({match[0] for match in days or matches})


def read_dates(name: str, column: "pd.Series[str]", kind: str, order: str) -> Read:
    """Each distinct cell is read once."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    texts = pd.Series(distinct, dtype=object).astype(str)
    if kind == "count":
        return _counted(texts).at(codes)
    parts = _split(texts, kind)
    if kind == "named":
        days, order = _seconds(pd.to_datetime(parts[0], format="mixed", errors="coerce")), ""
    else:
        days, order = _ordered(name, parts, order)
    return replace(read_clocks(parts.iloc[:, -1]), days=days, order=order).at(codes)
