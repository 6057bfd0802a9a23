"""A plan that reads nothing, as a mixed-integer program to which a search adds its choices."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solver.case.model import Case
from solver.planning.engines.builder import extra_place
from solver.planning.engines.mixed import MixedProgram
from solver.planning.program.formulation import Formulation
from solver.planning.program.model import Penalty, hard_limits
from solver.planning.program.problem import ProblemData
from solver.values.arrays import Floats


def _row(matrix: sparse.csr_array, number: int) -> dict[int, float]:
    entries = slice(*matrix.indptr[number : number + 2])
    return dict(zip(matrix.indices[entries].tolist(), matrix.data[entries].tolist(), strict=True))


class ForecastSearch(MixedProgram):
    def __init__(
        self, case: Case, problem: ProblemData, share: float = 1.0, penalty: Penalty = hard_limits
    ) -> None:
        """It keeps that `share` of the margins which a static plan needs."""
        super().__init__()
        never = np.full_like(problem.factors.first_step, case.steps)
        unread = replace(problem.factors, loading=share * problem.factors.loading, first_step=never)
        self.model = Formulation(case, unread, problem.recovery, penalty)
        program = self.model.program
        rows = sparse.csr_array(program.rows @ program.expand)
        for price in (program.cost @ program.expand).tolist():
            self.variable(-np.inf, np.inf, price)
        for number, bound in enumerate((program.bound - program.margin).tolist()):
            self.row(_row(rows, number), -np.inf, bound)

    def flow(self, step: int, index: int) -> int:
        """A new variable that equals a flow, in the program's units."""
        quantity, variable = int(self.model.flows[step, index]), self.variable(-np.inf, np.inf)
        offset = float(self.model.built.offset[quantity])
        self.row(_row(self.model.program.rules, quantity) | {variable: -1.0}, -offset, -offset)
        return variable

    def one_of(self, flow: int, ranges: Floats, costs: Floats | float = 0) -> list[int]:
        """A binary for each of the ranges (n, 2) in m³/h, of which a flow must lie in one."""
        prices, unit = np.broadcast_to(costs, len(ranges)).tolist(), self.model.scale.flow
        choices = [self.variable(0, 1, price, whole=True) for price in prices]
        low, high = (dict(zip(choices, -ends / unit, strict=True)) for ends in ranges.T)
        self.row(dict.fromkeys(choices, 1.0), 1, 1)
        self.row({flow: 1.0} | low, 0)
        self.row({flow: 1.0} | high, -np.inf, 0)
        return choices

    def power(self, step: int, index: int) -> int | None:
        """The variable of a link's highest power, where a demand charge counts it."""
        key = self.model.drawn.get((step, index))
        return None if key is None else len(self.model.program.own) + extra_place(key)

    def bounds(self) -> Floats:
        """(2, T, L) m³/h: a copy of the case's own, or else ones that leave every flow free."""
        if (own := self.model.case.bounds) is not None:
            return own.copy()
        return np.stack([np.full(self.model.flows.shape, end) for end in (-np.inf, np.inf)])
