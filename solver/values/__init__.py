"""Cells, numbers, times, units, text and problems. Nothing here knows of water."""
