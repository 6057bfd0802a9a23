"""GᵀEG for the linear rows, without the separable variables.

Its pattern is the same in every iteration, so all indices are worked out once. Building sparse
matrices anew would take longer than the arithmetic.
"""

import numpy as np
from scipy import sparse

from solver.values.arrays import Floats, Ints


def _pairs(matrix: sparse.csr_array) -> tuple[Ints, Ints, Ints]:
    """For every two entries that share a row: that row, and the places of both among the data."""
    lengths = np.diff(matrix.indptr)
    rows = np.repeat(np.arange(len(lengths)), lengths**2)
    within = np.arange(len(rows)) - np.repeat(np.cumsum(lengths**2) - lengths**2, lengths**2)
    first, second = np.divmod(within, lengths[rows])
    return rows, matrix.indptr[rows] + first, matrix.indptr[rows] + second


def _pattern(rows: Ints, columns: Ints, shape: tuple[int, int]) -> tuple[sparse.csr_array, Ints]:
    """A matrix with an entry at each of these positions, and the place of each among its data."""
    keys, places = np.unique(rows.astype(np.int64) * shape[1] + columns, return_inverse=True)
    starts = np.searchsorted(keys, np.arange(shape[0] + 1) * shape[1])
    return sparse.csr_array((np.zeros(len(keys)), keys % shape[1], starts), shape=shape), places


class NormalMatrix:
    """With G = [C S], where SᵀES is diagonal: `pivots` is that, `border` is SᵀEC, and `reduced` is
    CᵀEC − borderᵀ pivots⁻¹ border."""

    def __init__(self, rows: sparse.csr_array, core: int) -> None:
        inner, separable = rows[:, :core], rows[:, core:].tocoo()
        self._squares = sparse.csr_array(separable.power(2).T)
        mixed = inner[separable.row].tocoo()  # a row has at most one separable variable
        self.border, self._border_places = _pattern(
            separable.col[mixed.row], mixed.col, (separable.shape[1], core)
        )
        self._border_rows = separable.row[mixed.row]
        self._border_values = mixed.data * separable.data[mixed.row]

        self._rows, one, other = _pairs(inner)
        self._products = inner.data[one] * inner.data[other]
        self._pivot_of, self._one, self._other = _pairs(self.border)
        positions = (
            np.append(inner.indices[own], self.border.indices[through])
            for own, through in ((one, self._one), (other, self._other))
        )
        self.reduced, self._places = _pattern(next(positions), next(positions), (core, core))
        self.pivots: Floats = np.ones(separable.shape[1])

    def weigh(self, weights: Floats) -> None:
        """Fill in the values for the weights E."""
        self.pivots, border = self._squares @ weights, self.border.data
        terms = weights[self._border_rows] * self._border_values
        border[:] = np.bincount(self._border_places, terms, len(border))
        through = border[self._one] * border[self._other] / self.pivots[self._pivot_of]
        terms = np.append(weights[self._rows] * self._products, -through)
        self.reduced.data[:] = np.bincount(self._places, terms, self.reduced.nnz)
