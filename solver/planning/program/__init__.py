"""A case as a robust program: its variables, its cost and the penalties that steer it."""
