"""The general engine: a Program handed to Clarabel through cvxpy."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from solver.planning.engines.program import Program, Solution
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.progress import Progress
from solver.uncertainty.factors import radius
from solver.values.arrays import Ints

# HiGHS's interior-point method is slower still on an adjustable box, so that comes here too.
# faer factorises large programs about three times as fast as the default; qdldl wins on small.
_FAER_FROM = 3000  # unknowns
_FORGIVING = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-7) | {
    "static_regularization_constant": 1e-7,
    "warm_start": False,
}


def _counting(lengths: Ints) -> Ints:
    """0, 1, … lengths[0] − 1, then 0, 1, … lengths[1] − 1, and so on."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def _cones(
    program: Program, recursion: sparse.csr_array, derived: Ints, radii: Any
) -> tuple[Any, Ints, list[Any]]:
    """The free entries of A U as one variable, where each row of it starts, and its constraints."""
    width = program.width
    order = np.argsort(width, kind="stable")
    starts = np.zeros_like(width)
    starts[order] = np.cumsum(width[order]) - width[order]
    entries = cp.Variable(int(width.sum()))

    terms = recursion.tocoo()
    lengths, heights = width[terms.col], width[derived]
    factor = _counting(lengths)
    rows = np.repeat((np.cumsum(heights) - heights)[terms.row], lengths) + factor
    columns = np.repeat(starts[terms.col], lengths) + factor
    shape = (int(heights.sum()), entries.size)
    balance = sparse.csr_array((np.repeat(terms.data, lengths), (rows, columns)), shape=shape)
    constraints = [balance @ entries == 0] if shape[0] else []

    for size in np.unique(width[program.cones]).tolist():
        group = np.flatnonzero(width == size)
        block = entries[starts[group[0]] : starts[group[-1]] + size]
        seen = cp.reshape(block, (len(group), size), order="C") + program.loading[group, :size]
        # Factors that no decision can see yet collapse into one constant under the norm.
        unseen = radius(program.loading[group, size:], program.uncertainty_set)
        group_radii = radii[np.searchsorted(program.cones, group)]
        if program.uncertainty_set == "box":
            constraints.append(cp.sum(cp.abs(seen), axis=1) + unseen <= group_radii)
        else:
            constraints.append(cp.SOC(group_radii, cp.hstack([seen, unseen[:, None]]), axis=1))
    return entries, starts, constraints


def _run(problem: Any, method: str) -> None:
    # Degenerate programs, such as relaxations, can stall short of the default accuracy.
    for options in ({}, _FORGIVING):
        try:
            with warnings.catch_warnings():
                # An inaccurate answer is judged by the independent check, like any other.
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                problem.solve(solver=cp.CLARABEL, direct_solve_method=method, **options)
            break
        except cp.SolverError as error:
            if options:
                raise SolverError("Clarabel ran into numerical trouble.") from error
    if problem.status == cp.INFEASIBLE:
        raise InfeasibleError
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverError(f"Clarabel stopped with the status '{problem.status}'.")


def solve(program: Program, progress: Progress) -> Solution:
    progress("Solving with Clarabel", None)
    count = len(program.width)
    x = cp.Variable(program.rows.shape[1])
    recursion, derived = program.recursion
    constraints = [recursion @ x[:count] == 0]
    if len(program.bound):
        constraints.append(program.rows @ x <= program.bound - program.margin)
    if len(program.cones):
        radii = x[count : program.extras_start]
        entries, starts, cones = _cones(program, recursion, derived, radii)
        constraints += cones
    problem = cp.Problem(cp.Minimize(program.cost @ x), constraints)
    method = "faer" if program.width.sum() > _FAER_FROM else "qdldl"
    _run(problem, method)

    response = np.zeros((len(program.own), program.loading.shape[1]))
    if len(program.cones):
        rule = np.repeat(np.arange(len(program.own)), program.visible)
        factor = _counting(program.visible)
        response[rule, factor] = entries.value[starts[program.own][rule] + factor]
    objective = float(problem.value) + program.cost_offset
    extras = x.value[program.extras_start :]
    return Solution(x.value[program.own], response, extras, objective, "clarabel")
