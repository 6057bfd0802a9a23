"""A price on each flow's reach outside a range, which steers a plan toward few starts."""

from dataclasses import dataclass

import numpy as np

from solver.planning.clearance import Clearance
from solver.planning.engines.builder import extreme
from solver.planning.model import Model
from solver.planning.rule import Envelope
from solver.values.arrays import Floats


@dataclass(frozen=True, eq=False)
class Steering:
    """(T, L) each."""

    low: Floats  # m³/h
    high: Floats
    price: Floats  # in the currency, for each m³/h outside
    clearance: Clearance | None = None

    def excess(self, flows: Envelope) -> Floats:
        return np.maximum(self.low - flows.low, 0) + np.maximum(flows.high - self.high, 0)

    def paid(self, flows: Envelope) -> float:
        return float((self.price * self.excess(flows))[self.price > 0].sum())

    def add_cost(self, model: Model) -> None:
        """Where the range ends at the link's own other end, the excess needs no variable."""
        builder, unit = model.builder, model.scale.flow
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
