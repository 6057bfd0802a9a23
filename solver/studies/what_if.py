"""What if: variants side by side, a typed day through the rule, and when to do maintenance."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from solver.case import schema
from solver.case.build import build_case
from solver.case.draft import Draft
from solver.case.edits import with_outage
from solver.case.model import Case
from solver.case.tables.records import index_of, unknown_name
from solver.operation.dispatch.setpoints import was_clipped
from solver.planning.finals import with_chosen_finals
from solver.planning.infeasibility.explain import plan
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.planning.rule import Envelope, Rule
from solver.progress import Progress, silent
from solver.simulation.days import play, run_days, simulate
from solver.simulation.plant import exact
from solver.studies.parallel import run_cells
from solver.studies.result import (
    NAN,
    Plot,
    Series,
    StudyResult,
    StudyResults,
    share,
    tank_plots,
    tightest_first,
)
from solver.studies.sweeps import Priced, price_groups
from solver.studies.variants import variant_drafts
from solver.values.arrays import Floats
from solver.values.problems import refusal
from solver.values.text import amount, fold, listed, money
from solver.values.timeline import stamp

_BASE = "As it is"
_SAME_COST = 2e-4  # a smaller saving is only the smaller error of a pump that stands still


def _solve(draft: Draft) -> tuple[Rule, float] | str:
    try:
        rule = plan(build_case(draft))
    except InfeasibleError as error:
        return " ".join(["No plan.", *error.explanation.reasons[:1]])
    return rule, float(simulate(rule).within_limits.mean())


def _variant_plots(case: Case, rules: dict[str, Rule]) -> list[Plot]:
    """A variant with another Max for a tank brings that line too."""
    plots = tank_plots(case, {name: rule.volumes for name, rule in rules.items()})
    for index, plot in enumerate(plots):
        limits = [
            Series(f"Max: {name}", high.tolist(), limit=True)
            for name, rule in rules.items()
            if not np.array_equal(high := rule.case.tanks[index].high, case.tanks[index].high)
        ]
        plots[index] = replace(plot, series=[*plot.series, *limits])
    return plots


def _variants_result(case: Case, results: dict[str, tuple[Rule, float] | str]) -> StudyResult:
    solved = {name: result for name, result in results.items() if not isinstance(result, str)}
    base = solved[_BASE][0].expected_cost if _BASE in solved else NAN
    rows: list[list[object]] = []
    words = []
    for name, result in results.items():
        if isinstance(result, str):
            rows.append([name, None, None, None, None, result])
            words.append(f"{name} has no plan")
        else:
            rule, change = result[0], result[0].expected_cost - base
            rows.append(
                [
                    name,
                    round(rule.expected_cost, 2),
                    None if np.isnan(change) else round(change, 2),
                    round(rule.worst_cost, 2),
                    share(result[1]),
                    "",
                ]
            )
            if name != _BASE and not np.isnan(change):
                words.append(
                    f"{name} costs {money(abs(change), case.currency)} "
                    f"{'more' if change >= 0 else 'less'}"
                )
    costs = [f"{title} ({case.currency})" for title in ("Expected cost", "Change", "Worst case")]
    keys = ("cost", "change", "worst_case_cost", "within_limits_percent", "message")
    return StudyResult(
        title="Variants",
        sentence=f"{listed(words)}." * bool(words),
        header=["Variant", *costs, "In limits (% of days)", "Remark"],
        rows=rows,
        plots=_variant_plots(case, {name: rule for name, (rule, _) in solved.items()}),
        report={str(row[0]): dict(zip(keys, row[1:], strict=True)) for row in rows},
    )


def variants(case: Case, progress: Progress = silent) -> StudyResults:
    case = with_chosen_finals(case)  # so that all end the day alike
    drafts = {_BASE: case.draft} | variant_drafts(case.draft)
    if len(drafts) == 1:
        raise refusal(schema.VARIANTS, "The case has no variant.", "Add a row to this table.")
    names, results = list(drafts), dict[str, tuple[Rule, float] | str]()
    for index, result in run_cells(_solve, list(drafts.values()), "Solving variants", progress):
        results[names[index]] = str(result) if isinstance(result, SolverError) else result
        yield _variants_result(case, {name: results[name] for name in names if name in results})


def scaled_day(case: Case, percent: float) -> Floats:
    if not 0 <= percent <= 1000:
        raise refusal("Replay", f"{percent:g}% is out of range.", "Use 0 to 1000.")
    return case.demand * percent / 100


def replay(rule: Rule, demand: Floats, progress: Progress = silent) -> StudyResults:
    """One day (T, Z) through the rule as it is."""
    case, day = rule.case, run_days(rule, demand[None])
    flows = play(rule, exact(case, demand[None]))
    (flow,), (clipped,) = flows.flow, was_clipped(case, flows)
    volumes, cost = case.balance.volumes(flow, demand), float(day.cost[0])
    real = Envelope(volumes, volumes, volumes)
    breach = amount(float(max(day.shortfall[0], day.overflow[0])))
    limits = (
        "stay within limits" if day.within_limits[0] else f"leave their limits by up to {breach} m³"
    )
    names = [link.name for link in case.links]
    rows = [
        [
            case.timeline.span(step),
            *flow[step].round(1).tolist(),
            *volumes[step].round().tolist(),
            listed([n for n, c in zip(names, clipped[step], strict=True) if c]),
        ]
        for step in range(case.steps)
    ]
    what = "day" if case.timeline.days == 1 else "plan"
    yield StudyResult(
        title="Replay",
        sentence=f"This {what} costs {money(cost, case.currency)}. The tanks {limits}, and the "
        f"final volumes are {'met' if day.final_met[0] else 'missed'}.",
        header=[
            "Step",
            *(f"{n} (m³/h)" for n in names),
            *(f"{t.name} (m³)" for t in case.tanks),
            "Clipped",
        ],
        rows=rows,
        plots=tightest_first(
            case, real, tank_plots(case, {"Planned": rule.volumes, "This day": real})
        ),
        report={
            "cost": cost,
            "within_limits": bool(day.within_limits[0]),
            "final_met": bool(day.final_met[0]),
        },
    )


def _why_cheaper(case: Case, name: str) -> str:
    link = next(link for link in case.links if fold(link.name) == fold(name))
    if link.low.any() or link.is_held:
        return "as it frees a fixed or least flow"
    return "which is within what the search for runs and peaks can miss"


def _outage_finding(
    case: Case, link: str, spans: list[str], results: dict[int, Priced]
) -> StudyResult:
    base, costs = (
        results.get(0, Priced("")).cost,
        [results.get(n + 1, Priced("")).cost for n in range(len(spans))],
    )
    feasible = [(round(cost, 2), n) for n, cost in enumerate(costs) if cost is not None]
    no_plan = f"No start of this outage of {link} keeps every limit. Try a shorter one."
    sentence = no_plan if len(results) > len(spans) else ""
    if feasible:
        cost, best = min(feasible)
        change = 0.0 if base is None else round(cost - base, 2)
        if -_SAME_COST * abs(cost) < change < 0:
            change = 0.0
        way = "more than without it" if change >= 0 else f"less, {_why_cheaper(case, link)}"
        extra = "" if base is None else f", {money(abs(change), case.currency)} {way}"
        sentence = (
            f"The cheapest time for {link} to be out is {spans[best]}: "
            f"{money(cost, case.currency)}{extra}."
        )
    rows = [
        [span, results[n + 1].words, cost and round(cost, 2)]
        for n, (span, cost) in enumerate(zip(spans, costs, strict=True))
        if n + 1 in results
    ]
    line = Series("Cost", [NAN if cost is None else cost for cost in costs])
    starts = case.timeline.labels[: len(spans)]
    plot = Plot(f"Cost ({case.currency})", "Start of the outage", starts, [line])
    return StudyResult(
        title="Outage timing",
        sentence=sentence,
        header=["Out of service", "Plan", f"Cost ({case.currency})"],
        rows=rows,
        plots=[plot] if feasible else [],
        report={
            "best": spans[min(feasible)[1]] if feasible else None,
            "cost": dict(zip(spans, costs, strict=True)),
        },
    )


def outage_timing(case: Case, link: str, hours: float, progress: Progress = silent) -> StudyResults:
    names, timeline = [candidate.name for candidate in case.links], case.timeline
    if index_of(link, names) is None:
        raise refusal("Outage", *unknown_name(link, "station or pump", names))
    if not 0 < hours <= case.steps * timeline.hours:
        remedy = f"Use up to {case.steps * timeline.hours:g} hours."
        raise refusal("Outage", f"{hours:g} hours do not fit the plan.", remedy)
    case = with_chosen_finals(case)  # so that all end the day alike
    length, draft = int(np.ceil(hours / timeline.hours - 1e-9)), case.draft
    if not timeline.dated:  # with dates, an outage is not repeated in a plan of several days
        draft = draft.with_settings(
            {"Date": timeline.start.date() + timedelta(days=1), "Time zone": None}
        )
    dated, starts = build_case(draft).timeline, range(case.steps - length + 1)
    drafts = [
        with_outage(draft, link, stamp(dated.at(n)), stamp(dated.at(n + length))) for n in starts
    ]
    spans, results = [timeline.span(n, n + length - 1) for n in starts], dict[int, Priced]()
    for index, (priced,) in price_groups(
        [[case], *([build_case(d)] for d in drafts)], "Timing the outage", progress
    ):
        results[index] = priced
        yield _outage_finding(case, link, spans, results)
