"""The forecast for the rest of a day, and its spread, given the demand's error in one step.

With C the correlation in time and c its column for that step, an error of e standard deviations
moves the forecast by c·e. If e itself has the variance p, the covariance becomes C − (1 − p)·ccᵀ.
"""

from dataclasses import dataclass, replace

import numpy as np

from solver.case import schema
from solver.case.draft import Draft, Table, empty_table
from solver.case.model import Case
from solver.case.redating import time_text
from solver.values.arrays import Floats
from solver.values.cells import Cell
from solver.values.numbers import tidy
from solver.values.timeline import Timeline

_LEAST_VARIANCE = 0.02  # what is left of a step is never known for sure
_LASTING_SPREAD = 0.2  # of an error that is expected to last, since it may not
_LEAST_SHARE = 0.05  # of the forecast: it never falls further, or its spread would be lost
_MOST_SPREAD = 500.0  # %


@dataclass(frozen=True, eq=False)
class Forecast:
    """For the steps from a new plan's first on."""

    demand: Floats  # (steps, Z) m³/h
    spread: Floats
    correlation: Floats  # (steps, steps)

    def with_lasting(self, lasting: Floats, is_drawn: bool = True) -> "Forecast":
        """With the spread of a burst of (Z,) m³/h and, if it `is_drawn` here, its flow."""
        spread = np.hypot(self.spread, _LASTING_SPREAD * lasting)
        return Forecast(self.demand + lasting * is_drawn, spread, self.correlation)


def conditional_forecast(
    case: Case, step: int, bias: Floats, error: Floats, variance: Floats, lasting: Floats
) -> Forecast:
    """From a step on. By zone: the forecast's lasting `bias` as a share, the step's `error` in
    standard deviations, that error's `variance`, and m³/h that are `lasting` on top."""
    before, spread, prior = (
        case.demand[step:],
        case.spread[step:],
        case.time_correlation[step:, step:],
    )
    known = 1 - variance.clip(_LEAST_VARIANCE, 1)
    covariances = prior - known[:, None, None] * np.outer(prior[0], prior[0])
    sizes = np.sqrt(covariances.diagonal(axis1=1, axis2=2))
    correlations = covariances / (sizes[:, :, None] * sizes[:, None, :])
    usual = before * (1 + bias) + spread * np.outer(prior[0], error)
    # The zones' correlations differ only by how well each is measured.
    forecast = Forecast(usual, spread * sizes.T, correlations.mean(axis=0)).with_lasting(lasting)
    least = np.where(case.least_demand < 0, -np.inf, _LEAST_SHARE * before)
    return replace(forecast, demand=np.maximum(forecast.demand, least))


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
