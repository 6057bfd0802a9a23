"""The case as a robust program: one function per family of constraints."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from solver.case.model import Case
from solver.planning.curves import Curves
from solver.planning.engines.builder import Builder, Built, Terms, extra_place, extreme
from solver.planning.engines.program import Program, Solution
from solver.planning.power import PowerModel, Scale
from solver.uncertainty.factors import Factors
from solver.values.arrays import Floats, Ints

Kind = Literal["low", "high", "final", "min volume", "max volume", "supply", "under", "over"]


class Limit(NamedTuple):
    """One limit that a relaxation may loosen. The item is a tank, a link or a supply."""

    kind: Kind
    item: int
    step: int


# For a limit: the penalty on its own excess, and on the largest excess of its kind and item.
Penalty = Callable[[Limit], tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Schedule:
    """A solution in the case's units, still in terms of factors."""

    flow: Floats  # (T, L) m³/h
    response: Floats  # (T, L, F) m³/h per unit of each factor, in the order they were given
    peak: Floats  # (T, L) kW set aside on a shared supply; infinite elsewhere
    excess: dict[Limit, float]  # m³ or kW, in a relaxation
    cost: float
    engine: str


class Formulation:
    """With a `penalty` the program is a relaxation: it minimises excess over limits, and cost
    only if `priced`. With `steady`, it also counts each tank's distance from where it began."""

    def __init__(
        self,
        case: Case,
        factors: Factors,
        recovery: Floats | None = None,
        penalty: Penalty | None = None,
        priced: bool = False,
        steady: bool = False,
    ) -> None:
        self.case, self.curves, self._penalty = case, Curves(case), penalty
        self.scale = Scale.of(self.curves)
        self._order = np.argsort(factors.first_step, kind="stable")
        self._builder = Builder(len(self._order), case.settings.uncertainty_set)
        self.slacks: dict[Limit, int] = {}
        self._worst: dict[tuple[Kind, int], int] = {}
        self.limit_rows: dict[Limit, int] = {}
        known = np.searchsorted(factors.first_step[self._order], np.arange(case.steps), "right")
        self.flows, visible = self._add_flows(known)
        self._add_tanks(factors.loading[..., self._order], recovery, steady)
        self._add_quotas()
        self._power = PowerModel(self._builder, self.curves, self.scale, self.flows, visible)
        if case.settings.objective == "worst-case" and visible.any():
            self._power.add_worst_cost(priced or penalty is None)
        else:
            self._power.add_expected_cost(priced or penalty is None)
        self._add_supplies()
        self.built: Built = self._builder.finish()

    @property
    def program(self) -> Program:
        return self.built.program

    def _add_limit(self, limit: Limit, terms: Terms, bound: float) -> None:
        builder = self._builder
        if self._penalty is not None:
            own, shared = self._penalty(limit)
            slack = self.slacks[limit] = builder.extra()
            builder.at_most({slack: -1.0}, 0.0)
            builder.add_cost({slack: own})
            if shared:
                if limit[:2] not in self._worst:
                    self._worst[limit[:2]] = builder.extra()
                    builder.add_cost({self._worst[limit[:2]]: shared})
                builder.at_most({slack: 1.0, self._worst[limit[:2]]: -1.0}, 0.0)
            terms = {**terms, slack: -1.0}
        self.limit_rows[limit] = builder.at_most(terms, bound)

    def _keep(self, quantity: int, low: dict[Limit, float], high: dict[Limit, float]) -> None:
        """low ≤ nominal − Ω‖row‖ and nominal + Ω‖row‖ ≤ high, in m³."""
        for sign, bounds in ((-1, low), (1, high)):
            for limit, bound in bounds.items():
                if np.isfinite(bound):
                    terms = extreme(quantity, sign, sign)
                    self._add_limit(limit, terms, sign * bound / self.scale.volume)
        if self._penalty is None and max(low.values()) == min(high.values()):
            self._builder.pin(quantity, max(low.values()) / self.scale.volume)

    def _add_flows(self, known: Ints) -> tuple[Ints, Ints]:
        """A rule per link and step (Eq. 10), or per held period (Eq. 29), within its range."""
        case, unit = self.case, self.scale.flow
        flows, visible = np.zeros((2, case.steps, len(case.links)), dtype=int)
        for index, link in enumerate(case.links):
            rules: dict[tuple[int, bool], int] = {}
            for step, first in enumerate(link.period.tolist()):
                curve = self.curves.cheapest(step, index)
                visible[step, index] = known[first] if curve.high > curve.low else 0
                period = (first, curve.high > 0)
                if period not in rules:
                    rules[period] = self._builder.rule(int(visible[step, index]))
                    self._builder.between(rules[period], curve.low / unit, curve.high / unit)
                flows[step, index] = rules[period]
        return flows, visible

    def _add_tanks(self, loading: Floats, recovery: Floats | None, steady: bool) -> None:
        """The mass balance (Eq. 6–8): each step's change in volume continues the one before."""
        case, margin = self.case, self.curves.tank_margin
        low, high = case.limits(recovery)
        low, high = low + margin - case.initial, high - margin - case.initial
        final = case.final + margin[-1] - case.initial
        drawn = np.cumsum(case.demand @ case.zone_incidence, axis=0) / self.scale.flow
        exposure = np.cumsum(loading, axis=0) * (case.settings.omega / self.scale.flow)
        for tank, signs in enumerate(case.incidence.T):
            links = np.flatnonzero(signs)
            for step, flows in enumerate(self.flows[:, links].tolist()):
                change = self._builder.quantity(
                    dict(zip(flows, signs[links].tolist(), strict=True)),
                    offset=-drawn[step, tank],
                    loading=-exposure[step, tank],
                    continues=step > 0,
                )
                floors = {Limit("low", tank, step): low[step, tank]}
                if step == case.steps - 1 and case.final[tank] > case.low[step, tank]:
                    floors[Limit("final", tank, step)] = final[tank]
                self._keep(change, floors, {Limit("high", tank, step): high[step, tank]})
                if steady:
                    self._keep(
                        change, {Limit("under", tank, step): 0}, {Limit("over", tank, step): 0}
                    )

    def _add_quotas(self) -> None:
        """The least and the greatest volume of a pump over the plan (Eq. 30)."""
        last = self.case.steps - 1
        for index, link in enumerate(self.case.links):
            if link.has_quota:
                rules, steps = np.unique(self.flows[:, index], return_counts=True)
                self._keep(
                    self._builder.quantity(dict(zip(rules.tolist(), steps.tolist(), strict=True))),
                    {Limit("min volume", index, last): link.min_volume or -np.inf},
                    {Limit("max volume", index, last): link.max_volume},
                )

    def _add_supplies(self) -> None:
        """The sum of each link's own worst power stays within its supply (Eq. 31)."""
        for number, supply in enumerate(self.case.supplies):
            members = self.case.members(number)
            for step in np.flatnonzero(self.curves.shared[:, members[0]]).tolist():
                terms = {self._power.peaks[step, index]: 1.0 for index in members}
                bound = supply.limit[step] / self.scale.power
                self._add_limit(Limit("supply", number, step), terms, bound)

    def read(self, solution: Solution) -> Schedule:
        program, scale, flows = self.program, self.scale, self.flows.ravel()
        rules = program.rules[flows]
        flow = (rules @ solution.nominal + self.built.offset[flows]) * scale.flow
        response = np.empty((len(flows), len(self._order)))
        response[:, self._order] = rules @ solution.response + program.loading[flows]
        response *= scale.flow / (self.case.settings.omega or 1.0)
        peak = np.full(self.flows.shape, np.inf)
        for place, key in self._power.peaks.items():
            peak[place] = solution.extras[extra_place(key)] * scale.power
        excess = {
            limit: solution.extras[extra_place(key)]
            * (scale.power if limit.kind == "supply" else scale.volume)
            for limit, key in self.slacks.items()
        }
        return Schedule(
            flow=flow.reshape(self.flows.shape),
            response=response.reshape(*self.flows.shape, len(self._order)),
            peak=peak,
            excess=excess,
            cost=float(solution.objective * scale.cost),
            engine=solution.engine,
        )
