"""From the planner's response to factors, to gains on what the operator reads.

For a level rule, the levels' covariance is factored in the order of time, so that each factor is
one reading's innovation, and a box is a box in those. That gives gains on the levels as they would
be if no pump had reacted.
"""

import numpy as np
from scipy.linalg import solve_triangular

from solver.case.model import Case
from solver.uncertainty.errors import Errors
from solver.values.arrays import Floats

NOISE = 1e-8  # of the typical flow: an engine's rounding, not a response to anything


def _on_open_readings(case: Case, errors: Errors, response: Floats) -> Floats:
    """Q, as (T·L, T·R): the gains on readings as they would be if no flow had reacted."""
    gain = np.zeros((case.steps * len(case.links), case.steps * len(case.reads)))
    rows = response.reshape(len(gain), response.shape[-1])[:, : len(errors.revealed_by)]
    moving = np.flatnonzero(np.abs(rows).sum(axis=1) > NOISE * case.typical_flow)
    if moving.size:
        solved = solve_triangular(errors.triangle, rows[moving].T, trans="T", lower=True)
        gain[np.ix_(moving, errors.revealed_by)] = solved.T
    return gain


def _on_real_levels(case: Case, gain: Floats) -> Floats:
    """K = Q (I + GQ)⁻¹, where G takes flows to the volumes read.

    A real level also shows what the rule itself has pumped, and that must not be reacted to.
    """
    by_step = gain.reshape(case.steps, len(case.links), -1)
    filled = case.balance.errors(flow=by_step)[:, case.reads]
    loop = filled.reshape(gain.shape[1], -1)  # GQ, strictly lower triangular
    return np.asarray(solve_triangular(loop, gain.T, trans="T", lower=True, unit_diagonal=True).T)


def gains(case: Case, errors: Errors, response: Floats) -> Floats:
    """(T, L, T, R) for a response (T, L, F) to the factors of `errors`."""
    gain = _on_open_readings(case, errors, response)
    if case.reads_levels:
        gain = _on_real_levels(case, gain)
    return gain.reshape(case.steps, len(case.links), case.steps, len(case.reads))
