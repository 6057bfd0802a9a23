"""Demand charges. A peak holds by the ranges that flows are clipped to, and so for any demand.

`peak_search` chooses those ranges. Until it has, a link counts with its step's mean power.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from solver.case import schema
from solver.case.draft import Draft
from solver.case.model import Case
from solver.planning.curves import highest_in_range
from solver.planning.engines.builder import extreme
from solver.planning.limits.family import TOLERANCE, SoFar
from solver.planning.program.model import Model
from solver.planning.rule import Rule
from solver.planning.runs import state_minutes
from solver.values.numbers import tidy


def metered(case: Case) -> list[list[int]]:
    """Each step and link that draws power in some charge's window."""
    is_metered = np.zeros((case.steps, len(case.links)), dtype=bool)
    for charge in case.charges:
        is_metered |= np.outer(charge.steps, charge.links)
    draws = [bool(link.energy or link.power.any()) for link in case.links]
    places: list[list[int]] = np.argwhere(is_metered & draws).tolist()
    return places


def _power(model: Model, step: int, index: int) -> int:
    """The key of a variable that is at least a link's highest power in a step."""
    case, builder, scale = model.case, model.builder, model.scale
    key, curve = builder.extra(), model.curves.cheapest(step, index)
    if case.is_bounded(step, index):
        builder.at_most({key: -1.0}, -highest_in_range(case.links[index], curve) / scale.power)
        return key
    for slope, intercept in model.curves.side(step, index).lines:
        reach = extreme(int(model.flows[step, index]), 1, slope * scale.flow / scale.power)
        builder.at_most({**reach, key: -1.0}, -intercept / scale.power)
    return key


def add_rows(model: Model) -> None:
    """Σ each link's highest power ≤ the peak so far + a rise, which costs price / days left."""
    case, scale = model.case, model.scale
    model.drawn = {(step, index): _power(model, step, index) for step, index in metered(case)}
    for charge in case.charges:
        price = charge.price * charge.share * scale.power / scale.cost
        rise = model.slack(price if model.priced else 1e-6)
        model.rises[rise] = price * model.priced
        for step in np.flatnonzero(charge.steps).tolist():
            places = [(step, index) for index in np.flatnonzero(charge.links).tolist()]
            terms = {model.drawn[place]: 1.0 for place in places if place in model.drawn}
            model.builder.at_most({**terms, rise: -1.0}, charge.so_far / scale.power)


def _most_seen(rule: Rule, step: int, index: int) -> float:
    """kW, by the states that are ordered at flows all through a link's range."""
    link, curve = rule.case.links[index], rule.curves[step][index]
    if not link.is_station:
        return curve.most_power(curve.low, curve.high) if np.isfinite(curve.high) else 0.0
    minutes = state_minutes(rule, step, index, np.linspace(curve.low, curve.high, 201))
    return float(link.power[minutes.max(axis=0) > 0.01].max(initial=0))


def check(rule: Rule) -> Iterator[str]:
    seen = np.zeros(rule.base.shape)
    for step, index in metered(rule.case):
        seen[step, index] = _most_seen(rule, step, index)
    for charge, planned in zip(rule.case.charges, rule.peaks, strict=True):
        if (most := seen[charge.steps][:, charge.links].sum(axis=1).max(initial=0)) > planned * (
            1 + TOLERANCE
        ):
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
