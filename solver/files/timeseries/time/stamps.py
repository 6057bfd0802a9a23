"""Reads the columns that tell the time as wall-clock seconds."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from solver.files.timeseries.assumptions import Assumptions, Role
from solver.files.timeseries.table.columns import Cells, NoSeriesError, spaced
from solver.files.timeseries.time import clock, dates
from solver.files.timeseries.time.dates import DAY, Read
from solver.files.timeseries.time.time_roles import ends_interval
from solver.files.timeseries.time.zones import Stated, stated_in_title, stated_zone
from solver.values.arrays import Floats, Ints, where_given
from solver.values.numbers import is_number
from solver.values.problems import Caution, CellError, InputError, refusal
from solver.values.timeline import find_zone

_PERIODS_A_DAY = (24, 48, 96, 288)
_DATE_PARTS = (Role.YEAR, Role.MONTH, Role.DAY)
_TELL_TIME = (*_DATE_PARTS, Role.TIME, Role.HOUR, Role.QUARTER, Role.MINUTE, Role.ZONE)
_DATE = "date"  # a column of the role time that has a date in it
Told = dict[str, int]  # the column of each part of one time


@dataclass(frozen=True, eq=False)
class Stamps:
    column: int  # the first that tells it
    wall: Floats  # (rows,) seconds on the wall clock; NaN where a row has no time
    offset: Floats  # (rows,) seconds ahead of UTC, where a row says
    date_order: str
    at_end: bool  # the file shows that a time ends its interval
    stated: Stated | None  # the zone of all rows
    dated: bool
    notes: list[str]


def times_told(cells: Cells, roles: Mapping[int, Role]) -> list[Told]:
    """Each column of dates begins a time of its own. A single time zone holds for them all."""
    times: list[Told] = [{}]
    for column in sorted(n for n, role in roles.items() if role in _TELL_TIME):
        has_date = roles[column] == Role.TIME and cells.kinds[column] != "clock"
        part = _DATE if has_date else roles[column]
        if part in times[-1] and not has_date:
            remedy = "Give one of them another role (--role)."
            raise CellError(f"Two columns have the role '{part}'.", remedy)
        times += [{}] if part in times[-1] else []
        times[-1][part] = column
    zones = [told[Role.ZONE] for told in times if Role.ZONE in told]
    return [told | {Role.ZONE: zones[0]} for told in times] if len(zones) == 1 else times


def _numbers(cells: Cells, column: int) -> Floats:
    """Also as in '00 - 01', and in '02X' for the hour that a clock change repeats."""
    codes, texts = cells.coded(column)
    plain = [re.sub(r"^(?:HE? ?)?(\d+)\s*(?:[-–]\s*\d+|[A-Za-z*]{1,3})?$", r"\1", t) for t in texts]
    values = pd.to_numeric(pd.Series(plain), errors="coerce").to_numpy(dtype=float)
    if not np.isfinite(values).any():
        remedy = "Give it another role (--role)."
        raise CellError(f"The column {cells.headers[column]} holds no part of a time.", remedy)
    return np.where(np.isfinite(values), values, np.nan)[codes]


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


def _days(name: str, cells: Cells, told: Told, order: str) -> tuple[Read | None, list[str]]:
    if _DATE in told:
        column = told[_DATE]
        return dates.read_dates(name, cells.frame[column], cells.kinds[column], order), []
    if all(part in told for part in _DATE_PARTS):
        return Read.of(dates.from_parts(*(_numbers(cells, told[p]) for p in _DATE_PARTS))), []
    if len(titled := dates.dates_in(cells.titles)) == 1:
        same = pd.Series(titled * len(cells.frame), dtype=object)
        note = Caution(f"The rows have no dates, so that in the title was taken: {titled[0]}.")
        return dates.read_dates(name, same, dates.column_kind([*titled], ""), order), [note]
    return None, []


def _with_clock(days: Floats, clocks: Read, says_end: bool) -> tuple[Floats, bool]:
    """A day that has 24:00 and no 00:00 is stamped at the ends."""
    seconds = clocks.seconds
    at_end = says_end or bool((seconds == DAY).any() and not (seconds == 0).any())
    same_day = np.diff(days, prepend=np.nan) == 0
    closes = at_end & same_day & (seconds == 0) & (np.roll(seconds, 1) > DAY / 2)
    return days + np.where(closes, DAY, seconds), at_end


def _in_parts(cells: Cells, told: Told, wall: Floats, at_end: bool) -> Floats:
    if Role.MINUTE in told:
        return wall + 60 * _numbers(cells, told[Role.MINUTE])
    if Role.QUARTER in told:
        part = _numbers(cells, told[Role.QUARTER])
        count = next((n for n in (2, 4, 6, 12) if n >= np.nanmax(part)), 60)
        return wall + 3600 / count * (
            part - count if at_end else part - min(float(np.nanmin(part)), 1)
        )
    return wall


def _zone_of(text: str, given: Assumptions, case_zone: str) -> Stated | None:
    """A number counts hours ahead of UTC, or minutes if it is too large for that."""
    if is_number(text) and re.fullmatch(r"[+-]?\d{1,3}(\.\d+)?", text):
        minutes = round(float(text) * (60 if abs(float(text)) <= 14 else 1))
        text = f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60}:{abs(minutes) % 60:02}"
    stated = stated_zone(text, case_zone)
    if text and not stated and not given.time_zone:
        remedy = "Choose the file's time zone (--time-zone), such as Europe/Berlin."
        raise CellError(f"The time zone '{text}' is not known.", remedy)
    return stated


def _row_offsets(wall: Floats, codes: Ints, zones: Sequence[Stated | None]) -> Floats:
    offset = np.full(len(wall), np.nan)
    for code, zone in enumerate(zones):
        rows = (codes == code) & ~np.isnan(wall)
        if zone and zone.offset is not None:
            offset[rows] = zone.offset
        elif zone:
            offset[rows] = wall[rows] - clock.to_utc(wall[rows], find_zone(zone.local))
    return offset


def _stated_above(cells: Cells, told: Told, given: Assumptions, case_zone: str) -> Stated | None:
    headers = [spaced(cells.headers[column]) for column in told.values()]
    stated = [stated_zone(header, case_zone) for header in headers]
    stated += [stated_in_title(title, case_zone) for title in cells.titles]
    unknown = re.findall(r"[(\[]([A-Z]{2,3}T)[)\]]", " ".join(headers))
    return next(filter(None, stated), None) or _zone_of("".join(unknown[:1]), given, case_zone)


def read_stamps(name: str, cells: Cells, told: Told, given: Assumptions, case_zone: str) -> Stamps:
    read, notes = _days(name, cells, told, given.date_order)
    clocks = days = read or Read.of(np.zeros(len(cells.frame)))
    finest = next((told[part] for part in (Role.TIME, Role.HOUR, _DATE) if part in told), None)
    at_end = finest is not None and ends_interval(cells.words[finest])
    if Role.TIME in told:
        clocks = dates.read_clocks(cells.frame[told[Role.TIME]].astype(str))
        wall, at_end = _with_clock(days.days, clocks, at_end)
    elif Role.HOUR in told:
        zones = clock.likely_zones(given.time_zone, case_zone)
        wall, ends = _numbered(name, days.days, _numbers(cells, told[Role.HOUR]), zones)
        at_end |= ends
    else:
        wall, at_end = _with_clock(days.days, days, at_end)
    wall = np.round(_in_parts(cells, told, wall, at_end))
    wall[~((wall >= 0) & (wall < dates.LATEST))] = np.nan
    if np.isnan(wall).all():
        raise NoSeriesError.at(name, "No time could be read.", "Write them as in 2025-03-31 08:00.")

    codes, texts = cells.coded(told[Role.ZONE]) if Role.ZONE in told else clocks.zones
    used = {int(code) for code in np.unique(codes[~np.isnan(wall)])}
    by_row = [_zone_of(t, given, case_zone) if n in used else None for n, t in enumerate(texts)]
    offset, stated = clocks.offset, _stated_above(cells, told, given, case_zone)
    if len(named := {*filter(None, by_row)}) > 1:
        offset = where_given(offset, _row_offsets(wall, codes, by_row))
    stated = named.pop() if len(named) == 1 else stated
    first = min(told.values(), default=0)
    return Stamps(first, wall, offset, days.order, at_end, stated, read is not None, notes)


def repeats_the_time(name: str, cells: Cells, column: int, stamps: Stamps) -> bool:
    """Whether a column is only the interval's other end, or the same time on another clock."""
    kind, rows = cells.kinds[column], cells.sampled_rows
    texts = cells.frame[column].iloc[rows].astype(str)
    if kind == "clock":
        apart = (dates.read_clocks(texts).seconds - stamps.wall[rows]) % DAY
    else:
        try:
            other = dates.read_dates(name, texts, kind, stamps.date_order)
        except InputError:
            return False  # so it is reported as a column that was not understood
        apart = other.days + other.seconds - stamps.wall[rows]
    return len(np.unique(apart[~np.isnan(apart)])) <= 4
