"""How a link delivers a flow in one step: the mix of states, and the power that it draws.

Only the corners of the convex hull of (flow, power) matter: its lower side at a positive price,
and its upper side at a negative one.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.case.model import Case
from solver.case.parts import Link
from solver.case.tables.run_limits import OFF
from solver.values.arrays import Floats, Ints, Mask

ROUNDING = 1e-9
_RUNNING = 1e-6  # of a step
_HUGE_FLOW = 1e7  # m³/h: stands in for the range of a pump without a Max flow


@dataclass(frozen=True, eq=False)
class Curve:
    """Piecewise linear through its knots, and straight on past the last."""

    flow: Floats  # (knots,) m³/h, rising; always two or more
    power: Floats  # (knots,) kW
    mix: Floats  # (knots, S) each state's share of the step
    low: float  # m³/h, the range that may be used
    high: float

    def locate(self, flow: Floats | float) -> tuple[Ints, Floats]:
        """The knot below each flow, and the share of the way to the next."""
        knot = np.searchsorted(self.flow[1:-1], flow, side="right")
        return np.asarray(knot), (flow - self.flow[knot]) / self.gaps[knot]

    def power_at(self, flow: Floats | float) -> Floats:
        knot, share = self.locate(flow)
        return np.asarray(self.power[knot] + share * (self.power[knot + 1] - self.power[knot]))

    def mix_at(self, flow: Floats | float) -> Floats:
        knot, share = self.locate(flow)
        share = np.asarray(share)[..., None]
        return np.asarray((1 - share) * self.mix[knot] + share * self.mix[knot + 1])

    @cached_property
    def gaps(self) -> Floats:
        return np.diff(self.flow)

    @cached_property
    def lines(self) -> list[tuple[float, float]]:
        """The slope and intercept of each distinct segment."""
        slopes = np.diff(self.power) / self.gaps
        bends = np.append(True, np.abs(np.diff(slopes)) > ROUNDING)
        intercepts = self.power[:-1] - slopes * self.flow[:-1]
        return list(zip(slopes[bends].tolist(), intercepts[bends].tolist(), strict=True))

    @cached_property
    def caps(self) -> Floats:
        """The flows up to which a station needs no higher state."""
        return np.unique(np.append(self.flow, self.high).clip(self.low, self.high))

    @cached_property
    def between_corners(self) -> tuple[float, float]:
        """The flows of the corners next below its range and next above it."""
        below = self.flow[self.flow <= self.low + ROUNDING]
        above = self.flow[self.flow >= self.high - ROUNDING]
        return float(below.max(initial=self.flow[0])), float(above.min(initial=self.flow[-1]))

    @cached_property
    def in_range(self) -> "Curve":
        """Without the segments that lie outside its range."""
        first = int(self.locate(self.low + ROUNDING)[0])
        knots = slice(first, max(int(self.locate(self.high - ROUNDING)[0]), first) + 2)
        return Curve(self.flow[knots], self.power[knots], self.mix[knots], self.low, self.high)

    def most_power(self, low: float, high: float) -> float:
        if np.isinf(high):
            return np.inf if self.power.any() else 0.0
        return float(self.power_at(np.clip(np.append(self.flow, high), low, high)).max())


def states_on(curve: Curve) -> set[int]:
    """The states that a step's hull has, whatever range is used of it."""
    return {OFF, *np.flatnonzero(curve.mix.any(axis=0)).tolist()}


def highest_power(link: Link, curve: Curve, flow: Floats | float) -> Floats:
    """kW that a meter sees: a running state's whole power, however short its run."""
    if not link.is_station:
        return curve.power_at(np.minimum(flow, _HUGE_FLOW))
    return np.asarray(((curve.mix_at(flow) > _RUNNING) * link.power).max(axis=-1))


def highest_in_range(link: Link, curve: Curve) -> float:
    """Within a segment both of its states run, so its corners and the range's ends tell all."""
    return float(highest_power(link, curve, curve.caps).max())


def _side(flow: Floats, power: Floats, upper: bool) -> list[int]:
    """Indices of one side of the hull. Points on an edge stay: nearer states mean fewer starts."""
    height = -power if upper else power
    chain: list[int] = []
    for point in np.lexsort((height, flow)).tolist():
        if chain and flow[point] - flow[chain[-1]] <= ROUNDING:
            continue
        while len(chain) > 1:
            a, b = chain[-2:]
            share = (flow[b] - flow[a]) / (flow[point] - flow[a])
            if height[b] <= height[a] + share * (height[point] - height[a]) + ROUNDING:
                break
            chain.pop()
        chain.append(point)
    return chain


def _through(link: Link, mixes: Floats, low: float, high: float, upper: bool) -> Curve:
    flow, power = mixes @ link.flow, mixes @ link.power
    knots = _side(flow, power, upper)
    low, high = max(low, flow[knots[0]]), min(high, flow[knots[-1]])
    if len(knots) == 1:  # no choice at all: a level curve that is used at its first knot only
        return Curve(flow[knots] + [0, 1], power[knots * 2], mixes[knots * 2], high, high)
    return Curve(flow[knots], power[knots], mixes[knots], min(low, high), high)


def rounding_interval(shortest: float) -> float:
    """The widest hole among the shares that a minimum run allows; both in shares of a step."""
    return shortest if shortest <= 0.5 else 1.0


def round_share(share: Floats, shortest: float, threshold: float = 0.5) -> Floats:
    """Round short runs and rests away: up where `threshold` of the hole is reached, else down."""
    hole = rounding_interval(shortest)
    first = np.where(share >= hole * threshold - ROUNDING, hole, 0.0)
    last = np.where(share >= 1 - hole + hole * threshold - ROUNDING, 1.0, 1 - hole)
    return np.where(share < hole, first, np.where(share > 1 - hole, last, share))


def round_flow(curve: Curve, flow: Floats, shortest: float, threshold: float = 0.5) -> Floats:
    knot, share = curve.locate(flow)
    return curve.flow[knot] + curve.gaps[knot] * round_share(share, shortest, threshold)


def _attainable(curve: Curve, shortest: float, low: float, high: float) -> Curve:
    """Narrow the range to ends that the minimum run can deliver, so rounding stays inside it."""
    low = float(round_flow(curve, np.array(low), shortest, 1e-6))
    high = float(round_flow(curve, np.array(high), shortest, 1 - 1e-6))
    return replace(curve, low=low, high=high)


def _bounded(curve: Curve, case: Case, step: int, index: int) -> Curve:
    """Within the plan's own range, as far as an outage since then leaves that possible."""
    if case.bounds is None:
        return curve
    low, high = case.bounds[:, step, index].clip(curve.low, curve.high).tolist()
    return replace(curve, low=low, high=high)


def _hull(case: Case, index: int, step: int, upper: bool) -> Curve:
    link = case.links[index]
    low, high = float(link.low[step]), float(link.high[step])
    states = len(link.flow)
    if not states or high == 0:
        ends = np.array([0.0, 1.0])
        return Curve(ends, ends * link.energy, np.zeros((2, states)), low, high)
    mixes = np.eye(states)[link.allowed[step]]
    if link.is_station:
        forced = link.forced[step]
        mixes = forced + (1 - forced.sum()) * np.vstack([np.zeros(states), mixes])
    return _through(link, mixes, low, high, upper)


def _crossings(curve: Curve, power: float) -> Floats:
    """The mixes at which a curve passes through a power."""
    above = curve.power > power
    knots = np.flatnonzero(above[:-1] != above[1:])
    share = ((power - curve.power[knots]) / np.diff(curve.power)[knots])[:, None]
    return np.asarray((1 - share) * curve.mix[knots] + share * curve.mix[knots + 1])


class Curves:
    """Every link's hull in every step of a case."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self._known: dict[tuple[object, ...], Curve] = {}

    def side(self, step: int, index: int, upper: bool = False) -> Curve:
        link, shortest = self.case.links[index], self.case.shortest_run(step, index)
        limits = (link.allowed[step].tobytes(), link.forced[step].tobytes())
        bounds = None if self.case.bounds is None else self.case.bounds[:, step, index].tobytes()
        whole = (index, upper, link.low[step], link.high[step], limits)
        if whole not in self._known:
            self._known[whole] = _hull(self.case, index, step, upper)
        if (key := (whole, shortest, bounds)) not in self._known:
            curve = _bounded(self._known[whole], self.case, step, index)
            if shortest and link.high[step] > 0:
                curve = _attainable(curve, shortest, curve.low, curve.high)
            self._known[key] = curve
        return self._known[key]

    def most_power(self, step: int, index: int) -> float:
        upper = self.case.link_prices[step, index] < 0 and not self.case.links[index].run_limits
        curve = self.side(step, index, bool(upper))
        return curve.most_power(curve.low, curve.high)

    @cached_property
    def shared(self) -> Mask:
        """(T, L): where the link's supply cannot carry all of its links at full power."""
        case = self.case
        shared = np.zeros((case.steps, len(case.links)), dtype=bool)
        for number, supply in enumerate(case.supplies):
            members = case.members(number)
            for step in np.flatnonzero(np.isfinite(supply.limit)).tolist():
                most = sum(self.most_power(step, index) for index in members)
                shared[step, members] = most > supply.limit[step] + ROUNDING
        return shared

    def is_upper(self, step: int, index: int) -> bool:
        """More power pays. Limits on runs, or a minimum run on a supply, keep to plain states."""
        link = self.case.links[index]
        plain = link.run_limits or (link.rounded_run and self.shared[step, index])
        return bool(self.case.link_prices[step, index] < 0 and not plain)

    def cheapest(self, step: int, index: int, allowance: float = np.inf) -> Curve:
        """The cheapest way to deliver each flow within an allowance of power (kW)."""
        link, upper = self.case.links[index], self.is_upper(step, index)
        curve = self.side(step, index, upper)
        if np.isinf(allowance) or curve.most_power(curve.low, curve.high) <= allowance:
            return curve
        if not len(link.flow):
            return replace(curve, high=max(curve.low, allowance / link.energy))
        sides = [self.side(step, index, side) for side in {False, upper}]
        allowance = max(allowance, sides[0].power.min())
        mixes = [m for s in sides for m in (s.mix[s.power <= allowance], _crossings(s, allowance))]
        within = _through(link, np.vstack(mixes), curve.low, curve.high, upper)
        if not link.rounded_run:
            return within
        return _attainable(curve, self.case.shortest_run(step, index), within.low, within.high)
