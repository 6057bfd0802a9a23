"""Random days with EPANET as the plant: the real setpoint logic against physics."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from solver.case.model import Case
from solver.hydraulics.plant import Plant as HydraulicModel
from solver.hydraulics.plant import plant_of
from solver.hydraulics.replaying import weak_steps
from solver.hydraulics.running import Run
from solver.hydraulics.search.proving import proven_rule
from solver.operation.day import Day
from solver.planning.outcomes import SolverError
from solver.planning.rule import Rule
from solver.planning.valuation import water_values
from solver.progress import Progress, silent
from solver.simulation.closed_loop import ClosedLoop
from solver.simulation.days import Days, judge
from solver.simulation.plant import Plant, drifting_plant
from solver.studies.comparison import POLICIES, Contest, by_levels, checked
from solver.studies.parallel import run_cells
from solver.studies.result import Plot, Series, StudyResult, StudyResults, share
from solver.uncertainty.factors import demand_root, sample_demand
from solver.values.problems import refusal
from solver.values.text import counted, money

_NAMES = {name: POLICIES[name] for name in ("levels", "replanned")}
_NAMES["own_controls"] = "The model's own controls"
_SHARES = {
    "emptied": "A tank ran empty (% of days)",
    "within_limits": "In limits (% of days)",
    "floors_held": "Pressures held (% of days)",
}


class _InEpanet(ClosedLoop):
    plant_is_epanet = True

    def __init__(self, rule: Rule, replans: bool, model: HydraulicModel) -> None:
        super().__init__(rule, replans)
        self._model, self.run = model, model.begin()

    def _run_step(self, day: Day, step: int, plant: Plant) -> None:
        model, minutes = self._model, day.timeline.step_minutes
        switches = model.switches(day.given[step].runs)
        factors = model.factors(plant.real.demand[0, step], step)
        plant.volumes = self.run.step(minutes, switches, factors)[None, model.tanks]


@dataclass(frozen=True, eq=False)
class _Cell:
    policy: str
    rule: Rule
    seed: tuple[int, int]


class _Outcome(NamedTuple):
    days: Days
    emptied: bool
    floors_held: bool


def _run_cell(cell: _Cell) -> _Outcome:
    case = cell.rule.case
    demand = sample_demand(case, demand_root(case), 1, np.random.default_rng(cell.seed))
    with plant_of(case) as plant:
        if cell.policy == "own_controls":
            run: Run = plant.run_own(demand[0])
        else:
            simulation = _InEpanet(cell.rule, cell.policy == "replanned", plant)
            simulation.run_day(drifting_plant(case, demand, 0.0, cell.seed))
            run = simulation.run
        cost, volumes = np.array([plant.energy_cost(run.record)]), plant.volumes(run.record)
        days = judge(case, np.zeros(case.low.shape), volumes[None], cost)
        emptied = bool(run.emptied().any())
        return _Outcome(days, emptied, not emptied and not weak_steps(plant, run).any())


def _summary(case: Case, outcomes: list[_Outcome]) -> dict[str, Any]:
    days = Days.joined([outcome.days for outcome in outcomes])
    return {
        "status": "optimal",
        "days": len(outcomes),
        "cost_mean": float(days.cost.mean()),
        "valued_cost_mean": float(
            (days.cost - days.left_over @ water_values(case, bought=False)).mean()
        ),
        "emptied": float(np.mean([outcome.emptied for outcome in outcomes])),
        "within_limits": float(days.within_limits.mean()),
        "floors_held": float(np.mean([outcome.floors_held for outcome in outcomes])),
        "final_met": float(days.final_met.mean()),
        **days.breach_report(),
    }


def _study_result(
    case: Case, outcomes: dict[str, dict[int, _Outcome]], notes: list[str]
) -> StudyResult:
    report = {
        n: _summary(case, [figures[d] for d in sorted(figures)])
        for n, figures in outcomes.items()
        if figures
    }
    rows = [
        [
            *(
                _NAMES[name],
                figures["days"],
                round(figures["cost_mean"], 2),
                round(figures["valued_cost_mean"], 2),
            ),
            *(share(figures[key]) for key in _SHARES),
            round(figures["worst_breach"], 1),
        ]
        for name, figures in report.items()
    ]
    sentences = [
        f"{_NAMES[name]}: {money(figures['valued_cost_mean'], case.currency)} a day, "
        f"and an empty tank on {round(figures['emptied'] * figures['days'])} "
        f"of {counted(figures['days'], 'day')}."
        for name, figures in report.items()
    ]
    costs = Series(
        "With water valued", [figures["valued_cost_mean"] for figures in report.values()]
    )
    money_titles = [f"{title} ({case.currency})" for title in ("Mean cost", "With water valued")]
    return StudyResult(
        title="Comparison in EPANET",
        sentence=" ".join(sentences),
        header=["Policy", "Days", *money_titles, *_SHARES.values(), "Worst breach (m³)"],
        rows=rows,
        plots=[Plot(f"A day's energy ({case.currency})", "", [_NAMES[n] for n in report], [costs])],
        report=report,
        notes=notes,
    )


def compare_in_epanet(case: Case, contest: Contest, progress: Progress = silent) -> StudyResults:
    contest = checked(contest)
    if not case.has_model:
        raise refusal("Comparison", "The case has no EPANET model.", "Make the case from one.")
    if contest.pump_error is not None:
        raise refusal("Pump error", "In EPANET, pumps follow their curves.", "Leave it out.")
    rule = proven_rule(by_levels(case, contest), progress=progress, soften=True)
    notes = [
        *rule.cautions,
        *["The level rule cannot keep every limit, and is the best possible."] * rule.relaxed,
    ]
    days = dict.fromkeys(_NAMES, contest.days) | {"replanned": contest.replanned_days}
    cells = [_Cell(name, rule, (contest.seed, day)) for name in days for day in range(days[name])]
    outcomes: dict[str, dict[int, _Outcome]] = {name: {} for name in _NAMES}
    for index, result in run_cells(_run_cell, cells, "Running days in EPANET", progress):
        policy, day = cells[index].policy, cells[index].seed[1]
        if isinstance(result, SolverError):
            notes.append(f"{_NAMES[policy]}, day {day + 1}, is left out: {result}")
        else:
            outcomes[policy][day] = result
        yield _study_result(rule.case, outcomes, notes)
