"""Chooses the highest flow of each link in each step, so that no setpoint passes a peak."""

from dataclasses import replace

import numpy as np

from solver.case.model import Case
from solver.planning.curves import Curve, Curves, highest_in_range
from solver.planning.forecast_search import ForecastSearch
from solver.planning.limits.peaks import metered
from solver.planning.rounding import within_ranges
from solver.planning.rule import Rule
from solver.progress import Progress
from solver.values.arrays import Floats

_CLOSE = 1e-6  # of the typical flow
_ROOM_STEPS = 3  # over which the room that a rule needs to adapt may be moved


def open_places(case: Case) -> list[list[int]]:
    """The steps and links whose highest flow is still to be chosen."""
    return [place for place in metered(case) if not case.is_bounded(*place)]


def _caps(curve: Curve) -> Floats:
    """The flows up to which a station needs no higher state."""
    return np.unique(np.append(curve.flow, curve.high).clip(curve.low, curve.high))


def _lower_hull(flows: Floats, powers: Floats) -> list[tuple[float, float]]:
    lines = []
    for first in range(len(flows) - 1):
        slope = ((powers[first + 1 :] - powers[first]) / (flows[first + 1 :] - flows[first])).min()
        if (powers >= powers[first] + slope * (flows - flows[first]) - 1e-9).all():
            lines.append((float(slope), float(powers[first] - slope * flows[first])))
    return lines or [(0.0, float(powers[0]))]


def _station_cap(search: ForecastSearch, step: int, index: int, drawn: int) -> tuple[int, Floats]:
    """A variable for a station's highest flow, and the values that it may take."""
    link, scale = search.model.case.links[index], search.model.scale
    curve = search.model.curves.cheapest(step, index)
    caps = _caps(curve)
    powers = np.array([highest_in_range(link, replace(curve, high=cap)) for cap in caps.tolist()])
    cap, most = search.variable(-np.inf, np.inf), caps[-1] / scale.flow
    search.row({cap: 1}, caps[0] / scale.flow, most)
    for slope, intercept in _lower_hull(caps, powers):
        search.row({drawn: 1, cap: -slope * scale.flow / scale.power}, intercept / scale.power)
    return cap, np.column_stack([caps, caps])


def station_caps(search: ForecastSearch, reach: Floats, progress: Progress) -> Floats | None:
    """`Case.bounds`, with room above the flows for a rule of this `reach` (T, L) in m³/h."""
    case, unit = search.model.case, search.model.scale.flow
    ranges, places, room = dict[int, Floats](), dict[int, tuple[int, int]](), {}
    for step, index in open_places(case):
        if case.links[index].is_station and (drawn := search.power(step, index)) is not None:
            cap, ranges[cap] = _station_cap(search, step, index, drawn)
            places[cap], room[step, index] = (
                (step, index),
                {cap: 1.0, search.flow(step, index): -1.0},
            )
            search.row(room[step, index], 0)
    for step, index in room:
        steps = range(step, step + _ROOM_STEPS)
        if all((t, index) in room for t in steps) and (wanted := reach[steps, index].max()) > 0:
            terms = {key: sign for t in steps for key, sign in room[t, index].items()}
            search.row(terms | {search.variable(0, np.inf, 2.0): 1.0}, wanted / unit)
    found = within_ranges(search, ranges, progress, gap=0.01, nodes=20) if ranges else {}
    if found is None:
        return None
    bounds = search.bounds()
    for cap, place in places.items():
        bounds[1][place] = found[cap]
    return bounds


def _with_spare(case: Case, curves: Curves, bounds: Floats) -> Floats:
    """Whatever a step has left under the peaks goes to its links, for days outside the set."""

    def power(step: int, index: int, high: float) -> float:
        return highest_in_range(case.links[index], replace(curves.cheapest(step, index), high=high))

    drawn = np.zeros(bounds.shape[1:])
    for step, index in metered(case):
        drawn[step, index] = power(
            step, index, min(bounds[1, step, index], curves.cheapest(step, index).high)
        )
    peaks = [max(float(charge.peak(drawn)), charge.so_far) for charge in case.charges]
    for step, index in open_places(case):
        charges = zip(case.charges, peaks, strict=True)
        spare = min(
            peak - drawn[step] @ each.links
            for each, peak in charges
            if each.steps[step] and each.links[index]
        )
        link, curve = case.links[index], curves.cheapest(step, index)
        flows = (
            _caps(curve)
            if len(link.flow)
            else [min((drawn[step, index] + spare) / link.energy, curve.high)]
        )
        fitting = [f for f in flows if power(step, index, f) <= drawn[step, index] + spare + 1e-9]
        bounds[1, step, index] = max([bounds[1, step, index], *fitting])
        drawn[step, index] = power(step, index, bounds[1, step, index])
    return bounds


def covering(case: Case, rule: Rule) -> Floats:
    """`Case.bounds` within which a rule stays over the set, at the least peaks that allow it."""
    curves, shape = Curves(case), rule.base.shape
    bounds = np.stack([np.full(shape, end) for end in (-np.inf, np.inf)])
    bounds = bounds if case.bounds is None else case.bounds.copy()
    for step, index in open_places(case):
        curve, reach = curves.cheapest(step, index), rule.flows.high[step, index]
        bounds[1, step, index] = min(reach + _CLOSE * case.typical_flow, curve.high)
        if case.links[index].is_station:
            caps = _caps(curve)
            enough = caps[caps >= reach - 10 * _CLOSE * case.typical_flow]
            bounds[1, step, index] = enough.min(initial=caps[-1])
    return _with_spare(case, curves, bounds)
