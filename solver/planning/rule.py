"""The decision rule in the operator's terms, and what follows from it over the whole set."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solver.case import coupling
from solver.case.model import Case
from solver.planning.curves import Curve, Curves, highest_in_range, highest_power, round_flow
from solver.planning.metered_power import planned_peak
from solver.planning.rounding import most_owed
from solver.uncertainty.errors import Errors, independent_errors, planned_errors, revealed_errors
from solver.uncertainty.factors import protects, radius
from solver.values.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Envelope:
    low: Floats
    nominal: Floats
    high: Floats


class Limit(NamedTuple):
    """One limit that a relaxation may loosen. Its family says what the kind and the item are."""

    kind: str
    item: int
    step: int


class Breach(NamedTuple):
    """A limit that a plan of least violation violates."""

    limit: Limit
    amount: float  # at most, over the set, in the limit's own unit


def known_readings(case: Case) -> Mask:
    """(T, L, T): whether a link's flow in a step may use the reading of a step (Eq. 28, 29)."""
    decided = np.stack([link.period for link in case.links], axis=1)
    known = np.arange(case.steps) < decided[..., None] - case.settings.delay
    return np.asarray(known & (case.settings.method == "adjustable"))


@dataclass(frozen=True, eq=False)
class Rule:
    """flow = base + Σ gain × (reading − planned reading) (Eq. 10).

    A reading is a zone's mean demand in a step (m³/h), or a tank's volume at its end (m³).
    """

    case: Case
    base: Floats  # (T, L) m³/h
    gain: Floats  # (T, L, T, R): step decided, link, step read, zone or tank
    allowance: Floats  # (T, L) kW of a shared supply that the link may draw; else infinite
    recovery: Floats  # (T, K) m³ by which a tank that started outside its limits may still be
    cost: float  # the value of the objective
    engine: str
    seconds: float = 0.0
    reference: Floats | None = None  # (T, L) m³/h that pump errors scale with; else the base flows
    breaches: tuple[Breach, ...] = ()  # none in a plan that keeps every limit
    cautions: tuple[str, ...] = ()  # how it failed its replay in EPANET
    gave_up: bool = False  # it has breaches, but there may be a plan without
    deterministic_cost: float | None = None  # where its search in EPANET has found that on the way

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
    def opposed_valves(self) -> list[tuple[int, int]]:
        return coupling.opposed_valves(self.case)

    @cached_property
    def feeders(self) -> list[coupling.Feeder]:
        return coupling.feeders(self.case)

    @property
    def reads(self) -> list[str]:
        """The zones or tanks that the rule reads, in the order of `gain`."""
        return self.case.read_names

    @property
    def relaxed(self) -> bool:
        """Whether this is a plan of least violation, which does not keep every limit."""
        return bool(self.breaches)

    def violation_sizes(self, kind: str, items: int) -> Floats:
        """(T, items): how far the limits of one kind are violated."""
        amounts = np.zeros((self.case.steps, items))
        for limit, amount in self.breaches:
            if limit.kind == kind:
                amounts[limit.step, limit.item] = amount
        return amounts

    @property
    def reference_flows(self) -> Floats:
        return self.base if self.reference is None else self.reference

    @cached_property
    def planned_volumes(self) -> Floats:
        """(T, K) m³ at the end of each step."""
        return self.case.balance.volumes(self.base, self.case.demand)

    @property
    def planned_readings(self) -> Floats:
        """(T, R): the readings at which every flow is its base flow."""
        case = self.case
        return self.planned_volumes[:, case.reads] if case.reads_levels else case.demand

    def close_loop(self, errors: Errors) -> tuple[Floats, Floats]:
        """How flows (T, L, F) and volumes (T, K, F) move with each factor, by the gains alone."""
        case, count = self.case, errors.drawn.shape[2]
        flows, volumes = np.zeros((*self.base.shape, count)), np.zeros(errors.drawn.shape)
        read = errors.shown.copy()
        pumped: Floats = np.zeros((len(case.tanks), count))
        unpumped = case.balance.errors(draw=errors.drawn)
        for step in range(case.steps):
            if (gain := self.gain[step]).any():
                flows[step] = np.tensordot(gain, read, axes=2)
            pumped = case.balance.advance_errors(step, pumped, flows[step])
            volumes[step] = pumped + unpumped[step]
            if case.reads_levels:
                read[step] += pumped[case.reads]
        return flows, volumes

    @cached_property
    def _rows(self) -> tuple[Floats, Floats]:
        """Flows and volumes per factor. Any factors give the same ellipsoid: use the plainest."""
        case = self.case
        plain = protects(case) and case.settings.uncertainty_set == "ellipsoid"
        errors = (independent_errors if plain else planned_errors)(case, self.reference_flows)
        flows, volumes = self.close_loop(errors)
        return case.settings.omega * flows, case.settings.omega * volumes

    @property
    def response(self) -> Floats:
        """(T, L, F) m³/h: each flow's row over the unit set."""
        return self._rows[0]

    @cached_property
    def revealed(self) -> Errors:
        """The errors in the order in which a day's readings reveal them."""
        return revealed_errors(self.case, self.reference_flows)

    @cached_property
    def revealed_volume_rows(self) -> Floats:
        """(T, K, F) m³: how each tank moves with each of those."""
        return self.close_loop(self.revealed)[1]

    def spread(self, nominal: Floats, rows: Floats, margin: Floats | float = 0.0) -> Envelope:
        reach = radius(rows, self.case.settings.uncertainty_set) + margin
        return Envelope(nominal - reach, nominal, nominal + reach)

    @cached_property
    def flows(self) -> Envelope:
        """(T, L) m³/h."""
        return self.spread(self.base, self.response)

    def _is_rounded(self, index: int) -> bool:
        """Whether a minimum run can ever change one of a link's flows."""
        case, flows = self.case, self.base[:, index]
        if not case.links[index].rounded_run:
            return False
        rounded = [
            round_flow(curves[index], flows[step], case.shortest_run(step, index))
            for step, curves in enumerate(self.curves)
        ]
        return bool(self.gain[:, index].any()) or not np.allclose(
            rounded, flows, 0, 1e-7 * case.typical_flow
        )

    @cached_property
    def volumes(self) -> Envelope:
        """(T, K) m³ at the end of each step, with what minimum runs may owe."""
        owed = most_owed(self.hulls) * [self._is_rounded(i) for i in range(len(self.case.links))]
        reach = self.spread(self.planned_volumes, self._rows[1], self.case.balance.reach(owed))
        return replace(reach, high=np.minimum(reach.high, self.case.brims))

    def power(self, flow: Floats) -> Floats:
        """(…, T, L) kW for flows of the same shape."""
        power = np.empty_like(flow)
        for step, curves in enumerate(self.curves):
            for index, curve in enumerate(curves):
                power[..., step, index] = curve.power_at(flow[..., step, index])
        return power

    def highest_power(self, flow: Floats) -> Floats:
        """(…, T, L) kW that a meter sees in each step, for flows of the same shape."""
        power = np.empty_like(flow)
        for step, curves in enumerate(self.curves):
            for index, (link, curve) in enumerate(zip(self.case.links, curves, strict=True)):
                power[..., step, index] = highest_power(link, curve, flow[..., step, index])
        return power

    @cached_property
    def most_power(self) -> Floats:
        """(T, L) kW: the same, over the whole range that each flow is clipped to."""
        return np.array([list(map(highest_in_range, self.case.links, c)) for c in self.curves])

    @cached_property
    def peaks(self) -> list[float]:
        """kW by demand charge: what no setpoint exceeds, in its window or within the clearance."""
        return [planned_peak(self.case, self.curves, charge) for charge in self.case.charges]

    @property
    def demand_cost(self) -> float:
        pairs = zip(self.case.charges, self.peaks, strict=True)
        return sum((float(charge.cost(peak)) for charge, peak in pairs), 0.0)

    @property
    def water_cost(self) -> float:
        return float(
            (self.base * self.case.timeline.durations).sum(axis=0) @ self.case.water_prices
        )

    @property
    def energy_cost(self) -> float:
        return self.expected_cost - self.water_cost - self.demand_cost

    @cached_property
    def _costs(self) -> Envelope:
        """The cost when each link's mix runs straight from one end of its reach to the other."""
        flows, hours = self.flows, self.case.timeline.durations
        weights, (low, high) = (
            self.case.link_prices * hours,
            self.power(np.stack([flows.low, flows.high])),
        )
        slope = (high - low) / np.maximum(flows.high - flows.low, 1e-9)
        row = np.tensordot(weights * slope + self.case.water_prices * hours, self.response, axes=2)
        energy = (weights * (low + high) / 2).sum() + self.case.other_cost
        return self.spread(np.asarray(energy + self.water_cost + self.demand_cost), row)

    @property
    def expected_cost(self) -> float:
        return float(self._costs.nominal)

    @property
    def worst_cost(self) -> float:
        worst = float(self._costs.high)
        return min(worst, self.cost) if self.case.settings.objective == "worst-case" else worst
