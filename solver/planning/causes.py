"""Why a limit gives in a relaxation: what keeps the pumps around it from helping."""

from collections.abc import Iterator

import numpy as np

from solver.case.model import Case
from solver.planning.curves import Curves
from solver.planning.model import Schedule
from solver.uncertainty.factors import Factors, radius
from solver.values.arrays import Mask
from solver.values.text import listed

_MOST_PUMPS = 4
_NEAR = 2e-3  # of the typical flow


def spans(case: Case, steps: Mask) -> str:
    if steps.all():
        return "throughout"
    edges = np.flatnonzero(np.diff(steps, prepend=False, append=False)).reshape(-1, 2)
    return listed([case.timeline.span(first, end - 1) for first, end in edges.tolist()], most=3)


class Causes:
    def __init__(self, case: Case, factors: Factors, schedule: Schedule) -> None:
        self.case, self._schedule, self.curves = case, schedule, Curves(case)
        self._reach = case.settings.omega * radius(schedule.response, case.settings.uncertainty_set)
        net = case.incidence.T @ schedule.response - factors.loading
        rows = case.settings.omega * case.timeline.hours * np.cumsum(net, axis=0)
        self.swing = radius(rows, case.settings.uncertainty_set)  # (T, K) m³ either way
        self.near = _NEAR * case.typical_flow

    def at_link(self, index: int, last: int, wanted_more: bool) -> Iterator[str]:
        """What kept a link from running faster, or slower, up to a step."""
        case, link = self.case, self.case.links[index]
        flow, reach = self._schedule.flow[:, index], self._reach[:, index]
        curves = [self.curves.cheapest(step, index) for step in range(case.steps)]
        low, high = np.array([(curve.low, curve.high) for curve in curves]).T
        so_far, total = np.arange(case.steps) <= last, flow.sum() * case.timeline.hours
        full = (flow + reach >= high - self.near) & (high > 0)
        states = {"cannot run slower": (flow - reach <= low + self.near) & (low > 0)}
        if wanted_more:
            limit = np.inf if link.supply is None else case.supplies[link.supply].limit[:, None]
            starved = (~link.allowed & (link.power > limit)).any(axis=1) & (full | (high == 0))
            barred = ~link.allowed.all(axis=1) & full & ~starved
            states = {
                "is out of service": (high == 0) & ~starved,
                "is at capacity": full & ~starved & ~barred,
            }
            states["is at capacity, with a state barred by a limit,"] = barred
            if link.supply is not None:
                held_back = starved | (self._supply_full(index) & ~full)
                states[f"is held back by the limit of {case.supplies[link.supply].name}"] = (
                    held_back
                )
        for words, steps in states.items():
            if (steps & so_far).any():
                yield f"{link.name} {words} {spans(case, steps & so_far)}"
        quota = link.max_volume if wanted_more else link.min_volume
        slack = (reach.sum() + self.near * case.steps) * case.timeline.hours
        if quota > 0 and abs(total - quota) <= slack:
            yield f"{link.name} is at its {'Max' if wanted_more else 'Min'} volume"
        elif link.is_held and not full[so_far].all():
            yield f"{link.name} holds one flow per price period"

    def _supply_full(self, index: int) -> Mask:
        case, number = self.case, self.case.links[index].supply
        if number is None:
            return np.zeros(case.steps, dtype=bool)
        drawn = self._schedule.peak[:, case.members(number)].sum(axis=1)
        full = drawn >= case.supplies[number].limit * 0.999
        return np.asarray(self.curves.shared[:, index] & full)

    def around(self, tank: int, last: int, short: bool) -> list[str]:
        """The links at the tank, and those further up where these were free to help."""
        case, queue = self.case, [tank]
        found: list[str] = []
        for each in queue:
            for index in np.flatnonzero(case.incidence[:, each]).tolist():
                link, helps = case.links[index], (case.incidence[index, each] > 0) == short
                words = list(self.at_link(index, last, wanted_more=helps))
                found += [text for text in words if text not in found]
                other = link.source if link.target == each else link.target
                if helps and not words and other is not None and other not in queue:
                    queue.append(other)
        return found[:_MOST_PUMPS]
