"""Fits an imported case's limits to what its model can do, and finds the largest Ω with a plan."""

import numpy as np

from solver.case import schema
from solver.case.build import build_case
from solver.case.draft import Draft, Row, Table
from solver.case.edits import with_values
from solver.case.model import Case
from solver.hydraulics.plant import Plant
from solver.hydraulics.replaying import tank_failures
from solver.hydraulics.running import Record
from solver.hydraulics.search.candidate import Candidate
from solver.hydraulics.search.linearising import is_large, own_flows
from solver.hydraulics.search.proving import Search, search_of
from solver.planning.runs import day_runs
from solver.progress import Progress
from solver.values.arrays import Floats
from solver.values.cells import Cell
from solver.values.problems import Caution
from solver.values.text import listed

OMEGAS = (3.0, 2.0, 1.0, 0.5)
MOST_ADJUSTABLE_TANKS = 12
_SPARE = 0.005  # of a tank's range, by which a limit is looser than what was achieved
_HIGHEST_FINAL = 0.98  # of the same
_ANY_PRICES = (("06:00", 0.1), ("22:00", 0.05))


def _rounded(volume: float, up: bool) -> float:
    return float((np.ceil if up else np.floor)(100 * volume) / 100)


def _lowest_once_back(case: Case, plant: Plant, record: Record) -> Floats:
    """(K,) m³. For a tank that starts below its Min and rises above it, from then on."""
    lowest = np.array(record.lowest)[:, plant.tanks]
    is_back = np.maximum.accumulate(lowest >= case.low) | (case.starts_outside >= 0)
    is_back |= ~is_back[-1]
    return np.asarray(np.where(is_back, lowest, np.inf).min(axis=0))


def _fitted(draft: Draft, plant: Plant, days: list[Record], tanks: list[int]) -> Draft:
    """These tanks' limits ask no more than all these days achieve."""
    case, cells = plant.case, dict[str, dict[str, Cell]]()
    least, most, _ = plant.own.tank_sizes[:, plant.tanks]
    spare = _SPARE * (most - least)
    lowest = np.min([_lowest_once_back(case, plant, day) for day in days], axis=0) - spare
    highest = np.max([day.highest for day in days], axis=(0, 1))[plant.tanks] + spare
    last = np.min([plant.volumes(day)[-1] for day in days], axis=0)
    for k in tanks:
        tank = case.tanks[k]
        low = min(tank.minimum, _rounded(max(lowest[k], least[k]), up=False))
        high = max(tank.maximum, _rounded(min(highest[k], most[k]), up=True))
        high = tank.maximum if tank.has_float_valve else high
        final = min(tank.final, last[k] - spare[k], least[k] + _HIGHEST_FINAL * (most - least)[k])
        final = tank.final if final == tank.final else _rounded(final, up=False)
        cells[tank.name] = {"Min": low, "Max": high, "Final": max(final, low)}
    return with_values(draft, schema.TANKS, cells)


def _with_own_runs(draft: Draft, own: Candidate) -> Draft:
    """A Min run that the own controls keep, in place of one that they do not."""
    rule, stations, cells = own.rule, draft[schema.STATIONS], dict[tuple[int, int], Cell]()
    for index, link in enumerate(rule.case.links):
        *ended, _ = day_runs(rule, index, rule.base[:, index])
        begun = [run for run in ended if run.start or run.state != link.state_before]
        shortest = min((run.end - run.start for run in begun), default=np.inf)
        if shortest < schema.NEW_MIN_RUN:
            cells[link.row.row, stations.columns.index("Min run")] = float(shortest)
    return draft.with_table(schema.STATIONS, stations.with_cells(cells))


def _remembering(draft: Draft, search: Search, candidate: Candidate) -> Draft:
    return draft.with_table(
        schema.HYDRAULICS, search.stored(candidate).case.draft[schema.HYDRAULICS]
    )


def _as_own_controls_achieve(draft: Draft, progress: Progress) -> tuple[Draft, list[int]]:
    """And the tanks that they empty, of which more is asked."""
    with search_of(build_case(draft), progress=progress) as search:
        plant = search.plant
        own = search.start(search.case, own_flows(plant), with_demand=True)
        emptied = np.asarray(plant.own_run.emptied()[:, plant.tanks].any(axis=0))
        days, kept = [plant.own_run.record, own.run.record], np.flatnonzero(~emptied).tolist()
        draft = _with_own_runs(_fitted(draft, plant, days, kept), own)
        return _remembering(draft, search, own), np.flatnonzero(emptied).tolist()


def _as_a_plan_achieves(draft: Draft, progress: Progress) -> tuple[Draft, bool]:
    """And whether a plan keeps the limits as they were."""
    with search_of(build_case(draft), progress=progress) as search:
        best = search.deterministic(is_thorough=False)
        if not best.is_proven:
            every = list(range(len(search.case.tanks)))
            if len(best.proof.failures) > len(tank_failures(search.plant, best.run)):
                best = search.start(search.case, own_flows(search.plant))  # no limit mends those
            draft = _fitted(draft, search.plant, [best.run.record], every)
        return _remembering(draft, search, best), best.is_proven


def _adjustable(draft: Draft) -> Case:
    """The day is to end as planned on average. To guarantee that would mean ending ever fuller."""
    tanks = build_case(draft).tanks
    cells: dict[str, dict[str, Cell]] = {
        tank.name: {"Final": tank.minimum, schema.MEAN_FINAL: tank.final} for tank in tanks
    }
    return build_case(
        with_values(draft, schema.TANKS, cells).with_settings({"Method": "adjustable"})
    )


def _with_largest_omega(draft: Draft, is_priced: bool, progress: Progress) -> Draft | None:
    """With prices of its own, a plan must not be dearer than the own controls."""

    def will_do(candidate: Candidate) -> bool:
        return candidate.is_proven and not (is_priced and candidate.is_dearer)

    case = _adjustable(draft)
    with search_of(case, progress=progress) as search:
        near = search.deterministic(is_thorough=False)
        for omega in OMEGAS if near.is_proven else ():
            if will_do(candidate := search.robust_from(near, omega, will_do)):
                return _remembering(case.draft.with_settings({"Omega": omega}), search, candidate)
    return None


def _limit_notes(wished: Case, case: Case) -> list[str]:
    notes = ["Each tank keeps 2% of its range clear, and is planned to end as full as it began."]
    pairs = list(zip(wished.tanks, case.tanks, strict=True))
    if lower := [
        t.name for old, t in pairs if t.final < old.final - 0.005 * (t.maximum - t.minimum)
    ]:
        notes[0] = f"{notes[0][:-1]}; but {listed(lower)} may end lower, as in the model's own day."
    if lower := [tank.name for old, tank in pairs if tank.minimum < old.minimum]:
        notes.append(
            Caution(
                f"The model takes {listed(lower)} below 2%, so Min is lower there.", schema.TANKS
            )
        )
    return notes


def readied(imported: Draft, progress: Progress) -> tuple[Draft, list[str]]:
    """Whether there is a plan does not depend on prices, but at a flat one the search wanders.
    So a model without prices that change is searched at a day and a night rate."""
    tariff = imported[schema.TARIFF]
    is_priced = len({row[1:] for row in tariff.rows}) > 1
    rates: list[Row] = [(time, *[rate] * len(tariff.columns[1:])) for time, rate in _ANY_PRICES]
    draft = imported.with_table(
        schema.TARIFF, tariff if is_priced else Table.of(tariff.columns, rates)
    )
    wished = build_case(draft := draft.with_settings({"Method": "deterministic"}))
    draft, emptied = _as_own_controls_achieve(draft, progress)
    draft, has_room = _as_a_plan_achieves(draft, progress) if emptied else (draft, True)
    notes = _limit_notes(wished, build_case(draft))
    if is_large(wished) or len(wished.tanks) > MOST_ADJUSTABLE_TANKS:
        method = "The network is too large for an adjustable rule, so the method is deterministic."
    elif has_room and (robust := _with_largest_omega(draft, is_priced, progress)):
        draft, omega = robust, float(robust.setting("Omega") or 0)
        method = f"The case is set for an adjustable level rule at Ω = {omega:g}."
        if omega < OMEGAS[0]:
            method += " With a larger Ω, none was found that keeps every limit and saves."
    else:
        method = Caution(
            "No adjustable rule was found that keeps every limit and saves, so the method is "
            "deterministic. Wider limits or a lower Demand uncertainty may allow one.",
            "Method",
        )
    return draft.with_table(schema.TARIFF, tariff), [method, *notes]
