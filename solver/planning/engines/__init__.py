"""Engines: each solves the arrays of a Program and knows nothing of water."""
