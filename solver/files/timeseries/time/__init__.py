"""Reads the columns that tell the time, with their time zone and clock changes."""
