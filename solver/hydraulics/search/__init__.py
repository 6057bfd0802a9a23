"""Successive linear programming: plan on a linearisation, replay in EPANET, linearise again."""
