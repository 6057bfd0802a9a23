"""An interior-point engine that uses the structure of ellipsoid rules.

`problem` reads the Program, and `cones` holds the cone algebra. `normal` and `newton` solve one
step's system, and `iteration` runs Mehrotra's predictor-corrector. Its dense
factorisations have the size of the number of limits. It calls a case infeasible only on a dual
bound.
"""

from solver.planning.engines.structured.iteration import solve

__all__ = ["solve"]
