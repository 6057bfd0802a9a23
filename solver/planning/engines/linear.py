"""Programs without cones, the static and deterministic plans, go straight to HiGHS."""

import highspy
import numpy as np
from scipy import sparse

from solver.planning.engines.program import Program, Solution
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.progress import Progress
from solver.values.arrays import Floats

_STATUS = highspy.HighsModelStatus


class LinearProgram:
    """Minimise cost · y subject to rows · y ≤ bound. It stays warm from one bound to the next."""

    def __init__(self, cost: Floats, rows: sparse.csr_array) -> None:
        self._highs = highspy.Highs()
        for option, value in {"output_flag": False, "threads": 1, "presolve": "off"}.items():
            self._highs.setOptionValue(option, value)
        count, width = rows.shape
        self._every = np.arange(count, dtype=np.int32)
        self._no_floor = np.full(count, -np.inf)
        self._highs.addVars(width, np.full(width, -np.inf), np.full(width, np.inf))
        self._highs.changeColsCost(width, np.arange(width, dtype=np.int32), cost)
        matrix = (rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        self._highs.addRows(count, self._no_floor, -self._no_floor, *matrix)

    def solve(self, bound: Floats) -> Floats:
        self._highs.changeRowsBounds(len(bound), self._every, self._no_floor, bound)
        self._highs.run()
        status = self._highs.getModelStatus()
        if status == _STATUS.kInfeasible:
            raise InfeasibleError
        if status not in (_STATUS.kOptimal, _STATUS.kModelEmpty):
            words = self._highs.modelStatusToString(status).lower()
            raise SolverError(f"HiGHS stopped with the status '{words}'.")
        return np.array(self._highs.getSolution().col_value)


def solve(program: Program, progress: Progress) -> Solution:
    progress("Solving with HiGHS", None)
    cost = program.cost @ program.expand
    linear = LinearProgram(cost, sparse.csr_array(program.rows @ program.expand))
    y = linear.solve(program.bound - program.margin)
    count = len(program.own)
    response = np.zeros((count, program.loading.shape[1]))
    return Solution(y[:count], response, y[count:], float(cost @ y) + program.cost_offset, "highs")
