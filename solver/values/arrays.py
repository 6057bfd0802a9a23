"""Array types.

Shapes are noted as T steps, K tanks, L links, Z zones, R readings a step, F factors and N days.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def where_given(values: Floats, otherwise: Floats) -> Floats:
    """The values, with `otherwise` in the place of each that is NaN."""
    return np.where(np.isnan(values), otherwise, values)
