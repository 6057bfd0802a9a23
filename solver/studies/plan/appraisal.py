"""A rule with the figures that say how good it is."""

from dataclasses import dataclass, replace

from solver.case.build import build_case, changed
from solver.case.edits import without_run_limits
from solver.case.model import Case
from solver.hydraulics.proof import UNSOUND, Proof
from solver.operation.dispatch.setpoints import planned_day
from solver.planning.guarantee import plan_warnings
from solver.planning.outcomes import InfeasibleError
from solver.planning.planner import SolveOptions, find_rule
from solver.planning.rule import Rule
from solver.planning.runs import count_starts
from solver.planning.valuation import start_cost
from solver.progress import Progress, silent
from solver.simulation.days import RELIABILITY_DAYS, simulate
from solver.studies.plan.advice import Advice, advice, swing_note
from solver.studies.plan.saving import Saving, plan_saving
from solver.uncertainty.errors import USUAL_PUMP_ERROR
from solver.values.text import percent

RELIABLE = 0.9  # a plan that keeps a smaller share of simulated days gets a warning


@dataclass(frozen=True, eq=False)
class Appraisal:
    rule: Rule
    deterministic_cost: float | None  # None where trusting the forecast has no plan
    days: int
    within_limits: float  # shares of the simulated days
    final_met: float
    starts: dict[str, int]  # by station, on the forecast day
    margin_cost: float | None  # what minimum run times and other limits on runs cost
    with_pump_error: float | None  # within limits at the usual error, if the case assumes none
    saving: Saving
    calm_cost: float | None = None  # what the case's start cost adds to the expected cost
    proof: Proof | None = None  # for a case with an EPANET model
    advice: tuple[Advice, ...] = ()
    swing_note: str = ""  # where a tank passes a limit within a step

    @property
    def start_cost(self) -> float:
        """The forecast day's starts at their price. This is no part of the rule's cost."""
        return start_cost(self.rule.case) * sum(self.starts.values())

    @property
    def warnings(self) -> list[str]:
        advised = [advice.words for advice in self.advice]
        warnings = [*plan_warnings(self.rule), *self.model_faults]
        return [*warnings, *filter(None, [self.swing_note, self.saving.caution]), *advised]

    @property
    def model_faults(self) -> list[str]:
        return [f"{UNSOUND} {fault}" for fault in (self.proof.model_faults if self.proof else ())]

    @property
    def premium(self) -> float | None:
        """The expected cost beyond that of the deterministic plan."""
        if self.deterministic_cost is None:
            return None
        return self.rule.expected_cost - self.deterministic_cost

    @property
    def pump_caution(self) -> str:
        """What a plan for exact pumps does with real ones; empty for any other plan."""
        if self.with_pump_error is None:
            return ""
        return (
            f"This plan assumes exact pumps. With pumps {USUAL_PUMP_ERROR:.0%} off their rating, "
            f"{percent(self.with_pump_error)} of days stay within limits."
        )


def cost_of(case: Case, engine: str = "auto") -> float | None:
    """The expected cost of a case's plan without regard to starts, or None if it has none."""
    try:
        return find_rule(case, engine, options=SolveOptions(reduce_starts=False)).expected_cost
    except InfeasibleError:
        return None


def _costs_of_runs(rule: Rule, progress: Progress) -> tuple[float | None, float | None]:
    """What the limits on runs add to the cost, and what the start cost adds to that."""
    case, margin_cost, calm_cost = rule.case, None, None
    plain: float | None = rule.expected_cost
    if start_cost(case):
        progress("Pricing the start cost", None)
        if (plain := cost_of(case)) is not None:
            plain = min(plain, rule.expected_cost)  # the rule itself is one such plan
            calm_cost = rule.expected_cost - plain
    if plain is not None and (case.limits_runs or case.rounds_runs):
        progress("Pricing the limits on runs", None)
        if (free := cost_of(build_case(without_run_limits(case.draft)))) is not None:
            margin_cost = max(plain - free, 0.0)
    return margin_cost, calm_cost


def _with_pump_error(rule: Rule) -> float | None:
    if rule.case.settings.pump_uncertainty or not rule.case.may_drift.any():
        return None
    return float(simulate(rule, pump_error=USUAL_PUMP_ERROR).within_limits.mean())


def _proof(rule: Rule, progress: Progress) -> Proof | None:
    if not rule.case.has_model:
        return None
    from solver.hydraulics.replaying import prove  # EPANET is loaded only if needed

    progress("Replaying in EPANET", None)
    return prove(rule, planned_day(rule).flow)


def appraise(rule: Rule, progress: Progress = silent) -> Appraisal:
    if proof := _proof(rule, progress):
        rule = replace(rule, cautions=proof.cautions)
    progress(f"Simulating {RELIABILITY_DAYS:,} days", None)
    days, starts = simulate(rule), count_starts(rule, planned_day(rule).flow)
    # Other plans on hydraulics that were measured along this one would tell nothing.
    margin_cost, calm_cost, deterministic_cost = None, None, rule.deterministic_cost
    if not rule.case.linearisation:
        margin_cost, calm_cost = _costs_of_runs(rule, progress)
        deterministic_cost = cost_of(changed(rule.case, method="deterministic"))
    return Appraisal(
        rule=rule,
        deterministic_cost=deterministic_cost,
        days=RELIABILITY_DAYS,
        within_limits=float(days.within_limits.mean()),
        final_met=float(days.final_met.mean()),
        starts={
            link.name: int(n)
            for link, n in zip(rule.case.links, starts, strict=True)
            if link.is_station
        },
        margin_cost=margin_cost,
        with_pump_error=_with_pump_error(rule),
        saving=plan_saving(rule, proof),
        calm_cost=calm_cost,
        proof=proof,
        advice=advice(rule),
        swing_note=swing_note(rule),
    )
