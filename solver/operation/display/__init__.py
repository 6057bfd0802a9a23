"""A day in the operator's words: orders, alerts, the log, and what a new plan would change."""
