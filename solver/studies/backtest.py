"""Plans each past day from what was known before it, and runs its real readings."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from solver.case import schema
from solver.case.build import build_case, changed
from solver.case.draft import Draft, empty_table
from solver.case.model import Case
from solver.case.redating import by_the_clock, on_day
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.planning.planner import find_rule
from solver.planning.rule import Envelope, Rule
from solver.progress import Progress, silent
from solver.studies.finding import Finding, Findings, Plot, Series, tank_plots, tightest_first
from solver.studies.parallel import run_cells
from solver.studies.reliability import check_wanted, find_omega
from solver.studies.simulation import Days, exact, play, run_days
from solver.uncertainty.fitted_tables import apply_fit
from solver.uncertainty.fitting import fit_history, scale_factors
from solver.uncertainty.series import TimeSeries
from solver.values.arrays import Floats
from solver.values.problems import refusal
from solver.values.text import counted, listed, money, percent

DAYS = 180
_WARM_UP = 14  # days of history before the first that can be tested
_MOST_MISSING = 0.25  # of a zone's readings in a day
_PLOTTED = 30  # the worst days keep their plots


@dataclass(frozen=True, eq=False)
class PastDay:
    draft: Draft
    history: TimeSeries
    day: date
    reliability: float | None = None


@dataclass(frozen=True, eq=False)
class Tested:
    day: date
    outcome: Days | None  # None where even the forecast had no plan
    omega: float | None
    plots: list[Plot]
    lowered: bool = False  # the case's own Ω had no plan

    @property
    def breach(self) -> float:
        return (
            np.inf
            if self.outcome is None
            else float(max(self.outcome.shortfall[0], self.outcome.overflow[0]))
        )


def plan_past_day(past: PastDay) -> tuple[Case, Rule | None]:
    """Where the case's Ω has no plan, the day runs on a smaller one, as an operator would."""
    fit = fit_history(past.history, build_case(past.draft).timeline, past.day)
    case = build_case(on_day(apply_fit(past.draft, fit)[0], past.day, past.history.zone))
    for part in (1, 2 / 3, 1 / 3, 0):
        try:
            if past.reliability is not None:
                return case, find_omega(case, past.reliability).rule
            return case, find_rule(changed(case, omega=round(part * case.settings.omega, 6)))
        except InfeasibleError:
            continue
    return case, None


def _test_day(past: PastDay) -> Tested:
    case, rule = plan_past_day(past)
    if rule is None:
        return Tested(past.day, None, None, [])
    demand: Floats = case.demand.copy()
    zones = [case.zone_names.index(name) for name in past.history.names]
    measured = past.history.over(case.timeline)
    demand[:, zones] = np.where(measured >= 0, measured, demand[:, zones])
    volumes = case.volumes(play(rule, exact(case, demand[None])).flow[0], demand)
    real = Envelope(volumes, volumes, volumes)
    plots = tank_plots(case, {"Planned": rule.volumes, "Real": real}, f" on {past.day}")
    return Tested(
        past.day,
        run_days(rule, demand[None]),
        rule.case.settings.omega,
        tightest_first(case, real, plots),
        past.reliability is None and rule.case.settings.omega < case.settings.omega,
    )


def _finding(case: Case, tested: list[Tested], notes: list[str]) -> Finding:
    worst = sorted(
        tested,
        key=lambda each: (
            -round(each.breach, 1),
            bool(each.outcome and each.outcome.final_met[0]),
            each.day,
        ),
    )
    ran, count = [each.outcome for each in tested if each.outcome], max(len(tested), 1)
    within, met = (
        sum(bool(getattr(o, key)[0]) for o in ran) / count for key in ("within_limits", "final_met")
    )
    cost = float(np.mean([outcome.cost[0] for outcome in ran])) if ran else None
    rows = [
        [str(each.day), "no plan", None, None, None]
        if each.outcome is None
        else [
            str(each.day),
            round(each.breach, 1),
            "yes" if each.outcome.final_met[0] else "no",
            round(float(each.outcome.cost[0]), 2),
            each.omega,
        ]
        for each in worst
    ]
    if len(ran) < len(tested):
        notes = [
            *notes,
            f"{counted(len(tested) - len(ran), 'day')} had no plan, and count as outside limits.",
        ]
    lowered = sum(each.lowered for each in tested)
    caveat = f" On {counted(lowered, 'day')} only an Ω below {case.settings.omega:g} had a plan."
    ordered = sorted(tested, key=lambda each: each.day)
    line = Series("Outside limits", [each.breach for each in ordered])
    return Finding(
        title="Backtest",
        sentence=f"Of {counted(len(tested), 'past day')}, {percent(within)} stayed within limits "
        f"and {percent(met)} met the final volumes, at a mean cost of "
        f"{money(np.nan if cost is None else cost, case.currency)}.{caveat * bool(lowered)}",
        header=[
            "Day",
            "Outside limits (m³)",
            "Final volumes met",
            f"Cost ({case.currency})",
            "Ω used",
        ],
        rows=rows,
        plots=[
            Plot(
                "Furthest outside a limit (m³)", "Day", [str(each.day) for each in ordered], [line]
            )
        ],
        report={
            "days": len(tested),
            "cost_mean": cost,
            "within_limits": within,
            "final_met": met,
            "days_without_plan": len(tested) - len(ran),
            "days_with_lower_omega": lowered,
            "notes": notes,
        },
        notes=notes,
        row_plots={row: each.plots for row, each in enumerate(worst[:_PLOTTED]) if each.plots},
    )


def backtest(
    case: Case,
    history: TimeSeries,
    days: int = DAYS,
    scaled: bool = False,
    reliability: float | None = None,
    progress: Progress = silent,
) -> Findings:
    """The last `days` days that have readings. `history` has a column per zone, in m³/h."""
    if reliability is not None:
        check_wanted(case, reliability)
    (first, last), draft = history.days, case.draft
    candidates = [first + timedelta(days=n) for n in range(_WARM_UP, (last - first).days + 1)]
    missing = np.isnan(history.by_day(case.timeline, candidates)).mean(axis=1).max(axis=1)
    chosen = [day for day, part in zip(candidates, missing, strict=True) if part <= _MOST_MISSING][
        -days:
    ]
    if days < 1 or not chosen:
        remedy = f"Give more than {_WARM_UP} whole days of history, and ask for 1 day or more."
        raise refusal("Backtest", "There is no day to test.", remedy)
    gaps = (chosen[-1] - chosen[0]).days + 1 - len(chosen)
    notes = [
        f"From {chosen[0]} to {chosen[-1]}; {counted(gaps, 'day')} with too few readings left out."
    ]
    if others := [zone for zone in case.zone_names if zone not in history.names]:
        notes.append(f"{listed(others)} had no readings and drew the forecast, which flatters it.")
    for table in schema.FITTED:  # a fit that came with the case may know later days
        draft = draft.with_table(table, empty_table(table))
    if scaled:
        history = history.scaled(scale_factors(draft, history, case.timeline, chosen[0]))
    for table in (schema.DEMAND, schema.SPREAD, schema.TARIFF):
        draft = by_the_clock(draft, table)
    cells, tested = [PastDay(draft, history, day, reliability) for day in chosen], list[Tested]()
    for index, result in run_cells(_test_day, cells, "Testing past days", progress):
        if isinstance(result, SolverError):
            notes.append(f"{chosen[index]}: {result}")
        tested.append(
            Tested(chosen[index], None, None, []) if isinstance(result, SolverError) else result
        )
        if len(tested) % 5 == 1 or len(tested) == len(cells):
            yield _finding(case, tested, notes)
