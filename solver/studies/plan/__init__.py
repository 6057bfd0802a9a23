"""Solves one plan, and works out the figures that say how good it is."""
