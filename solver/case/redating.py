"""Moves a draft to another day, and reads its tables over a whole day by the clock."""

from dataclasses import replace
from datetime import date, datetime, timedelta, tzinfo

from solver.case import schema
from solver.case.build import changed
from solver.case.draft import Draft, Table
from solver.case.model import Case
from solver.case.tables.records import Records
from solver.case.tables.series import build_timeline, step_values
from solver.values.arrays import Floats
from solver.values.cells import as_text
from solver.values.timeline import ANY_DAY, Timeline, stamp, steps_in_day
from solver.values.times import DAY, clock_text, is_dated


def timeline_of(draft: Draft) -> Timeline:
    return build_timeline(Records(draft))


def on_day(draft: Draft, day: date, zone: tzinfo | None = None) -> Draft:
    """A plan of one whole day stays one, with as many steps as that day has."""
    old = timeline_of(draft)
    settings: dict[str, object] = {"Date": day, "Start": old.start.time()}
    draft = draft.with_settings(settings | ({"Time zone": str(zone)} if zone else {}))
    if old.whole_day and draft.typed_setting("Steps") is not None:
        return draft.with_settings(
            {"Steps": steps_in_day(timeline_of(draft).start, old.step_minutes)}
        )
    return draft


def clock_day(timeline: Timeline) -> Timeline:
    """Twenty-four hours of the same steps, on no day in particular."""
    start = datetime.combine(ANY_DAY, timeline.start.time())
    return Timeline(start, timeline.step_minutes, steps_in_day(start, timeline.step_minutes))


def by_the_clock(draft: Draft, name: str) -> Draft:
    """A table's dated rows of the plan's day as clock times, which hold on any day."""
    table, timeline = draft[name], timeline_of(draft)
    times = [as_text(row[0]) for row in table.rows]
    if not times or not all(map(is_dated, times)):
        return draft
    slots = clock_day(timeline)
    day = Timeline(
        timeline.start, slots.step_minutes, steps_in_day(timeline.start, slots.step_minutes)
    )
    values = step_values(Records(draft), name, day).tolist()
    rows = {
        clock_text(minute): row
        for minute, row in zip(day.clock_minutes[:, 0].tolist(), values, strict=True)
    }
    cells = (
        (time, *(value if value == value else None for value in row)) for time, row in rows.items()
    )
    return draft.with_table(name, Table.of(table.columns, cells))


def daily_values(draft: Draft, name: str, timeline: Timeline) -> dict[str, Floats]:
    """Each column of a table over a timeline on any day; NaN where it cannot be read."""
    values = step_values(Records(by_the_clock(draft, name)), name, timeline)
    return dict(zip(draft.named_columns(name), values.T, strict=True))


def mean_demands(draft: Draft) -> dict[str, float]:
    """m³/h by zone, over a whole day."""
    by_zone = daily_values(draft, schema.DEMAND, clock_day(timeline_of(draft)))
    return {zone: float(demand.mean()) for zone, demand in by_zone.items()}


def placed(case: Case) -> Case:
    """The case, in a form in which `time_text` tells each of its steps from the others.

    Clock times do that for up to a day. A longer plan without a date gets one.
    """
    timeline = case.timeline
    if timeline.dated or timeline.steps * timeline.step_minutes <= DAY:
        return case
    return changed(case, date=ANY_DAY + timedelta(days=7), time_zone=None)


def time_text(timeline: Timeline, edge: int) -> str:
    """The start of a step, as the cell of a table holds it."""
    return stamp(timeline.at(edge)) if timeline.dated else timeline.clock(edge)


def from_step(draft: Draft, timeline: Timeline, first: int) -> Draft:
    """The draft with the start and the length of a timeline's steps from `first` on."""
    start = time_text(timeline, first)
    settings: dict[str, object] = {"Start": start, "Steps": timeline.steps - first}
    if timeline.dated:
        has_offset = len(start) > len("2001-01-01 00:00")  # in a repeated hour; it needs the date
        settings |= {"Date": start[:10], "Start": start if has_offset else start[11:]}
    return draft.with_settings(settings)


def started_late(case: Case, minutes: int) -> Case:
    """The case without the first minutes of its first step."""
    return replace(case, timeline=replace(case.timeline, late=minutes)) if minutes else case
