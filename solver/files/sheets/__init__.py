"""Grids of cells, from and to workbooks, delimited text and the clipboard."""
