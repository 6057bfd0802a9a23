"""Collects rules, quantities and rows one by one, and packs them into a Program."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy import sparse

from solver.planning.engines.elimination import ZERO, eliminate, pruned
from solver.planning.engines.program import Program
from solver.uncertainty.factors import radius
from solver.values.arrays import Floats, Ints

# A linear expression: a coefficient per key. Only the next five functions know what a key holds.
Terms = Mapping[int, float]
_FAR = 100.0  # rows with a larger bound are scaled down to it, since huge numbers stall engines
_Index = TypeVar("_Index", int, Ints)


def _nominal_key(quantity: _Index) -> _Index:
    return 3 * quantity


def _radius_key(quantity: _Index) -> _Index:
    return 3 * quantity + 1


def _extra_key(place: _Index) -> _Index:
    return 3 * place + 2


def _key_count(quantities: int, extras: int) -> int:
    return 3 * max(quantities, extras)


def extra_place(key: int) -> int:
    """Where the variable with this key stands among a solution's extras."""
    return key // 3


def nominal(quantity: int, times: float = 1.0) -> dict[int, float]:
    """`times` the quantity's value when every factor is zero."""
    return {_nominal_key(quantity): times}


def extreme(quantity: int, sign: float, times: float = 1.0) -> dict[int, float]:
    """`times` the quantity's greatest value (sign +1) or least value (sign −1)."""
    return nominal(quantity, times) | {_radius_key(quantity): sign * times}


class _Entries:
    def __init__(self) -> None:
        self.starts = [0]
        self.columns: list[int] = []
        self.values: list[float] = []

    def add_row(self, terms: Terms) -> int:
        self.columns += terms.keys()
        self.values += terms.values()
        self.starts.append(len(self.columns))
        return len(self.starts) - 2

    def matrix(self, width: int) -> sparse.csr_array:
        arrays = (np.array(self.values, float), np.array(self.columns, int), self.starts)
        return sparse.csr_array(arrays, shape=(len(self.starts) - 1, width))


@dataclass(frozen=True, eq=False)
class Built:
    program: Program
    offset: Floats  # (m,) the constant part of each quantity, which the program has folded away
    kept_rows: Ints  # the builder's number for each row of the program
    row_scale: Floats  # what each of those rows was multiplied by


class Builder:
    def __init__(self, factors: int, uncertainty_set: str) -> None:
        self._factors, self._set = factors, uncertainty_set
        self._visible: list[int] = []
        self._rule_of: dict[int, int] = {}
        self._steps, self._carried, self._rows = _Entries(), _Entries(), _Entries()
        self._offsets: list[float] = []
        self._loadings: dict[int, Floats] = {}
        self._bounds: list[float] = []
        self._pins: dict[int, float] = {}
        self._cost: dict[int, float] = {}
        self._cost_offset = 0.0
        self._extras = 0

    def rule(self, visible: int) -> int:
        """A new decision that may use the first `visible` factors. Returns its quantity."""
        self._rule_of[len(self._offsets)] = len(self._visible)
        self._visible.append(visible)
        return self.quantity({len(self._offsets): 1.0})

    def quantity(
        self,
        rules: Mapping[int, float],
        offset: float = 0.0,
        loading: Floats | None = None,
        carried: Mapping[int, float] | None = None,
    ) -> int:
        """Σ coefficient × rule + offset + loading · z. It also has the rules of the quantities in
        `carried`, times their coefficients. Those may be added later, but form no circle."""
        index = self._steps.add_row({self._rule_of[rule]: c for rule, c in rules.items()})
        self._offsets.append(offset)
        self._carried.add_row(carried or {})
        if loading is not None:
            self._loadings[index] = loading
        return index

    @property
    def next_quantity(self) -> int:
        return len(self._offsets)

    def extra(self) -> int:
        """A new plain variable. Returns its key."""
        self._extras += 1
        return _extra_key(self._extras - 1)

    def at_most(self, terms: Terms, bound: float) -> int:
        self._bounds.append(bound)
        return self._rows.add_row(terms)

    def pin(self, quantity: int, value: float) -> None:
        """Note that the rows leave a quantity one value only, so that a rule can be removed."""
        self._pins[quantity] = value

    def between(self, quantity: int, low: float, high: float) -> None:
        """Keep a quantity within bounds over the whole set. One radius serves both."""
        self.at_most(extreme(quantity, -1, -1), -low)
        if high < np.inf:
            self.at_most(extreme(quantity, 1), high)
        if high - low <= ZERO:
            self.pin(quantity, low)

    def add_cost(self, terms: Terms, times: float = 1.0, constant: float = 0.0) -> None:
        for key, coefficient in terms.items():
            self._cost[key] = self._cost.get(key, 0.0) + times * coefficient
        self._cost_offset += times * constant

    def _running_totals(self, carried: sparse.csr_array) -> sparse.csr_array:
        """(quantities, rules): (1 + C + C² + …) times each quantity's own rules."""
        totals, power = self._steps.matrix(len(self._visible)), carried
        while power.nnz:
            totals, power = totals + power @ totals, power @ power
        return pruned(totals)

    def _loading_matrix(self) -> Floats:
        loading = np.zeros((len(self._offsets), self._factors))
        for index, row in self._loadings.items():
            loading[index] = row
        return loading

    def _keys_to_variables(self, rules: sparse.csr_array, width: Ints) -> sparse.csr_array:
        """(keys, x). A key that no rule can move has no variable."""
        count, extras = len(width), np.arange(self._extras)
        moving, cones = np.flatnonzero(np.diff(rules.indptr)), np.flatnonzero(width)
        keys = np.concatenate([_nominal_key(moving), _radius_key(cones), _extra_key(extras)])
        places = np.append(moving, count + np.arange(len(cones) + len(extras)))
        shape = (_key_count(count, self._extras), count + len(cones) + len(extras))
        return sparse.csr_array((np.ones(len(keys)), (keys, places)), shape=shape)

    def _constants(self, offset: Floats, loading: Floats, width: Ints) -> tuple[Floats, Floats]:
        """(keys,) each: the constant part of nominal values, and the radii that no rule moves."""
        every = np.arange(len(offset))
        offsets, radii = np.zeros((2, _key_count(len(offset), self._extras)))
        offsets[_nominal_key(every)] = offset
        radii[_radius_key(every)] = np.where(width, 0.0, radius(loading, self._set))
        return offsets, radii

    def finish(self) -> Built:
        visible, carried = np.array(self._visible), self._carried.matrix(len(self._offsets))
        rules, offset, loading, kept = eliminate(
            self._running_totals(carried),
            np.array(self._offsets),
            self._loading_matrix(),
            visible,
            self._pins,
        )
        width = _widths(rules, visible[kept])
        to_variables = self._keys_to_variables(rules, width)
        offsets, radii = self._constants(offset, loading, width)

        cost = np.zeros(len(offsets))
        cost[list(self._cost)] = list(self._cost.values())
        rows_by_key = self._rows.matrix(len(offsets))
        rows, margin = pruned(rows_by_key @ to_variables), rows_by_key @ radii
        bound = np.array(self._bounds) - rows_by_key @ offsets

        # A row without variables stays only if it fails, so that the program is seen to.
        needed = np.flatnonzero((np.diff(rows.indptr) > 0) | (margin > bound + 100 * ZERO))
        shrink = _FAR / np.maximum(bound[needed], _FAR)
        program = Program(
            uncertainty_set=self._set,
            visible=visible[kept],
            own=np.array(list(self._rule_of))[kept],
            rules=rules,
            loading=loading,
            carried=carried,
            width=width,
            rows=sparse.csr_array(sparse.diags_array(shrink) @ rows[needed]),
            margin=margin[needed] * shrink,
            bound=bound[needed] * shrink,
            cost=cost @ to_variables,
            cost_offset=self._cost_offset + float(cost @ (offsets + radii)),
        )
        return Built(program, offset, needed, shrink)


def _widths(rules: sparse.csr_array, visible: Ints) -> Ints:
    """(quantities,): how many factors the best informed of each quantity's rules can use."""
    width = np.zeros(rules.shape[0], dtype=int)
    quantity_of_entry = np.repeat(np.arange(len(width)), np.diff(rules.indptr))
    np.maximum.at(width, quantity_of_entry, visible[rules.indices])
    return width
