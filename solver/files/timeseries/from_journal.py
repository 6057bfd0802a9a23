"""The journal's live days as a demand history."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime

import numpy as np

from solver.case import schema
from solver.case.draft import Draft
from solver.case.redating import clock_day, timeline_of
from solver.case.tables.records import index_of
from solver.files.timeseries.assumptions import Assumptions
from solver.files.timeseries.contents import Meter, SeriesFile
from solver.operation.day import Day
from solver.operation.journal.store import Journal
from solver.operation.review.demand_record import demand_record
from solver.progress import Progress, silent
from solver.uncertainty.learning import is_same_profile, typed_profiles
from solver.uncertainty.prior import Profile
from solver.uncertainty.series import TimeSeries
from solver.values import units
from solver.values.cells import as_text
from solver.values.problems import refusal
from solver.values.text import fold

_MOST_DAYS = 400


def _usable(day: Day, draft: Draft, typed: Mapping[str, Profile]) -> dict[str, str]:
    """A day's zones, with their names in the draft. A learnt zone is known by the profile that it
    then had, and any other by the case's Name, so that another site's days never count."""
    names, usable = draft.named_columns(schema.DEMAND), {}
    is_same_name = fold(day.case.name) == fold(as_text(draft.setting("Name")))
    then = typed_profiles(day.source, clock_day(timeline_of(draft))) if typed else {}
    for zone in day.case.zone_names:
        if (place := index_of(zone, names)) is not None:
            profile = typed.get(names[place])
            if is_same_profile(profile, then.get(zone)) if profile else is_same_name:
                usable[zone] = names[place]
    return usable


def journal_series(
    journal: Journal,
    draft: Draft,
    span: tuple[date, date],
    typed: Mapping[str, Profile],
    notes: list[str],
    progress: Progress = silent,
) -> TimeSeries | None:
    """Of the live days that began from the first date and before the second. None if no demand is
    known of any. A day that cannot be read gets a line in `notes`."""
    entries, start_time = journal.live_entries()[:_MOST_DAYS], timeline_of(draft).start.time()
    first, end = (datetime.combine(day, start_time) for day in span)
    entries = [entry for entry in entries if first <= entry.start.replace(tzinfo=None) < end]
    rows: dict[float, tuple[float, dict[str, float]]] = {}
    zone = None
    for _, day in journal.readable(entries[::-1], notes, progress):
        if usable := _usable(day, draft, typed):
            zone, places = day.timeline.start.tzinfo, [*map(day.case.zone_names.index, usable)]
            for step, row in enumerate(demand_record(day)[:, places].tolist()):
                if not np.isnan(row).all():
                    begins, ends_at = (day.timeline.at(n).timestamp() for n in (step, step + 1))
                    rows[begins] = (ends_at, dict(zip(usable.values(), row, strict=True)))
    if not rows:
        return None
    starts, names = sorted(rows), tuple(dict.fromkeys(n for _, row in rows.values() for n in row))
    ends = np.minimum([rows[start][0] for start in starts], [*starts[1:], np.inf])
    values = np.array([[rows[start][1].get(name, np.nan) for name in names] for start in starts])
    return TimeSeries(names, np.array(starts), ends, values, zone)


def journal_history(journal: Journal, draft: Draft, progress: Progress = silent) -> SeriesFile:
    notes = list[str]()
    series = journal_series(journal, draft, (date.min, date.max), {}, notes, progress)
    if series is None:
        raise refusal(
            "Journal", "It has no readings of a live day of this case yet.", "Use a meter export."
        )
    zone = str(series.zone)
    used = Assumptions(time_zone=zone, stamps="start", values="interval", decimal="point")
    meters = (
        Meter(name, units.FLOW, replace(series, names=(name,), values=series.values[:, [column]]))
        for column, name in enumerate(series.names)
    )
    return SeriesFile(tuple(meters), used, notes=tuple(notes))
