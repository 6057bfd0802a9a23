"""Readings from a file or the clipboard, laid out like the Demand sheet."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from solver.case import schema
from solver.case.model import Case
from solver.case.records import Record, index_of, unknown_name
from solver.files.case.pasting import block_sheet
from solver.files.case.reader import read_sheet
from solver.files.case.table_layout import is_header
from solver.files.case.table_reader import read_table
from solver.files.rule.reader import typed_readings
from solver.files.sheets.clipboard import from_text
from solver.files.sheets.grid import Sheet
from solver.operation.day import Day, Reading
from solver.operation.entry import DEMAND, as_stored
from solver.operation.starting import zone_of
from solver.values.arrays import Floats
from solver.values.cells import as_text
from solver.values.problems import InputError, Problem, errors, refusal
from solver.values.text import fold, listed
from solver.values.timeline import Timeline, on_clock, stamp
from solver.values.times import is_dated, minute_of_day

_GAPS = ("", "-", "–", "nan", "n/a", "na", "#n/a", "null")


@dataclass(frozen=True)
class Rows:
    demand: dict[int, Floats]  # by step: (Z,) m³/h, NaN where there is none
    marked: list[int]  # the steps that hold something, if only a word for a gap
    notes: list[Problem]

    @property
    def last_read(self) -> int:
        return max((t for t, row in self.demand.items() if not np.isnan(row).all()), default=-1)


def _step(text: str, timeline: Timeline, taken: list[int]) -> int | None:
    """The step that starts at a time. A clock time that the plan has twice goes in order."""
    if is_dated(text):
        places = [timeline.offset(text, again) / timeline.step_minutes for again in (False, True)]
        steps = [int(at) for at in places if at.is_integer() and 0 <= at < timeline.steps]
    else:
        steps = np.flatnonzero(timeline.clock_minutes[:, 0] == minute_of_day(text)).tolist()
    return next((step for step in steps if step not in taken), None)


def _on_their_day(timeline: Timeline, case: Case, times: list[str]) -> Timeline:
    """A plan without a date runs on the day of the latest row that has one."""
    dated = [text for text in times if is_dated(text)]
    if timeline.dated or not dated:
        return timeline
    zone = zone_of(case) if case.draft.setting("Time zone") else None
    latest = max(on_clock(datetime.fromisoformat(text), zone) for text in dated)
    day = latest.date() - timedelta(days=latest.time() < timeline.start.time())
    return replace(timeline, start=datetime.combine(day, timeline.start.time(), zone))


def sheet_readings(sheet: Sheet, case: Case, timeline: Timeline) -> Rows:
    """Raises InputError."""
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
    rows = [Record(schema.DEMAND, number, problems) for number in range(len(read.table.rows))]
    for row, (time, *cells) in zip(rows, read.table.rows, strict=True):
        row.take("Time", spec.columns[0], time)
        for name, cell in zip(names, cells, strict=True):
            if spec.values and fold(as_text(cell)) not in _GAPS:
                row.take(name, spec.values, cell)
    timed = {number: row for number, row in enumerate(rows) if "Time" not in row.bad}
    timeline = _on_their_day(timeline, case, [row.text("Time") for row in timed.values()])
    found, marked = dict[int, Floats](), list[int]()
    for number, row in timed.items():
        step = _step(row.text("Time"), timeline, list(found))
        if step is not None:
            found[step] = np.array([row.number(zone, np.nan) for zone in zones])
            marked += [step] * any(as_text(cell) for cell in read.table.rows[number][1:])
        else:
            day = f"{timeline.start:%Y-%m-%d} " * timeline.dated + timeline.span(
                0, timeline.steps - 1
            )
            cause = f"No step of the plan starts at {row.text('Time')}, or an earlier row has it."
            row.report("Time", cause, f"Give each row the start of its step, within {day}.")
    if problems:
        raise InputError(map(read.locate, problems))
    return Rows(found, marked, read.layout.problems)


def read_readings(path: Path, case: Case) -> tuple[Floats, list[Problem]]:
    """(steps so far, Z) m³/h with NaN for gaps, from a table or a rule workbook's Day sheet.

    Rows without a number at the end are steps to come, unless they alone are marked as gaps.
    """
    typed = typed_readings(path, case)
    if typed is None:
        rows = sheet_readings(read_sheet(path, schema.DEMAND, case.draft), case, case.timeline)
    else:
        rows = Rows(dict(enumerate(typed)), [], [])
    last, notes = rows.last_read, [*rows.notes]
    if case.steps - 1 not in rows.marked:
        last = max([last, *rows.marked])
    if last < max(rows.demand, default=-1) < case.steps - 1:
        cause = f"The rows from {case.timeline.labels[last + 1]} on are empty, so they are to come."
        notes.append(
            Problem(cause, "Write n/a for a skipped reading.", source=path.name, warning=True)
        )
    gap = np.full(len(case.zones), np.nan)
    readings = np.array([rows.demand.get(step, gap) for step in range(last + 1)])
    return readings.reshape(last + 1, len(gap)), notes


def pasted_readings(
    text: str, day: Day, first: int, ways: Sequence[str], mark: str, now: datetime
) -> list[Reading]:
    """Rows from the step `first` on, unless they have times.

    Under a header they are demands; without one, each zone is read in its own way.
    """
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
    ways = ways if block[0] is header else [DEMAND] * len(zones)
    rows, readings = sheet_readings(sheet, day.case, timeline), []
    found, last = rows.demand, rows.last_read
    for step in range(min(day.next_reading, *found, timeline.steps), last + 1):
        before = day.readings.get(step) or day.skipped(step, now)
        values = found.get(step, np.full(len(zones), np.nan)).tolist()
        # An empty cell leaves what was recorded as it is.
        pairs = [
            (before.demand[zone], before.volume[zone])
            if np.isnan(new)
            else as_stored(day.case, zone, ways[zone], new)
            for zone, new in enumerate(values)
        ]
        demand, volume = zip(*pairs, strict=True)
        if step not in day.readings or (demand, volume) != (before.demand, before.volume):
            readings.append(replace(before, at=now, demand=demand, volume=volume))
    if not readings:
        raise refusal("Paste", "The block holds no new reading.", "Copy the rows of later steps.")
    return readings
