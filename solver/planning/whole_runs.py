"""A fixed schedule whose flows need no rounding to minimum runs, and so no reserve in the tanks."""

from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise

import numpy as np

from solver.case.model import Case
from solver.planning.curves import Curve, rounding_interval
from solver.planning.forecast_search import ForecastSearch
from solver.planning.rounding import within_ranges
from solver.progress import Progress
from solver.values.arrays import Floats


def _attainable(curve: Curve, shortest: float) -> list[tuple[float, float]]:
    """The ranges of flow in which no run and no rest of a step is too short."""
    ranges, hole = [(flow, flow) for flow in curve.flow.tolist()], rounding_interval(shortest)
    for low, high in pairwise(curve.flow.tolist()) if hole < 1 else ():
        ranges.append((low + hole * (high - low), high - hole * (high - low)))
    return ranges


def without_rounding(case: Case, stations: Collection[int]) -> Case:
    links = (replace(e, min_run=0.0) if i in stations else e for i, e in enumerate(case.links))
    return replace(case, links=tuple(links))


def whole_runs(
    case: Case, stations: Collection[int], search: ForecastSearch, progress: Progress
) -> Floats | None:
    """`Case.bounds` that fix these stations' flows. None proves nothing.

    The `search` is one of the case `without_rounding` at those stations.
    """
    places = {search.flow(t, index): (t, index) for t in range(case.steps) for index in stations}
    ranges = {
        flow: np.array(_attainable(search.model.curves.cheapest(*at), case.shortest_run(*at)))
        for flow, at in places.items()
    }
    if (found := within_ranges(search, ranges, progress, gap=1e-4, nodes=200)) is None:
        return None
    bounds = search.bounds()
    for flow, (step, index) in places.items():
        bounds[:, step, index] = found[flow]
    return bounds
