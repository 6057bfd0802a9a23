"""From a case to a checked rule."""

import time
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from solver.case.model import Case
from solver.planning.calm import against_circling, calmer, keeping_runs, toward_long_runs
from solver.planning.check import violations
from solver.planning.curves import Curves
from solver.planning.engines.program import Solution
from solver.planning.feedback import NOISE, gains
from solver.planning.limits.family import TOLERANCE
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.planning.program.choice import run_engines
from solver.planning.program.flow_penalty import FlowPenalty, TrustRegion
from solver.planning.program.formulation import Formulation
from solver.planning.program.model import Penalty, Schedule, hard_limits
from solver.planning.program.problem import ProblemData, problem_data
from solver.planning.program.size import refuse_large_case
from solver.planning.rule import Breach, Rule
from solver.progress import Progress, silent
from solver.uncertainty.errors import pumps_drift
from solver.uncertainty.factors import Factors, protects
from solver.values.arrays import Floats

if TYPE_CHECKING:
    from solver.planning.bounding import Planning


@dataclass(frozen=True, eq=False)
class SolveOptions:
    """What a plan may do, and what it knows already."""

    penalty: Penalty = hard_limits
    recover: bool = True  # a tank that starts outside its limits gets time to return
    reference: Floats | None = None  # (T, L) m³/h that it will pump, roughly; its runs are kept
    calm: bool = True  # false where only its cost counts, or whether there is a plan
    near: TrustRegion | None = None  # with this, the case's own bounds are tried before any search

    def start_cost(self, case: Case) -> float:
        """Where limits give, none may give for the sake of a start."""
        counts = self.calm and self.penalty is hard_limits
        return case.settings.start_cost if counts else 0.0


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


def _checked_rule(case: Case, model: Formulation, schedule: Schedule, problem: ProblemData) -> Rule:
    rule = Rule(
        case,
        base=np.where(np.abs(schedule.flow) < NOISE * case.typical_flow, 0.0, schedule.flow),
        gain=gains(case, problem.errors, schedule.response),
        allowance=_allowances(model, schedule.peak),
        recovery=problem.recovery,
        cost=schedule.cost,
        engine=schedule.engine,
        reference=problem.reference,
        breaches=tuple(
            Breach(limit, float(excess))
            for limit, excess in schedule.excess.items()
            if excess > TOLERANCE / 2 * model.units[limit]
        ),
    )
    rule = replace(rule, cost=rule.cost + rule.demand_cost)
    if model.steering:  # its prices are in the objective, but are no cost
        rule = replace(rule, cost=rule.cost - model.steering.paid(rule.flows))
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


def _solve(
    case: Case, engine: str, progress: Progress, options: SolveOptions, steering: FlowPenalty
) -> Rule:
    progress("Building the program", None)
    problem = problem_data(case, engine, progress, options.reference, options.recover)
    steering = replace(steering, near=options.near)
    model = Formulation(case, problem.factors, problem.recovery, options.penalty, steering=steering)

    def accept(solution: Solution) -> Rule:
        progress("Checking the rule", None)
        return _checked_rule(case, model, model.read(solution), problem)

    return run_engines(model.program, engine, progress, accept)


def _from_scratch(case: Case, engine: str, progress: Progress, options: SolveOptions) -> Rule:
    """A first rule shows where the runs can lie, and what flows the pumps' errors scale with."""
    plain = against_circling(Curves(case))
    first, start_cost = _solve(case, engine, progress, options, plain), options.start_cost(case)
    steering = toward_long_runs(first, start_cost, progress) if options.calm else None
    if steering is None and not (pumps_drift(case) and protects(case)):
        return first
    again = partial(
        _solve, case, engine, progress, replace(options, reference=first.base.clip(min=0))
    )
    try:
        rule = again(steering or plain)
    except (InfeasibleError, SolverError):
        return first  # on the edge of having a plan; this one has passed the check too
    return calmer(rule, start_cost, again, progress) if start_cost else rule


def _steered(case: Case, engine: str, progress: Progress, options: SolveOptions) -> Rule:
    if options.reference is None:
        return _from_scratch(case, engine, progress, options)
    if not options.calm:
        return _solve(case, engine, progress, options, against_circling(Curves(case)))
    steering = keeping_runs(case, options.reference, options.start_cost(case))
    return _solve(case, engine, progress, options, steering)


def _first_rule(case: Case, engine: str, progress: Progress, options: SolveOptions) -> Rule:
    def planning() -> "Planning":
        from solver.planning.bounding import Planning  # HiGHS is loaded only when needed

        return Planning(
            problem=lambda each: problem_data(
                each, engine, progress, options.reference, options.recover
            ),
            steered=lambda each, steering: _solve(each, engine, progress, options, steering),
            finished=lambda each: _steered(each, engine, progress, options),
            penalty=options.penalty,
            progress=progress,
        )

    if options.near and case.bounds is not None:
        try:
            return _steered(case, engine, progress, options)
        except InfeasibleError:
            case = replace(case, bounds=None)
    if case.limits_runs:
        kept = options.reference if options.calm else None
        return planning().limiting_runs(case, options.start_cost(case), kept)
    try:
        if case.charges:
            return planning().limiting_peaks(case)
        return _steered(case, engine, progress, options)
    except InfeasibleError:
        if not any(link.min_run for link in case.links):
            raise
    return planning().without_reserve(case)


def find_rule(
    case: Case,
    engine: str = "auto",
    progress: Progress = silent,
    options: SolveOptions | None = None,
) -> Rule:
    """The cheapest checked rule, or InfeasibleError without its reasons, or SolverError."""
    started, options = time.perf_counter(), options or SolveOptions()
    refuse_large_case(case)
    rule = _first_rule(case, engine, progress, options)
    return replace(rule, seconds=time.perf_counter() - started)
