"""A real spreadsheet engine, as the judge of exported workbooks."""

import os
import subprocess

import numpy as np
import openpyxl
import pytest

from installer.bootstrap import find_libreoffice


def convert(paths, kind, folder):
    program = find_libreoffice()
    if program is None:
        assert not os.environ.get("CI"), "CI must have LibreOffice Calc"
        pytest.skip("LibreOffice Calc is not installed")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [program, profile, "--headless", "--convert-to", kind, "--outdir", folder / kind]
    subprocess.run([*command, *paths], check=True, capture_output=True, timeout=300)
    return [folder / kind / f"{path.stem}.{kind}" for path in paths]


def named_cells(book, name):
    ((sheet, area),) = book.defined_names[name].destinations
    return book[sheet][area]


def named_values(book, name):
    return np.array([[cell.value for cell in row] for row in named_cells(book, name)], dtype=float)


def recalculated(path, readings):
    """The rule workbook after typing the readings, where NaN leaves a cell blank."""
    book = openpyxl.load_workbook(path)
    for cells, values in zip(named_cells(book, "Readings"), readings, strict=False):
        for cell, value in zip(cells, values, strict=True):
            cell.value = value if isinstance(value, str) or not np.isnan(value) else None
    filled = path.with_name(f"filled {path.name}")
    book.save(filled)
    return openpyxl.load_workbook(convert([filled], "xlsx", path.parent)[0], data_only=True)


def day_columns(book, group):
    """The Day sheet's columns under one group heading, by name."""
    columns, current = {}, None
    steps = len(named_cells(book, "Flows"))
    for heading, name, *values in book["Day"].iter_cols(1, None, 5, 6 + steps, values_only=True):
        current = "Warning" if name == "Warning" else heading or current
        if current == group:
            columns[name] = values
    return columns
