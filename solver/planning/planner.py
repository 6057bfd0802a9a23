"""From a case to a checked rule."""

import time
from dataclasses import dataclass, replace

import numpy as np

from solver.case.model import Case
from solver.planning.check import violations
from solver.planning.choice import run_engines
from solver.planning.engines.program import Solution
from solver.planning.feedback import NOISE, gains
from solver.planning.formulation import Formulation
from solver.planning.limits.family import TOLERANCE
from solver.planning.model import Penalty, Schedule, nothing_gives
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.planning.relaxation import Outset, find_outset
from solver.planning.rule import Breach, Rule
from solver.planning.size import refuse_large_case
from solver.progress import Progress, silent
from solver.uncertainty.errors import pumps_drift
from solver.uncertainty.factors import Factors, protects
from solver.values.arrays import Floats


@dataclass(frozen=True, eq=False)
class Brief:
    """What a plan may do, and what it knows already."""

    penalty: Penalty = nothing_gives
    recover: bool = True  # a tank that starts outside its limits gets time to return
    reference: Floats | None = None  # (T, L) m³/h that it will pump, roughly; saves a solve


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
        breaches=tuple(
            Breach(limit, float(excess))
            for limit, excess in schedule.excess.items()
            if excess > TOLERANCE / 2 * model.units[limit]
        ),
    )
    if model.slacks:  # the objective has their penalties in it
        rule = replace(rule, cost=replace(rule, cost=np.inf).worst_cost)
    found = violations(rule)
    if not found and rule.expected_cost > rule.cost + 1e-4 * (abs(rule.cost) + model.scale.cost):
        found = [f"it costs {rule.expected_cost:.2f}, not {rule.cost:.2f}"]
    if found:
        raise SolverError(f"The answer of '{rule.engine}' failed the check: {found[0]}.")
    if case.settings.objective == "expected":
        return replace(rule, cost=rule.expected_cost)
    return rule


def _solve(case: Case, engine: str, progress: Progress, brief: Brief) -> Rule:
    progress("Building the program", None)
    outset = find_outset(case, engine, progress, brief.reference, brief.recover)
    model = Formulation(case, outset.factors, outset.recovery, brief.penalty)

    def accept(solution: Solution) -> Rule:
        progress("Checking the rule", None)
        return _checked_rule(model, solution, outset)

    return run_engines(model.program, engine, progress, accept)


def _with_own_errors(first: Rule, engine: str, progress: Progress, brief: Brief) -> Rule:
    """The rule again, with pump errors in proportion to its own flows and not to a guess."""
    try:
        return _solve(
            first.case, engine, progress, replace(brief, reference=first.base.clip(min=0))
        )
    except (InfeasibleError, SolverError):
        return first  # on the edge of having a plan; this one has passed the check too


def find_rule(
    case: Case, engine: str = "auto", progress: Progress = silent, brief: Brief | None = None
) -> Rule:
    """The cheapest checked rule, or InfeasibleError without its reasons, or SolverError."""
    started, brief = time.perf_counter(), brief or Brief()
    refuse_large_case(case)
    rule = _solve(case, engine, progress, brief)
    if brief.reference is None and pumps_drift(case) and protects(case):
        rule = _with_own_errors(rule, engine, progress, brief)
    return replace(rule, seconds=time.perf_counter() - started)
