"""Spreads and correlations to factors, and fitting them from history."""
