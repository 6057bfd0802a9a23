"""Array types.

Shapes are noted as T steps, K tanks, L links, Z zones, R readings a step, F factors and N days.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def where_given(values: Floats, otherwise: Floats) -> Floats:
    """The values, with `otherwise` in the place of each that is NaN."""
    return np.where(np.isnan(values), otherwise, values)


def stretches(mask: Mask) -> list[list[int]]:
    """The first index and the end of each stretch in which a mask holds."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    pairs: list[list[int]] = edges.reshape(-1, 2).tolist()
    return pairs


def numbers(values: Sequence[float | None]) -> Floats:
    """An array with NaN for None."""
    return np.array(values, dtype=float)
