"""The same seeded days through the rule and its rivals (the paper's Figures 4 and 7)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from solver.case.build import changed
from solver.case.model import Case
from solver.operation.runs import count_starts
from solver.operation.setpoints import round_days
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.planning.planner import find_rule
from solver.planning.relaxation import find_outset
from solver.planning.rule import Rule
from solver.progress import Progress, silent
from solver.studies.appraisal import without_min_run
from solver.studies.finding import NAN, Finding, Findings, Plot, Series, share
from solver.studies.mpc import Replanning
from solver.studies.parallel import run_cells
from solver.studies.simulation import (
    Days,
    batch_of_days,
    batches,
    drifting_plant,
    exact,
    judge,
    play,
    true_volumes,
)
from solver.uncertainty.factors import demand_root
from solver.values.arrays import Floats, Ints
from solver.values.problems import refusal
from solver.values.text import listed, money, percent

POLICIES = {
    "adjustable": "Adjustable rule",
    "static": "Static plan",
    "perfect_foresight": "Perfect foresight",
    "mpc": "MPC",
    "robust_mpc": "Robust MPC",
    "steady_levels": "Steady levels",
}
DAYS, MOST_DAYS = 1000, 1_000_000
_PERCENTILES = (1, 25, 50, 75, 99)
_FIGURES = {
    "cost_mean": "Mean cost ({})",
    "cost_sd": "Spread (sd, {})",
    "valued_cost_mean": "With water valued ({})",
    "left_over_mean": "Left over (m³)",
    "within_limits": "In limits (% of days)",
    "final_met": "Final met (% of days)",
    "worst_shortfall": "Worst shortfall (m³)",
    "starts_mean": "Starts (a day)",
    "infeasible_steps": "Infeasible (steps)",
}


@dataclass(frozen=True, eq=False)
class _Batch:
    policy: str
    rule: Rule  # for the policies that plan again, it only says how flows are delivered
    seed: int
    number: int
    days: int


def water_values(case: Case) -> Floats:
    """(K,) per m³: the least energy that brings water to each tank, at the plan's mean price."""
    values = np.append(np.full(len(case.tanks), np.inf), 0.0)  # the last is outside
    for _ in case.tanks:
        for link, prices in zip(case.links, case.link_prices.T, strict=True):
            if link.target is not None:
                running = link.flow > 0
                energy = (
                    (link.power[running] / link.flow[running]).min()
                    if running.any()
                    else link.energy
                )
                start = values[-1 if link.source is None else link.source]
                values[link.target] = min(
                    values[link.target], start + energy * max(prices.mean(), 0)
                )
    return np.where(np.isinf(values), 0.0, values)[:-1]


def _run_batch(batch: _Batch) -> tuple[Days, Ints, Ints]:
    rule, case = batch.rule, batch.rule.case
    demand = batch_of_days(case, demand_root(case), batch.seed, batch.number, batch.days)
    real = drifting_plant(case, demand, case.settings.pump_uncertainty, (batch.seed, batch.number))
    if batch.policy in ("adjustable", "static"):
        flow, failed = play(rule, real).flow, np.zeros(len(demand), dtype=int)
    else:
        planner = Replanning(case, batch.policy == "robust_mpc", batch.policy == "steady_levels")
        if batch.policy == "perfect_foresight":
            real = exact(case, demand)
            planned, failed = planner.foresee(demand)
        else:
            planned, failed = planner.run(real)
        flow = round_days(rule, np.clip(planned, *rule.ranges))[0]
    days = judge(case, rule.recovery, true_volumes(case, flow, real), rule.power(flow))
    return days, count_starts(rule, flow).sum(axis=-1), failed


def _delivery(case: Case, recovery: Floats) -> Rule:
    shape = (case.steps, len(case.links))
    return Rule(case, np.zeros(shape), np.zeros(0), np.full(shape, np.inf), recovery, 0.0, "")


def _summary(case: Case, parts: list[tuple[Days, Ints, Ints]]) -> dict[str, object]:
    days = Days.joined([part[0] for part in parts])
    starts, failed = (np.concatenate([part[n] for part in parts]) for n in (1, 2))
    valued = days.cost - days.left_over @ water_values(case)
    return {
        "status": "optimal",
        "cost_mean": float(days.cost.mean()),
        "cost_sd": float(days.cost.std(ddof=min(len(starts) - 1, 1))),
        "valued_cost_mean": float(valued.mean()),
        "left_over_mean": float(days.left_over.sum(axis=1).mean()),
        "within_limits": float(days.within_limits.mean()),
        "final_met": float(days.final_met.mean()),
        "worst_shortfall": float(days.shortfall.max()),
        "starts_mean": float(starts.mean()),
        "infeasible_steps": int(failed.sum()),
        "cost_percentiles": np.percentile(days.cost, _PERCENTILES).tolist(),
    }


def _sentence(case: Case, results: dict[str, dict[str, Any]]) -> str:
    costs = {name: r["valued_cost_mean"] for name, r in results.items() if r["status"] == "optimal"}
    if "adjustable" not in costs:
        return "The adjustable rule has no plan with these settings." * ("adjustable" in results)
    own = costs.pop("adjustable")
    gaps = [
        f"{money(abs(cost - own), case.currency)} {'less' if own <= cost else 'more'} than "
        f"{POLICIES[name]} ({percent(results[name]['within_limits'])} in limits)"
        for name, cost in costs.items()
        if name != "perfect_foresight"
    ]
    within = percent(results["adjustable"]["within_limits"])
    valued = f" With left-over water valued, a day costs {listed(gaps)}." * bool(gaps)
    return f"The rule keeps {within} of days within limits.{valued}"


def _finding(case: Case, results: dict[str, dict[str, Any]], notes: list[str]) -> Finding:
    names, rows = [name for name in POLICIES if name in results], []
    for name in names:
        result = results[name]
        figures: list[object] = [
            {"infeasible": "no plan"}.get(result["status"], "failed"),
            *[None] * (len(_FIGURES) - 1),
        ]
        if result["status"] == "optimal":
            figures = [
                share(result[key]) if "%" in title else round(result[key], 1)
                for key, title in _FIGURES.items()
            ]
        rows.append([POLICIES[name], *figures])
    spreads = [results[name].get("cost_percentiles", [NAN] * len(_PERCENTILES)) for name in names]
    boxes = [Series(f"{p}%", [each[n] for each in spreads]) for n, p in enumerate(_PERCENTILES)]
    title = f"A day's cost ({case.currency}): median, middle half, and 1% to 99% of days"
    return Finding(
        title="Comparison",
        sentence=_sentence(case, results),
        header=["Policy", *(title.format(case.currency) for title in _FIGURES.values())],
        rows=rows,
        plots=[Plot(title, "", [POLICIES[name] for name in names], boxes, "boxes")],
        report={name: results[name] for name in names},
        notes=notes,
    )


def compare(case: Case, days: int = DAYS, seed: int = 0, progress: Progress = silent) -> Findings:
    if not 1 <= days <= MOST_DAYS or seed < 0:
        raise refusal(
            "Comparison",
            "Days or seed is out of range.",
            f"Use 1 to {MOST_DAYS:,} days, and a seed of 0 or more.",
        )
    results, rules, notes = dict[str, dict[str, Any]](), dict[str, Rule](), list[str]()

    def give_up(policy: str, error: Exception) -> None:
        failed = isinstance(error, SolverError)
        results[policy] = dict.fromkeys(_FIGURES) | {"status": "failed" if failed else "infeasible"}
        notes.extend([f"{POLICIES[policy]}: {error}"] * failed)

    for method in ("adjustable", "static"):
        try:
            rules[method] = find_rule(changed(case, method=method), progress=progress)
        except (InfeasibleError, SolverError) as error:
            give_up(method, error)
    recovery = find_outset(changed(case, method="adjustable"), "auto", progress).recovery
    for policy in list(POLICIES)[2:]:
        rules[policy] = _delivery(
            without_min_run(case) if policy == "perfect_foresight" else case, recovery
        )
    cells = [
        _Batch(policy, rule, seed, n, days) for policy, rule in rules.items() for n in batches(days)
    ]
    parts: dict[str, dict[int, tuple[Days, Ints, Ints]]] = {policy: {} for policy in rules}
    for index, result in run_cells(_run_batch, cells, f"Running {days:,} days", progress):
        policy, own = cells[index].policy, parts[cells[index].policy]
        if isinstance(result, SolverError):
            give_up(policy, result)
        else:
            own[cells[index].number] = result
            if len(own) < len(batches(days)):
                continue
            results[policy] = _summary(case, [own[number] for number in sorted(own)])
        yield _finding(case, results, notes)
