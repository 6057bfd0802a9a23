"""The journal's live days as a demand history."""

from dataclasses import replace
from datetime import date

import numpy as np

from solver.files.timeseries.assumptions import Assumptions
from solver.files.timeseries.contents import Meter, SeriesFile
from solver.operation.journal.store import Journal
from solver.operation.trace import trace
from solver.progress import Progress, silent
from solver.uncertainty.series import TimeSeries
from solver.values import units
from solver.values.problems import refusal

_MOST_DAYS = 400


def journal_series(journal: Journal, since: date, progress: Progress = silent) -> TimeSeries | None:
    """None if no demand was read on a live day since then."""
    entries = journal.live_entries()[:_MOST_DAYS]
    entries = [entry for entry in entries if entry.start.date() >= since]
    rows: dict[float, tuple[float, dict[str, float]]] = {}
    zone = None
    for number, entry in enumerate(reversed(entries)):
        progress("Reading the journal", number / len(entries))
        day = journal.load(entry.number)
        zone, readings = day.timeline.start.tzinfo, trace(day, day.events[-1].at).demand
        for step, row in enumerate(readings.tolist()):
            if not np.isnan(row).all():
                start, end = (day.timeline.at(edge).timestamp() for edge in (step, step + 1))
                rows[start] = (end, dict(zip(day.case.zone_names, row, strict=True)))
    if not rows:
        return None
    starts, names = sorted(rows), tuple(dict.fromkeys(n for _, row in rows.values() for n in row))
    ends = np.minimum([rows[start][0] for start in starts], [*starts[1:], np.inf])
    values = np.array([[rows[start][1].get(name, np.nan) for name in names] for start in starts])
    return TimeSeries(names, np.array(starts), ends, values, zone)


def journal_history(journal: Journal, progress: Progress = silent) -> SeriesFile:
    series = journal_series(journal, date.min, progress)
    if series is None:
        raise refusal("Journal", "It has no readings of a live day yet.", "Use a meter export.")
    zone = str(series.zone)
    used = Assumptions(time_zone=zone, stamps="start", values="interval", decimal="point")
    meters = (
        Meter(name, units.FLOW, replace(series, names=(name,), values=series.values[:, [column]]))
        for column, name in enumerate(series.names)
    )
    return SeriesFile(tuple(meters), used)
