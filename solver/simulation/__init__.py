"""One simulated plant, and the policies that are run in it."""
