"""Estimates from past days what each station delivers for each m³ that it is ordered.

A gauged volume is its tank's balance, plus Σ share off × volume ordered, less the demand that the
forecast missed. That is linear in the shares, and is solved by generalised least squares. Where
no meter read it, the forecast may be wrong in the same way every day, and so that error is
estimated too: it is what a weak pump can be mistaken for.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, cholesky, solve_triangular

from solver.case.model import Case, Link
from solver.case.tables.run_limits import OFF
from solver.operation.day import Day
from solver.operation.trace import Trace, numbers, trace
from solver.planning.runs import Run
from solver.uncertainty.errors import STEP_NOISE, USUAL_PUMP_ERROR
from solver.uncertainty.factors import demand_root
from solver.values.arrays import Floats, where_given

_PUMP_PRIOR = 0.2  # standard deviations of what is assumed before any reading, as shares
_LEVEL_PRIOR, _SHAPE_PRIOR = 0.2, 0.05  # of the forecast: all day, and in a single hour
_SHAPE_CORRELATION = 0.8  # between neighbouring hours
_DAY_TO_DAY = 0.01  # how much a station's share changes from one day to the next
_LEAST_GAUGE_ERROR = 0.0005  # of the range
_RAN_AS_ORDERED = 0.3  # a metered flow that is further off says that the orders were not followed
_ODD_DAY = 3.0  # times the usual misfit, as after a burst or a slip
_HOURS = 24


@dataclass(frozen=True, eq=False)
class Delivery:
    """By station that can be off its rating."""

    stations: list[int]
    off: Floats  # the share that it delivers beyond its rating in the case
    spread: Floats  # the standard deviation of that
    spread_if_demand_known: Floats
    days: int
    odd_days: int  # left out


@dataclass(frozen=True, eq=False)
class _Equations:
    """design · unknowns = observed, with errors that are independent and of size 1."""

    design: Floats
    observed: Floats

    def misfit(self, unknowns: Floats) -> float:
        return float(np.sqrt(np.mean((self.observed - self.design @ unknowns) ** 2)))


def _rating_ratio(then: Link, now: Link, runs: Sequence[Run]) -> float:
    """Today's rating of a step's runs, over the one that they were ordered by."""
    today = dict(zip(now.states, now.flow.tolist(), strict=True))
    old = new = 0.0
    for run in (run for run in runs if run.state != OFF):
        rated = float(then.flow[run.state])
        old += rated * (run.end - run.start)
        new += today.get(then.states[run.state], rated) * (run.end - run.start)
    return new / old if old else 1.0


def _ordered(case: Case, day: Day, traced: Trace) -> Floats:
    """(steps read, L) m³/h by the ratings of `case`, which may have been corrected since."""
    return np.array(
        [
            [
                flow * _rating_ratio(then, now, runs)
                for flow, runs, then, now in zip(
                    s.flow, s.runs, day.case.links, case.links, strict=True
                )
            ]
            for s in traced.setpoints[: day.next_reading]
        ]
    )


def _equations(case: Case, day: Day, stations: list[int]) -> _Equations:
    """The unknowns are each station's share, then the forecast's share off by zone and hour."""
    own, steps, hours = day.case, day.next_reading, day.timeline.hours
    readings = [day.readings[step] for step in range(steps)]
    gauged, metered, pumped = (
        np.array([numbers(getattr(reading, part)) for reading in readings])
        for part in ("volume", "demand", "pumped")
    )
    ordered = _ordered(case, day, trace(day, day.events[-1].at))
    noise = STEP_NOISE * max(case.settings.pump_uncertainty, USUAL_PUMP_ERROR)

    # Flows into the tanks, (steps, K, …): as booked, per unknown, and per source of error.
    booked = where_given(pumped, ordered) @ own.incidence
    booked -= own.balance.draw(slice(steps), where_given(metered, own.demand[:steps]))
    per_station = (ordered * np.isnan(pumped))[:, None, stations] * own.incidence[stations].T
    unmetered = (
        np.isnan(metered)[:, None, :] * own.balance.demand_shares(slice(steps)).T
    )  # (steps, K, Z)
    hour = np.eye(_HOURS)[day.timeline.clock_minutes[:steps, 0] // 60]
    per_forecast = -np.einsum("tkz,tz,th->tkzh", unmetered, own.demand[:steps], hour)
    root = demand_root(own).reshape(*own.demand.shape, -1)[:steps]
    step_noise = noise * np.einsum("tks,tu->tksu", per_station, np.eye(steps))

    def at_gauges(*flows: Floats) -> Floats:
        joined = np.dstack([part.reshape(*gauged.shape, -1) for part in flows])
        return np.asarray(hours * np.cumsum(joined, axis=0)[~np.isnan(gauged)])

    tanks = np.nonzero(~np.isnan(gauged))[1]
    gauge = max(case.settings.gauge_error, _LEAST_GAUGE_ERROR) * own.ranges[tanks]
    unknown_start = (np.eye(len(own.tanks)) * own.ranges)[tanks]
    design = at_gauges(per_station, per_forecast)
    observed = gauged[~np.isnan(gauged)] - own.initial[tanks] - at_gauges(booked)[:, 0]
    errors = np.hstack([at_gauges(step_noise, unmetered @ root), np.diag(gauge), unknown_start])

    # A metered flow shows a station's share directly.
    capacity = np.array([case.links[index].flow.max() for index in stations])
    running = ordered[:, stations] > capacity / 10
    shares = (
        np.divide(
            pumped[:, stations], ordered[:, stations], where=running, out=np.zeros(running.shape)
        )
        - 1
    )
    usable = np.abs(shares) < _RAN_AS_ORDERED
    design = np.vstack([design, np.eye(design.shape[1])[np.nonzero(usable)[1]]])
    observed = np.append(observed, shares[usable])
    errors = block_diag(errors, noise * np.eye(int(usable.sum()))) if usable.any() else errors

    errors = np.hstack([errors, _DAY_TO_DAY * design[:, : len(stations)]])
    whitened = solve_triangular(
        cholesky(errors @ errors.T, lower=True), np.column_stack([design, observed]), lower=True
    )
    return _Equations(whitened[:, :-1], whitened[:, -1])


def _prior_precision(stations: int, zones: int) -> Floats:
    apart = np.abs(np.arange(_HOURS)[:, None] - np.arange(_HOURS))
    forecast = _LEVEL_PRIOR**2 + _SHAPE_PRIOR**2 * _SHAPE_CORRELATION**apart
    pumps = np.eye(stations) / _PUMP_PRIOR**2
    return np.asarray(block_diag(pumps, *[np.linalg.inv(forecast)] * zones))


def _solve(days: Sequence[_Equations], prior: Floats) -> tuple[Floats, Floats]:
    """The unknowns, and the inverse of their covariance."""
    precision = prior + sum(day.design.T @ day.design for day in days)
    evidence = np.sum([day.design.T @ day.observed for day in days], axis=0)
    return np.linalg.solve(precision, evidence), precision


def has_evidence(day: Day) -> bool:
    """Whether any level or pumped flow was read."""
    return any(
        value is not None
        for each in day.readings.values()
        for value in (*each.volume, *each.pumped)
    )


def estimate_delivery(case: Case, days: Sequence[Day]) -> Delivery:
    """`days` have the case's tanks, links and zones."""
    stations = np.flatnonzero(case.may_drift).tolist()
    count, prior = len(stations), _prior_precision(len(stations), len(case.zones))
    every = [each for day in days if len((each := _equations(case, day, stations)).observed)]
    if not every:
        unknown = np.full(count, _PUMP_PRIOR)
        return Delivery(stations, np.zeros(count), unknown, unknown, 0, 0)
    first_guess, _ = _solve(every, prior)
    misfits = [day.misfit(first_guess) for day in every]
    limit = _ODD_DAY * max(float(np.median(misfits)), 1.0)
    sound = [day for day, misfit in zip(every, misfits, strict=True) if misfit <= limit]
    unknowns, precision = _solve(sound, prior)
    # Readings that scatter more than the case says make the estimate less sure.
    scatter = max(float(np.mean([day.misfit(unknowns) for day in sound])), 1.0)
    return Delivery(
        stations=stations,
        off=unknowns[:count],
        spread=scatter * np.sqrt(np.linalg.inv(precision).diagonal()[:count]),
        spread_if_demand_known=scatter
        * np.sqrt(np.linalg.inv(precision[:count, :count]).diagonal()),
        days=len(sound),
        odd_days=len(every) - len(sound),
    )
