"""Everything in WDS-ARO that runs without a screen. The public API is `solver.api`."""

__version__ = "1.0.0"
