"""Demand as forecast + δz: the factors z, and when each becomes known."""

from dataclasses import dataclass

import numpy as np

from solver.case.model import Case
from solver.values.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Factors:
    loading: Floats  # (T, K, F) m³/h drawn from each tank per unit of each factor
    first_step: Ints  # (F,) the first step whose decision may use the factor


def demand_root(case: Case) -> Floats:
    """δ, as (T·Z, F): the Cholesky factor of the covariance, ordered by time and then zone.

    Only in that order do the first factors mean the same as the first readings. Entries with no
    spread are certain and get no factor.
    """
    spread = case.spread.ravel()
    uncertain = spread > 0
    if uncertain.all():
        parts = (case.time_correlation, case.zone_correlation)
        in_time, in_space = (np.linalg.cholesky(part) for part in parts)
        return np.asarray(spread[:, None] * np.kron(in_time, in_space))
    correlation = np.kron(case.time_correlation, case.zone_correlation)
    root = np.zeros((spread.size, int(uncertain.sum())))
    root[uncertain] = np.linalg.cholesky(correlation[np.ix_(uncertain, uncertain)])
    return spread[:, None] * root


def factor_steps(case: Case) -> Ints:
    """(F,): the step whose readings reveal each factor."""
    return np.nonzero(case.spread > 0)[0]


def protects(case: Case) -> bool:
    """Whether the plan allows for uncertainty at all."""
    return case.settings.method != "deterministic" and case.settings.omega > 0


def radius(rows: Floats, uncertainty_set: str) -> Floats:
    """The most that rows · z can reach over the unit ball or the unit box."""
    order = 1 if uncertainty_set == "box" else 2
    if rows.shape[-1] == 0:
        return np.zeros(rows.shape[:-1])
    return np.asarray(np.linalg.norm(rows, ord=order, axis=-1))


def sample_demand(case: Case, root: Floats, days: int, random: np.random.Generator) -> Floats:
    """(N, T, Z) m³/h: normal days with the case's covariance, none below its least demand."""
    errors = random.standard_normal((days, root.shape[1])) @ root.T
    return np.maximum(case.demand + errors.reshape(days, *case.demand.shape), case.least_demand)
