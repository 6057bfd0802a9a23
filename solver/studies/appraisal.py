"""A rule with the figures that say how good it is."""

from dataclasses import dataclass

from solver.case.build import changed
from solver.case.model import Case
from solver.planning.outcomes import InfeasibleError
from solver.planning.planner import find_rule
from solver.planning.rule import Rule
from solver.progress import Progress, silent
from solver.studies.simulation import RELIABILITY_DAYS, simulate


@dataclass(frozen=True, eq=False)
class Appraisal:
    rule: Rule
    deterministic_cost: float | None  # None where trusting the forecast has no plan
    days: int
    within_limits: float  # shares of the simulated days
    final_met: float

    @property
    def premium(self) -> float | None:
        """The expected cost beyond that of the deterministic plan."""
        if self.deterministic_cost is None:
            return None
        return self.rule.expected_cost - self.deterministic_cost


def cost_of(case: Case, engine: str = "auto") -> float | None:
    """The expected cost of a case's plan, or None if it has none."""
    try:
        return find_rule(case, engine).expected_cost
    except InfeasibleError:
        return None


def appraise(rule: Rule, progress: Progress = silent) -> Appraisal:
    progress(f"Simulating {RELIABILITY_DAYS:,} days", None)
    days = simulate(rule)
    return Appraisal(
        rule=rule,
        deterministic_cost=cost_of(changed(rule.case, method="deterministic")),
        days=RELIABILITY_DAYS,
        within_limits=float(days.within_limits.mean()),
        final_met=float(days.final_met.mean()),
    )
