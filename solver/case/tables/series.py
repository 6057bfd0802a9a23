"""The Settings' clock, and the Demand and Tariff rows brought to one value per step."""

from datetime import date, datetime, time

import numpy as np

from solver.case import schema
from solver.case.tables.bands import banded_values, on_its_days
from solver.case.tables.records import Record, Records
from solver.values.arrays import Floats, Mask
from solver.values.problems import CellError
from solver.values.timeline import ANY_DAY, Timeline, find_zone, later, on_clock, steps_in_day
from solver.values.times import DAY, is_dated, minute_of_day

_NEEDS_DATE = ("This time has a date, but the plan has none.", "Fill in Date in the Settings.")


def _first_date(records: Records, start: str) -> date:
    """The plan's date: the setting, or else the one day that the dated rows begin on."""
    if is_dated(start):
        if records.settings.text("Date") not in ("", start[:10]):
            records.settings.report("Start", "Its date differs from Date.", "Keep one of them.")
        return date.fromisoformat(start[:10])
    if records.settings.text("Date"):
        return date.fromisoformat(records.settings.text("Date"))
    tables = (schema.DEMAND, schema.TARIFF)
    dated = [[r.text("Time") for r in records[t] if is_dated(r.text("Time"))] for t in tables]
    firsts = [min(stamps) for stamps in dated if stamps]
    if not firsts:
        return ANY_DAY
    cause = f"It is empty, so the plan is for {max(firsts)[:10]}, where the dated rows begin."
    records.settings.report("Date", cause, "Fill it in to choose the day.", warning=True)
    return date.fromisoformat(max(firsts)[:10])


def build_timeline(records: Records) -> Timeline:
    """Falls back on defaults where a setting is bad, so that the other checks can go on."""
    settings, zone = records.settings, None
    text = settings.text("Start") or "00:00"
    day = _first_date(records, text)
    if settings.text("Time zone"):
        try:
            zone = find_zone(settings.text("Time zone"))
        except CellError as error:
            settings.report("Time zone", error.cause, error.remedy)
    written = datetime.combine(day, time(*divmod(minute_of_day(text), 60)))
    written = datetime.fromisoformat(text) if is_dated(text) else written
    start = on_clock(written, None if day == ANY_DAY else zone)
    if later(start, 0).time() != start.time():
        settings.report("Start", "The clock change skips this time.", "Choose another start.")
    step = int(settings.number("Step", 60))
    return Timeline(start, step, int(settings.number("Steps", steps_in_day(start, step))))


def _positions(rows: list[Record], timeline: Timeline) -> list[float] | None:
    """Each row's minute of the day or, with dates, its minutes after the plan's start."""
    dated = is_dated(rows[0].text("Time"))
    seen: dict[float, Record] = {}
    for row in rows:
        text = row.text("Time")
        if is_dated(text) != dated:
            row.report("Time", "Some rows have a date and some do not.", "Use one form for all.")
            return None
        if dated and not timeline.dated:
            row.report("Time", *_NEEDS_DATE)
            return None
        if len(text) > 16 and timeline.start.tzinfo is None and row is rows[0]:
            cause = "The case has no time zone, so these times are read as its own clock."
            row.report("Time", cause, "Fill in Time zone to convert them.", warning=True)
        position = timeline.offset(text) if dated else minute_of_day(text)
        if dated and position in seen:
            position = timeline.offset(text, second_time=True)
        if position in seen:
            row.report("Time", f"An earlier row is also for {text}.", "Keep one row per time.")
        seen.setdefault(position, row)
    return list(seen) if len(seen) == len(rows) else None


def _covers_plan(rows: list[Record], positions: Floats, timeline: Timeline) -> bool:
    """Whether dated rows reach the plan, so that yesterday's last price is not used today."""
    if positions[0] > 0:
        cause = f"The rows begin after the plan's start, {timeline.start:%Y-%m-%d %H:%M}."
        rows[0].report("Time", cause, "Add an earlier row, or change Date or Start.")
        return False
    longest = np.diff(positions).max() if len(rows) > 1 else np.inf
    reach = positions[-1] + longest
    if reach <= 0 and longest < DAY:
        cause = f"The rows end before the plan's start, {timeline.start:%Y-%m-%d %H:%M}."
        rows[-1].report("Time", cause, "Import the plan's day, or change Date.")
        return False
    if reach < timeline.steps * timeline.step_minutes:
        cause = "This last row is held to the end of the plan, longer than any other row."
        rows[-1].report("Time", cause, "Add rows if the value changes.", warning=True)
    return True


def _fill_blanks(rows: list[Record], names: list[str], values: Floats) -> None:
    """Fill an empty price with the one before it; the row is there for another tariff."""
    for index, column in np.argwhere(np.isnan(values)):
        row, name = rows[index], names[column]
        if name in row.bad:
            continue
        if index and any(row.maybe(other) is not None for other in names):
            values[index, column] = values[index - 1, column]
            cause = "The price is empty, so the one before it holds."
            row.report(name, cause, "Type a price if it changes.", warning=True)
        else:
            row.report(name, "The price is empty.", "Type a price, or delete the row.")


def _step_means(held: Floats) -> Floats:
    """Of (T, step minutes, columns), without rounding errors where a value does not change."""
    return np.where((held == held[:, :1]).all(axis=1), held[:, 0], held.mean(axis=1))


def step_values(records: Records, table: str, timeline: Timeline) -> Floats:
    """(T, columns): the time-weighted mean of each column over each step. NaN after an error."""
    names, rows = records.draft.named_columns(table), records[table]
    unknown = np.full((timeline.steps, len(names)), np.nan)
    if not rows and names:
        records.report(table, "The table has no rows.", "Add a row with a time and its values.")
    if not rows or not names or any("Time" in row.bad for row in rows):
        return unknown
    if records.draft.has_bands(table):
        for row in [row for row in rows if is_dated(row.text("Time"))][:1]:
            row.report("Time", "Days and Months go with clock times.", "Leave the date out.")
        if any(row.bad for row in rows):
            return unknown
        return _step_means(np.dstack([banded_values(rows, name, timeline) for name in names]))
    found = _positions(rows, timeline)
    if found is None:
        return unknown
    rows, positions = [rows[index] for index in np.argsort(found)], np.sort(found)
    values = np.array([[row.number(name, np.nan) for name in names] for row in rows])
    _fill_blanks(rows, names, values)
    minutes = timeline.clock_minutes
    if is_dated(rows[0].text("Time")):
        if not _covers_plan(rows, positions, timeline):
            return unknown
        minutes = np.arange(minutes.size).reshape(minutes.shape)
    # Before the day's first clock time, index −1 is the last row of the day before.
    return _step_means(values[np.searchsorted(positions, minutes, side="right") - 1])


def window_minutes(row: Record, timeline: Timeline) -> Mask:
    """(T, step minutes): those in the row's [Start, End), on its Days and in its Months."""
    start, end = row.text("Start"), row.text("End")
    minutes = timeline.clock_minutes
    nothing = np.zeros(minutes.shape, dtype=bool)
    if not start and not end:
        return on_its_days(row, timeline)
    if not start or not end or is_dated(start) != is_dated(end):
        remedy = "Give both in the same form, or leave both empty for the whole plan."
        row.report("End" if start else "Start", "Start and End do not go together.", remedy)
        return nothing
    if is_dated(start):
        if not timeline.dated:
            row.report("Start", *_NEEDS_DATE)
            return nothing
        if timeline.offset(end) <= timeline.offset(start):
            row.report("End", "End is not after Start.", "Correct one of them.")
        elapsed = np.arange(minutes.size).reshape(minutes.shape)
        inside = (elapsed >= timeline.offset(start)) & (elapsed < timeline.offset(end))
    else:
        if start == end != "00:00":
            cause = "Start equals End, so the limit holds all day."
            row.report("End", cause, "Change End if it should be shorter.", warning=True)
        length = (minute_of_day(end) - minute_of_day(start)) % DAY or DAY
        inside = (minutes - minute_of_day(start)) % DAY < length
    return np.asarray(
        inside & on_its_days(row, timeline, minute_of_day(start) * (not is_dated(start)))
    )


def limit_steps(row: Record, timeline: Timeline) -> Mask:
    """(T,): the steps that start in the row's window."""
    inside = window_minutes(row, timeline)
    missed = np.flatnonzero(inside.any(axis=1) & ~inside[:, 0])
    if missed.size:
        cause = f"It begins within the step {timeline.span(int(missed[0]))}, which it leaves free."
        remedy = f"Start it at {timeline.clocks[missed[0]]} to cover that step."
        row.report("Start", cause, remedy, warning=True)
    return np.array(inside[:, 0])
