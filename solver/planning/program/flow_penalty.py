"""Prices that steer a plan's flows: toward long runs, or toward an earlier plan."""

from dataclasses import dataclass, replace

import numpy as np

from solver.planning.engines.builder import extreme, nominal
from solver.planning.program.model import Model
from solver.planning.rule import Envelope
from solver.values.arrays import Floats

_HARD = 300.0


@dataclass(frozen=True, eq=False)
class TrustRegion:
    """A price on each base flow outside an interval. (T, L) m³/h each, and infinite for none."""

    low: Floats
    high: Floats
    price: float  # for each typical flow beyond, against costs near 1

    def as_hard(self) -> "TrustRegion":
        """At a price that no limit outweighs."""
        return replace(self, price=_HARD * self.price)

    def add_rows(self, model: Model) -> None:
        for step, index in np.argwhere(np.isfinite(self.low) | np.isfinite(self.high)).tolist():
            flow, slack = int(model.flows[step, index]), model.penalised(self.price)
            for sign, bound in ((-1, self.low[step, index]), (1, self.high[step, index])):
                if np.isfinite(bound):
                    terms = {**nominal(flow, sign), slack: -1.0}
                    model.builder.at_most(terms, sign * float(bound) / model.scale.flow)


@dataclass(frozen=True, eq=False)
class FlowPenalty:
    """A price on each flow's reach outside a range. (T, L) each."""

    low: Floats  # m³/h
    high: Floats
    price: Floats  # in the currency, for each m³/h outside

    def paid(self, flows: Envelope) -> float:
        excess = np.maximum(self.low - flows.low, 0) + np.maximum(flows.high - self.high, 0)
        return float((self.price * excess)[self.price > 0].sum())

    def add_rows(self, model: Model) -> None:
        """Where the range ends at the link's own other end, the excess needs no variable."""
        builder, unit = model.builder, model.scale.flow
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
