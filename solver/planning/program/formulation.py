"""The case as a robust program: the rows of every family of limits, and the cost."""

from collections.abc import Collection, Mapping, Sequence
from typing import Protocol

import numpy as np

from solver.case.model import Case
from solver.planning import limits
from solver.planning.engines.builder import extra_place
from solver.planning.engines.program import Program, Solution
from solver.planning.program.model import Model, Penalty, Schedule, hard_limits
from solver.planning.program.power import PowerModel
from solver.planning.rule import Limit
from solver.uncertainty.factors import Factors
from solver.values.arrays import Floats


class Steering(Protocol):
    """Rows or prices that steer a plan, beside the case's own limits."""

    def add_rows(self, model: Model) -> None: ...


class Formulation(Model):
    """Unless it is `priced`, it minimises only the penalties for limits that give."""

    def __init__(
        self,
        case: Case,
        factors: Factors,
        recovery: Floats | None = None,
        penalty: Penalty = hard_limits,
        priced: bool = True,
        steady: bool = False,
        steering: Sequence[Steering] = (),
        cyclic: Collection[int] = (),
        moved: Mapping[Limit, float] | None = None,
    ) -> None:
        super().__init__(case, factors, recovery, penalty, steady, priced, cyclic, moved or {})
        for family in limits.ON_WATER:
            family.add_rows(self)
        self._add_cost(priced)
        self.steering = steering
        for part in steering:
            part.add_rows(self)
        for family in limits.ON_POWER:
            family.add_rows(self)
        self.built = self.builder.finish()

    @property
    def program(self) -> Program:
        return self.built.program

    def _add_cost(self, priced: bool) -> None:
        power = PowerModel(self.builder, self.curves, self.scale, self.flows, self.visible)
        if self.case.settings.objective == "worst-case" and self.visible.any():
            power.add_worst_cost(priced)
        else:
            power.add_expected_cost(priced)
        self.peaks, self.unpriced = power.peaks, power.unpriced

    def read(self, solution: Solution) -> Schedule:
        program, scale, flows = self.program, self.scale, self.flows.ravel()
        rules = program.rules[flows]
        flow = (rules @ solution.nominal + self.built.offset[flows]) * scale.flow
        response = np.empty((len(flows), len(self.order)))
        response[:, self.order] = rules @ solution.response + program.loading[flows]
        response *= scale.flow / (self.case.settings.omega or 1.0)
        peak = np.full(self.flows.shape, np.inf)
        for place, key in self.peaks.items():
            peak[place] = solution.extras[extra_place(key)] * scale.power
        excess = {
            limit: solution.extras[extra_place(key)] * self.units[limit]
            for limit, key in self.slacks.items()
        }
        charged, penalty = (
            sum(solution.extras[extra_place(key)] * price for key, price in prices.items())
            for prices in (self.rises, self.penalties)
        )
        return Schedule(
            flow=flow.reshape(self.flows.shape),
            response=response.reshape(*self.flows.shape, len(self.order)),
            peak=peak,
            excess=excess,
            cost=float((solution.objective - charged - penalty) * scale.cost),
            penalty=float(penalty * scale.cost),
            engine=solution.engine,
        )
