"""The decision rule in the operator's terms, and what follows from it over the whole set."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from solver.case.model import Case
from solver.planning.curves import Curve, Curves
from solver.uncertainty.factors import demand_root, protects, radius
from solver.values.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Envelope:
    low: Floats
    nominal: Floats
    high: Floats


def known_readings(case: Case) -> Mask:
    """(T, L, T): whether a link's flow in a step may use the reading of a step (Eq. 28, 29)."""
    decided = np.stack([link.period for link in case.links], axis=1)
    known = np.arange(case.steps) < decided[..., None] - case.settings.delay
    return np.asarray(known & (case.settings.method == "adjustable"))


@dataclass(frozen=True, eq=False)
class Rule:
    """flow = base + Σ gain × (reading − forecast) (Eq. 10)."""

    case: Case
    base: Floats  # (T, L) m³/h
    gain: Floats  # (T, L, T, Z): step decided, link, step read, zone
    allowance: Floats  # (T, L) kW of a shared supply that the link may draw; else infinite
    recovery: Floats  # (T, K) m³ by which a tank that started outside its limits may still be
    cost: float  # the value of the objective
    engine: str
    seconds: float = 0.0

    def __getstate__(self) -> dict[str, object]:
        """Leave the cached arrays behind when the rule travels between processes."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def hulls(self) -> Curves:
        return Curves(self.case)

    @cached_property
    def curves(self) -> list[list[Curve]]:
        """[step][link]: how each flow is delivered, and the range that it is clipped to."""
        return [
            [self.hulls.cheapest(step, index, power) for index, power in enumerate(powers)]
            for step, powers in enumerate(self.allowance.tolist())
        ]

    @cached_property
    def ranges(self) -> tuple[Floats, Floats]:
        """(T, L) each, m³/h."""
        ends = np.array([[(curve.low, curve.high) for curve in step] for step in self.curves])
        return ends[..., 0], ends[..., 1]

    @cached_property
    def _root(self) -> Floats:
        """(T·Z, F): Ωδ, or no columns at all for a plan that trusts the forecast."""
        if not protects(self.case):
            return np.zeros((self.case.demand.size, 0))
        return self.case.settings.omega * demand_root(self.case)

    @cached_property
    def response(self) -> Floats:
        """(T, L, F) m³/h: each flow's row over the unit set."""
        shape = (*self.base.shape, self._root.shape[1])
        if not self.gain.any():
            return np.zeros(shape)
        return (self.gain.reshape(self.base.size, -1) @ self._root).reshape(shape)

    def spread(self, nominal: Floats, rows: Floats, margin: Floats | float = 0.0) -> Envelope:
        reach = radius(rows, self.case.settings.uncertainty_set) + margin
        return Envelope(nominal - reach, nominal, nominal + reach)

    @cached_property
    def flows(self) -> Envelope:
        """(T, L) m³/h."""
        return self.spread(self.base, self.response)

    @cached_property
    def volume_rows(self) -> Floats:
        """(T, K, F) m³: each tank's row over the unit set."""
        case = self.case
        demand = self._root.reshape(*case.demand.shape, self._root.shape[1])
        net = case.incidence.T @ self.response - case.zone_incidence.T @ demand
        return case.timeline.hours * np.cumsum(net, axis=0)

    @cached_property
    def volumes(self) -> Envelope:
        """(T, K) m³ at the end of each step, with what minimum runs may owe."""
        nominal = self.case.volumes(self.base, self.case.demand)
        return self.spread(nominal, self.volume_rows, self.hulls.tank_margin)

    def power(self, flow: Floats) -> Floats:
        """(…, T, L) kW for flows of the same shape."""
        power = np.empty_like(flow)
        for step, curves in enumerate(self.curves):
            for index, curve in enumerate(curves):
                power[..., step, index] = curve.power_at(flow[..., step, index])
        return power

    @cached_property
    def _costs(self) -> Envelope:
        """The cost when each link's mix runs straight from one end of its reach to the other."""
        flows, weights = self.flows, self.case.link_prices * self.case.timeline.hours
        low, high = self.power(np.stack([flows.low, flows.high]))
        slope = (high - low) / np.maximum(flows.high - flows.low, 1e-9)
        row = np.tensordot(weights * slope, self.response, axes=2)
        return self.spread(np.asarray((weights * (low + high) / 2).sum()), row)

    @property
    def expected_cost(self) -> float:
        return float(self._costs.nominal)

    @property
    def worst_cost(self) -> float:
        worst = float(self._costs.high)
        return min(worst, self.cost) if self.case.settings.objective == "worst-case" else worst
