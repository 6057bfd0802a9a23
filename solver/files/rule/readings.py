"""Readings from a file or the clipboard, with a row per step and a column per zone or tank."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from solver.case import schema
from solver.case.model import Case
from solver.case.parts import Tank
from solver.case.tables.records import Record, index_of, unknown_name
from solver.files.case.pasting import block_sheet
from solver.files.case.reader import read_sheet
from solver.files.case.table_layout import is_header
from solver.files.case.table_reader import ReadTable, read_table
from solver.files.rule.reader import typed_readings
from solver.files.sheets.clipboard import from_text
from solver.files.sheets.grid import Sheet
from solver.operation.day import Day
from solver.operation.events import Reading
from solver.operation.readings.entry import DEMAND, NOTHING, VOLUME, measure_of, with_value
from solver.operation.readings.gauges import checked_demand, checked_volume
from solver.operation.starting import zone_of
from solver.planning.guarantee import reading_times
from solver.values import units
from solver.values.arrays import Floats
from solver.values.cells import as_text
from solver.values.measures import CUBIC_METRES, Measure, level_measure
from solver.values.problems import CellError, InputError, Problem, errors, refusal
from solver.values.text import fold, listed
from solver.values.timeline import Timeline, on_clock, stamp
from solver.values.times import is_dated

_GAPS = ("", "-", "–", "nan", "n/a", "na", "#n/a", "null")


@dataclass(frozen=True)
class Rows:
    values: dict[int, Floats]  # by step: (R,) m³/h or m³, NaN where there is none
    marked: list[int]  # the steps that hold something, if only a word for a gap
    notes: list[Problem]

    @property
    def last_read(self) -> int:
        return max((t for t, row in self.values.items() if not np.isnan(row).all()), default=-1)


def _spec(case: Case) -> schema.TableSpec:
    return schema.LEVEL_READINGS if case.reads_levels else schema.TABLES[schema.DEMAND]


def _edges(text: str, timeline: Timeline) -> list[int]:
    """The edges of steps that lie at a time. A plan may have a clock time more than once."""
    if is_dated(text):
        places = [timeline.offset(text, again) / timeline.step_minutes for again in (False, True)]
        return [int(at) for at in places if at.is_integer() and 0 <= at <= timeline.steps]
    return [edge for edge, label in enumerate(timeline.clocks) if label.startswith(text)]


def _step(text: str, case: Case, timeline: Timeline, taken: list[int]) -> int | None:
    """The first step not yet taken that starts at a time, or for a level, that ends at it.

    −1 stands for a level at the start of the plan, whose clock time may be that of its end too.
    """
    edges = _edges(text, timeline)
    if not case.reads_levels:
        return next((edge for edge in edges if edge < timeline.steps and edge not in taken), None)
    if edges[:1] == [0] and (len(edges) == 1 or edges[1] - 2 not in taken):
        return -1
    return next((edge - 1 for edge in edges if edge and edge - 1 not in taken), None)


def _on_their_day(timeline: Timeline, case: Case, times: list[str]) -> Timeline:
    """A plan without a date runs on the day of the latest row that has one."""
    dated = [text for text in times if is_dated(text)]
    if timeline.dated or not dated:
        return timeline
    zone = zone_of(case) if case.draft.setting("Time zone") else None
    latest = max(on_clock(datetime.fromisoformat(text), zone) for text in dated)
    latest -= timedelta(minutes=1 if case.reads_levels else 0)  # a level belongs to the step before
    day = latest.date() - timedelta(days=latest.time() < timeline.start.time())
    return replace(timeline, start=datetime.combine(day, timeline.start.time(), zone))


def _measure(tank: Tank, unit: units.Unit) -> Measure | None:
    """That of a column's values once they are converted; None if the tank lacks what it needs."""
    if not unit.is_level and not unit.is_share:
        return CUBIC_METRES
    measure = level_measure("%" if unit.is_share else "m", tank.area, tank.maximum)
    return None if measure == CUBIC_METRES else measure


def _column_problems(read: ReadTable, case: Case) -> list[Problem]:
    names, table = read.table.columns[1:], _spec(case).name
    kind = "gauged tank" if case.reads_levels else "zone"
    problems = []
    for name in (name for name in names if index_of(name, case.read_names) is None):
        if case.reads_levels and index_of(name, [tank.name for tank in case.tanks]) is not None:
            cause = f"The rule does not read {name}, so this column was left out."
            problems.append(Problem(cause, "", table, None, name, warning=True))
        else:
            problems.append(Problem(*unknown_name(name, kind, case.read_names), table, None, name))
    for tank in (case.tanks[index] for index in case.reads):
        unit = (tank.gauge if case.reads_levels else case.flows_in).name
        source = read.layout.columns.get(tank.name)
        if source is None:
            remedy = f"Add a column '{tank.name} ({unit})', empty where there is no reading."
            problems.append(Problem(f"The {kind} {tank.name} is missing.", remedy, table))
        elif _measure(tank, source.unit) is None:
            lacks = "Max" if source.unit.is_share else "Area"
            cause = f"{tank.name} has no {lacks}, so a level gives no volume."
            problems.append(Problem(cause, f"Give m³, or add its {lacks}.", table, None, tank.name))
        elif unit not in (units.VOLUME, units.FLOW) and fold(source.header) == fold(tank.name):
            stored = units.VOLUME if case.reads_levels else units.FLOW
            remedy = f"Head it '{tank.name} ({unit})' or '{tank.name} ({stored})'."
            problems.append(Problem("The column has no unit.", remedy, table, None, tank.name))
    return problems


def _values(row: Record, read: ReadTable, case: Case) -> Floats:
    """(R,) of one row. A reading that cannot be right is reported."""
    values = np.array([row.number(name, np.nan) for name in case.read_names])
    for place in np.flatnonzero(~np.isnan(values)):
        tank, value = case.tanks[case.reads[place]], float(values[place])
        try:
            if case.reads_levels:
                measure = _measure(tank, read.layout.columns[tank.name].unit) or CUBIC_METRES
                values[place] = checked_volume(tank, value, measure)
            else:
                checked_demand(case, case.reads[place], value)
        except CellError as error:
            row.report(tank.name, error.cause, error.remedy)
    return values


def _report_time(row: Record, case: Case, timeline: Timeline) -> None:
    verb, edge = ("ends", "end") if case.reads_levels else ("starts", "start")
    date = f" on {timeline.start:%Y-%m-%d}" if timeline.dated else ""
    cause = f"No step of the plan {verb} at {row.text('Time')}, or an earlier row has it."
    first = f"{reading_times(case)[0]}{date}"
    row.report("Time", cause, f"Give each row the {edge} of its step. The first is {first}.")


def _read_rows(read: ReadTable, case: Case, timeline: Timeline) -> Rows:
    spec, problems = _spec(case), _column_problems(read, case)
    rows = [Record(spec.name, number, problems) for number in range(len(read.table.rows))]
    for row, (time, *cells) in zip(rows, read.table.rows, strict=True):
        row.take("Time", spec.columns[0], time)
        for name, cell in zip(read.table.columns[1:], cells, strict=True):
            if spec.values and fold(as_text(cell)) not in _GAPS:
                row.take(name, spec.values, cell)
    timed = [row for row in rows if "Time" not in row.bad]
    timeline = _on_their_day(timeline, case, [row.text("Time") for row in timed])
    by_step, marked = dict[int, Floats](), list[int]()
    for row in timed:
        step = _step(row.text("Time"), case, timeline, list(by_step))
        if step is None:
            _report_time(row, case, timeline)
        elif step < 0:
            cause = "This row is of the plan's start, so it was left out."
            row.report("Time", cause, "The plan has its own initial volumes.", warning=True)
        else:
            by_step[step] = _values(row, read, case)
            if any(as_text(cell) for cell in read.table.rows[row.row][1:]):
                marked.append(step)
    if errors(problems):
        raise InputError(map(read.locate, errors(problems)))
    return Rows(by_step, marked, [*read.layout.problems, *map(read.locate, problems)])


def sheet_readings(sheet: Sheet, case: Case, timeline: Timeline) -> Rows:
    """Raises InputError."""
    read = read_table(sheet, _spec(case), case.read_names)
    if errors(read.layout.problems):
        raise InputError(errors(read.layout.problems))
    return _read_rows(read, case, timeline)


def read_readings(path: Path, case: Case) -> tuple[Floats, list[Problem]]:
    """(steps so far, R) m³/h or m³, with NaN for gaps, from a table or a rule workbook's Day sheet.

    Rows without a number at the end are steps to come, unless they alone are marked as gaps.
    """
    typed = typed_readings(path, case)
    if typed is None:
        rows = sheet_readings(read_sheet(path, _spec(case).name, case.draft), case, case.timeline)
    else:
        rows = Rows(dict(enumerate(typed)), [], [])
    last, notes = rows.last_read, [*rows.notes]
    if case.steps - 1 not in rows.marked:
        last = max([last, *rows.marked])
    if last < max(rows.values, default=-1) < case.steps - 1:
        cause = f"The rows from {reading_times(case)[last + 1]} on are empty, so they are to come."
        notes.append(
            Problem(cause, "Write n/a for a skipped reading.", source=path.name, warning=True)
        )
    gap = np.full(len(case.reads), np.nan)
    readings = np.array([rows.values.get(step, gap) for step in range(last + 1)])
    return readings.reshape(last + 1, len(gap)), notes


def _with_times(block: list[list[str]], day: Day, first: int) -> list[list[str]]:
    """A block without a header, with a column of times in front unless it has one."""
    names, timeline = day.case.read_names, day.timeline
    if len(block[0]) == len(names) and first + len(block) <= timeline.steps:
        edge = first + 1 if day.case.reads_levels else first
        return [[stamp(timeline.at(row_edge)), *row] for row_edge, row in enumerate(block, edge)]
    if len(block[0]) != 1 + len(names):
        remedy = f"Paste a row per step with the readings of {listed(names)}, in that order."
        raise refusal("Paste", "The block does not fit the fields or the steps left.", remedy)
    return block


def pasted_readings(
    text: str, day: Day, first: int, ways: Sequence[str], mark: str, now: datetime
) -> list[Reading]:
    """Rows from the step `first` on, unless they have times.

    Under a header they are what the rule reads; without one, each is read in its field's way.
    """
    block, case = from_text(text), day.case
    own_way = VOLUME if case.reads_levels else DEMAND
    stored: Measure | None = CUBIC_METRES if case.reads_levels else Measure(units.FLOW)
    if is_header(block[0], _spec(case)):
        sheet, ways = block_sheet(block, mark), [own_way] * len(ways)
    else:
        by_place = zip(case.reads, case.read_names, ways, strict=True)
        if case.reads_levels:
            header = [
                f"{name} ({measure_of(case, tank, way).name})" for tank, name, way in by_place
            ]
        else:  # the figures stay as typed, since a field may take a level in place of the meter
            header, stored = [f"{name} (m³/h)" for name in case.read_names], None
        sheet = block_sheet([["Time", *header], *_with_times(block, day, first)], mark, -1)
        ways = [own_way if case.reads_levels or way == NOTHING else way for way in ways]
    rows, readings = sheet_readings(sheet, case, day.timeline), []
    for step in range(min(day.next_reading, *rows.values, case.steps), rows.last_read + 1):
        before = day.readings.get(step) or day.skipped(step, now)
        after = _with_row(case, before, ways, rows.values.get(step, np.zeros(0)), stored)
        if step not in day.readings or after != before:
            readings.append(replace(after, at=now))
    if not readings:
        raise refusal("Paste", "The block holds no new reading.", "Copy the rows of later steps.")
    return readings


def _with_row(
    case: Case, reading: Reading, ways: Sequence[str], values: Floats, unit: Measure | None
) -> Reading:
    """An empty cell leaves what was recorded as it is."""
    for place in np.flatnonzero(~np.isnan(values)).tolist():
        tank, way = case.reads[place], ways[place]
        if way != DEMAND and not case.reads_levels:  # the level now stands in for the meter
            reading = with_value(case, reading, tank, DEMAND, None)
        try:
            reading = with_value(case, reading, tank, way, float(values[place]), unit)
        except CellError as error:
            where = f"Paste, step {case.timeline.span(reading.step)}"
            raise refusal(where, error.cause, error.remedy) from error
    return reading
