"""An interior-point engine that uses the structure of ellipsoid rules.

`problem` reads the Program, and `cones` holds the cone algebra. `normal` and `newton` solve one
step's system, and `iteration` runs Mehrotra's predictor-corrector.
"""

from solver.planning.engines.structured.iteration import solve

__all__ = ["solve"]
