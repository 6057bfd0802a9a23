"""The least that limits must give: for a tank that starts outside them, or for an explanation."""

import numpy as np

from solver.case.model import Case
from solver.planning.choice import run_engines
from solver.planning.formulation import Formulation
from solver.planning.model import Limit, Penalty, Schedule
from solver.progress import Progress
from solver.uncertainty.factors import case_factors
from solver.values.arrays import Floats

NEGLIGIBLE = 2e-5  # of a step's volume at the typical flow
_LEEWAY = 1e-3  # of the same, left on the way back so that the plan has room to be solved


def relax(
    case: Case, recovery: Floats | None, penalty: Penalty, engine: str, progress: Progress
) -> Schedule:
    """The schedule that breaks limits least. Only breaches that matter are in its `excess`."""
    model = Formulation(case, case_factors(case), recovery, penalty)
    schedule = run_engines(model.program, engine, progress, model.read)
    for limit, excess in list(schedule.excess.items()):
        if excess < NEGLIGIBLE * model.units[limit]:
            del schedule.excess[limit]
    return schedule


def quickest_recovery(case: Case, engine: str, progress: Progress) -> Floats:
    """(T, K) m³: how far outside each tank that started there must still be, until it is back."""
    recovery = np.zeros(case.low.shape)
    sides = {
        tank: "low" if side < 0 else "high" for tank, side in enumerate(case.starts_outside) if side
    }
    if not sides:
        return recovery

    def penalty(limit: Limit) -> tuple[float, float]:
        returning = sides.get(limit.item) == limit.kind and limit.step < case.steps - 1
        return (0.01, 0.0) if returning else (case.steps / 4, 0.0)

    progress("Planning the quickest recovery", None)
    excess = relax(case, None, penalty, engine, progress).excess
    leeway = _LEEWAY * case.typical_flow * case.timeline.hours
    for tank in sides:
        for step in range(case.steps - 1):
            limit = Limit("low" if sides[tank] == "low" else "high", tank, step)
            if limit not in excess:
                break
            recovery[step, tank] = excess[limit] + leeway
    return recovery
