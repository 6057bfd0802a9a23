"""Brings variables of a search to values that pumps can deliver."""

from functools import partial

import numpy as np

from solver.planning.engines.mixed import MOST_BINARIES
from solver.planning.forecast_search import ForecastSearch
from solver.progress import Progress
from solver.values.arrays import Floats

_FREE, _MOST_ROUNDINGS = (-np.inf, np.inf), 4  # for each flow
_CLOSE = 1e-6  # of the typical flow


def _nearest(ranges: Floats, value: float) -> tuple[float, float]:
    """The attainable values next below and next above; both are the value if it is one."""
    nearest = np.clip(value, *ranges.T)
    below, above = nearest[nearest <= value + _CLOSE], nearest[nearest >= value - _CLOSE]
    return float(below.max(initial=nearest.min())), float(above.min(initial=nearest.max()))


class _Dive:
    """Rounds the earliest flow that cannot be delivered, the cheaper way, until none is left.

    Where neither way has a plan, the roundings of that step and the two before it are let go.
    """

    def __init__(self, search: ForecastSearch, ranges: dict[int, Floats]) -> None:
        self._search, unit = search, search.model.scale.flow
        self._ranges = {flow: own / unit for flow, own in ranges.items()}
        self._limits = dict.fromkeys(ranges, _FREE)
        self._near = 2 * len(ranges) // search.model.case.steps  # the flows of two steps

    def _limit(self, flow: int, limits: tuple[float, float]) -> float:
        self._limits[flow] = limits
        self._search.bound(flow, *limits)
        return self._search.least_cost()

    def _round(self, flow: int, below: float, above: float) -> float:
        low, high = self._limits[flow]
        cheaper = min([(low, below), (above, high)], key=partial(self._limit, flow))
        return self._limit(flow, cheaper)

    def _first_gap(self, values: Floats) -> tuple[int, float, float] | None:
        around = ((flow, *_nearest(own, values[flow])) for flow, own in self._ranges.items())
        return next((each for each in around if each[2] - each[1] > 3 * _CLOSE), None)

    def run(self, progress: Progress) -> Floats | None:
        flows = list(self._ranges)
        cost = self._limit(flows[0], _FREE)
        for _ in range(_MOST_ROUNDINGS * len(flows)):
            if cost == np.inf:
                return None
            if (gap := self._first_gap(values := self._search.values)) is None:
                return values
            flow, below, above = gap
            progress("Rounding to whole runs", flows.index(flow) / len(flows))
            cost = self._round(flow, below, above)
            if cost == np.inf:
                for other in flows[max(flows.index(flow) - self._near, 0) :]:
                    self._search.bound(other, *_FREE)
                    self._limits[other] = _FREE
                cost = self._round(flow, below, above)
        return None


def within_ranges(
    search: ForecastSearch, ranges: dict[int, Floats], progress: Progress, gap: float, nodes: int
) -> dict[int, float] | None:
    """m³/h for variables that must each lie in one of their ranges (n, 2). None proves nothing."""
    if sum(map(len, ranges.values())) > MOST_BINARIES:
        values = _Dive(search, ranges).run(progress)
    else:
        for flow, own in ranges.items():
            search.one_of(flow, own)
        values = search.solve(progress, gap, nodes)
    if values is None:
        return None
    found = {}
    for flow, own in ranges.items():
        nearest = np.clip(wanted := values[flow] * search.model.scale.flow, *own.T)
        found[flow] = float(nearest[np.abs(nearest - wanted).argmin()])
    return found
