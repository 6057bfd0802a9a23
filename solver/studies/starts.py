"""The cost of fewer starts: cost against starts, as the start cost rises."""

from dataclasses import asdict, dataclass

from solver.case.build import changed
from solver.case.model import Case
from solver.planning.infeasibility.explain import plan
from solver.planning.outcomes import SolverError
from solver.planning.planner import find_rule
from solver.planning.rule import Rule
from solver.planning.runs import count_starts
from solver.planning.valuation import start_cost
from solver.progress import Progress, silent
from solver.simulation.days import BATCH, play, run_conditions, seeded_days
from solver.simulation.plant import simulated_plant
from solver.studies.parallel import run_cells
from solver.studies.result import Plot, Series, StudyResult, StudyResults, share
from solver.values.text import money

_SHARES = (0.01, 0.03, 0.06, 0.15, 0.4)  # of the cheapest plan's cost for each of its starts


@dataclass(frozen=True)
class Point:
    start_cost: float
    cost: float
    starts: float  # the mean of simulated days
    within_limits: float


def point_of(rule: Rule, seed: int = 0) -> Point:
    case = rule.case
    real = simulated_plant(case, next(seeded_days(case, BATCH, seed)), None, (seed, 0))
    starts = count_starts(rule, play(rule, real).flow).sum(axis=-1).mean()
    held = run_conditions(rule, real).within_limits.mean()
    return Point(start_cost(case), rule.expected_cost, float(starts), float(held))


def _solved(case: Case) -> Point:
    return point_of(find_rule(case))


def _study_result(case: Case, results: list[Point], notes: list[str]) -> StudyResult:
    points, currency = sorted(results, key=lambda point: point.start_cost), case.currency
    cheapest, calmest = points[0], min(points, key=lambda point: point.starts)
    sentence = f"The cheapest plan has {cheapest.starts:.0f} starts."
    if calmest.starts < cheapest.starts - 0.5:
        more = money(calmest.cost - cheapest.cost, currency)
        sentence += f" The calmest has {calmest.starts:.0f}, and costs {more} more."
    ordered = sorted(points, key=lambda point: point.starts)
    labels = [f"{point.starts:.1f}" for point in ordered]
    header = [f"Start cost ({currency})", "Starts", f"Cost ({currency})", "In limits (% of days)"]
    return StudyResult(
        title="The cost of fewer starts",
        sentence=sentence,
        header=header,
        rows=[
            [p.start_cost, round(p.starts, 1), round(p.cost, 2), share(p.within_limits)]
            for p in points
        ],
        plots=[
            Plot(
                f"Cost ({currency})", "Starts", labels, [Series("Cost", [p.cost for p in ordered])]
            )
        ],
        report={"cells": [asdict(point) for point in points]},
        notes=[f"Starts are the mean of {BATCH} simulated days.", *notes],
        settings={
            (row, column): {"Start cost": point.start_cost}
            for row, point in enumerate(points)
            for column in range(len(header))
        },
    )


def price_of_calm(case: Case, progress: Progress = silent) -> StudyResults:
    points, notes = [point_of(plan(changed(case, start_cost=0), "auto", progress))], list[str]()
    yield _study_result(case, points, notes)
    cost_per_start = abs(points[0].cost) / points[0].starts if points[0].starts else 0.0
    prices = sorted({float(f"{part * cost_per_start:.1g}") for part in _SHARES} - {0.0})
    cases = [changed(case, start_cost=price) for price in prices]
    for index, result in run_cells(_solved, cases, "Pricing starts", progress):
        if isinstance(result, SolverError):
            notes.append(f"At a start cost of {prices[index]:g}: {result}")
        else:
            points.append(result)
        yield _study_result(case, points, notes)
