"""A day's forecast, its spread and its correlations, from the days before it alone."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from solver.case import schema
from solver.case.draft import Draft
from solver.case.redating import clock_day, daily_values, timeline_of
from solver.case.sources import DEMAND, sources_of
from solver.case.tables.records import Records
from solver.uncertainty.prior import Prior
from solver.uncertainty.regression import History, forecasts
from solver.uncertainty.screening import known, screen
from solver.uncertainty.series import TimeSeries
from solver.uncertainty.spread import shrunk_correlation, spread_of
from solver.values.arrays import Floats
from solver.values.calendar import DAYS
from solver.values.problems import InputError, refusal
from solver.values.text import counted
from solver.values.timeline import Timeline

MOST_DAYS, DAYS_KEPT = 365 + 28, 28
_LEAST_DAYS, _FEW_ERRORS = 3, 14
_LEAST_SPREAD, _MOST_SPREAD = 0.5, 500.0  # % of the forecast
_LEAST_SHARE = 0.05  # of a step's recent mean: a forecast of nothing would have no spread
_TYPED_LEVEL_DAYS, _TYPED_SHAPE_DAYS = 0.5, 4.0  # what a typed profile counts for
_LONGEST_GAP = 7  # days. An older history is taken to end that long before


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
    prior: Prior

    def mean_of(self, zone: str) -> float:
        return round(float(self.forecast[:, self.zones.index(zone)].mean()), 6)


class _Zone(NamedTuple):
    forecast: Floats  # (S,) m³/h
    sigma: Floats
    standard: dict[date, Floats]  # each past day's errors, in standard deviations


def _days(history: TimeSeries, day: date) -> list[date]:
    first, last = history.days
    last = min(last, day - timedelta(days=1))
    return [last - timedelta(days=n) for n in range(min((last - first).days + 1, MOST_DAYS))][::-1]


def _days_before(
    history: TimeSeries, slots: Timeline, day: date, learnt: Collection[str] = ()
) -> tuple[list[date], Floats, list[str]]:
    """The `learnt` zones need no least of days, and the estimator has screened them already."""
    days = _days(history, day) or [day - timedelta(days=1)]
    clean, notes = history.by_day(slots, days), list[str]()
    if metered := [zone for zone, name in enumerate(history.names) if name not in learnt]:
        names = [history.names[zone] for zone in metered]
        clean[..., metered], notes = screen(clean[..., metered], slots.hours, names)
    for zone in metered:
        if (count := int((~np.isnan(clean[..., zone])).sum(axis=0).min())) < _LEAST_DAYS:
            cause = f"Some times of day have {counted(count, 'sound value')} before {day}."
            remedy = f"Give at least {_LEAST_DAYS} whole days, best 8 weeks, or choose a later day."
            raise refusal(f"History of {history.names[zone]}", " ".join([cause, *notes]), remedy)
    return days, clean, notes


def slots_of(
    history: TimeSeries, timeline: Timeline, day: date, prior: Prior | None = None
) -> Timeline:
    """A whole day by the clock, or the plan's part of it where the history has no more."""
    slots = clock_day(timeline)
    if timeline.steps >= slots.steps or timeline.whole_day or (prior and prior.typed):
        return slots
    counts = (~np.isnan(history.by_day(slots, _days(history, day)))).sum(axis=0)
    return replace(slots, steps=timeline.steps) if counts.min() < _LEAST_DAYS else slots


def _up_to_the_day(demand: Floats, days: list[date], day: date) -> tuple[Floats, list[date], int]:
    """One zone's days with the unknown ones up to `day`, and the steps of the gap before it."""
    steps, places = demand.shape[1], np.flatnonzero(~np.isnan(demand))
    last = int(places[-1]) // steps
    between = min((day - days[last]).days - 1, _LONGEST_GAP, last // 2)
    dates = [*days[: last + 1], *(day - timedelta(days=n) for n in range(between, -1, -1))]
    padded = np.vstack([demand[: last + 1], np.full((between + 1, steps), np.nan)])
    return padded, dates, (len(dates) - 1) * steps - int(places[-1]) - 1


def _stand_in(typed: Floats, real: Floats) -> Floats:
    """(S,): the typed profile, drawn toward the level and then the shape of the `real` days.

    Days of the bare profile would look like a sudden change, and the forecast would swing after it.
    """
    seen = ~np.isnan(real)
    weight = _TYPED_LEVEL_DAYS * np.abs(typed).sum() + 1e-9
    more = np.nansum(real - typed) / ((seen * np.abs(typed)).sum() + weight)
    scaled = typed + more * np.abs(typed)
    total = _TYPED_SHAPE_DAYS * scaled + np.nansum(real, axis=0)
    return np.asarray(total / (_TYPED_SHAPE_DAYS + seen.sum(axis=0)))


def _fit_zone(
    demand: Floats, days: list[date], day: date, slots: Timeline, prior: Prior, name: str
) -> _Zone:
    """A typed profile stands in for the week before the first day."""
    assumed, made_up = np.full(slots.steps, prior.uncertainty), 0
    if typed := prior.typed.get(name):
        first = int(np.append(~np.isnan(demand).all(axis=1), True).argmax())
        made_up, assumed = 7, typed.spread
        begun = [*days, day][first]
        days = [begun - timedelta(days=n) for n in range(made_up, 0, -1)] + days[first:]
        demand = np.vstack([[_stand_in(typed.demand, demand[first:])] * made_up, demand[first:]])
    demand, dates, gap = _up_to_the_day(demand, days, day)
    made = forecasts(History(demand, *prior.calendar.like(dates), slots.hours, gap))
    usual = np.nan_to_num(known(np.nanmean, demand[-DAYS_KEPT:], 0))
    if not (demand < 0).any():
        made = np.maximum(made, _LEAST_SHARE * usual)
    sigma, standard = spread_of(demand[made_up:], made[made_up:], assumed / 100)
    return _Zone(made[-1], sigma, dict(zip(dates[made_up:], standard, strict=True)))


def _notes(days: list[date], day: date, slots: Timeline, count: float, prior: Prior) -> list[str]:
    notes = [f"Fitted for {day:%A} {day} from {counted(len(days), 'day')} up to {days[-1]}."]
    if (like := int(prior.calendar.like([day])[0][0])) != day.weekday():
        notes[0] += f" It is a holiday or a special day, and counts as a {DAYS[like].capitalize()}."
    if (day - days[-1]).days > _LONGEST_GAP:
        notes.append(f"The history ends on {days[-1]}, so its last weeks stand in.")
    if count < _FEW_ERRORS:
        notes.append(
            f"The history is short, so the spread leans on the case's {prior.uncertainty:g}%."
        )
    if slots != clock_day(slots):
        notes.append(f"The history covers {slots.span(0, slots.steps - 1)}, and so does the fit.")
    return notes


def fit_history(
    history: TimeSeries, timeline: Timeline, day: date, prior: Prior | None = None
) -> Fit:
    """`history` has a column per zone in m³/h. Nothing from `day` on is looked at."""
    prior = prior or Prior()
    slots = slots_of(history, timeline, day, prior)
    days, clean, left_out = _days_before(history, slots, day, prior.typed)
    zones = [
        _fit_zone(clean[..., zone], days, day, slots, prior, name)
        for zone, name in enumerate(history.names)
    ]
    unknown = np.full(slots.steps, np.nan)
    standard = np.array([[zone.standard.get(past, unknown) for zone in zones] for past in days])
    forecast = np.transpose([zone.forecast for zone in zones])
    sigma = np.transpose([zone.sigma for zone in zones])
    count = float((~np.isnan(standard)).sum(axis=0).mean())
    first, *others = _notes(days, day, slots, count, prior)
    return Fit(
        day=day,
        zones=history.names,
        slots=slots,
        forecast=forecast,
        spread=np.clip(
            100 * sigma / np.maximum(np.abs(forecast), 1e-9), _LEAST_SPREAD, _MOST_SPREAD
        ),
        in_time=shrunk_correlation(standard.reshape(-1, slots.steps), count, prior.in_time(slots)),
        between_zones=shrunk_correlation(
            standard.swapaxes(1, 2).reshape(-1, len(zones)), count, prior.between(len(zones))
        ),
        past_days=days[-DAYS_KEPT:],
        past=clean[-DAYS_KEPT:],
        notes=[first, *left_out, *others],
        prior=prior,
    )


def _nothing_to_scale(name: str) -> InputError:
    return refusal(name, "It has no demand to scale to or from.", "Turn scaling off.")


def case_means(draft: Draft, history: TimeSeries, timeline: Timeline, day: date) -> Floats:
    """(Z,) m³/h: the case's own mean demand in each of a history's zones.

    A scaled fit changes that mean. While nobody has edited the fit, the one before it counts.
    """
    by_zone = daily_values(draft, schema.DEMAND, slots_of(history, timeline, day))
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
    past = _days_before(history, slots_of(history, timeline, day), day)[1]
    means = known(np.nanmean, known(np.nanmean, past, 0), 0)
    for name, mean in zip(history.names, means, strict=True):
        if not mean > 0:
            raise _nothing_to_scale(name)
    return np.asarray(wanted / means)


def scaled_to_case(draft: Draft, history: TimeSeries, day: date) -> TimeSeries:
    timeline = timeline_of(draft)
    wanted = case_means(draft, history, timeline, day)
    return history.scaled(scale_factors(wanted, history, timeline, day))
