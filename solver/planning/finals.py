"""Where the day ends: the volumes that are cheapest to return to, day after day.

They come from one day that must end as it began, with the rule's margins.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from solver.case import schema
from solver.case.draft import Draft
from solver.case.edits import with_values
from solver.case.model import Case
from solver.case.redating import on_day, timeline_of
from solver.case.tables.records import Records
from solver.case.tables.series import step_values
from solver.planning.commitment.linearised import LinearisedProgram
from solver.planning.engines.mixed import combined
from solver.planning.program.formulation import Formulation
from solver.planning.program.problem import problem_data
from solver.planning.program.soft_limits import around
from solver.progress import silent
from solver.values.arrays import Floats

# For each m³ below and above half full, against the cost of pumping one. A tank goes lower only
# where that pays.
_BELOW_HALF, _ABOVE_HALF = 0.02, 0.001


class Cycle(NamedTuple):
    volumes: Floats  # (K,) m³
    cost: float
    holds: bool  # every limit can be kept


def cheapest_cycle(case: Case, free: list[int]) -> Cycle | None:
    """The day that starts from its final volumes and regains them; those of the `free` tanks are
    chosen. None if a junction or a supply leaves no plan at all."""
    case = replace(case, settings=replace(case.settings, objective="expected"), bounds=None)
    problem = problem_data(case, "auto", silent, recover=False)
    stores = np.flatnonzero(case.stores).tolist()
    model = Formulation(case, problem.factors, penalty=around(case, ()), cyclic=stores)
    program, unit = LinearisedProgram(model), model.scale.volume
    preferences: dict[int, float] = {}
    for index, quantity in model.cyclic.items():
        tank, start = case.tanks[index], program.nominal(quantity)
        low, high = (case.low[-1, index], case.high[-1, index])
        ends = np.array([low, high] if index in free else [tank.final] * 2)
        program.row(start, *((ends - tank.initial) / unit).tolist())
        if index in free:
            half = (low + high) / 2 if np.isfinite(high) else tank.initial
            below, above = (program.variable(cost=price) for price in (_BELOW_HALF, _ABOVE_HALF))
            preferences |= {below: _BELOW_HALF, above: _ABOVE_HALF}
            offset = (half - tank.initial) / unit
            program.row(combined((1, start), (1, {below: 1, above: -1})), offset, offset)
    if (cost := program.relax()) == np.inf:
        return None
    values, volumes = program.values, case.final.copy()
    volumes[stores] = (
        case.initial[stores] + unit * program.quantities(values)[[*model.cyclic.values()]]
    )
    penalty = sum(values[program.extra(key)] * price for key, price in model.penalties.items())
    cost -= penalty + sum(values[variable] * price for variable, price in preferences.items())
    return Cycle(volumes, (cost + model.program.cost_offset) * model.scale.cost, penalty < 1e-6)


def _at_tomorrows_prices(case: Case) -> Case:
    """The case as it is, unless its tariff says what the next day's are."""
    if not case.timeline.dated or not case.timeline.whole_day:
        return case
    draft = on_day(case.draft, case.timeline.start.date() + timedelta(days=1))
    records = Records(draft)
    prices = step_values(records, schema.TARIFF, replace(timeline_of(draft), steps=case.steps))
    has_doubts = any(problem.table == schema.TARIFF for problem in records.problems)
    return case if has_doubts else replace(case, prices=prices)


def with_finals(case: Case, finals: Mapping[int, float]) -> Case:
    """The case with what auto came to for these tanks, rounded down to a hundredth of a m³."""
    tanks, cells = list(case.tanks), {}
    for index, volume in finals.items():
        final = max(float(np.floor(100 * volume + 1e-6)) / 100, tanks[index].minimum)
        tanks[index] = replace(tanks[index], final=final, final_is_open=False)
        cells[tanks[index].name] = {schema.CHOSEN_FINAL: final}
    return replace(case, draft=with_values(case.draft, schema.TANKS, cells), tanks=tuple(tanks))


def with_chosen_finals(case: Case) -> Case:
    """The case with every auto Final chosen."""
    free = [index for index, tank in enumerate(case.tanks) if tank.final_is_open]
    if not free:
        return case
    cycle = cheapest_cycle(_at_tomorrows_prices(case), free)
    volumes = case.final if cycle is None else cycle.volumes
    return with_finals(case, {index: float(volumes[index]) for index in free})


def without_chosen_finals(draft: Draft) -> Draft:
    """So that another day chooses its own."""
    cells = {name: {schema.CHOSEN_FINAL: None} for name in draft.names("tank")}
    return with_values(draft, schema.TANKS, cells)


def without_auto_finals(case: Case) -> Case:
    """For the question of whether there is a plan, since an auto Final never stands in its way."""
    return with_finals(case, {k: t.minimum for k, t in enumerate(case.tanks) if t.final_is_auto})
