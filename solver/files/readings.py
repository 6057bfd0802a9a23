"""Readings from a file or the clipboard, laid out like the Demand sheet."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from solver.case import schema
from solver.case.arrays import Floats
from solver.case.cells import as_text
from solver.case.model import Case
from solver.case.problems import InputError, Problem, errors, refusal
from solver.case.records import Record, index_of, unknown_name
from solver.case.text import fold, listed
from solver.case.timeline import Timeline, stamp
from solver.case.times import is_dated, minute_of_day
from solver.files.case_reader import read_sheet
from solver.files.clipboard import block_sheet, from_text
from solver.files.grid import Sheet
from solver.files.table_layout import is_header
from solver.files.table_reader import read_table
from solver.operation.day import Day, Reading

_GAPS = ("", "-", "–", "nan", "n/a", "na", "#n/a", "null")


def _step(text: str, timeline: Timeline, taken: list[int]) -> int | None:
    """The step that starts at a time. A clock time that the plan has twice goes in order."""
    if is_dated(text) and timeline.dated:
        places = [timeline.offset(text, again) / timeline.step_minutes for again in (False, True)]
        steps = [int(at) for at in places if at.is_integer() and 0 <= at < timeline.steps]
    else:
        steps = np.flatnonzero(timeline.clock_minutes[:, 0] == minute_of_day(text)).tolist()
    return next((step for step in steps if step not in taken), None)


def sheet_readings(
    sheet: Sheet, case: Case, timeline: Timeline
) -> tuple[dict[int, Floats], list[Problem]]:
    """Each step's demand (Z,), NaN where it is blank, and warnings. Raises InputError."""
    spec, zones = schema.TABLES[schema.DEMAND], case.zone_names
    read = read_table(sheet, schema.DEMAND, zones)
    if errors(read.layout.problems):
        raise InputError(errors(read.layout.problems))
    names, problems = read.table.columns[1:], list[Problem]()
    for name in names:
        if index_of(name, zones) is None:
            problems.append(Problem(*unknown_name(name, "zone", zones), schema.DEMAND, None, name))
    for zone in zones:
        if index_of(zone, names) is None:
            remedy = f"Add a column '{zone} (m³/h)', empty where there is no reading."
            problems.append(Problem(f"The zone {zone} is missing.", remedy, schema.DEMAND))
    found: dict[int, Floats] = {}
    for number, (time, *cells) in enumerate(read.table.rows):
        row = Record(schema.DEMAND, number, problems)
        row.take("Time", spec.columns[0], time)
        for name, cell in zip(names, cells, strict=True):
            if spec.values and fold(as_text(cell)) not in _GAPS:
                row.take(name, spec.values, cell)
        step = None if "Time" in row.bad else _step(row.text("Time"), timeline, list(found))
        if step is not None:
            found[step] = np.array([row.number(zone, np.nan) for zone in zones])
        elif "Time" not in row.bad:
            day = f"{timeline.start:%Y-%m-%d} " * timeline.dated + timeline.span(
                0, timeline.steps - 1
            )
            cause = f"No step of the plan starts at {row.text('Time')}, or an earlier row has it."
            row.report("Time", cause, f"Give each row the start of its step, within {day}.")
    if problems:
        raise InputError(map(read.locate, problems))
    return found, read.layout.problems


def read_readings(path: Path, case: Case) -> tuple[Floats, list[Problem]]:
    """(steps so far, Z) m³/h with NaN for gaps. Blank rows at the end are steps still to come."""
    found, notes = sheet_readings(read_sheet(path, schema.DEMAND, case.draft), case, case.timeline)
    count = max((step + 1 for step, row in found.items() if not np.isnan(row).all()), default=0)
    gap = np.full(len(case.zones), np.nan)
    return np.array([found.get(step, gap) for step in range(count)]).reshape(count, len(gap)), notes


def pasted_readings(text: str, day: Day, first: int, mark: str, now: datetime) -> list[Reading]:
    """Rows of demands, from the step `first` on unless they have times. A header is optional."""
    block, zones, timeline = from_text(text), day.case.zone_names, day.timeline
    header = ["Time", *(f"{zone} (m³/h)" for zone in zones)]
    if not is_header(block[0], schema.TABLES[schema.DEMAND]):
        if len(block[0]) == len(zones) and first + len(block) <= timeline.steps:
            block = [[stamp(timeline.at(step)), *row] for step, row in enumerate(block, first)]
        if len(block[0]) != len(header):
            remedy = f"Paste a row per step with the demand of {listed(zones)}, in that order."
            raise refusal("Paste", "The block does not fit the zones or the steps left.", remedy)
        block = [header, *block]
    sheet = block_sheet(block, mark, counted_from=-(block[0] is header))
    found, readings = sheet_readings(sheet, day.case, timeline)[0], []
    last = max((step for step, row in found.items() if not np.isnan(row).all()), default=-1)
    for step in range(min(day.next_reading, *found, timeline.steps), last + 1):
        before = day.readings.get(step) or day.skipped(step, now)
        values = found.get(step, np.full(len(zones), np.nan)).tolist()
        # An empty cell leaves what was recorded as it is.
        pairs = [
            old if np.isnan(new) else (new, None)
            for new, old in zip(values, zip(before.demand, before.volume, strict=True), strict=True)
        ]
        demand, volume = zip(*pairs, strict=True)
        if step not in day.readings or (demand, volume) != (before.demand, before.volume):
            readings.append(replace(before, at=now, demand=demand, volume=volume))
    if not readings:
        raise refusal("Paste", "The block holds no new reading.", "Copy the rows of later steps.")
    return readings
