"""The highest flow of each metered link whose runs are free, so that no setpoint passes a peak.

Those links share whatever a step has left under the peak.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from solver.case.model import Case
from solver.planning.curves import Curves, highest_in_range
from solver.planning.metered_power import Metered, metered, most_drawn
from solver.values.arrays import Floats

_CLOSE = 1e-6  # of the typical flow


def free_bounds(case: Case) -> Floats:
    """(2, T, L) m³/h: a copy of the case's own, or else ones that leave every flow free."""
    if case.bounds is not None:
        return case.bounds.copy()
    return np.stack([np.full(case.link_prices.shape, end) for end in (-np.inf, np.inf)])


def _with_spare(case: Case, bounds: Floats, places: list[tuple[int, int]]) -> Floats:
    """Whatever a step has left under the peaks goes to its links, for days outside the set."""
    curves, bounded = Curves(case), Curves(replace(case, bounds=bounds.copy()))
    meters = [metered(case, charge) for charge in case.charges]
    hulls = [[bounded.cheapest(t, i) for t in range(case.steps)] for i in range(len(case.links))]
    drawn = {
        p: most_drawn(case, hulls[p.link], p) for meter in meters for step in meter for p in step
    }
    sums: dict[int, list[tuple[list[Metered], float]]] = {}  # by step: links, and their peak
    for charge, meter in zip(case.charges, meters, strict=True):
        peak = max([charge.so_far, *(sum(map(drawn.__getitem__, step)) for step in meter)])
        for together in filter(None, meter):
            sums.setdefault(together[0].step, []).append((together, peak))
    for step, index in places:
        link, curve = case.links[index], curves.cheapest(step, index)
        allowed = min(
            peak - sum(drawn[place] for place in together if place.link != index)
            for together, peak in sums[step]
            if any(place.link == index for place in together)
        )
        flows = curve.caps.tolist() if len(link.flow) else [min(allowed / link.energy, curve.high)]
        powers = {flow: highest_in_range(link, replace(curve, high=flow)) for flow in flows}
        highest = max((flow for flow in flows if powers[flow] <= allowed + 1e-9), default=-np.inf)
        if highest > bounds[1, step, index]:
            bounds[1, step, index] = highest
            drawn |= {place: powers[highest] for place in drawn if place[:2] == (step, index)}
    return bounds


def covering(case: Case, reach: Floats, links: Collection[int]) -> Floats:
    """`Case.bounds` that let these links `reach` (T, L) m³/h, at the least peaks that allow it."""
    curves, bounds, close = Curves(case), free_bounds(case), _CLOSE * case.typical_flow
    every = (place for charge in case.charges for step in metered(case, charge) for place in step)
    places = sorted({(place.step, place.link) for place in every if place.link in links})
    for step, index in places:
        curve = curves.cheapest(step, index)
        bounds[1, step, index] = min(reach[step, index] + close, curve.high)
        if case.links[index].is_station:
            enough = curve.caps[curve.caps >= reach[step, index] - 10 * close]
            bounds[1, step, index] = enough.min(initial=curve.high)
    return _with_spare(case, bounds, places)
