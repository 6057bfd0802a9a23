"""Moves a draft to another day, and reads its tables over a whole day by the clock."""

from datetime import date, datetime, tzinfo

from solver.case.draft import Draft, Table
from solver.case.records import Records
from solver.case.series import build_timeline, step_values
from solver.values.arrays import Floats
from solver.values.cells import as_text
from solver.values.timeline import ANY_DAY, Timeline, steps_in_day
from solver.values.times import clock_text, is_dated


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
    return dict(zip(draft[name].columns[1:], values.T, strict=True))
