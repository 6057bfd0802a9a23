"""Why a limit is violated in a relaxation: what keeps the pumps around it from helping."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver.case.model import Case
from solver.planning.curves import Curves
from solver.planning.program.model import Schedule
from solver.planning.rule import Envelope, Rule
from solver.uncertainty.factors import Factors, radius
from solver.values.arrays import Floats, Mask, stretches
from solver.values.text import listed

OUT_OF_SERVICE = "is out of service"
_MOST_PUMPS = 4
_NEAR = 2e-3  # of the typical flow


def spans(case: Case, steps: Mask) -> str:
    if steps.all():
        return "throughout"
    return listed([case.timeline.span(first, end - 1) for first, end in stretches(steps)], most=3)


class Causes:
    def __init__(self, case: Case, flows: Envelope, swing: Floats, peak: Floats) -> None:
        """`swing` (T, K) is how far each tank may move either way; `peak` (T, L) is in kW."""
        self.case, self.curves, self.swing = case, Curves(replace(case, bounds=None)), swing
        self._flow, self._reach, self._peak = flows.nominal, flows.high - flows.nominal, peak
        self.near = _NEAR * case.typical_flow

    @staticmethod
    def of_rule(rule: Rule) -> "Causes":
        swing = rule.volumes.high - rule.volumes.nominal
        return Causes(rule.case, rule.flows, swing, rule.allowance)

    @staticmethod
    def of_schedule(case: Case, factors: Factors, schedule: Schedule) -> "Causes":
        omega, shape = case.settings.omega, case.settings.uncertainty_set
        reach = omega * radius(schedule.response, shape)
        flows = Envelope(schedule.flow - reach, schedule.flow, schedule.flow + reach)
        errors = case.balance.errors(schedule.response, factors.loading)
        return Causes(case, flows, omega * radius(errors, shape), schedule.peak)

    def at_link(self, index: int, last: int, wanted_more: bool) -> Iterator[str]:
        """What kept a link from running faster, or slower, up to a step."""
        case, link = self.case, self.case.links[index]
        if wanted_more and not case.delivered_shares[index]:
            yield f"{link.name} does not deliver"
            return
        flow, reach = self._flow[:, index], self._reach[:, index]
        curves = [self.curves.cheapest(step, index) for step in range(case.steps)]
        low, high = np.array([(curve.low, curve.high) for curve in curves]).T
        so_far, total = np.arange(case.steps) <= last, flow @ case.timeline.durations[:, 0]
        full = (flow + reach >= high - self.near) & (high > 0)
        states = {"cannot run slower": (flow - reach <= low + self.near) & (low > 0)}
        if wanted_more:
            limit = np.inf if link.supply is None else case.supplies[link.supply].limit[:, None]
            starved = (~link.allowed & (link.power > limit)).any(axis=1) & (full | (high == 0))
            barred = ~link.allowed.all(axis=1) & full & ~starved
            states = {
                OUT_OF_SERVICE: (high == 0) & ~starved,
                "is at capacity": full & ~starved & ~barred,
            }
            states["is at capacity, with a state barred by a limit,"] = barred
            if link.supply is not None:
                held_back = starved | (self._supply_full(index) & ~full)
                states[f"is held back by the limit of {case.supplies[link.supply].name}"] = (
                    held_back
                )
            if case.bounds is not None:
                bounded = (flow + reach >= case.bounds[1, :, index] - self.near) & ~full
                why = "its limits on runs" if link.run_limits else "the planned peak"
                states[f"is held back by {why}"] = bounded & (high > 0)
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
        drawn = self._peak[:, case.members(number)].sum(axis=1)
        full = drawn >= case.supplies[number].limit * 0.999
        return np.asarray(self.curves.shared[:, index] & full)

    def around(self, tank: int, last: int, short: bool) -> list[str]:
        """The links at the tank, and those further up where these were free to help."""
        case, queue = self.case, [tank]
        reasons: list[str] = []
        for visited in queue:
            for index in np.flatnonzero(case.incidence[:, visited]).tolist():
                link, helps = case.links[index], (case.incidence[index, visited] > 0) == short
                words = list(self.at_link(index, last, wanted_more=helps))
                reasons += [text for text in words if text not in reasons]
                other = link.source if link.target == visited else link.target
                if helps and not words and other is not None and other not in queue:
                    queue.append(other)
        return reasons[:_MOST_PUMPS]
