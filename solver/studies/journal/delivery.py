"""What each station delivers for each m³ that it is ordered, by the estimator over past days.

The days are run through it again from a wide prior, so that the case's ratings get no credit.
Where no meter read the demand, its bias is what a weak pump can be mistaken for.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solver.case.model import Case
from solver.operation.day import Day
from solver.operation.estimation.carrying import packed, unpacked
from solver.operation.estimation.estimate import Estimate
from solver.operation.estimation.estimator import Estimator
from solver.operation.estimation.model import PlantModel
from solver.operation.estimation.replay import replay
from solver.operation.events import Prior
from solver.operation.trace import as_they_ran
from solver.values.arrays import Floats
from solver.values.timeline import minutes_between

_PRIOR = 0.2  # the standard deviation of a share, and of a zone's bias, before any reading
_UNWATCHED_HOURS = 24.0


@dataclass(frozen=True, eq=False)
class Delivery:
    """By station that can be off its rating."""

    stations: list[int]
    off: Floats  # the share that it delivers beyond its rating in the case
    spread: Floats  # the standard deviation of that
    spread_if_demand_known: Floats
    days: int
    odd_days: int  # left out


def has_evidence(day: Day) -> bool:
    """Whether any level or pumped flow was read."""
    figures = (figure for read in day.readings.values() for figure in (*read.volume, *read.pumped))
    return any(figure is not None for figure in figures)


def _knowing_nothing(model: PlantModel) -> Estimator:
    estimator, parts = Estimator(model), model.parts
    shares = parts["share"].start + np.flatnonzero(model.case.may_drift)
    states = np.append(shares, np.arange(model.size)[parts["bias"]])
    estimator.kalman.reset(states, estimator.kalman.mean[states], np.full(len(states), _PRIOR**2))
    return estimator


def _has_fault(estimate: Estimate) -> bool:
    is_burst = estimate.loss > estimate.notable[0]
    return bool(estimate.doubted.any() or estimate.failed.any() or is_burst.any())


def estimate_delivery(case: Case, days: Sequence[Day]) -> Delivery:
    """`days` are of the case's network. One in which a fault was named is left out."""
    model = PlantModel(case, is_exact=False)
    estimator, until, odd_days = _knowing_nothing(model), None, 0
    for day in sorted(days, key=lambda day: day.timeline.start):
        start, last = day.timeline.start, day.next_reading - 1
        hours = _UNWATCHED_HOURS if until is None else abs(minutes_between(until, start)) / 60
        prior, actual = (
            Prior(start, 0, packed(estimator, hours)),
            as_they_ran(day, day.events[-1].at),
        )
        states = replay(day, actual, last, day.timeline.step_minutes, prior)
        if any(_has_fault(Estimate(state, step, {})) for step, state in enumerate(states)):
            odd_days += 1
        else:
            estimator, until = states[-1].settled(), day.timeline.at(last + 1)
    estimator, stations = unpacked(model, packed(estimator)), np.flatnonzero(case.may_drift)
    covariance, (share, bias) = (
        estimator.kalman.covariance,
        (model.parts[p] for p in ("share", "bias")),
    )
    explained = (
        covariance[share, bias] @ np.linalg.pinv(covariance[bias, bias]) @ covariance[bias, share]
    )
    return Delivery(
        stations=stations.tolist(),
        off=estimator.part("share")[stations] - 1,
        spread=estimator.spread_of("share")[stations],
        spread_if_demand_known=np.sqrt(
            (covariance[share, share] - explained).diagonal().clip(min=0)
        )[stations],
        days=len(days) - odd_days,
        odd_days=odd_days,
    )
