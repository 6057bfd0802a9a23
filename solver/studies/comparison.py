"""The same seeded days through the rule and its rivals (the paper's Figures 4 and 7)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from solver.case.build import build_case, changed
from solver.case.edits import without_run_limits
from solver.case.model import Case
from solver.operation.dispatch.setpoints import round_days
from solver.planning.finals import with_chosen_finals
from solver.planning.infeasibility.least_violation import plan_to_run
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.planning.planner import find_rule
from solver.planning.program.problem import forecast_flows, problem_data
from solver.planning.rule import Rule
from solver.planning.runs import count_starts
from solver.planning.valuation import water_values
from solver.progress import Progress, silent
from solver.simulation.closed_loop import ClosedLoop
from solver.simulation.days import (
    BATCH,
    Days,
    batch_of_days,
    batches,
    cost_of_days,
    judge,
    play,
    true_volumes,
)
from solver.simulation.mpc import Replanning
from solver.simulation.plant import Conditions, check_pump_error, exact, simulated_plant
from solver.simulation.switches import LevelSwitches
from solver.studies.parallel import run_cells
from solver.studies.result import NAN, Plot, Series, StudyResult, StudyResults, share
from solver.uncertainty.errors import pumps_drift
from solver.uncertainty.factors import demand_root
from solver.values.arrays import Floats, Ints
from solver.values.problems import refusal
from solver.values.text import counted, listed, money, percent

POLICIES = {
    "adjustable": "Adjustable rule",
    "levels": "Level rule",
    "replanned": "Level rule, planned again",
    "static": "Static plan",
    "perfect_foresight": "Perfect foresight",
    "mpc": "MPC",
    "robust_mpc": "Robust MPC",
    "steady_levels": "Steady levels",
    "level_switches": "Level switches",
}
DAYS, MOST_DAYS = 1000, 1_000_000
EPANET_DAYS = 50  # where that is the plant
REPLANNED_DAYS = 20  # each takes a solve per step
_RULES = ("adjustable", "levels", "static")
_RIVALS = ("level_switches", "static", "robust_mpc", "steady_levels")
_ANY_DATE = date(2001, 1, 8)  # for a case without one; far from a clock change
_PERCENTILES = (1, 25, 50, 75, 99)
_TOTALS = ("cost_mean", "cost_sd", "valued_cost_mean", "starts_mean")  # over a whole plan
_FIGURES = {
    "cost_mean": "Mean cost ({})",
    "cost_sd": "Spread (sd, {})",
    "valued_cost_mean": "With water valued ({})",
    "left_over_mean": "Left over (m³)",
    "within_limits": "In limits (% of days)",
    "final_met": "Final met (% of days)",
    "worst_shortfall": "Worst shortfall (m³)",
    "mean_breach": "Mean breach (m³)",
    "starts_mean": "Starts (a day)",
    "infeasible_steps": "Infeasible (steps)",
}


@dataclass(frozen=True)
class Contest:
    days: int = DAYS
    seed: int = 0
    pump_error: float | None = None  # %; else as the case assumes
    replanned_days: int = REPLANNED_DAYS  # the first of the days, for the rule that plans again


@dataclass(frozen=True, eq=False)
class _Cell:
    policy: str
    rule: Rule  # for the MPC policies, it only says how flows are delivered
    case: Case  # whose days and plant these are
    contest: Contest
    number: int  # of a batch, or for the replanned rule, of a day


class _Run(NamedTuple):
    days: Days
    starts: Ints  # (N,)
    infeasible_steps: Ints


def _conditions(cell: _Cell, batch: int) -> Conditions:
    case, contest = cell.case, cell.contest
    demand = batch_of_days(case, demand_root(case), contest.seed, batch, contest.days)
    return simulated_plant(case, demand, contest.pump_error, (contest.seed, batch))


def _run_replanned(cell: _Cell) -> _Run:
    batch, day = divmod(cell.number, BATCH)
    result = ClosedLoop(cell.rule, replans=True).run_day(_conditions(cell, batch).of_day(day))
    starts = count_starts(cell.rule, result.ordered[None]).sum(axis=-1)
    return _Run(result.outcome, starts, np.array([result.relaxed_steps + len(result.failures)]))


def _run_switches(cell: _Cell) -> _Run:
    """`cell.rule` gives the flows of the variable links that have no switch."""
    case, real = cell.case, _conditions(cell, cell.number)
    draws = np.stack([case.balance.draw(n, real.demand[:, n]) for n in range(case.steps)], axis=1)
    switches = LevelSwitches(case, cell.rule.base.mean(axis=0))
    ran = switches.run(case.initial + real.more_at_start, draws, real.delivery)
    charged = sum(charge.cost(peak) for charge, peak in zip(case.charges, ran.peaks.T, strict=True))
    cost = ran.cost.sum(axis=1) + charged + case.other_cost
    days = judge(case, cell.rule.recovery, ran.volumes, cost)
    return _Run(days, ran.starts, np.zeros(len(cost), dtype=int))


def _run_cell(cell: _Cell) -> _Run:
    if cell.policy == "level_switches":
        return _run_switches(cell)
    if cell.policy == "replanned":
        return _run_replanned(cell)
    rule, case, real = cell.rule, cell.rule.case, _conditions(cell, cell.number)
    if cell.policy in _RULES:
        flow, failed = play(rule, real).flow, np.zeros(len(real.demand), dtype=int)
    else:
        planner = Replanning(case, cell.policy == "robust_mpc", cell.policy == "steady_levels")
        if cell.policy == "perfect_foresight":
            real = exact(case, real.demand)
            planned, failed = planner.foresee(real.demand)
        else:
            planned, failed = planner.run(real)
        flow = round_days(rule, np.clip(planned, *rule.ranges))[0]
    days = judge(case, rule.recovery, true_volumes(case, flow, real), cost_of_days(rule, flow))
    return _Run(days, count_starts(rule, flow).sum(axis=-1), failed)


def _delivery(case: Case, recovery: Floats) -> Rule:
    shape = (case.steps, len(case.links))
    return Rule(case, np.zeros(shape), np.zeros(0), np.full(shape, np.inf), recovery, 0.0, "")


def _on_the_forecast(case: Case, recovery: Floats) -> Rule:
    return replace(_delivery(case, recovery), base=forecast_flows(case))


def _summary(case: Case, runs: list[_Run], contest: Contest) -> dict[str, object]:
    days, starts = Days.joined([run.days for run in runs]), np.hstack([run.starts for run in runs])
    valued, first = days.cost - days.left_over @ water_values(case), slice(contest.replanned_days)
    return {
        "status": "optimal",
        "days": len(starts),
        "cost_mean": float(days.cost.mean()),
        "cost_sd": float(days.cost.std(ddof=min(len(starts) - 1, 1))),
        "valued_cost_mean": float(valued.mean()),
        "left_over_mean": float(days.left_over.sum(axis=1).mean()),
        "within_limits": float(days.within_limits.mean()),
        "final_met": float(days.final_met.mean()),
        "worst_shortfall": float(days.shortfall.max()),
        **days.breach_report(),
        "starts_mean": float(starts.mean()),
        "infeasible_steps": int(sum(run.infeasible_steps.sum() for run in runs)),
        "cost_percentiles": np.percentile(days.cost, _PERCENTILES).tolist(),
        "on_replanned_days": {
            "valued_cost_mean": float(valued[first].mean()),
            "within_limits": float(days.within_limits[first].mean()),
        }
        if contest.replanned_days
        else None,
    }


def _against(case: Case, figures: dict[str, Any], other: dict[str, Any], name: str) -> str:
    gap = (other["valued_cost_mean"] - figures["valued_cost_mean"]) / case.timeline.days
    return (
        f"{money(abs(gap), case.currency)} {'less' if gap >= 0 else 'more'} than "
        f"{POLICIES[name]} ({percent(other['within_limits'])} in limits)"
    )


def _sentence(case: Case, results: dict[str, dict[str, Any]]) -> str:
    ran = {name: result for name, result in results.items() if result["status"] == "optimal"}
    sentences = []
    if figures := ran.get("adjustable"):
        sentences.append(
            f"The rule keeps {percent(figures['within_limits'])} of days within limits."
        )
        rivals = [name for name in _RIVALS if name in ran]
        if rivals:
            gaps = [_against(case, figures, ran[name], name) for name in rivals]
            sentences.append(f"With left-over water valued, a day costs {listed(gaps)}.")
    elif "adjustable" in results:
        sentences.append("The adjustable rule has no plan with these settings.")
    if (again := ran.get("replanned")) and (mpc := ran.get("robust_mpc")):
        sentences.append(
            f"Planned again, on the first {counted(again['days'], 'day')}, it keeps "
            f"{percent(again['within_limits'])} and costs "
            f"{_against(case, again, mpc['on_replanned_days'], 'robust_mpc')}."
        )
    return " ".join(sentences)


def _study_result(case: Case, results: dict[str, dict[str, Any]], notes: list[str]) -> StudyResult:
    names, rows = [name for name in POLICIES if name in results], []
    days = case.timeline.days
    per = dict.fromkeys(_TOTALS, days)
    if days > 1:
        notes = [
            *notes,
            f"Costs and starts are per 24 h; shares are of whole {24 * days:g} h plans.",
        ]
    for name in names:
        result = results[name]
        figures: list[object] = [
            {"infeasible": "no plan"}.get(result["status"], "failed"),
            *[None] * (len(_FIGURES) - 1),
        ]
        if result["status"] == "optimal":
            figures = [
                share(result[key]) if "%" in title else round(result[key] / per.get(key, 1), 1)
                for key, title in _FIGURES.items()
            ]
        rows.append([POLICIES[name], result.get("days"), *figures])
    spreads = [results[name].get("cost_percentiles", [NAN] * len(_PERCENTILES)) for name in names]
    boxes = [
        Series(f"{p}%", [spread[n] / days for spread in spreads])
        for n, p in enumerate(_PERCENTILES)
    ]
    title = f"A day's cost ({case.currency}): median, middle half, and 1% to 99% of days"
    return StudyResult(
        title="Comparison",
        sentence=_sentence(case, results),
        header=["Policy", "Days", *(title.format(case.currency) for title in _FIGURES.values())],
        rows=rows,
        plots=[Plot(title, "", [POLICIES[name] for name in names], boxes, "boxes")],
        report={name: results[name] for name in names},
        notes=notes,
    )


def by_levels(case: Case, contest: Contest) -> Case:
    """The case as a level rule that allows for the simulated pumps, on the simulator's clock."""
    assumed = max(100 * case.settings.pump_uncertainty, contest.pump_error or 0)
    levels = changed(case, method="adjustable", readings="levels", pump_uncertainty=assumed)
    if not levels.timeline.dated:
        return changed(levels, date=_ANY_DATE, time_zone="UTC")
    return levels if levels.timeline.start.tzinfo else changed(levels, time_zone="UTC")


def _planners(case: Case, contest: Contest) -> dict[str, Callable[[], Rule]]:
    """The MPC policies see and allow for as much as the level rule does."""
    planners: dict[str, Callable[[], Rule]] = {
        method: partial(find_rule, changed(case, method=method))
        for method in ("adjustable", "static")
    }
    seeing = case
    if case.gauged:
        levels = by_levels(case, contest)
        planners["levels"] = partial(plan_to_run, levels)
        seeing = levels if pumps_drift(levels) or case.reads_levels else case
    recovery = problem_data(changed(case, method="adjustable"), "auto", silent).recovery
    planners["perfect_foresight"] = partial(
        _delivery, build_case(without_run_limits(case.draft)), recovery
    )
    for policy in ("mpc", "robust_mpc", "steady_levels"):
        planners[policy] = partial(_delivery, seeing, recovery)
    if case.switches:
        planners["level_switches"] = partial(_on_the_forecast, case, recovery)
    return planners


def checked(contest: Contest) -> Contest:
    if not 1 <= contest.days <= MOST_DAYS or contest.seed < 0 or contest.replanned_days < 0:
        remedy = f"Use 1 to {MOST_DAYS:,} days, and a seed and replanned days of 0 or more."
        raise refusal("Comparison", "Days or seed is out of range.", remedy)
    check_pump_error(contest.pump_error)
    return replace(contest, replanned_days=min(contest.replanned_days, contest.days))


def compare(case: Case, contest: Contest, progress: Progress = silent) -> StudyResults:
    contest = checked(contest)
    case = with_chosen_finals(case)  # so that all end the day alike
    results, rules, notes = dict[str, dict[str, Any]](), dict[str, Rule](), list[str]()

    def give_up(policy: str, error: Exception) -> None:
        failed = isinstance(error, SolverError)
        unknown = (*_FIGURES, "days", "worst_breach", "nearly_within_limits", "on_replanned_days")
        results[policy] = dict.fromkeys(unknown) | {"status": "failed" if failed else "infeasible"}
        if failed:
            notes.append(f"{POLICIES[policy]}: {error}")

    for policy, planner in _planners(case, contest).items():
        progress(f"Planning: {POLICIES[policy]}", None)
        try:
            rules[policy] = planner()
        except (InfeasibleError, SolverError) as error:
            give_up(policy, error)
    if case.limits_runs:
        notes.append(
            "Only the rules and the static plan keep the limits on runs; the others do not."
        )
    if case.charges:
        notes.append("The MPC policies plan on step means, but pay for the peaks of whole states.")
    if case.switches:
        notes.append(
            "Every day here sets out from the initial volumes. The Plan page lets the switches run "
            "on for 14 days, so its saving differs."
        )
    numbers = dict.fromkeys(rules, batches(contest.days))
    if "levels" in rules and contest.replanned_days:
        rules["replanned"], numbers["replanned"] = rules["levels"], range(contest.replanned_days)
        if contest.replanned_days < contest.days:
            notes.append("The replanned rule ran on fewer days, so its row's costs are of those.")
    cells = [_Cell(name, rules[name], case, contest, n) for name in numbers for n in numbers[name]]
    runs: dict[str, dict[int, _Run]] = {policy: {} for policy in rules}
    for index, result in run_cells(_run_cell, cells, f"Running {contest.days:,} days", progress):
        policy, policy_runs = cells[index].policy, runs[cells[index].policy]
        if isinstance(result, SolverError):
            give_up(policy, result)
        else:
            policy_runs[cells[index].number] = result
            if len(policy_runs) < len(numbers[policy]):
                continue
            results[policy] = _summary(
                case, [policy_runs[number] for number in sorted(policy_runs)], contest
            )
        yield _study_result(case, results, notes)
