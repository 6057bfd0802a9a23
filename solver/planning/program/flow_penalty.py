"""A price on each flow's reach outside a range, which steers a plan toward few starts."""

from dataclasses import dataclass

import numpy as np

from solver.planning.engines.builder import extreme, nominal
from solver.planning.program.back_off import BackOff
from solver.planning.program.model import Model
from solver.planning.rule import Envelope
from solver.values.arrays import Floats


@dataclass(frozen=True, eq=False)
class TrustRegion:
    """A price on moving the base flows far from those of an earlier plan. (T, L) each."""

    flows: Floats  # m³/h
    leeway: Floats  # m³/h either way, which cost nothing
    price: float  # in the currency, for each m³/h beyond

    def paid(self, flows: Floats) -> float:
        return float(self.price * (np.abs(flows - self.flows) - self.leeway).clip(min=0).sum())

    def add_cost(self, model: Model) -> None:
        unit = model.scale.flow
        for place, flow in np.ndenumerate(model.flows):
            slack = model.slack(self.price * unit / model.scale.cost)
            for sign in (1, -1):
                bound = float(sign * self.flows[place] + self.leeway[place]) / unit
                model.builder.at_most({**nominal(int(flow), sign), slack: -1.0}, bound)


@dataclass(frozen=True, eq=False)
class FlowPenalty:
    """(T, L) each."""

    low: Floats  # m³/h
    high: Floats
    price: Floats  # in the currency, for each m³/h outside
    clearance: BackOff | None = None
    near: TrustRegion | None = None

    def excess(self, flows: Envelope) -> Floats:
        return np.maximum(self.low - flows.low, 0) + np.maximum(flows.high - self.high, 0)

    def paid(self, flows: Envelope) -> float:
        for_moving = self.near.paid(flows.nominal) if self.near else 0.0
        return float((self.price * self.excess(flows))[self.price > 0].sum()) + for_moving

    def add_cost(self, model: Model) -> None:
        """Where the range ends at the link's own other end, the excess needs no variable."""
        builder, unit = model.builder, model.scale.flow
        if self.near:
            self.near.add_cost(model)
        if self.clearance:
            self.clearance.add_rows(model)
        for step, index in np.argwhere(self.price > 0).tolist():
            curve, flow = model.curves.cheapest(step, index), int(model.flows[step, index])
            price = float(self.price[step, index]) * unit / model.scale.cost
            for sign, bound, own_end, other_end in (
                (1, float(self.high[step, index]), curve.high, curve.low),
                (-1, float(self.low[step, index]), curve.low, curve.high),
            ):
                reach = extreme(flow, sign, sign)
                if sign * bound <= sign * other_end:
                    builder.add_cost(reach, price, -sign * bound / unit)
                elif sign * bound < sign * own_end:
                    builder.at_most({**reach, model.slack(price): -1.0}, sign * bound / unit)
