"""A case from an EPANET model, and a plan replayed in it."""
