"""Finds a file's table, its header, and the role of each column."""
