"""Chooses the range of each flow in each step, so that limits on runs hold whatever is read.

In a step a station runs one corner of its hull throughout, or switches once from the state that it
is in to a neighbouring one. Only then can the rule move its flow. Minimum times are kept by whole
steps, so they hold wherever in its step a switch falls.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from solver.case.tables.run_limits import OFF, RunLimits
from solver.planning.curves import ROUNDING, Curve
from solver.planning.forecast_search import ForecastSearch
from solver.planning.limits.running import states_on
from solver.planning.minimum_times import (
    MinimumTime,
    minutes_so_far,
    spells,
    start_windows,
    unit_states,
)
from solver.planning.rule import Envelope
from solver.progress import Progress
from solver.values.arrays import Floats

_LEAST_START_COST = 0.002  # of a step's typical cost; it settles ties
Terms = dict[int, float]


class _Mode(NamedTuple):
    first: int
    last: int
    low: float  # m³/h
    high: float


class Guide(NamedTuple):
    """Flows that the ranges should cover."""

    flows: Envelope  # (T, L) m³/h
    price: float  # for each stage of a station that a range leaves out, against costs near 1

    def cost(self, step: int, index: int, ranges: Floats, stage: float) -> Floats:
        low, high = self.flows.low[step, index], self.flows.high[step, index]
        missed = (ranges[:, 0] - low).clip(min=0) + (high - ranges[:, 1]).clip(min=0)
        return np.asarray(self.price * missed / stage)


def _modes(curve: Curve) -> list[_Mode]:
    states = [int(mix.argmax()) if mix.any() else OFF for mix in curve.mix]
    corners = list(zip(states, curve.flow.tolist(), strict=True))[: len({*states})]
    modes = [_Mode(state, state, flow, flow) for state, flow in corners]
    for (lower, low), (upper, high) in pairwise(corners):
        modes += [_Mode(lower, upper, low, high), _Mode(upper, lower, low, high)]
    within = (m._replace(low=max(m.low, curve.low), high=min(m.high, curve.high)) for m in modes)
    return [mode for mode in within if mode.low <= mode.high + ROUNDING]


def _sum(*parts: tuple[float, Terms]) -> Terms:
    total: Terms = defaultdict(float)
    for times, terms in parts:
        for key, value in terms.items():
            total[key] += times * value
    return total


class _Station:
    def __init__(
        self, search: ForecastSearch, index: int, price: float, guide: Guide | None
    ) -> None:
        """`price` is that of a start."""
        self._search, self._case, self._price = search, search.model.case, price
        self._link = self._case.links[index]
        self._curves = [search.model.curves.cheapest(t, index) for t in range(self._case.steps)]
        self.choices: list[dict[int, _Mode]] = []
        for step, modes in enumerate(map(_modes, self._curves)):
            ranges = np.array([mode[2:] for mode in modes]).reshape(-1, 2)
            # A switch that can move is worth a little more than one on a step's edge.
            costs = np.array([-0.25 * price * (mode.first != mode.last) for mode in modes])
            if guide:
                costs += guide.cost(step, index, ranges, self._curves[step].gaps.mean())
            self.choices.append(
                dict(
                    zip(search.one_of(search.flow(step, index), ranges, costs), modes, strict=True)
                )
            )
            self._meter(step, index)
        before = self._link.state_before
        self._start = {search.variable(1, 1): _Mode(before, before, 0, 0)}
        for step, choices in enumerate(self.choices):
            for key, mode in choices.items():
                if mode.first != mode.last:
                    search.row(_sum((1, self._ends_in(step - 1, [mode.first])), (-1, {key: 1})), 0)

    def _meter(self, step: int, index: int) -> None:
        """A demand charge sees the whole power of either state of a mode."""
        if (drawn := self._search.power(step, index)) is not None:
            power = np.append(self._link.power, 0.0) / self._search.model.scale.power
            modes = self.choices[step].items()
            self._search.row({drawn: 1} | {k: -power[[m.first, m.last]].max() for k, m in modes}, 0)

    def _where(self, step: int, test: Callable[[_Mode], bool]) -> Terms:
        choices = self.choices[step] if step >= 0 else self._start
        return {key: 1.0 for key, mode in choices.items() if test(mode)}

    def _ends_in(self, step: int, states: Iterable[int]) -> Terms:
        return self._where(step, lambda mode: mode.last in states)

    def _enters(self, step: int, states: frozenset[int]) -> Terms:
        """1 if the station comes into these states in a step or at its start; else 0 or −1."""
        return _sum((1, self._ends_in(step, states)), (-1, self._ends_in(step - 1, states)))

    def _stay(self, spell: MinimumTime, first: int, minutes: float, given: Terms) -> None:
        """If the `given` terms are 1, the whole steps from `first` on keep the spell so long."""
        for step in range(first, self._case.steps):
            if minutes <= 0:
                return
            inside = self._where(step, lambda mode: {mode.first, mode.last} <= spell.states)
            self._search.row(_sum((1, inside), (-1, given)), 0)
            minutes -= self._case.timeline.minutes_in(step)

    def _keep_spell(self, spell: MinimumTime) -> None:
        link, states = self._link, spell.states
        if link.state_before in states:
            owed = spell.minutes - minutes_so_far(link, spell)
            out = [t for t, curve in enumerate(self._curves) if not states & states_on(curve)]
            until_out = sum(map(self._case.timeline.minutes_in, range(out[0]))) if out else np.inf
            self._stay(spell, 0, min(owed, until_out), dict.fromkeys(self._start, 1.0))
        for step in range(self._case.steps):
            if not self._ends_in(step, states):
                continue
            within = self._where(step, lambda m: m.first not in states and m.last in states)
            self._stay(
                spell, step, spell.minutes, _sum((1, self._enters(step, states)), (-1, within))
            )
            if within:
                self._stay(spell, step + 1, spell.minutes, within)

    def _starts(self, step: int) -> Terms:
        """One for each unit that comes on. Without Units, one for any step up."""
        link, search = self._link, self._search
        groups = [[states] for states in unit_states(link)] or [
            [
                frozenset(np.flatnonzero(link.flow >= flow).tolist())
                for flow in self._curves[step].flow
                if flow > 0
            ]
        ]
        starts: Terms = {}
        for group in groups:
            starts[start := search.variable(0, 1, self._price)] = 1.0
            for states in group:
                search.row(_sum((1, {start: 1}), (-1, self._enters(step, states))), 0)
        return starts

    def keep(self, limits: RunLimits) -> None:
        for spell in spells(self._link, limits):
            self._keep_spell(spell)
        starts = [self._starts(step) for step in range(self._case.steps)]
        for steps, allowed in start_windows(self._case, self._link, limits.starts):
            self._search.row(_sum(*((1, starts[step]) for step in steps)), -np.inf, allowed)


def _on_or_off(search: ForecastSearch, index: int) -> list[dict[int, _Mode]]:
    case, choices = search.model.case, []
    for step in range(case.steps):
        curve = search.model.curves.cheapest(step, index)
        low = max(case.links[index].least_running, curve.low)
        modes = [_Mode(OFF, OFF, 0, 0), _Mode(0, 0, low, curve.high)][: 1 + (low <= curve.high)]
        ranges = np.array([mode[2:] for mode in modes]).clip(max=low + 100 * case.typical_flow)
        choices.append(
            dict(zip(search.one_of(search.flow(step, index), ranges), modes, strict=True))
        )
    return choices


def run_bounds(
    search: ForecastSearch, start_cost: float, guide: Guide | None, progress: Progress
) -> Floats | None:
    """(2, T, L) m³/h for `Case.bounds`, or None if the search finds none."""
    case = search.model.case
    price, chosen = max(start_cost / search.model.scale.cost, _LEAST_START_COST), {}
    for index, link in enumerate(case.links):
        if link.run_limits:
            station = _Station(search, index, price, guide)
            station.keep(link.run_limits)
            chosen[index] = station.choices
        elif link.least_running:
            chosen[index] = _on_or_off(search, index)
    if (
        values := search.solve(
            progress, gap=0.002 if guide is None else 0.02, nodes=50 if guide is None else 1
        )
    ) is None:
        return None
    bounds = search.bounds()
    for index, steps in chosen.items():
        for step, choices in enumerate(steps):
            bounds[:, step, index] = choices[max(choices, key=lambda key: values[key])][2:]
    return bounds
