"""The structured engine beside Clarabel, on random networks."""

from solver.case.build import changed
from solver.planning.infeasibility.explain import largest_omega
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.planning.planner import find_rule
from tests.support.random_networks import random_case


def hard_case(seed):
    """Every fourth lies just inside or just outside the edge of feasibility."""
    objective = "worst-case" if seed % 7 == 3 else "expected"
    case = random_case(seed, steps=6 + seed % 7, most_tanks=4, extremes=True, objective=objective)
    if seed % 4 == 0 and (edge := largest_omega(changed(case, omega=40))):
        return changed(case, omega=edge + 0.02 * (seed % 8 == 0))
    return case


def answers(seed):
    """Each engine's rule; None for no plan, and 'failed' where it gave up."""
    case, found = hard_case(seed), []
    for engine in ("structured", "clarabel"):
        try:
            found.append(find_rule(case, engine))
        except InfeasibleError:
            found.append(None)
        except SolverError:
            found.append("failed")
    return found


def difference(ours, theirs):
    """Relative to the cost, or to a step's cost at full price where costs cancel out."""
    case = ours.case
    step = case.typical_flow * case.timeline.hours * abs(case.link_prices).max()
    return abs(ours.cost - theirs.cost) / (max(abs(theirs.cost), step) or 1)
