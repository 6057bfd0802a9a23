"""The power that links draw: the objective, and the limits of shared supplies."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.planning.curves import Curve, Curves
from solver.planning.engines.builder import Builder, Terms, extreme, nominal
from solver.values.arrays import Floats, Ints

Rules = dict[int, float]  # a coefficient per rule


class Affine(NamedTuple):
    terms: Terms
    constant: float


@dataclass(frozen=True)
class Scale:
    """The units of the program, in which its numbers are near 1."""

    flow: float  # m³/h
    volume: float  # m³
    power: float  # kW
    cost: float

    @staticmethod
    def of(curves: Curves) -> "Scale":
        case = curves.case
        energies = [
            link.power.sum() / link.flow.sum() if len(link.flow) else link.energy
            for link in case.links
        ]
        flow, hours = case.typical_flow, case.timeline.hours
        power = flow * (max(energies) or 1.0)
        price = float(np.abs(case.link_prices).mean()) or 1.0
        water = float(case.water_prices.max())
        return Scale(flow, flow * hours, power, (power * price + flow * water) * hours)


class PowerModel:
    def __init__(
        self, builder: Builder, curves: Curves, scale: Scale, flows: Ints, visible: Ints
    ) -> None:
        """`flows` holds the quantity of each (step, link), `visible` the factors it may use."""
        self._builder, self._curves, self._scale = builder, curves, scale
        self._flows, self._visible = flows, visible
        self.peaks: dict[tuple[int, int], int] = {}  # (step, link) on a shared supply: its key
        self.unpriced: dict[tuple[int, int], float] = {}  # the negative prices that count as 0

    def _weights(self) -> Floats:
        """(T, L): the cost of a unit of power. A negative price counts as zero where a link
        keeps to the lower side of its hull, and that is bent: its cost would not be convex."""
        case, scale = self._curves.case, self._scale
        weights = case.link_prices * case.timeline.durations * scale.power / scale.cost
        for step, index in np.argwhere(weights < 0).tolist():
            if not self._curves.is_upper(step, index) and len(self._lower(step, index).lines) > 1:
                self.unpriced[step, index], weights[step, index] = float(weights[step, index]), 0.0
        return weights

    def _water(self) -> Rules:
        """What each flow's water costs."""
        case, scale = self._curves.case, self._scale
        prices = case.water_prices * case.timeline.durations * scale.flow / scale.cost
        cost: Rules = {}
        for step, index in np.argwhere(prices).tolist():
            flow = int(self._flows[step, index])
            cost[flow] = cost.get(flow, 0.0) + float(prices[step, index])
        return cost

    def _places(self, weights: Floats) -> list[list[int]]:
        """Each step and link whose power matters: it has a price, or shares a tight supply."""
        places: list[list[int]] = np.argwhere((weights != 0) | self._curves.shared).tolist()
        return places

    def _lower(self, step: int, index: int) -> Curve:
        curve = self._curves.side(step, index)
        return curve.in_range if self._curves.case.is_bounded(step, index) else curve

    def _sides(self, step: int, index: int, weight: float) -> list[tuple[Curve, int]]:
        """The sides of the hull that can bind: +1 holds the power up, −1 holds it down."""
        if weight >= 0 or not self._curves.is_upper(step, index):
            return [(self._lower(step, index), 1)]
        lower = [(self._curves.side(step, index), 1)]
        upper = [(self._curves.side(step, index, upper=True), -1)]
        flat = len(lower[0][0].lines) == len(upper[0][0].lines) == 1
        return upper + lower if self._curves.shared[step, index] and not flat else upper

    def _lines(self, curve: Curve) -> list[tuple[float, float]]:
        scale = self._scale
        return [(a * scale.flow / scale.power, b / scale.power) for a, b in curve.lines]

    def _bound_peak(self, step: int, index: int, power: Affine) -> None:
        """On a shared supply: power ≤ the link's peak in that step."""
        if not self._curves.shared[step, index]:
            return
        if (step, index) not in self.peaks:
            self.peaks[step, index] = self._builder.extra()
        terms = {**power.terms, self.peaks[step, index]: -1.0}
        self._builder.at_most(terms, -power.constant)

    def _power_at_end(self, flow: int, end: int, sides: list[tuple[Curve, int]]) -> Affine:
        """The power at the upper (+1) or lower (−1) end of a flow's reach.

        On a straight hull it follows from the flow. Otherwise it is a variable that each of the
        hull's segments bounds.
        """
        lines = [(line, sign) for curve, sign in sides for line in self._lines(curve)]
        if len(lines) == 1:
            (slope, intercept), _ = lines[0]
            return Affine(extreme(flow, end, slope), intercept)
        power = self._builder.extra()
        for (slope, intercept), sign in lines:
            terms = {**extreme(flow, end, sign * slope), power: -sign}
            self._builder.at_most(terms, -sign * intercept)
        return Affine({power: 1.0}, 0.0)

    def add_expected_cost(self, priced: bool) -> None:
        """Σ price × (power at the flow's lower end + power at its upper end) / 2.

        A link's mix of states runs straight from one end of its reach to the other, so its mean
        power is their middle. Unless `priced`, only the peaks are written.
        """
        weights = self._weights() if priced else np.zeros(self._flows.shape)
        for flow, price in self._water().items() if priced else ():
            self._builder.add_cost(nominal(flow, price))
        for step, index in self._places(weights):
            weight = float(weights[step, index])
            sides = self._sides(step, index, weight)
            ends = (1, -1) if self._visible[step, index] else (1,)
            for end in ends:
                power = self._power_at_end(int(self._flows[step, index]), end, sides)
                self._builder.add_cost(power.terms, weight / len(ends), power.constant)
                self._bound_peak(step, index, power)

    def _power_by_state(self, step: int, index: int, weight: float) -> tuple[Rules, float]:
        """The power as a sum of rules and a constant (Eq. 9).

        Each inner corner of the hull gets a rule for its share of the step. The shares of the
        first and the last corner then follow from the flow, and must not be negative. The power
        is that of the chord between those two, plus each inner corner's height above the chord.
        """
        builder, flow = self._builder, int(self._flows[step, index])
        sides = [curve for curve, _ in self._sides(step, index, weight)]
        if all(len(curve.lines) == 1 for curve in sides):
            slope, intercept = self._lines(sides[0])[0]
            return {flow: slope}, intercept

        points = np.vstack([np.column_stack([curve.flow, curve.power]) for curve in sides])
        corners = np.unique(points, axis=0) / [self._scale.flow, self._scale.power]
        (first_flow, first_power), *inner, (last_flow, last_power) = corners
        span = last_flow - first_flow
        slope = (last_power - first_power) / span
        power, last_share, first_share = {flow: slope}, {flow: 1 / span}, {flow: -1 / span}
        for corner_flow, corner_power in inner:
            share = builder.rule(int(self._visible[step, index]))
            builder.between(share, 0.0, np.inf)
            along = (corner_flow - first_flow) / span
            last_share[share], first_share[share] = -along, along - 1
            power[share] = corner_power - first_power - slope * along * span
        builder.between(builder.quantity(last_share, -first_flow / span), 0.0, np.inf)
        builder.between(builder.quantity(first_share, 1 + first_flow / span), 0.0, np.inf)
        return power, first_power - slope * first_flow

    def add_worst_cost(self, priced: bool) -> None:
        """The highest cost over the set (Eq. 13), which needs a rule per state."""
        weights = self._weights()
        total, constant = self._water(), 0.0
        for step, index in self._places(weights):
            weight = float(weights[step, index])
            rules, offset = self._power_by_state(step, index, weight)
            for rule, coefficient in rules.items():
                total[rule] = total.get(rule, 0.0) + weight * coefficient
            constant += weight * offset
            if self._curves.shared[step, index]:
                power = self._builder.quantity(rules, offset)
                self._bound_peak(step, index, Affine(extreme(power, 1), 0.0))
        if priced:
            self._builder.add_cost(extreme(self._builder.quantity(total, constant), 1))
