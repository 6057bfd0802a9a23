"""Collects rules, quantities and rows one by one, and packs them into a Program."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solver.planning.engines.elimination import ZERO, eliminate, pruned
from solver.planning.engines.program import Program
from solver.uncertainty.factors import radius
from solver.values.arrays import Floats, Ints

# A linear expression: a coefficient per key. A key is 3 × an index, plus 0 for a quantity's
# nominal value, 1 for its radius and 2 for an extra variable.
Terms = Mapping[int, float]
_FAR = 100.0  # rows with a larger bound are scaled down to it, since huge numbers stall engines


def extreme(quantity: int, sign: float, times: float = 1.0) -> dict[int, float]:
    """`times` the quantity's greatest value (sign +1) or least value (sign −1)."""
    return {3 * quantity: times, 3 * quantity + 1: sign * times}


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
        self._steps, self._rows = _Entries(), _Entries()
        self._offsets: list[float] = []
        self._loadings: dict[int, Floats] = {}
        self._continues: list[bool] = []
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
        continues: bool = False,
    ) -> int:
        """Σ coefficient × rule + offset + loading · z. One that continues also has the rules of
        the quantity before it."""
        index = self._steps.add_row({self._rule_of[rule]: c for rule, c in rules.items()})
        self._offsets.append(offset)
        self._continues.append(continues)
        if loading is not None:
            self._loadings[index] = loading
        return index

    def extra(self) -> int:
        """A new plain variable. Returns its key."""
        self._extras += 1
        return 3 * self._extras - 1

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

    def _running_totals(self) -> sparse.csr_array:
        index = np.arange(len(self._offsets))
        length = index + 1 - np.maximum.accumulate(np.where(self._continues, 0, index))
        starts = np.append(0, np.cumsum(length))
        columns = np.arange(starts[-1]) - np.repeat(starts[1:] - 1 - index, length)
        totals = sparse.csr_array((np.ones(len(columns)), columns, starts))
        return pruned(totals @ self._steps.matrix(len(self._visible)))

    def finish(self) -> Built:
        count, visible = len(self._offsets), np.array(self._visible)
        loading: Floats = np.zeros((count, self._factors))
        for index, row in self._loadings.items():
            loading[index] = row
        rules, offset, loading, kept = eliminate(
            self._running_totals(), np.array(self._offsets), loading, visible, self._pins
        )
        width = np.zeros(count, dtype=int)
        used = np.diff(rules.indptr)
        np.maximum.at(width, np.repeat(np.arange(count), used), visible[kept][rules.indices])
        cones = np.flatnonzero(width)

        # From the keys to x, and the constants that stand in for the keys which drop out.
        moving, extras = np.flatnonzero(used), np.arange(self._extras)
        keys = np.concatenate([3 * moving, 3 * cones + 1, 3 * extras + 2])
        places = np.append(moving, count + np.arange(len(cones) + len(extras)))
        shape = (3 * max(count, self._extras), count + len(cones) + len(extras))
        to_x = sparse.csr_array((np.ones(len(keys)), (keys, places)), shape=shape)
        offsets, radii, cost = np.zeros((3, shape[0]))
        offsets[: 3 * count : 3] = offset
        radii[1 : 3 * count : 3] = np.where(width, 0.0, radius(loading, self._set))
        cost[list(self._cost)] = list(self._cost.values())

        keyed = self._rows.matrix(shape[0])
        rows, margin = pruned(keyed @ to_x), keyed @ radii
        bound = np.array(self._bounds) - keyed @ offsets
        needed = np.flatnonzero((np.diff(rows.indptr) > 0) | (margin > bound + 100 * ZERO))
        shrink = _FAR / np.maximum(bound[needed], _FAR)
        program = Program(
            uncertainty_set=self._set,
            visible=visible[kept],
            own=np.array(list(self._rule_of))[kept],
            rules=rules,
            loading=loading,
            continues=np.array(self._continues),
            width=width,
            rows=sparse.csr_array(sparse.diags_array(shrink) @ rows[needed]),
            margin=margin[needed] * shrink,
            bound=bound[needed] * shrink,
            cost=cost @ to_x,
            cost_offset=self._cost_offset + float(cost @ (offsets + radii)),
        )
        return Built(program, offset, needed, shrink)
