"""A small mixed-integer program, for HiGHS."""

from collections.abc import Mapping

import highspy
import numpy as np

from solver.progress import Progress
from solver.values.arrays import Floats

MOST_BINARIES = 800  # with more, a search takes minutes
_OPTIONS = {"output_flag": False, "threads": 1, "mip_feasibility_tolerance": 1e-8}


class MixedProgram:
    def __init__(self) -> None:
        self._highs, self.wholes = highspy.Highs(), 0
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)

    def variable(self, low: float, high: float, cost: float = 0.0, whole: bool = False) -> int:
        index = self._highs.getNumCol()
        self._highs.addCol(cost, low, high, 0, np.zeros(0, dtype=np.int32), np.zeros(0))
        if whole:
            self.wholes += 1
            self._highs.changeColIntegrality(index, highspy.HighsVarType.kInteger)
        return int(index)

    def row(self, terms: Mapping[int, float], low: float, high: float = np.inf) -> None:
        columns, values = np.array([*terms], dtype=np.int32), np.array([*terms.values()], float)
        self._highs.addRow(low, high, len(terms), columns, values)

    def solve(self, progress: Progress, gap: float, nodes: int) -> Floats | None:
        """The best point that was found, if any.

        A relative gap or a count of nodes ends it: a time would give each machine its own plan.
        """
        progress("Searching for runs", None)
        self._highs.setOptionValue("mip_rel_gap", gap)
        self._highs.setOptionValue("mip_max_nodes", nodes)
        self._highs.run()
        has_solution = (
            self._highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        )
        return self.values if has_solution else None

    def bound(self, variable: int, low: float, high: float) -> None:
        self._highs.changeColBounds(variable, low, high)

    def least_cost(self) -> float:
        """That of a program without whole variables, from a warm start; infinite if it has none."""
        self._highs.run()
        solved = self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return float(self._highs.getObjectiveValue()) if solved else np.inf

    @property
    def values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)
