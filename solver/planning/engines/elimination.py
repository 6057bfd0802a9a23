"""Removes a rule for each quantity that has one value only: fixed flows and junctions.

What is left has no equations, and so has the interior that an interior-point method needs.
"""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from solver.values.arrays import Floats, Ints

ZERO = 1e-10


def pruned(matrix: sparse.sparray) -> sparse.csr_array:
    result = sparse.csr_array(matrix)
    result.data[np.abs(result.data) <= ZERO] = 0
    result.eliminate_zeros()
    return result


def _row_reduce(system: Floats, visible: Ints) -> dict[int, int]:
    """Gauss-Jordan in place on the first len(visible) columns. Returns each row's pivot.

    The pivot is the best informed rule of its row, so it depends only on rules that know less.
    """
    pivots = {}
    for row, equation in enumerate(system):
        sizes = np.abs(equation[: len(visible)])
        present = np.flatnonzero(sizes > ZERO)
        if present.size:
            pivot = pivots[row] = int(present[np.lexsort((sizes[present], visible[present]))[-1]])
            equation /= equation[pivot]
            others = np.flatnonzero(system[:, pivot])
            others = others[others != row]
            system[others] -= np.outer(system[others, pivot], equation)
    return pivots


def eliminate(
    rules: sparse.csr_array,
    offset: Floats,
    loading: Floats,
    visible: Ints,
    pins: Mapping[int, float],
) -> tuple[sparse.csr_array, Floats, Floats, Ints]:
    """The quantities in terms of the rules that stay, and which those are.

    A pin that cannot be met leaves its quantity off its value, for its own rows to refuse.
    """
    every = np.arange(len(visible))
    if not pins:
        return rules, offset, loading, every
    pinned = list(pins)
    equations = rules[pinned]
    touched = np.unique(equations.indices)
    missing = offset[pinned] - np.array(list(pins.values()))
    system = np.column_stack([equations[:, touched].toarray(), missing, loading[pinned]])
    pivots = _row_reduce(system, visible[touched])
    solved, gone = -system[list(pivots)], touched[list(pivots.values())]
    kept = np.setdiff1d(every, gone)

    count = len(touched)
    spread = sparse.eye_array(len(every), format="csr")[touched]
    response = solved[:, count + 1 :] * (np.arange(loading.shape[1]) < visible[gone, None])
    through = rules[:, gone]
    substituted = rules + through @ pruned(solved[:, :count]) @ spread
    return (
        pruned(sparse.csr_array(substituted)[:, kept]),
        offset + through @ solved[:, count],
        loading + through @ response,
        kept,
    )
