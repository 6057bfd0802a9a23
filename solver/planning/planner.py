"""From a case to a checked rule."""

import time
from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from solver.case.model import Case
from solver.planning.check import violations
from solver.planning.choice import run_engines
from solver.planning.engines.program import Solution
from solver.planning.formulation import Formulation
from solver.planning.model import Schedule
from solver.planning.outcomes import SolverError
from solver.planning.relaxation import quickest_recovery
from solver.planning.rule import Rule, known_readings
from solver.planning.size import refuse_large_case
from solver.progress import Progress, silent
from solver.uncertainty.factors import Factors, case_factors, demand_root
from solver.values.arrays import Floats

_NOISE = 1e-8  # of the typical flow: an engine's rounding, not a response to demand


def solve_factors(
    case: Case, factors: Factors, engine: str = "auto", progress: Progress = silent
) -> Schedule:
    """The optimum for any factors. They need not be ones that readings reveal."""
    model = Formulation(case, factors)
    return run_engines(model.program, engine, progress, model.read)


def _gains(case: Case, response: Floats) -> Floats:
    """Gains on readings are the gains on factors times δ⁻¹."""
    gain = np.zeros((case.steps * len(case.links), case.demand.size))
    rows = response.reshape(len(gain), response.shape[-1])
    moving = np.flatnonzero(np.abs(rows).sum(axis=1) > _NOISE * case.typical_flow)
    if moving.size:
        uncertain = np.flatnonzero(case.spread.ravel() > 0)
        root = demand_root(case)[uncertain]
        gain[np.ix_(moving, uncertain)] = solve_triangular(
            root, rows[moving].T, trans="T", lower=True
        ).T
    return gain.reshape(*known_readings(case).shape, len(case.zones))


def _allowances(model: Formulation, peak: Floats) -> Floats:
    """What the plan set aside for each link, plus a share of what its supply has to spare."""
    case, allowance = model.case, peak.copy()
    for number, supply in enumerate(case.supplies):
        members = case.members(number)
        for step in np.flatnonzero(np.isfinite(peak[:, members[0]])).tolist():
            most = [model.curves.most_power(step, index) for index in members]
            wanted = np.minimum(most, supply.limit[step])
            given = np.clip(peak[step, members], 0, wanted)
            spare, room = max(supply.limit[step] - given.sum(), 0), wanted - given
            allowance[step, members] = given + room * min(1, spare / (room.sum() or 1))
    return allowance


def _checked_rule(model: Formulation, solution: Solution, recovery: Floats) -> Rule:
    case, schedule = model.case, model.read(solution)
    gain, allowance = _gains(case, schedule.response), _allowances(model, schedule.peak)
    base = np.where(np.abs(schedule.flow) < _NOISE * case.typical_flow, 0.0, schedule.flow)
    rule = Rule(case, base, gain, allowance, recovery, schedule.cost, schedule.engine)
    found = violations(rule)
    if not found and rule.expected_cost > rule.cost + 1e-4 * (abs(rule.cost) + model.scale.cost):
        found = [f"it costs {rule.expected_cost:.2f}, not {rule.cost:.2f}"]
    if found:
        raise SolverError(f"The answer of '{rule.engine}' failed the check: {found[0]}.")
    if case.settings.objective == "expected":
        return replace(rule, cost=rule.expected_cost)
    return rule


def find_rule(case: Case, engine: str = "auto", progress: Progress = silent) -> Rule:
    """The cheapest checked rule, or InfeasibleError without its reasons, or SolverError."""
    started = time.perf_counter()
    refuse_large_case(case)
    progress("Building the program", None)
    recovery = quickest_recovery(case, engine, progress)
    model = Formulation(case, case_factors(case), recovery)

    def accept(solution: Solution) -> Rule:
        progress("Checking the rule", None)
        return _checked_rule(model, solution, recovery)

    rule = run_engines(model.program, engine, progress, accept)
    return replace(rule, seconds=time.perf_counter() - started)
