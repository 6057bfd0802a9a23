"""Demand charges. A peak holds by the ranges that flows are clipped to, and so for any demand.

The commitment chooses those ranges. Until it has, a link counts with its step's mean power.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from solver.case import schema
from solver.case.draft import Draft
from solver.case.model import Case
from solver.planning.engines.builder import extreme
from solver.planning.limits.family import TOLERANCE, SoFar
from solver.planning.metered_power import Metered, metered, most_drawn
from solver.planning.program.model import Model
from solver.planning.rule import Rule
from solver.planning.runs import possible_runs
from solver.values.arrays import Floats, Mask
from solver.values.numbers import tidy


def _power(model: Model, place: Metered) -> int:
    """The key of a variable that is at least a link's highest power in the metered minutes."""
    case, builder, scale, (step, index, minutes) = model.case, model.builder, model.scale, place
    key = builder.extra()
    if case.links[index].is_station and case.is_bounded(step, index):
        curves = [model.curves.cheapest(earlier, index) for earlier in range(step + 1)]
        builder.at_most({key: -1.0}, -most_drawn(case, curves, place) / scale.power)
    elif minutes != (0, case.timeline.minutes_in(step)):
        builder.at_most({key: -1.0}, 0.0)  # it may run in the step's other minutes
    else:
        for slope, intercept in model.curves.side(step, index).lines:
            reach = extreme(int(model.flows[step, index]), 1, slope * scale.flow / scale.power)
            builder.at_most({**reach, key: -1.0}, -intercept / scale.power)
    return key


def add_rows(model: Model) -> None:
    """Σ each link's highest power ≤ the peak so far + a rise, which costs price / days left."""
    case, scale = model.case, model.scale
    for charge in case.charges:
        price = charge.price * charge.share * scale.power / scale.cost
        rise = model.slack(price if model.priced else 1e-6)
        model.rises[rise] = price * model.priced
        for places in metered(case, charge):
            for place in (place for place in places if place not in model.drawn):
                model.drawn[place] = _power(model, place)
            terms = {model.drawn[place]: 1.0 for place in places}
            model.builder.at_most({**terms, rise: -1.0}, charge.so_far / scale.power)


def _most_seen(rule: Rule, index: int, counted: Mask) -> Floats:
    """(T,) kW in the `counted` minutes (T, step minutes), by every way through a link's ranges."""
    link, seen = rule.case.links[index], np.zeros(rule.case.steps)
    if not link.is_station:
        for step in np.flatnonzero(counted.any(axis=1)).tolist():
            curve = rule.curves[step][index]
            seen[step] = curve.most_power(curve.low, curve.high) if np.isfinite(curve.high) else 0
        return seen
    ways, states, powers = possible_runs(rule, index), {link.state_before}, [*link.power, 0.0]
    for step, minutes in enumerate(counted):
        orders = [runs for state in states for runs in ways(step, state)]
        states = {runs[-1].state for runs in orders}
        running = (run for runs in orders for run in runs if minutes[run.start : run.end].any())
        seen[step] = max((powers[run.state] for run in running), default=0.0)
    return seen


def check(rule: Rule) -> Iterator[str]:
    for charge, planned in zip(rule.case.charges, rule.peaks, strict=True):
        counted = charge.near | charge.steps[:, None]
        counted[0, : rule.case.timeline.late] = False
        seen = [_most_seen(rule, index, counted) for index in np.flatnonzero(charge.links).tolist()]
        if seen and (most := np.sum(seen, axis=0).max()) > planned * (1 + TOLERANCE):
            yield f"{charge.name} may draw {most:.4g} kW, above its planned peak"


def with_peaks(draft: Draft, case: Case, peaks: Mapping[str, float]) -> Draft:
    """The draft of `case`, with the kW so far of each charge that is named."""
    table = draft[schema.CHARGES]
    cells = {
        (charge.row, table.columns.index("Peak so far")): tidy(round(peaks[charge.name], 3)) or None
        for charge in case.charges
        if charge.name in peaks
    }
    return draft.with_table(schema.CHARGES, table.with_cells(cells))


def left(draft: Draft, so_far: SoFar) -> Draft:
    """Raise each Peak so far to what the day has drawn, since that is paid for already."""
    return with_peaks(draft, so_far.case, so_far.peaks)
