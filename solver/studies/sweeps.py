"""The price of robustness (the paper's Tables 3 and 4) and of late data (its Figure 5)."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace

import numpy as np

from solver.case import schema
from solver.case.build import changed
from solver.case.model import Case
from solver.planning.finals import with_chosen_finals
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.planning.planner import SolveOptions, find_rule
from solver.progress import Progress, silent
from solver.simulation.days import simulate
from solver.studies.parallel import run_cells
from solver.studies.result import NAN, Plot, Series, StudyResult, StudyResults, share
from solver.uncertainty.errors import pumps_drift
from solver.values.text import counted, money, percent

LEVELS = (5.0, 10.0, 15.0, 20.0, 25.0)
SCALES = (0.5, 1.0, 1.5, 2.0)  # of a fitted spread, which takes the place of the percentage
SETS = (("box", 1.0), ("ellipsoid", 1.0), ("ellipsoid", 2.0), ("ellipsoid", 3.0))
_DAYS = 2000


@dataclass(frozen=True)
class Priced:
    status: str  # optimal, infeasible or failed
    cost: float | None = None
    within_limits: float | None = None

    @property
    def words(self) -> str:
        return {"optimal": "found", "infeasible": "no plan"}.get(self.status, self.status)


def price_cases(cases: list[Case]) -> list[Priced]:
    """Cases that are one problem, solved once. Each is simulated under its own spread."""
    try:
        rule = find_rule(cases[0], options=SolveOptions(reduce_starts=False))
    except InfeasibleError:
        return [Priced("infeasible")] * len(cases)
    rules = (
        replace(rule, case=replace(case, bounds=rule.case.bounds, tanks=rule.case.tanks))
        for case in cases
    )
    shares = [simulate(each, _DAYS).within_limits.mean() for each in rules]
    return [Priced("optimal", rule.cost, float(each)) for each in shares]


def price_groups(
    groups: list[list[Case]], title: str, progress: Progress
) -> Iterator[tuple[int, list[Priced]]]:
    for index, result in run_cells(price_cases, groups, title, progress):
        yield (
            index,
            [Priced("failed")] * len(groups[index]) if isinstance(result, SolverError) else result,
        )


@dataclass(frozen=True)
class _Cell:
    level: float
    method: str
    shape: str
    omega: float

    @property
    def name(self) -> str:
        return f"{self.method.capitalize()} {'box' if self.shape == 'box' else f'Ω={self.omega:g}'}"

    def settings(self, fitted: bool) -> dict[str, object]:
        chosen: dict[str, object] = {"Method": self.method, "Uncertainty set": self.shape}
        if fitted:
            return chosen | {"Omega": self.omega * self.level}
        return chosen | {"Omega": self.omega, "Demand uncertainty": self.level}

    def case(self, case: Case, fitted: bool) -> Case:
        varied = changed(case, method=self.method, uncertainty_set=self.shape, omega=self.omega)
        if fitted:
            return replace(varied, spread=varied.spread * self.level)
        return changed(varied, demand_uncertainty=self.level)


def _only_demand_varies(case: Case) -> bool:
    return not pumps_drift(case) and not (case.reads_levels and case.settings.gauge_error)


def _about_scaled(case: Case) -> str:
    if not case.draft[schema.SPREAD].rows:
        return ""
    plan = "its plan and cost" if _only_demand_varies(case) else "about its plan and cost"
    return (
        f"Ω takes in the cell's scale, which gives {plan}. The fitted spread stays as it is, "
        "so only the 1 × fitted column's reliability will be the same."
    )


def _premium(result: Priced | None, base: Priced) -> float:
    if result is None or result.cost is None or not base.cost:
        return NAN
    return 100 * (result.cost - base.cost) / abs(base.cost)


def _cell_text(result: Priced | None, base: Priced) -> str:
    if result is None or result.cost is None:
        return result.words if result else "…"
    premium = "" if np.isnan(rise := _premium(result, base)) else f" ({rise:+.1f}%)"
    return f"{result.cost:.1f}{premium}\n{percent(result.within_limits or 0)} in limits"


def _robustness_finding(
    case: Case, cells: list[_Cell], results: dict[_Cell, Priced], base: Priced
) -> StudyResult:
    fitted = bool(case.draft[schema.SPREAD].rows)
    levels, names = (
        list(dict.fromkeys(getattr(cell, key) for cell in cells)) for key in ("level", "name")
    )
    labels = [f"{level:g} × fitted" if fitted else f"{level:g}%" for level in levels]
    grid = [[cell for cell in cells if cell.name == name] for name in names]
    middle = [
        results.get(_Cell(levels[1], method, *SETS[-1])) for method in ("adjustable", "static")
    ]
    words = [
        f"{_premium(r, base):+.1f}%" if r and r.cost is not None else "no plan" for r in middle
    ]
    sentence = (
        f"The deterministic plan costs {money(base.cost, case.currency)}."
        if base.cost is not None
        else "Even the forecast alone has no plan."
    )
    if None not in middle and base.cost:
        sentence += f" At {labels[1]} and Ω = 3, adjustable: {words[0]}; static: {words[1]}."
    report = [
        {
            "scale" if fitted else "uncertainty": c.level,
            "method": c.method,
            "set": c.shape,
            "omega": c.omega,
        }
        | asdict(results[c])
        for c in cells
        if c in results
    ]
    lines = [
        Series(name, [_premium(results.get(c), base) for c in row])
        for name, row in zip(names, grid, strict=True)
    ]
    return StudyResult(
        title="The price of robustness",
        sentence=sentence,
        header=[f"Cost ({case.currency})", *labels],
        rows=[
            [name, *(_cell_text(results.get(c), base) for c in row)]
            for name, row in zip(names, grid, strict=True)
        ],
        plots=[Plot("Premium over the deterministic plan (%)", "Uncertainty", labels, lines)],
        report={"deterministic_cost": base.cost, "cells": report},
        settings={
            (r, c): cell.settings(fitted)
            for r, row in enumerate(grid)
            for c, cell in enumerate(row, 1)
        },
        about_settings=_about_scaled(case),
    )


def robustness(case: Case, progress: Progress = silent) -> StudyResults:
    case = with_chosen_finals(case)  # so that all end the day alike
    fitted = bool(case.draft[schema.SPREAD].rows)
    methods = ("static", "adjustable")
    cells = [
        _Cell(level, m, *chosen)
        for m in methods
        for chosen in SETS
        for level in (SCALES if fitted else LEVELS)
    ]
    problems: dict[object, list[_Cell]] = {}
    for cell in sorted(
        cells, key=lambda c: (c.method != "static", c.shape == "box")
    ):  # slowest last
        # Twice the spread is twice Ω, unless pumps or gauges have errors of their own.
        size = cell.omega * cell.level if _only_demand_varies(case) else (cell.omega, cell.level)
        problems.setdefault((cell.method, cell.shape, size), []).append(cell)
    groups, results = list(problems.values()), dict[_Cell, Priced]()
    (base,) = price_cases([changed(case, method="deterministic")])
    cases = [[cell.case(case, fitted) for cell in group] for group in groups]
    for index, priced in price_groups(cases, "Pricing robustness", progress):
        results |= zip(groups[index], priced, strict=True)
        yield _robustness_finding(case, cells, results, base)


def _delay_finding(case: Case, delays: list[int], results: dict[int, Priced]) -> StudyResult:
    hours, costs = (
        case.timeline.hours,
        {d: r.cost for d, r in results.items() if r.cost is not None},
    )
    late = case.settings.delay or next((d for d in delays if d * hours >= 1), delays[-1])
    early = max((d for d in delays if (late - d) * hours >= 1), default=0)
    saving, sentence = None, "No saving can be given: a plan is missing at one of the delays."
    if late in costs and early in costs and late > early:
        saving = (
            (costs[late] - costs[early])
            / ((late - early) * hours)
            * 365
            * 24
            / (case.steps * hours)
        )
        effect = (
            "An hour's faster metering would save"
            if case.settings.delay
            else "Readings an hour late would cost"
        )
        sentence = (
            f"{effect} about {saving:.0f} {case.currency} in a year of "
            f"such days (a delay of {counted(early, 'step')} against {late})."
        )
    elif len(results) < len(delays):
        sentence = ""
    names = [*(f"{delay * hours:g}" for delay in delays[:-1]), "static"]
    rows = [
        [
            name,
            delay,
            results[delay].words,
            None if delay not in costs else round(costs[delay], 2),
            None if (s := results[delay].within_limits) is None else share(s),
        ]
        for name, delay in zip(names, delays, strict=True)
        if delay in results
    ]
    line = Series("Cost", [costs.get(delay, NAN) for delay in delays])
    return StudyResult(
        title="The price of late data",
        sentence=sentence,
        header=[
            "Delay (h)",
            "Delay (steps)",
            "Plan",
            f"Cost ({case.currency})",
            "Days within limits (%)",
        ],
        rows=rows,
        plots=[Plot(f"Cost ({case.currency})", "Delay (h)", names, [line])],
        report={
            "cells": [{"delay": d} | asdict(results[d]) for d in sorted(results)],
            "yearly_saving_per_hour": saving,
        },
    )


def delay(case: Case, progress: Progress = silent) -> StudyResults:
    """Up to the delay at which no reading arrives in time, which is the static plan."""
    case = with_chosen_finals(case)  # so that all end the day alike
    delays, results = list(range(case.steps)), dict[int, Priced]()
    cases = [[changed(case, method="adjustable", data_delay=steps)] for steps in delays]
    for index, (priced,) in price_groups(cases, "Pricing late data", progress):
        results[index] = priced
        yield _delay_finding(case, delays, results)
