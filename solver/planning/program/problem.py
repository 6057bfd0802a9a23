"""The problem data of a case, and the programs with soft constraints that find part of it."""

from dataclasses import dataclass, replace

import numpy as np

from solver.case.model import Case
from solver.planning.program.choice import run_engines
from solver.planning.program.formulation import Formulation
from solver.planning.program.model import Penalty, Schedule, SlackPenalty
from solver.planning.rule import Limit
from solver.progress import Progress, silent
from solver.uncertainty.errors import Errors, as_factors, no_errors, planned_errors, pumps_drift
from solver.uncertainty.factors import Factors
from solver.values.arrays import Floats

NEGLIGIBLE = 2e-5  # of a step's volume at the typical flow
_LEEWAY = 1e-3  # of the same, left on the way back so that the plan has room to be solved
_DEAR = 1000.0  # a penalty against costs near 1


@dataclass(frozen=True, eq=False)
class ProblemData:
    """What must be known before a case's program can be written."""

    reference: Floats  # (T, L) m³/h: the flows that pump errors are in proportion to
    errors: Errors
    factors: Factors
    recovery: Floats  # (T, K) m³: how far outside a tank that started there may still be


def relax(
    case: Case, problem: ProblemData, penalty: Penalty, engine: str, progress: Progress
) -> Schedule:
    """The schedule that breaks limits least. Only breaches that matter are in its `excess`."""
    model = Formulation(case, problem.factors, problem.recovery, penalty, priced=False)
    schedule = run_engines(model.program, engine, progress, model.read)
    for limit, excess in list(schedule.excess.items()):
        if excess < NEGLIGIBLE * model.units[limit]:
            del schedule.excess[limit]
    return schedule


def _quickest_recovery(case: Case, problem: ProblemData, engine: str, progress: Progress) -> Floats:
    """(T, K) m³: how far outside each tank that started there must still be, until it is back."""
    recovery = np.zeros(case.low.shape)
    sides = {
        tank: "low" if side < 0 else "high" for tank, side in enumerate(case.starts_outside) if side
    }
    if not sides:
        return recovery

    def penalty(limit: Limit) -> SlackPenalty:
        returning = sides.get(limit.item) == limit.kind and limit.step < case.steps - 1
        return SlackPenalty(0.01 if returning else case.steps / 4)

    progress("Planning the quickest recovery", None)
    excess = relax(case, problem, penalty, engine, progress).excess
    leeway = _LEEWAY * case.typical_flow * case.timeline.hours
    for tank in sides:
        for step in range(case.steps - 1):
            limit = Limit("low" if sides[tank] == "low" else "high", tank, step)
            if limit not in excess:
                break
            recovery[step, tank] = excess[limit] + leeway
    return recovery


def forecast_flows(case: Case, engine: str = "auto", progress: Progress = silent) -> Floats:
    """(T, L) m³/h: the plan for the forecast, or the nearest to one."""
    certain = as_factors(case, no_errors(case))
    model = Formulation(case, certain, penalty=lambda limit: SlackPenalty(_DEAR))
    return run_engines(model.program, engine, progress, model.read).flow


def reference_flows(case: Case, engine: str, progress: Progress) -> Floats:
    """Those that pump errors are in proportion to; zero where there are none."""
    if not pumps_drift(case):
        return np.zeros((case.steps, len(case.links)))
    return forecast_flows(case, engine, progress).clip(min=0)


def problem_data(
    case: Case,
    engine: str,
    progress: Progress,
    reference: Floats | None = None,
    recover: bool = True,
) -> ProblemData:
    """Unless it is to `recover`, a tank that starts outside its limits gets no time to return."""
    if reference is None:
        reference = reference_flows(case, engine, progress)
    errors = planned_errors(case, reference)
    problem = ProblemData(reference, errors, as_factors(case, errors), np.zeros(case.low.shape))
    if not recover:
        return problem
    return replace(problem, recovery=_quickest_recovery(case, problem, engine, progress))
