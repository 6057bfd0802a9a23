"""From a case to a checked rule."""

import time
from dataclasses import replace

import numpy as np

from solver.case.model import Case
from solver.planning.check import violations
from solver.planning.choice import run_engines
from solver.planning.engines.program import Solution
from solver.planning.feedback import NOISE, gains
from solver.planning.formulation import Formulation
from solver.planning.model import Schedule
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.planning.relaxation import Outset, find_outset
from solver.planning.rule import Rule
from solver.planning.size import refuse_large_case
from solver.progress import Progress, silent
from solver.uncertainty.errors import pumps_drift
from solver.uncertainty.factors import Factors, protects
from solver.values.arrays import Floats


def solve_factors(
    case: Case, factors: Factors, engine: str = "auto", progress: Progress = silent
) -> Schedule:
    """The optimum for any factors. They need not be ones that readings reveal."""
    model = Formulation(case, factors)
    return run_engines(model.program, engine, progress, model.read)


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


def _checked_rule(model: Formulation, solution: Solution, outset: Outset) -> Rule:
    case, schedule = model.case, model.read(solution)
    rule = Rule(
        case,
        base=np.where(np.abs(schedule.flow) < NOISE * case.typical_flow, 0.0, schedule.flow),
        gain=gains(case, outset.errors, schedule.response),
        allowance=_allowances(model, schedule.peak),
        recovery=outset.recovery,
        cost=schedule.cost,
        engine=schedule.engine,
        reference=outset.reference,
    )
    found = violations(rule)
    if not found and rule.expected_cost > rule.cost + 1e-4 * (abs(rule.cost) + model.scale.cost):
        found = [f"it costs {rule.expected_cost:.2f}, not {rule.cost:.2f}"]
    if found:
        raise SolverError(f"The answer of '{rule.engine}' failed the check: {found[0]}.")
    if case.settings.objective == "expected":
        return replace(rule, cost=rule.expected_cost)
    return rule


def _solve(case: Case, engine: str, progress: Progress, reference: Floats | None) -> Rule:
    progress("Building the program", None)
    outset = find_outset(case, engine, progress, reference)
    model = Formulation(case, outset.factors, outset.recovery)

    def accept(solution: Solution) -> Rule:
        progress("Checking the rule", None)
        return _checked_rule(model, solution, outset)

    return run_engines(model.program, engine, progress, accept)


def _with_own_errors(first: Rule, engine: str, progress: Progress) -> Rule:
    """The rule again, with pump errors in proportion to its own flows and not to a guess."""
    try:
        return _solve(first.case, engine, progress, first.base.clip(min=0))
    except (InfeasibleError, SolverError):
        return first  # on the edge of having a plan; this one has passed the check too


def find_rule(case: Case, engine: str = "auto", progress: Progress = silent) -> Rule:
    """The cheapest checked rule, or InfeasibleError without its reasons, or SolverError."""
    started = time.perf_counter()
    refuse_large_case(case)
    rule = _solve(case, engine, progress, None)
    if pumps_drift(case) and protects(case):
        rule = _with_own_errors(rule, engine, progress)
    return replace(rule, seconds=time.perf_counter() - started)
