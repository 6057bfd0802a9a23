"""A real spreadsheet engine, as the judge of exported workbooks."""

import os
import re
import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import openpyxl
import pytest
from pytest import approx

from installer.bootstrap import find_libreoffice
from solver.case.tables.run_limits import OFF
from solver.files.rule.writer import write_rule_workbook
from solver.operation.dispatch.setpoints import follow
from solver.planning.runs import state_minutes, step_runs


@cache
def _profile():
    """One for each process, since LibreOffice takes seconds to make it."""
    return TemporaryDirectory(ignore_cleanup_errors=True)


def convert(paths, kind, folder):
    program = find_libreoffice()
    if program is None:
        assert not os.environ.get("CI"), "CI must have LibreOffice Calc"
        pytest.skip("LibreOffice Calc is not installed")
    profile = f"-env:UserInstallation={Path(_profile().name).as_uri()}"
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


def exported(result, folder):
    write_rule_workbook(result, folder / "rule.xlsx")
    return folder / "rule.xlsx"


def assert_sheet_follows_app(rule, book, readings):
    case, flows = rule.case, follow(rule, readings)
    assert named_values(book, "Flows") == approx(flows.flow, abs=1e-6)
    minutes = day_columns(book, "Run (minutes)")
    for index, link in enumerate(case.links):
        own = [state_minutes(rule, t, index, flows.flow[t, index]) for t in range(case.steps)]
        for number, name in enumerate(link.states):
            assert minutes[f"{link.name}: {name}"] == approx(np.array(own)[:, number], abs=1e-5)
    if case.reads_levels:
        return
    volumes = case.balance.volumes(flows.flow, np.where(np.isnan(readings), case.demand, readings))
    assert approx(volumes) == np.array(list(day_columns(book, "Volume at end (m³)").values())).T


def assert_switches_follow_app(rule, book, readings):
    case, flows, shown = rule.case, follow(rule, readings).flow, day_columns(book, "Switch times")
    for index, link in (each for each in enumerate(case.links) if each[1].is_station):
        before = OFF
        for step, text in enumerate(shown[link.name]):
            runs = step_runs(rule, step, index, flows[step, index], before)
            before, clock = runs[-1].state, lambda m, t=step: case.timeline.clock(t + m / 60)
            words = [f"{link.states[s]} {clock(a)}–{clock(b)}" for s, a, b in runs if s != OFF]
            assert text == (" ".join(words) or "Off")


def pages(path):
    """How many pages the whole workbook prints."""
    (printed,) = convert([path], "pdf", path.parent)
    return len(re.findall(rb"/Type\s*/Page\b", printed.read_bytes()))
