"""The correlation between steps and between zones: from two settings, or from fitted tables."""

import numpy as np

from solver.case import schema
from solver.case.tables.records import Records, index_of
from solver.values.arrays import Floats
from solver.values.timeline import Timeline
from solver.values.times import DAY, is_dated, minute_of_day

LEAST_EIGENVALUE = 1e-6
# Steps that fall into one fitted time, as in a repeated hour, must not predict each other.
_SHARED_SLOT_CORRELATION = 0.7
_REFIT = "Fit the demand again, or remove the fit."


def _fitted(records: Records, table: str) -> Floats | None:
    rows, names = records[table], records.draft[table].columns[1:]
    if not rows or any(row.bad for row in rows):
        return None
    matrix = np.array([[row.number(name) for name in names] for row in rows])
    square = matrix.shape == (len(rows), len(rows))
    if not square or not np.allclose(matrix, matrix.T) or not np.allclose(matrix.diagonal(), 1):
        records.report(table, "This is not a symmetric table with 1 on its diagonal.", _REFIT)
        return None
    if np.linalg.eigvalsh(matrix)[0] < LEAST_EIGENVALUE:
        cause = "These correlations are singular: they claim that demand can be predicted exactly."
        records.report(table, cause, _REFIT)
        return None
    return matrix


def time_correlation(records: Records, timeline: Timeline) -> Floats:
    elapsed = np.arange(timeline.steps) * timeline.hours
    fitted = _fitted(records, schema.TIME_CORRELATION)
    if fitted is None:
        hourly = records.settings.number("Hourly correlation")
        return np.asarray(hourly ** np.abs(elapsed[:, None] - elapsed))
    texts = [row.text("Time") for row in records[schema.TIME_CORRELATION]]
    if len(texts) == timeline.steps and is_dated(texts[0]) and timeline.offset(texts[0]) == 0:
        return fitted  # a row for each of the plan's own steps
    times = np.array([minute_of_day(text) for text in texts])
    since = (timeline.clock_minutes[:, :1] - times) % DAY
    slot = since.argmin(axis=1)
    if since.min(axis=1).any():
        cause = "The correlations were fitted for other steps; the nearest earlier time is used."
        records.report(schema.TIME_CORRELATION, cause, _REFIT, warning=True)
    day = np.cumsum(np.diff(slot, prepend=slot[0]) < -len(times) / 2)  # a new day starts afresh
    same_day = day[:, None] == day
    shared = ((slot[:, None] == slot) & same_day).sum(axis=1) > 1
    weight = np.where(shared, np.sqrt(_SHARED_SLOT_CORRELATION), 1.0)
    matrix: Floats = fitted[np.ix_(slot, slot)] * same_day * np.outer(weight, weight)
    np.fill_diagonal(matrix, 1.0)
    return matrix


def zone_correlation(records: Records, zones: list[str]) -> Floats:
    fitted = _fitted(records, schema.ZONE_CORRELATION)
    if fitted is None:
        between = records.settings.number("Zone correlation")
        if 1 + (len(zones) - 1) * between < LEAST_EIGENVALUE:
            cause = f"{len(zones)} zones cannot all move this far against each other."
            remedy = f"Use more than {-1 / (len(zones) - 1):.3g}."
            records.settings.report("Zone correlation", cause, remedy)
        return np.where(np.eye(len(zones), dtype=bool), 1.0, between)
    names = [row.text("Zone") for row in records[schema.ZONE_CORRELATION]]
    places = {zone: index_of(name, names) for zone, name in enumerate(zones)}
    known = {zone: place for zone, place in places.items() if place is not None}
    for zone in sorted(places.keys() - known.keys()):
        cause = f"{zones[zone]} was not fitted, so it counts as independent of the other zones."
        records.report(schema.ZONE_CORRELATION, cause, _REFIT, warning=True)
    matrix, fitted_rows = np.eye(len(zones)), list(known.values())
    matrix[np.ix_(list(known), list(known))] = fitted[np.ix_(fitted_rows, fitted_rows)]
    return matrix
