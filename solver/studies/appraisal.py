"""A rule with the figures that say how good it is."""

from dataclasses import dataclass

from solver.case import schema
from solver.case.build import build_case, changed
from solver.case.model import Case
from solver.operation.runs import count_starts
from solver.operation.setpoints import follow
from solver.planning.outcomes import InfeasibleError
from solver.planning.planner import find_rule
from solver.planning.rule import Rule
from solver.progress import Progress, silent
from solver.studies.simulation import RELIABILITY_DAYS, simulate

RELIABLE = 0.9  # a plan that keeps a smaller share of simulated days gets a warning


@dataclass(frozen=True, eq=False)
class Appraisal:
    rule: Rule
    deterministic_cost: float | None  # None where trusting the forecast has no plan
    days: int
    within_limits: float  # shares of the simulated days
    final_met: float
    starts: dict[str, int]  # by station, on the forecast day
    margin_cost: float | None  # what keeping room for minimum run times costs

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


def without_min_run(case: Case) -> Case:
    stations = case.draft[schema.STATIONS]
    column = stations.columns.index("Min run")
    free = stations.with_cells({(row, column): None for row in range(len(stations.rows))})
    return build_case(case.draft.with_table(schema.STATIONS, free))


def _margin_cost(rule: Rule, progress: Progress) -> float | None:
    if not any(link.min_run for link in rule.case.links):
        return None
    progress("Pricing the minimum run times", None)
    cost = cost_of(without_min_run(rule.case))
    return None if cost is None else rule.expected_cost - cost


def appraise(rule: Rule, progress: Progress = silent) -> Appraisal:
    progress(f"Simulating {RELIABILITY_DAYS:,} days", None)
    days, starts = simulate(rule), count_starts(rule, follow(rule, rule.case.demand).flow)
    return Appraisal(
        rule=rule,
        deterministic_cost=cost_of(changed(rule.case, method="deterministic")),
        days=RELIABILITY_DAYS,
        within_limits=float(days.within_limits.mean()),
        final_met=float(days.final_met.mean()),
        starts={
            link.name: int(n)
            for link, n in zip(rule.case.links, starts, strict=True)
            if link.is_station
        },
        margin_cost=_margin_cost(rule, progress),
    )
