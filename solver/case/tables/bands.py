"""Rows that hold only on some days of the week, or in some months."""

from datetime import date, timedelta

import numpy as np

from solver.case.tables.records import Record
from solver.values.arrays import Floats, Ints, Mask
from solver.values.calendar import applies, reach
from solver.values.timeline import Timeline
from solver.values.times import DAY, minute_of_day

_LOOK_BACK = 7  # days


def _band(row: Record) -> tuple[str, str]:
    return row.text("Days"), row.text("Months")


def _has_date(row: Record, timeline: Timeline) -> bool:
    if not timeline.dated and any(_band(row)):
        column = "Days" if row.text("Days") else "Months"
        cause = "This depends on the day, but the plan has no date."
        row.report(column, cause, "Fill in Date in the Settings.")
    return timeline.dated or not any(_band(row))


def _day_numbers(timeline: Timeline) -> Ints:
    """(T, step minutes): the days from the plan's first to that of each minute."""
    minutes = timeline.clock_minutes.ravel()
    midnights = np.diff(minutes, prepend=minutes[0]) < -DAY / 2
    return np.cumsum(midnights, dtype=int).reshape(timeline.clock_minutes.shape)


def on_its_days(row: Record, timeline: Timeline, opens: int = 0) -> Mask:
    """(T, step minutes). A window that passes midnight counts for the day on which it `opens`."""
    if not any(_band(row)) or not _has_date(row, timeline):
        return np.ones(timeline.clock_minutes.shape, dtype=bool)
    numbers = _day_numbers(timeline) - (timeline.clock_minutes < opens)
    days = {n: timeline.start.date() + timedelta(days=n) for n in np.unique(numbers).tolist()}
    return np.isin(numbers, [n for n, day in days.items() if applies(day, *_band(row))])


def _rows_of(rows: list[Record], name: str, day: date) -> dict[int, Record]:
    """A day's rows by their minute. Of two for one time, the one for fewer days counts."""
    by_minute: dict[int, Record] = {}
    for row in sorted(rows, key=lambda row: -reach(*_band(row))):
        if applies(day, *_band(row)):
            other = by_minute.get(minute := minute_of_day(row.text("Time")))
            if other and reach(*_band(other)) == reach(*_band(row)) and "Time" not in row.bad:
                cause = f"Row {other.row + 1} also gives {name} for this time on {day:%A} {day}."
                row.report("Time", cause, "Keep one of them, or narrow its Days or Months.")
            by_minute[minute] = row
    return dict(sorted(by_minute.items()))


def _day_values(rows: list[Record], name: str, day: date) -> Floats:
    """(minutes of a day,): each row holds until the next, also over midnight."""
    values, by_minute = np.full(DAY, np.nan), _rows_of(rows, name, day)
    earlier = (_rows_of(rows, name, day - timedelta(days=n + 1)) for n in range(_LOOK_BACK))
    if 0 not in by_minute and (before := next(filter(None, earlier), None)):
        values[:] = (last := before[max(before)]).number(name)
        if not by_minute or by_minute[max(by_minute)].number(name) != last.number(name):
            cause = f"This price goes on into {day:%A} {day}, which has no row for 00:00."
            last.report(name, cause, "Add one if that day begins otherwise.", warning=True)
    for minute, row in by_minute.items():
        values[minute:] = row.number(name)
    if np.isnan(values[0]):
        remedy = "Add a row for 00:00 whose Days and Months take it in."
        rows[0].report(name, f"No row gives a price for {day:%A} {day}.", remedy)
    return values


def banded_values(rows: list[Record], name: str, timeline: Timeline) -> Floats:
    """(T, step minutes) of one column. A row without a value in it does not count."""
    filled, numbers = [row for row in rows if row.maybe(name) is not None], _day_numbers(timeline)
    if not filled and not any(name in row.bad for row in rows):
        rows[0].report(name, "The price is empty.", "Type a price, or remove the tariff.")
    if not filled or not all(_has_date(row, timeline) for row in filled):
        return np.full(numbers.shape, np.nan)
    days = (timeline.start.date() + timedelta(days=n) for n in range(numbers.max() + 1))
    return np.array([_day_values(filled, name, day) for day in days])[
        numbers, timeline.clock_minutes
    ]
