"""An interior-point engine that uses the structure of ellipsoid rules.

`problem` reads the Program, `cones` holds the cone algebra, `newton` solves one step's system
and `iteration` runs Mehrotra's predictor-corrector.
"""

from solver.planning.engines.structured.iteration import solve

__all__ = ["solve"]
