"""A day's forecast, its spread and its correlations, from the days before it alone."""

import math
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from solver.case import schema
from solver.case.draft import Draft
from solver.case.redating import clock_day, daily_values
from solver.case.sources import DEMAND, sources_of
from solver.case.tables.records import Records
from solver.uncertainty.screening import known, screen, weeks_away
from solver.uncertainty.series import TimeSeries
from solver.values.arrays import Floats
from solver.values.problems import InputError, refusal
from solver.values.text import counted
from solver.values.timeline import Timeline

_WEEKS = range(1, 5)
MOST_DAYS, DAYS_KEPT = 365 + 28, 28
_LEAST_DAYS, _FEW_ERRORS = 3, 14
_LEAST_SPREAD, _MOST_SPREAD = 0.5, 500.0  # % of the forecast
_LEAST_SHRINKAGE = 0.02


@dataclass(frozen=True, eq=False)
class Fit:
    day: date
    zones: tuple[str, ...]
    slots: Timeline  # a whole day's steps by the clock; S counts them
    forecast: Floats  # (S, Z) m³/h
    spread: Floats  # (S, Z) % of the forecast
    in_time: Floats  # (S, S)
    between_zones: Floats  # (Z, Z)
    past_days: list[date]
    past: Floats  # (past days, S, Z) m³/h
    notes: list[str]

    def mean_of(self, zone: str) -> float:
        return round(float(self.forecast[:, self.zones.index(zone)].mean()), 6)


def _days(history: TimeSeries, day: date) -> list[date]:
    first, last = history.days
    last = min(last, day - timedelta(days=1))
    return [last - timedelta(days=n) for n in range(min((last - first).days + 1, MOST_DAYS))][::-1]


def _days_before(
    history: TimeSeries, slots: Timeline, day: date
) -> tuple[list[date], Floats, list[str]]:
    days = _days(history, day)
    clean, notes = np.empty((0, slots.steps, len(history.names))), list[str]()
    if days:
        clean, notes = screen(history.by_day(slots, days), slots.hours, history.names)  # type: ignore[assignment]
    fewest = (~np.isnan(clean)).sum(axis=0).min(axis=0)
    for name, count in zip(history.names, fewest.tolist(), strict=True):
        if count < _LEAST_DAYS:
            cause = f"Some times of day have {counted(count, 'sound value')} before {day}."
            remedy = f"Give at least {_LEAST_DAYS} whole days, best 8 weeks, or choose a later day."
            raise refusal(f"History of {name}", " ".join([cause, *notes]), remedy)
    return days, clean, notes


def _slots(history: TimeSeries, timeline: Timeline, day: date) -> Timeline:
    """A whole day by the clock, or the plan's part of it where the history has no more."""
    slots = clock_day(timeline)
    if timeline.steps >= slots.steps or timeline.whole_day:
        return slots
    counts = (~np.isnan(history.by_day(slots, _days(history, day)))).sum(axis=0)
    return replace(slots, steps=timeline.steps) if counts.min() < _LEAST_DAYS else slots


def _forecast(days: list[date], clean: Floats, day: date, notes: list[str]) -> Floats:
    """The mean of the same weekday over the four weeks before."""
    same = clean[
        [n for n, past in enumerate(days) if past.weekday() == day.weekday()][-len(_WEEKS) :]
    ]
    forecast = known(np.nanmean, same, 0)
    if (day - days[-1]).days > 7:
        notes.append(f"The history ends on {days[-1]}, so its last four {day:%A}s stand in.")
    if np.isnan(forecast).any():
        notes.append(f"Where no recent {day:%A} has a value, the mean of other days stands in.")
    for span in (DAYS_KEPT, len(clean)):
        forecast = np.where(np.isnan(forecast), known(np.nanmean, clean[-span:], 0), forecast)
    return forecast


def _errors(clean: Floats, notes: list[str]) -> Floats:
    """(D, S, Z): how that forecast missed on past days."""
    errors = clean - known(np.nanmean, weeks_away(clean, _WEEKS), 0)
    if (~np.isnan(errors)).sum(axis=0).min() >= _FEW_ERRORS / 2:
        return errors
    notes.append("The history is short, so the spread is that of the days around their mean.")
    count = (~np.isnan(clean)).sum(axis=0)
    return np.asarray((clean - known(np.nanmean, clean, 0)) * count / (count - 1))


def shrunk_correlation(samples: Floats, days: float) -> Floats:
    """Of standardised samples (n, size), shrunk toward the identity the fewer the days."""
    moments = samples.T @ samples
    size = np.sqrt(np.maximum(moments.diagonal(), 1e-12))
    shrinkage = max(len(moments) / (len(moments) + 4 * days), _LEAST_SHRINKAGE)
    matrix: Floats = ((1 - shrinkage) * moments / np.outer(size, size)).round(6)
    np.fill_diagonal(matrix, 1.0)
    return np.asarray((matrix + matrix.T) / 2)


def fit_history(history: TimeSeries, timeline: Timeline, day: date) -> Fit:
    """`history` has a column per zone in m³/h. Nothing from `day` on is looked at."""
    slots = _slots(history, timeline, day)
    days, clean, notes = _days_before(history, slots, day)
    forecast, errors = _forecast(days, clean, day, notes), _errors(clean, notes)
    sigma = np.sqrt(known(np.nanmean, errors**2, 0))
    standard = np.nan_to_num(errors) / np.maximum(sigma, 1e-9)
    count = float((~np.isnan(errors)).sum(axis=0).mean())
    if count < _FEW_ERRORS:
        notes.append(
            f"Only {count:.0f} days show the forecast's error; its spread is itself unsure."
        )
    if slots != clock_day(timeline):
        notes.append(f"The history covers {slots.span(0, slots.steps - 1)}, and so does the fit.")
    notes.insert(0, f"Fitted for {day:%A} {day} from {counted(len(days), 'day')} up to {days[-1]}.")
    return Fit(
        day=day,
        zones=history.names,
        slots=slots,
        forecast=forecast,
        spread=np.clip(
            100 * sigma / np.maximum(np.abs(forecast), 1e-9), _LEAST_SPREAD, _MOST_SPREAD
        ),
        in_time=shrunk_correlation(standard.swapaxes(1, 2).reshape(-1, slots.steps), count),
        between_zones=shrunk_correlation(standard.reshape(-1, len(history.names)), count),
        past_days=days[-DAYS_KEPT:],
        past=clean[-DAYS_KEPT:],
        notes=notes,
    )


def _nothing_to_scale(name: str) -> InputError:
    return refusal(name, "It has no demand to scale to or from.", "Turn scaling off.")


def case_means(draft: Draft, history: TimeSeries, timeline: Timeline, day: date) -> Floats:
    """(Z,) m³/h: the case's own mean demand in each of a history's zones.

    A scaled fit changes that mean. While nobody has edited the fit, the one before it counts.
    """
    by_zone = daily_values(draft, schema.DEMAND, _slots(history, timeline, day))
    for name in history.names:
        if name not in by_zone or not by_zone[name].mean() > 0:
            raise _nothing_to_scale(name)
    means = {name: round(float(by_zone[name].mean()), 6) for name in history.names}
    for source in sources_of(Records(draft), DEMAND):
        if source.scale_to and math.isclose(
            means.get(source.item, 0), source.mean or -1, rel_tol=1e-5
        ):
            means[source.item] = source.scale_to
    return np.array(list(means.values()))


def scale_factors(wanted: Floats, history: TimeSeries, timeline: Timeline, day: date) -> Floats:
    """(Z,): what brings each zone's mean before `day` to the one that is wanted."""
    past = _days_before(history, _slots(history, timeline, day), day)[1]
    means = known(np.nanmean, known(np.nanmean, past, 0), 0)
    for name, mean in zip(history.names, means, strict=True):
        if not mean > 0:
            raise _nothing_to_scale(name)
    return np.asarray(wanted / means)
