"""Splits a table into meters, and reads each as a series."""
