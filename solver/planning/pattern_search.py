"""A pattern that trades energy for starts: a mixed-integer program on the forecast.

A station has stages, from one corner of its hull to the next. A binary says whether a stage is on
at each edge between steps. It may run a part of a step only if it is on at just one of its edges.
"""

from itertools import pairwise

import numpy as np

from solver.planning.engines.mixed import MOST_BINARIES, MixedProgram
from solver.planning.rule import Rule
from solver.progress import Progress
from solver.values.arrays import Floats

_MARGIN = 1.4  # times the free rule's envelope, since a rule with fewer open steps needs more
_SHORT_OF_MARGIN = 0.15  # the price of each m³ and step of that extra, in mean costs of a m³
_NEAR = 1  # stages on either side of those that the free rule uses


class _Search:
    def __init__(self, rule: Rule, start_cost: float) -> None:
        self._rule, self._case, self._start_cost = rule, rule.case, start_cost
        self.program = MixedProgram()
        self._unit = rule.case.typical_flow
        self._weights = rule.case.link_prices * rule.case.timeline.durations
        self.flows = np.array([self._link(index) for index in range(len(rule.case.links))]).T
        self._tanks()

    def _link(self, index: int) -> list[int]:
        """The variable of each step's flow, in typical flows."""
        rule, link, program, unit = self._rule, self._case.links[index], self.program, self._unit
        flows: list[int] = []
        for step, first in enumerate(link.period.tolist()):
            curve = rule.curves[step][index]
            water = link.water_price * self._case.timeline.durations[step, 0] * unit
            flows.append(program.variable(curve.low / unit, curve.high / unit, water))
            if first < step and curve.high > curve.low:
                program.row({flows[step]: 1, flows[first]: -1}, 0, 0)
            if weight := float(self._weights[step, index]):
                power = program.variable(-np.inf, np.inf, abs(weight))
                for slope, intercept in curve.lines:
                    sign = np.sign(weight)
                    program.row({power: 1, flows[step]: -sign * slope * unit}, sign * intercept)
        if link.has_quota:
            hours = self._case.timeline.durations[:, 0]
            total = float(hours @ rule.base[:, index])
            least, most = min(link.min_volume, total), max(link.max_volume, total)
            program.row(dict(zip(flows, hours * unit, strict=True)), least, most)
        if link.is_station:
            self._stages(index, flows)
        return flows

    def _stages(self, index: int, flows: list[int]) -> None:
        rule, program = self._rule, self.program
        corners = np.unique(np.concatenate([step[index].flow for step in rule.curves]))
        corners = corners[np.isin(corners, [0, *self._case.links[index].flow])]
        first = max(
            np.searchsorted(corners, rule.flows.low[:, index].min(), "right") - 1 - _NEAR, 0
        )
        last = np.searchsorted(corners, rule.flows.high[:, index].max() * 0.999) + _NEAR
        corners = corners[first : last + 1]
        sums: list[dict[int, float]] = [{flow: -self._unit} for flow in flows]
        below: list[int] = []
        for size in np.diff(corners).tolist():
            on = [program.variable(0, 1, whole=True) for _ in range(len(flows) + 1)]
            program.row({program.variable(0, 1, self._start_cost): 1, on[0]: -1}, 0)
            for terms, (before, after) in zip(sums, pairwise(on), strict=True):
                share = program.variable(0, 1)
                program.row({share: 1, before: -1, after: -1}, -1, 0)
                program.row({program.variable(0, 1, self._start_cost): 1, before: 1, after: -1}, 0)
                terms[share] = size
            for lower, upper in zip(below, on, strict=False):
                program.row({lower: 1, upper: -1}, 0)
            below = on
        for terms in sums if len(corners) > 1 else ():
            program.row(terms, -corners[0], -corners[0])

    def _tanks(self) -> None:
        """Within the free rule's margins, and if it pays within wider ones."""
        rule, case, program = self._rule, self._case, self.program
        volumes, hours = rule.volumes, case.timeline.durations[:, 0]
        floors = np.vstack([case.low[:-1], np.maximum(case.low[-1], case.final)])
        reach = volumes.high - volumes.nominal
        least = np.minimum(floors + reach, volumes.nominal)
        most = np.maximum(case.high - reach, volumes.nominal)
        drawn = case.balance.planned_draw
        pumped = float(hours @ rule.base.sum(axis=1)) or 1.0
        price = _SHORT_OF_MARGIN * abs(rule.expected_cost) / pumped * self._unit
        for tank, signs in enumerate(case.balance.incidence.T):
            before = program.variable(*[case.initial[tank] / self._unit] * 2)
            for step, flows in enumerate(self.flows.tolist()):
                low, high = least[step, tank] / self._unit, most[step, tank] / self._unit
                volume = program.variable(low - 1e-6, high + 1e-6)
                terms = {flow: hours[step] * s for flow, s in zip(flows, signs, strict=True) if s}
                change = hours[step] * drawn[step, tank] / self._unit
                program.row({**terms, before: 1, volume: -1}, change, change)
                if extra := (_MARGIN - 1) * reach[step, tank] / self._unit:
                    short = program.variable(0, np.inf, price)
                    program.row({volume: 1, short: 1}, low + extra)
                    program.row({volume: 1, short: -1}, -np.inf, high - extra)
                before = volume


def searched(rule: Rule, start_cost: float, progress: Progress, otherwise: Floats) -> Floats:
    """(T, L) m³/h near a `rule` that paid no heed to starts, if a search can find any in time."""
    search = _Search(rule, start_cost)
    is_small = search.program.wholes <= MOST_BINARIES
    values = search.program.solve(progress, gap=0.01, nodes=1) if is_small else None
    return otherwise if values is None else values[search.flows] * rule.case.typical_flow
