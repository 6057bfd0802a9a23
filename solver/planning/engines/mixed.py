"""A mixed-integer program in HiGHS, whose relaxation stays warm while a search changes bounds."""

from collections import defaultdict
from collections.abc import Mapping

import highspy
import numpy as np
from scipy import sparse

from solver.planning.outcomes import SolverError
from solver.values.arrays import Floats, Ints

Terms = Mapping[int, float]  # a coefficient per variable
_STATUS = highspy.HighsModelStatus
_NO_BETTER = (_STATUS.kInfeasible, _STATUS.kObjectiveBound, _STATUS.kUnboundedOrInfeasible)
_SEARCHED = (_STATUS.kOptimal, _STATUS.kSolutionLimit, _STATUS.kIterationLimit, *_NO_BETTER)
# Programs are scaled already. With warm starts, perturbing the costs doubles the iterations.
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "simplex_scale_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
    "ipm_iteration_limit": 150,
}
_CAUTIOUS = {"solver": "simplex", "dual_simplex_cost_perturbation_multiplier": 1.0}
_STALLED, _NO_LIMIT = 3000, 2**31 - 1  # iterations
_PRICING, _DEVEX, _STEEPEST_EDGE = "simplex_dual_edge_weight_strategy", 1, 2
_LARGE = 10_000  # rows, from which an interior-point method finds the first solution sooner
_SET_UP = 20  # iterations take as long as beginning a solve


def combined(*parts: tuple[float, Terms]) -> dict[int, float]:
    """Σ factor × terms."""
    total: dict[int, float] = defaultdict(float)
    for factor, terms in parts:
        for variable, coefficient in terms.items():
            total[variable] += factor * coefficient
    return {variable: coefficient for variable, coefficient in total.items() if coefficient}


def _checked(status: highspy.HighsStatus) -> None:
    """HiGHS leaves out what it refuses, and would then solve another program."""
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS has refused the program. Look for a figure that is far too large.")


class MixedProgram:
    """Minimises a linear cost. Variables and rows may be added between solves."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            _checked(self._highs.setOptionValue(option, value))
        self._new_variables: list[tuple[float, float, float]] = []
        self._new_rows: list[tuple[Terms, float, float]] = []
        self._count = 0
        self.work = 0  # iterations × rows so far: a measure of time that is the same everywhere
        self.one = self.variable(1, 1)  # stands for the constant 1 among terms

    def variable(self, low: float = 0.0, high: float = np.inf, cost: float = 0.0) -> int:
        self._new_variables.append((low, high, cost))
        self._count += 1
        return self._count - 1

    def row(self, terms: Terms, low: float = -np.inf, high: float = np.inf) -> None:
        self._new_rows.append((terms, low, high))

    def at_least(self, larger: Terms, smaller: Terms) -> None:
        self.row(combined((1, larger), (-1, smaller)), low=0.0)

    def rows(self, matrix: sparse.csr_array, first: int, low: Floats, high: Floats) -> None:
        """low ≤ matrix · x ≤ high, where x is the variables from `first` on."""
        self._pass_on()
        entries = (matrix.nnz, matrix.indptr[:-1], matrix.indices + first, matrix.data)
        _checked(self._highs.addRows(len(low), low, high, *entries))

    def _pass_on(self) -> None:
        """Hand HiGHS what is new. One call for each row would take longer than a solve."""
        if self._new_variables:
            low, high, cost = np.array(self._new_variables).T.copy()
            _checked(self._highs.addVars(len(low), low, high))
            places = np.arange(self._count - len(low), self._count, dtype=np.int32)
            _checked(self._highs.changeColsCost(len(low), places, cost))
        if self._new_rows:
            terms, lows, highs = zip(*self._new_rows, strict=True)
            starts = np.cumsum([0, *map(len, terms)], dtype=np.int32)
            columns = np.array([variable for row in terms for variable in row], dtype=np.int32)
            values = np.array([value for row in terms for value in row.values()], dtype=float)
            entries = (len(values), starts[:-1], columns, values)
            _checked(self._highs.addRows(len(terms), np.array(lows), np.array(highs), *entries))
        self._new_variables, self._new_rows = [], []

    def bound(self, variables: Ints, low: Floats, high: Floats) -> None:
        self._pass_on()
        _checked(
            self._highs.changeColsBounds(len(variables), variables.astype(np.int32), low, high)
        )

    def relax(self, cutoff: float = np.inf) -> float:
        """The relaxation's least cost. Infinite if it has no solution below the `cutoff`."""
        self._pass_on()
        is_large = not self.work and self.size > _LARGE
        _checked(self._highs.setOptionValue("solver", "ipm" if is_large else "simplex"))
        _checked(self._highs.setOptionValue(_PRICING, _STEEPEST_EDGE if self.work else _DEVEX))
        _checked(self._highs.setOptionValue("objective_bound", cutoff))
        for most in (_STALLED + self.size // (5 if self.work or is_large else 1), _NO_LIMIT):
            _checked(self._highs.setOptionValue("simplex_iteration_limit", most))
            self._highs.run()
            iterations = _SET_UP + self._highs.getInfo().simplex_iteration_count
            self.work += iterations * self.size
            status = self._highs.getModelStatus()
            if status == _STATUS.kOptimal:
                cost = float(self._highs.getObjectiveValue())
                return cost if cost < cutoff else np.inf
            if status in _NO_BETTER:
                return np.inf
            self._highs.clearSolver()  # a warm start can go stale, so try once from scratch
            for option, value in _CAUTIOUS.items():
                _checked(self._highs.setOptionValue(option, value))
        words = self._highs.modelStatusToString(status).lower()
        raise SolverError(f"HiGHS stopped with the status '{words}'.")

    def branch_and_bound(self, wholes: Ints, start: Floats | None, nodes: int) -> Floats | None:
        """The best point that HiGHS finds with these variables whole; None if it finds none.

        A count of nodes ends it: a time would give each machine its own plan.
        """
        self._pass_on()
        highs = highspy.Highs()
        options = {"mip_max_nodes": nodes, "mip_rel_gap": 0.0, "mip_abs_gap": 1e-4}
        for option, value in ({"output_flag": False, "threads": 1} | options).items():
            _checked(highs.setOptionValue(option, value))
        _checked(highs.passModel(self._highs.getLp()))
        kinds = np.full(len(wholes), highspy.HighsVarType.kInteger)
        _checked(highs.changeColsIntegrality(len(wholes), wholes.astype(np.int32), kinds))
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        if highs.run() == highspy.HighsStatus.kError or highs.getModelStatus() not in _SEARCHED:
            words = highs.modelStatusToString(highs.getModelStatus()).lower()
            raise SolverError(f"HiGHS stopped its search for runs with the status '{words}'.")
        is_found = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        return np.array(highs.getSolution().col_value) if is_found else None

    @property
    def size(self) -> int:
        """Its rows, and so the work of one iteration."""
        return int(self._highs.getNumRow())

    @property
    def values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    @property
    def reduced_costs(self) -> Floats:
        return np.array(self._highs.getSolution().col_dual)
