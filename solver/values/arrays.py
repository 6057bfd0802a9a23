"""Array types. Shapes are noted as T steps, K tanks, L links, Z zones, F factors and N days."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
