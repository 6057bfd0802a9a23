"""The forecast for the rest of a day, and its spread, given the day so far.

With C the correlation in time, e the standardised errors seen and N their noise, each zone's
forecast moves by C₂₁(C₁₁ + N)⁻¹e, and its correlation becomes C₂₂ − C₂₁(C₁₁ + N)⁻¹C₁₂.
"""

from dataclasses import dataclass

import numpy as np

from solver.case import schema
from solver.case.draft import Draft, Table, empty_table
from solver.case.model import Case
from solver.case.redating import time_text
from solver.values.arrays import Floats
from solver.values.cells import Cell
from solver.values.numbers import tidy
from solver.values.timeline import Timeline

_FAR_SIGMAS, _FAR_SHARE = 5.0, 0.25  # beyond both, the second of the zone's mean, is no usual error
_LASTING_SPREAD = 0.2  # of an error that is expected to last, since it may not
_LEAST_SHARE = 0.05  # of the forecast: it never falls further, or its spread would be lost
_MOST_SPREAD = 500.0  # %


@dataclass(frozen=True, eq=False)
class Forecast:
    """For the steps from a new plan's first on."""

    demand: Floats  # (steps, Z) m³/h
    spread: Floats
    correlation: Floats  # (steps, steps)
    lasting: Floats  # (Z,) m³/h of each zone's demand that is a burst or the like


def _lasting(errors: Floats, far: Floats) -> float:
    """A zone's latest error if it is far above the forecast, or far below it twice in a row."""
    seen = np.flatnonzero(~np.isnan(errors))
    above, below = errors[seen] > far[seen], errors[seen] < -far[seen]
    if above[-1:].any() or below[-2:].sum() == 2:
        return float(errors[seen[-1]])
    return 0.0


def _conditioned(
    case: Case, zone: int, errors: Floats, noise: Floats, first: int
) -> tuple[Floats, Floats]:
    """The mean and the covariance of a zone's standardised errors from a step on."""
    spread, correlation = case.spread[: len(errors), zone], case.time_correlation
    seen = np.flatnonzero(~np.isnan(errors) & (spread > 0))
    past = correlation[np.ix_(seen, seen)] + np.diag((noise[seen] / spread[seen]) ** 2)
    weights = np.linalg.solve(past, correlation[seen, first:]).T
    covariance = correlation[first:, first:] - weights @ correlation[seen, first:]
    return weights @ (errors[seen] / spread[seen]), (covariance + covariance.T) / 2


def update_forecast(case: Case, demand: Floats, noise: Floats, first: int) -> Forecast:
    """From the `demand` (steps read, Z) in m³/h, NaN where unknown, and its standard deviation."""
    read = len(demand)
    errors = demand - case.demand[:read]
    far = np.maximum(
        _FAR_SIGMAS * np.hypot(case.spread[:read], noise),
        _FAR_SHARE * np.abs(case.demand).mean(axis=0),
    )
    lasting = np.array([_lasting(*zone) for zone in zip(errors.T, far.T, strict=True)])
    # An error that is no usual one says nothing of the usual ones.
    usual = np.where((np.abs(errors) > far) | (lasting != 0), np.nan, errors)
    shifts, sizes, correlations = [], [], []
    for zone in range(len(case.zones)):
        shift, covariance = _conditioned(case, zone, usual[:, zone], noise[:, zone], first)
        size = np.sqrt(covariance.diagonal())
        shifts.append(shift)
        sizes.append(size)
        correlations.append(covariance / np.outer(size, size))
    before, spread = case.demand[first:], case.spread[first:]
    least = np.where(case.least_demand < 0, -np.inf, _LEAST_SHARE * before)
    return Forecast(
        demand=np.maximum(before + spread * np.transpose(shifts) + lasting, least),
        spread=np.hypot(spread * np.transpose(sizes), _LASTING_SPREAD * lasting),
        correlation=np.mean(correlations, axis=0),  # the zones differ only by gaps and noise
        lasting=lasting,
    )


def with_forecast(draft: Draft, case: Case, timeline: Timeline, forecast: Forecast) -> Draft:
    """The draft of the timeline's last steps, with their forecast in its tables."""
    edges = range(timeline.steps - len(forecast.demand), timeline.steps)
    times = [time_text(timeline, edge) for edge in edges]
    sizes = np.maximum(np.abs(forecast.demand), 1e-9)
    percent = np.minimum(100 * forecast.spread / sizes, _MOST_SPREAD)
    for name, columns, values in (
        (schema.DEMAND, case.zone_names, forecast.demand),
        (schema.SPREAD, case.zone_names, percent),
        (schema.TIME_CORRELATION, times, forecast.correlation.clip(-1, 1)),
    ):
        numbers = [[tidy(value) for value in row] for row in values.tolist()]
        rows: list[list[Cell]] = [[time, *row] for time, row in zip(times, numbers, strict=True)]
        draft = draft.with_table(name, Table.of(["Time", *columns], rows))
    return draft.with_table(schema.PAST, empty_table(schema.PAST))
