"""Cases that have no plan: why, what would give one, and the least violation."""
