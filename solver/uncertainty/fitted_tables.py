"""A fit in a draft's tables, beside what earlier fits of other zones left there."""

from dataclasses import replace
from datetime import datetime, timedelta, tzinfo

import numpy as np

from solver.case import schema
from solver.case.draft import Draft, Table, empty_table
from solver.case.redating import daily_values, on_day
from solver.case.sources import DEMAND, without_sources
from solver.uncertainty.fitting import Fit
from solver.uncertainty.screening import known, weeks_away
from solver.uncertainty.series import TimeSeries
from solver.uncertainty.spread import shrunk_correlation
from solver.values.arrays import Floats
from solver.values.cells import as_text
from solver.values.problems import Caution
from solver.values.text import amount, listed
from solver.values.times import is_dated


def _numbers(table: Table) -> Floats:
    rows = [[v if isinstance(v, float) else np.nan for v in row[1:]] for row in table.rows]
    return np.array(rows).reshape(len(rows), len(table.columns) - 1)


def _stamps(fit: Fit) -> list[str]:
    start, length = fit.slots.start.time(), timedelta(minutes=fit.slots.step_minutes)
    return [
        f"{datetime.combine(day, start) + n * length:%Y-%m-%d %H:%M}"
        for day in fit.past_days
        for n in range(fit.slots.steps)
    ]


def _with_earlier(draft: Draft, fit: Fit, notes: list[str]) -> Fit:
    """The past days and correlations of this fit's zones and of those fitted from other files."""
    table, in_time = draft[schema.PAST], _numbers(draft[schema.TIME_CORRELATION])
    others = [zone for zone in table.columns[1:] if zone not in fit.zones]
    if not others or in_time.shape != fit.in_time.shape or np.isnan(in_time).any():
        return fit
    rows = dict(zip(map(as_text, table.column("Time")), _numbers(table), strict=True))
    gap, stamps = np.full(len(table.columns) - 1, np.nan), _stamps(fit)
    if len(rows.keys() & stamps) < len(stamps) / 2:
        notes.append(f"{listed(others)}: the earlier fit was of other days. Fit them for this day.")
        return fit
    old = np.array([rows.get(stamp, gap) for stamp in stamps])
    old = old[:, [table.columns.index(zone) - 1 for zone in others]]
    past = np.concatenate([fit.past, old.reshape(*fit.past.shape[:2], -1)], axis=2)
    errors = past - known(np.nanmean, weeks_away(past, range(-3, 4)), 0)
    sigma = np.maximum(np.sqrt(known(np.nanmean, errors**2, 0)), 1e-9)
    standard, share = np.nan_to_num(errors / sigma), len(others) / past.shape[2]
    notes.append(f"{listed(others)} keep their fit; the zones' correlation is of the past days.")
    return replace(
        fit,
        zones=(*fit.zones, *others),
        in_time=(share * in_time + (1 - share) * fit.in_time).round(6),
        between_zones=shrunk_correlation(
            standard.reshape(-1, past.shape[2]), len(past), fit.prior.between(past.shape[2])
        ),
        past=past,
    )


def apply_fit(draft: Draft, fit: Fit) -> tuple[Draft, list[str]]:
    """The draft with the fit in its tables. Zones that were not fitted keep what they had."""
    times, notes = list(fit.slots.clocks[:-1]), list(fit.notes)
    for table, values in ((schema.DEMAND, fit.forecast), (schema.SPREAD, fit.spread)):
        old, new = (
            daily_values(draft, table, fit.slots),
            dict(zip(fit.zones, values.T, strict=True)),
        )
        for zone in new.keys() & old.keys() if table == schema.DEMAND else ():
            was, now = old[zone].mean(), new[zone].mean()
            if was > 0 and not 0.5 < now / was < 2:
                cause = f"{zone} now averages {amount(now)} m³/h, not {amount(was)}"
                notes.append(Caution(f"{cause}: check the unit."))
        draft = draft.with_table(table, Table.of_series("Time", times, old | new))
    stamps = _stamps(fit)
    fit = _with_earlier(draft, fit, notes)
    for name, first, labels, columns, matrix in (
        (schema.TIME_CORRELATION, "Time", times, times, fit.in_time),
        (schema.ZONE_CORRELATION, "Zone", list(fit.zones), fit.zones, fit.between_zones),
        (schema.PAST, "Time", stamps, fit.zones, fit.past.reshape(len(stamps), -1).round(3)),
    ):
        draft = draft.with_table(
            name, Table.of_series(first, labels, dict(zip(columns, matrix.T, strict=True)))
        )
    return on_day(draft, fit.day), notes


def without_fit(draft: Draft) -> Draft:
    """The forecast stays; spread and correlations go back to the settings."""
    for name in (*schema.FITTED, schema.SPREAD):
        draft = draft.with_table(name, empty_table(name))
    return without_sources(draft, DEMAND)


def past_days(draft: Draft, zone: str) -> Floats:
    """(days, S) m³/h: a zone's days behind the fit; none if it was not fitted."""
    table, slots = draft[schema.PAST], len(draft[schema.TIME_CORRELATION].rows)
    if zone not in table.columns or not slots or len(table.rows) % slots:
        return np.zeros((0, max(slots, 1)))
    return _numbers(table)[:, table.columns.index(zone) - 1].reshape(-1, slots)


def past_series(draft: Draft, zone: tzinfo | None) -> TimeSeries | None:
    """The days behind the fit as a history, if the case has any."""
    table = draft[schema.PAST]
    times, values = [as_text(time) for time in table.column("Time")], _numbers(table)
    if len(times) < 2 or not all(map(is_dated, times)) or np.isnan(values).all():
        return None
    clock = TimeSeries(table.columns[1:], np.zeros(0), np.zeros(0), np.zeros(0), zone)
    starts, rows = np.unique([clock.seconds(datetime.fromisoformat(t)) for t in times], True)
    return replace(clock, start=starts, end=starts + np.diff(starts).min(), values=values[rows])
