"""Plans each past day from what was known before it, and runs the policy on its real readings."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, timedelta
from typing import Any

import numpy as np

from solver.case import schema
from solver.case.build import build_case
from solver.case.draft import Draft, empty_table
from solver.case.model import Case
from solver.case.redating import by_the_clock, on_day, timeline_of
from solver.operation.rollover import days_covered
from solver.planning.finals import without_chosen_finals
from solver.planning.infeasibility.least_violation import plan_to_run
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.planning.rule import Envelope, Rule
from solver.progress import Progress, silent
from solver.simulation.closed_loop import ClosedLoop, SimulatedDay
from solver.simulation.days import SLIGHT, Days
from solver.simulation.plant import check_pump_error, simulated_plant
from solver.studies.parallel import one_thread, run_cells
from solver.studies.plan.reliability import check_wanted, find_omega
from solver.studies.result import (
    Plot,
    Series,
    StudyResult,
    StudyResults,
    tank_plots,
    tightest_first,
)
from solver.uncertainty.fitted_tables import apply_fit
from solver.uncertainty.fitting import fit_history, scaled_to_case
from solver.uncertainty.prior import Prior
from solver.uncertainty.series import TimeSeries
from solver.values.problems import refusal
from solver.values.text import amount, counted, listed, money, percent

DAYS = 180
_WARM_UP = 14  # days of history before the first that can be tested
_MOST_MISSING = 0.25  # of a zone's readings in a day
_PLOTTED = 30  # the worst days keep their plots


@dataclass(frozen=True)
class Trial:
    """How the past days are run."""

    days: int = DAYS
    until: date | None = None  # the last of them; else the history's last
    scaled: bool = False
    reliability: float | None = None  # %, for which Ω is found each day
    chain: bool = False  # each day starts where the last one ended
    replans: bool = False  # at every step
    pump_error: float | None = None  # %; else as the case assumes
    seed: int = 0


@dataclass(frozen=True, eq=False)
class Past:
    draft: Draft  # whose tables hold on any day
    history: TimeSeries
    trial: Trial

    def renew(self, source: Draft, day: date) -> tuple[Draft, list[str]]:
        """The case with a fit from the days before alone. The fit of `source` is not needed."""
        fit = fit_history(self.history, timeline_of(self.draft), day, Prior.of(self.draft))
        zone = self.history.zone or (None if self.draft.setting("Time zone") else UTC)
        draft = on_day(apply_fit(self.draft, fit)[0], day, zone)
        if self.trial.reliability is None:
            return draft, []
        try:
            rule = find_omega(build_case(draft), self.trial.reliability).rule
            return without_chosen_finals(rule.case.draft), []
        except InfeasibleError:
            return draft, ["No Ω has a plan, so the case's own is used."]

    def first_rule(self, day: date) -> Rule:
        return plan_to_run(build_case(self.renew(self.draft, day)[0]))

    def run(self, simulation: ClosedLoop) -> SimulatedDay:
        """Run the simulation's current day on its metered demand, with the forecast in any gap."""
        case = simulation.day.case
        demand, zones = case.demand.copy(), [case.zone_names.index(n) for n in self.history.names]
        measured = self.history.over(case.timeline)
        demand[:, zones] = np.where(
            measured >= case.least_demand[zones], measured, demand[:, zones]
        )
        seed = (self.trial.seed, case.timeline.start.toordinal())
        return simulation.run_day(simulated_plant(case, demand[None], self.trial.pump_error, seed))


Tested = dict[date, SimulatedDay | SolverError]


def _alone(cell: tuple[Past, date]) -> SimulatedDay:
    past, day = cell
    try:
        return past.run(ClosedLoop(past.first_rule(day), past.trial.replans))
    except InfeasibleError as error:
        raise SolverError("Its power supplies leave no plan at all.") from error


def _each_alone(
    past: Past, days: list[date], progress: Progress
) -> Iterator[tuple[date, SimulatedDay | SolverError]]:
    for index, result in run_cells(
        _alone, [(past, d) for d in days], "Testing past days", progress
    ):
        yield days[index], result


def _chained(
    past: Past, days: list[date], progress: Progress
) -> Iterator[tuple[date, SimulatedDay | SolverError]]:
    """Run each day from where the last ended. One with too few readings is run, not counted."""
    with one_thread():
        simulation = ClosedLoop(past.first_rule(days[0]), past.trial.replans, past.renew)
    for day in (days[0] + timedelta(days=n) for n in range((days[-1] - days[0]).days + 1)):
        progress(f"Running {day}", (day - days[0]) / (days[-1] - days[0] + timedelta(days=1)))
        if simulation.day.timeline.start.date() != day:
            cause = "No plan was found for this day, so the chain ends before it."
            yield from ((later, SolverError(cause)) for later in days if later >= day)
            return
        with one_thread():
            result = past.run(simulation)
        if day in days:
            yield day, result


def _day_plots(day: date, result: SimulatedDay) -> list[Plot]:
    real = Envelope(result.volumes, result.volumes, result.volumes)
    plots = tank_plots(result.case, {"Planned": result.planned, "Real": real}, f" on {day}")
    return tightest_first(result.case, real, plots)


def _report(tested: Tested, notes: list[str]) -> dict[str, object]:
    """A day without a plan counts as outside its limits."""
    ran = [result for result in tested.values() if isinstance(result, SimulatedDay)]
    report: dict[str, object] = {"days": len(tested), "cost_mean": None}
    report |= dict.fromkeys(("within_limits", "final_met", "nearly_within_limits"), 0.0)
    report |= dict.fromkeys(("mean_breach", "worst_breach"))
    if ran:
        days = Days.joined([result.outcome for result in ran])
        report |= days.breach_report() | {
            "cost_mean": float(days.cost.mean()),
            "within_limits": int(days.within_limits.sum()) / len(tested),
            "nearly_within_limits": int((days.breach_share <= SLIGHT).sum()) / len(tested),
            "final_met": int(days.final_met.sum()) / len(tested),
        }
    return report | {
        "days_without_plan": len(tested) - len(ran),
        "days_with_lower_omega": 0,  # Ω is kept, and limits give instead
        "days_relaxed": sum(result.relaxed_steps > 0 for result in ran),
        "failed_plans": sum(len(result.failures) for result in ran),
        "notes": notes,
    }


def _sentence(case: Case, report: dict[str, Any]) -> str:
    cost = money(np.nan if report["cost_mean"] is None else report["cost_mean"], case.currency)
    text = (
        f"Of {counted(report['days'], 'past day')}, {percent(report['within_limits'])} stayed "
        f"within limits and {percent(report['final_met'])} met the final volumes, at a mean cost "
        f"of {cost}."
    )
    if report["worst_breach"]:
        text += (
            f" Breaches average {amount(report['mean_breach'])} m³, and the worst is "
            f"{amount(report['worst_breach'])} m³; {percent(report['nearly_within_limits'])} of "
            f"days stay within {SLIGHT:.1%} of each tank's range."
        )
    if report["days_relaxed"]:
        days_relaxed = counted(report["days_relaxed"], "day")
        text += f" On {days_relaxed} no plan kept every limit, and the best possible was used."
    return text


def _row(day: date, result: SimulatedDay | SolverError) -> list[object]:
    if isinstance(result, SolverError):
        return [str(day), "no plan", None, None, None, None]
    outcome, met = result.outcome, "yes" if result.outcome.final_met[0] else "no"
    breach, cost = round(float(outcome.breach[0]), 1), round(float(outcome.cost[0]), 2)
    return [str(day), breach, met, cost, result.case.settings.omega, result.relaxed_steps]


def _study_result(case: Case, tested: Tested, notes: list[str]) -> StudyResult:
    ran = {day: result for day, result in tested.items() if isinstance(result, SimulatedDay)}
    breach = {day: float(ran[day].outcome.breach[0]) if day in ran else np.inf for day in tested}
    met = {day: day in ran and bool(ran[day].outcome.final_met[0]) for day in tested}
    worst, ordered = sorted(tested, key=lambda d: (-round(breach[d], 1), met[d], d)), sorted(tested)
    notes = [*notes, *(f"{day}: {tested[day]}" for day in ordered if day not in ran)]
    notes += [
        f"The old rule went on at {text}"
        for day_result in ran.values()
        for text in day_result.failures
    ]
    report, line = _report(tested, notes), Series("Outside limits", [breach[d] for d in ordered])
    header = [
        "Day",
        "Outside limits (m³)",
        "Final volumes met",
        f"Cost ({case.currency})",
        "Ω used",
    ]
    return StudyResult(
        title="Backtest",
        sentence=_sentence(case, report),
        header=[*header, "Best possible plan (steps)"],
        rows=[_row(day, tested[day]) for day in worst],
        plots=[Plot("Furthest outside a limit (m³)", "Day", list(map(str, ordered)), [line])],
        report=report,
        notes=notes,
        row_plots={
            row: _day_plots(day, ran[day]) for row, day in enumerate(worst[:_PLOTTED]) if day in ran
        },
    )


def _days_to_test(case: Case, history: TimeSeries, trial: Trial) -> list[date]:
    first, last = history.days
    last = min(last, trial.until or last)
    days = [first + timedelta(days=n) for n in range(_WARM_UP, (last - first).days + 1)]
    if trial.days >= 1 and days:
        missing = np.isnan(history.by_day(case.timeline, days)).mean(axis=1).max(axis=1)
        if whole := [day for day, part in zip(days, missing, strict=True) if part <= _MOST_MISSING]:
            return whole[-trial.days :]
    remedy = f"Give more than {_WARM_UP} whole days of history, and ask for 1 day or more."
    raise refusal("Backtest", "There is no day to test.", remedy)


def backtest(
    case: Case, history: TimeSeries, trial: Trial, progress: Progress = silent
) -> StudyResults:
    """The last days that have readings. `history` has a column per zone, in m³/h."""
    check_pump_error(trial.pump_error)
    if trial.reliability is not None:
        check_wanted(case, trial.reliability)
    if trial.seed < 0:
        raise refusal("Backtest", "The seed is negative.", "Use 0 or more.")
    if trial.chain and days_covered(case.draft) != 1:
        raise refusal(
            "Backtest", "Only plans of one whole day chain.", "Clear Steps, or do not chain."
        )
    draft, days = case.draft, _days_to_test(case, history, trial)
    gaps = counted((days[-1] - days[0]).days + 1 - len(days), "day")
    notes = [f"From {days[0]} to {days[-1]}; {gaps} with too few readings left out."]
    if others := [zone for zone in case.zone_names if zone not in history.names]:
        notes.append(f"{listed(others)} had no readings and drew the forecast, which flatters it.")
    for table in (*schema.FITTED, schema.SOURCES):  # a fit that came with it may know later days
        draft = draft.with_table(table, empty_table(table))
    if trial.scaled:
        history = scaled_to_case(case.draft, history, days[0])
    for table in (schema.DEMAND, schema.SPREAD, schema.TARIFF, schema.CORRECTIONS):
        draft = by_the_clock(draft, table)
    tested: Tested = {}
    run = _chained if trial.chain else _each_alone
    for day, result in run(Past(draft, history, trial), days, progress):
        tested[day] = result
        if len(tested) % 5 == 1 or len(tested) == len(days):
            yield _study_result(case, tested, notes)
