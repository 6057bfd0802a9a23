"""One solve of the robust program, and the rule that comes of it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.case.model import Case
from solver.planning.check import violations
from solver.planning.commitment.peak_ranges import covering
from solver.planning.engines.program import Solution
from solver.planning.feedback import NOISE, gains
from solver.planning.finals import with_finals
from solver.planning.limits.family import TOLERANCE
from solver.planning.outcomes import SolverError
from solver.planning.program.choice import run_engines
from solver.planning.program.flow_penalty import FlowPenalty
from solver.planning.program.formulation import Formulation, Steering
from solver.planning.program.model import Penalty, Schedule
from solver.planning.program.problem import ProblemData
from solver.planning.program.soft_limits import is_auto_final
from solver.planning.rule import Breach, Limit, Rule
from solver.progress import Progress
from solver.values.arrays import Floats


class Solved(NamedTuple):
    rule: Rule
    penalty: float  # in the currency, for its soft constraints


def _allowances(model: Formulation, peak: Floats) -> Floats:
    """What the plan set aside for each link, plus a share of what its supply has to spare."""
    case, allowance = model.case, peak.copy()
    for number, supply in enumerate(case.supplies):
        members = case.members(number)
        for step in np.flatnonzero(np.isfinite(peak[:, members[0]])).tolist():
            most = [model.curves.most_power(step, index) for index in members]
            wanted = np.minimum(most, np.maximum(supply.limit[step], peak[step, members]))
            given = np.clip(peak[step, members], 0, wanted)
            spare, room = max(supply.limit[step] - given.sum(), 0), wanted - given
            allowance[step, members] = given + room * min(1, spare / (room.sum() or 1))
    return allowance


def _rule(model: Formulation, schedule: Schedule, problem: ProblemData) -> Rule:
    """With a breach for each soft constraint that is violated. Its cost lacks demand charges."""
    case = model.case
    rule = Rule(
        case,
        base=np.where(np.abs(schedule.flow) < NOISE * case.typical_flow, 0.0, schedule.flow),
        gain=gains(case, problem.errors, schedule.response),
        allowance=_allowances(model, schedule.peak),
        recovery=problem.recovery,
        cost=schedule.cost + case.other_cost,
        engine=schedule.engine,
        reference=problem.reference,
        breaches=tuple(
            Breach(limit, float(excess))
            for limit, excess in schedule.excess.items()
            if excess > TOLERANCE / 2 * model.units[limit]
        ),
    )
    penalties = [part for part in model.steering if isinstance(part, FlowPenalty)]
    return replace(rule, cost=rule.cost - sum(part.paid(rule.flows) for part in penalties))


def with_finals_in_reach(rule: Rule) -> Rule:
    """An auto Final that the rule cannot get to is lowered, and is no breach."""
    case = rule.case
    missed = {limit: size for limit, size in rule.breaches if is_auto_final(case, limit)}
    if not missed:
        return rule
    finals = {limit.item: case.final[limit.item] - size for limit, size in missed.items()}
    breaches = tuple(breach for breach in rule.breaches if breach.limit not in missed)
    return replace(rule, case=with_finals(case, finals), breaches=breaches)


def _under_its_peaks(rule: Rule) -> Rule:
    """The metered links that had no highest flow get one that covers their reach."""
    case = rule.case
    if not case.charges:
        return rule
    links = [
        index
        for index, link in enumerate(case.links)
        if not link.is_station or not any(case.is_bounded(t, index) for t in range(case.steps))
    ]
    rule = replace(rule, case=replace(case, bounds=covering(case, rule.flows.high, links)))
    return replace(rule, cost=rule.cost + rule.demand_cost)


def _checked(rule: Rule, cost_scale: float) -> Rule:
    rule = _under_its_peaks(with_finals_in_reach(rule))
    failures = violations(rule)
    if not failures and rule.expected_cost > rule.cost + 1e-4 * (abs(rule.cost) + cost_scale):
        failures = [f"it costs {rule.expected_cost:.2f}, not {rule.cost:.2f}"]
    if failures:
        raise SolverError(f"The answer of '{rule.engine}' failed the check: {failures[0]}.")
    if rule.case.settings.objective == "expected":
        return replace(rule, cost=rule.expected_cost)
    return rule


def solve_rule(
    case: Case,
    problem: ProblemData,
    penalty: Penalty,
    steering: Sequence[Steering],
    engine: str,
    progress: Progress,
    is_final: bool = True,
    moved: Mapping[Limit, float] | None = None,
) -> Solved:
    """A rule that `is_final` has passed the independent check. Any other is only a guide."""
    progress("Building the program", None)
    model = Formulation(
        case, problem.factors, problem.recovery, penalty, steering=steering, moved=moved
    )

    def accept(solution: Solution) -> Solved:
        schedule = model.read(solution)
        rule = _rule(model, schedule, problem)
        if is_final:
            progress("Checking the rule", None)
            rule = _checked(rule, model.scale.cost)
        return Solved(rule, schedule.penalty)

    return run_engines(model.program, engine, progress, accept)
