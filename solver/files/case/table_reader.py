"""One sheet as one of a draft's tables, remembering where each cell came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from solver.case import schema
from solver.case.draft import Table, empty_table
from solver.case.schema import SETTING_COLUMNS
from solver.files.case.table_layout import Layout, find_layout, key
from solver.files.sheets.grid import Percentage, Sheet
from solver.values import units
from solver.values.cells import Cell, Convention, as_text, store_cell
from solver.values.columns import Column, Kind
from solver.values.numbers import is_number, parse_number
from solver.values.problems import Problem
from solver.values.text import closest, fold, listed
from solver.values.times import clock_text

_SETTING_NAMES = {key(name): name for name in SETTING_COLUMNS}
_SETTING_NAMES |= {"ω": "Omega", "timezone": "Time zone", "uncertainty": "Demand uncertainty"}
_SETTING_NAMES |= {"delay": "Data delay", "start time": "Start", "set": "Uncertainty set"}


@dataclass(frozen=True)
class ReadTable:
    table: Table
    layout: Layout
    rows: Sequence[int | None]  # the sheet's row for each of the table's

    def locate(self, problem: Problem) -> Problem:
        """The problem, with its place as the file has it."""
        row = None if problem.row is None else self.rows[problem.row]
        source = self.layout.columns.get(problem.column)
        if source is None:
            return replace(problem, source=self.layout.sheet.place(row))
        row = self.layout.header if problem.row is None else row
        return replace(problem, source=self.layout.sheet.place(row, source.index, source.header))


def _stored(column: Column, value: object, convention: Convention) -> Cell:
    if isinstance(value, Percentage) and column.unit == units.PERCENT:
        value = value * 100
    return store_cell(column, value, convention)


def _as_clock(layout: Layout, values: list[object], series: bool) -> list[object]:
    """Settle what only the column can: whether numbers are hours, and where hours are counted."""
    numbers = [parse_number(value, ".") for value in values if is_number(value)]
    if not numbers or min(numbers) < 0 or max(numbers) > 24:
        return values
    in_days = max(numbers) <= 1 and not all(number.is_integer() for number in numbers)
    if not in_days and any(number * 4 % 1 for number in numbers):
        return [
            f"{as_text(value)} (h.mm or hours?)" if is_number(value) else value for value in values
        ]
    first = 0
    if series and sorted(numbers) == list(range(1, 25)):
        first, cause = 1, "The hours run from 1 to 24, so hour 1 was taken as 00:00–01:00."
        layout.report(None, None, cause, "Write clock times if that is wrong.", warning=True)
    minutes = 1440 if in_days else 60
    return [
        clock_text((parse_number(value, ".") - first) * minutes) if is_number(value) else value
        for value in values
    ]


def _with_dates(layout: Layout, times: list[Cell]) -> list[Cell]:
    """Joins a Date column to the clock times beside it."""
    source = layout.beside.get("date")
    if source is None:
        return times
    values = [layout.sheet.cell(row, source) for row in layout.rows]
    convention, day, joined = Convention.of(values), None, list[Cell]()
    for value, time in zip(values, times, strict=True):
        day = store_cell(SETTING_COLUMNS["Date"], value, convention) or day
        joined.append(f"{day} {time}" if day and time else time)
    return joined


def _check_rows_hold(layout: Layout, times: list[Cell]) -> None:
    """A row holds until the next. Says so where the sheet seems to mean something else."""
    if len(times) > 2 and times[-1] == "00:00" and times[:-1] == sorted(times[:-1], key=str):
        cause = "24:00 was taken as 00:00, so this row holds from midnight on."
        remedy = "If each time marks the end of its step, write the starts instead."
        layout.report(layout.rows[-1], None, cause, remedy, warning=True)
    if (source := layout.beside.get("end")) is not None:
        ends = _as_clock(layout, [layout.sheet.cell(row, source) for row in layout.rows], False)
        starts, column = {as_text(time)[-5:] for time in times}, SETTING_COLUMNS["Start"]
        for row, end in zip(layout.rows, ends, strict=True):
            if end is not None and as_text(store_cell(column, end))[-5:] not in starts:
                cause = "No row starts at this end, and a row holds until the next."
                layout.report(row, source, cause, "Add a row for the time after it.")


def _column(layout: Layout, name: str, column: Column, series: bool) -> list[Cell]:
    if name not in layout.columns:
        return [None] * len(layout.rows)
    source = layout.columns[name]
    values = [layout.sheet.cell(row, source.index) for row in layout.rows]
    if column.kind is Kind.TIME:
        values = _as_clock(layout, values, series)
    convention = Convention.of(values, source.unit.factor, layout.sheet.decimal)
    return [_stored(column, value, convention) for value in values]


def _repeat_names(table: Table) -> Table:
    """A row without a name is one more state of the station above, or point of its curve."""
    shared = [0, *(table.columns.index(c) for c in schema.STATION_WIDE if c in table.columns)]
    rows = [list(row) for row in table.rows]
    for above, row in pairwise(rows):
        if row[0] is None:
            for index in shared:
                row[index] = above[index] if row[index] is None else row[index]
    return Table.of(table.columns, rows)


def _settings(layout: Layout) -> ReadTable:
    names, table = list(SETTING_COLUMNS), empty_table(schema.SETTINGS)
    rows: list[int | None] = [None] * len(names)
    if len(layout.columns) < 2:
        return ReadTable(table, layout, rows)
    sheet, (label_at, value_at) = layout.sheet, (layout.columns[c].index for c in table.columns)
    convention = Convention.of([sheet.cell(r, value_at) for r in layout.rows], mark=sheet.decimal)
    for row in layout.rows:
        label, unit = units.split_header(as_text(sheet.cell(row, label_at)), units.PERCENT)
        name, value = _SETTING_NAMES.get(key(label)), sheet.cell(row, value_at)
        if name is None:
            guess = closest(label, names, 0.75)
            if value is not None and value != sheet.cell(row, label_at):
                remedy = f"Did you mean '{guess}'?" if guess else "It was left out."
                cause = f"There is no setting '{label}'."
                layout.report(row, label_at, cause, remedy, warning=not guess)
        elif rows[names.index(name)] is not None:
            layout.report(row, label_at, f"{name} is set twice.", "Keep one of the rows.")
        else:
            column, rows[names.index(name)] = SETTING_COLUMNS[name], row
            if "unit" in layout.beside:
                unit = unit or as_text(sheet.cell(row, layout.beside["unit"]))
            factor = layout.unit(column, unit, row, label_at).factor
            cell = _stored(column, value, replace(convention, factor=factor))
            table = table.with_cells({(names.index(name), 1): cell})
    unset = [
        f"{column.name} {as_text(column.default)}"
        for column, (_, value) in zip(SETTING_COLUMNS.values(), table.rows, strict=True)
        if value is None
        and column.default is not None
        and column.kind is not Kind.NAME
        and not column.optional
    ]
    if unset:
        cause = f"Defaults stand in for what is not set: {listed(unset, most=len(names))}."
        layout.report(None, None, cause, "Check them on the Plan page.", warning=True)
    return ReadTable(table, layout, rows)


def read_table(
    sheet: Sheet, spec: schema.TableSpec, known: Sequence[str] = (), currency: str = ""
) -> ReadTable:
    name, layout = spec.name, find_layout(sheet, spec, known)
    for column, source in layout.columns.items():
        layout.columns[column] = replace(source, unit=source.unit.counted_in(currency))
    for note in sheet.notes:
        layout.report(None, None, note, "", warning=True)
    if name == schema.SETTINGS:
        return _settings(layout)
    columns = {column.name: column for column in spec.columns}
    if spec.values is not None:
        further = sorted(layout.columns.keys() - columns, key=lambda n: layout.columns[n].index)
        columns |= {extra: spec.band(extra) or spec.values for extra in further}
    series = spec.values is not None and spec.rows_hold
    cells = [_column(layout, *column, series) for column in columns.items()]
    if spec.values is not None and spec.columns[0].kind is Kind.TIME:
        cells[0] = _with_dates(layout, cells[0])
        if spec.rows_hold:
            _check_rows_hold(layout, cells[0])
    table = Table.of(columns, zip(*cells, strict=True))
    if name in (schema.STATIONS, schema.CURVES):
        table = _repeat_names(table)
    return ReadTable(table, layout, layout.rows)


def spelled_as(table: Table, name: str, names: dict[str, list[str]]) -> Table:
    """References in the spelling of the thing they name, and a station's name as it came first."""
    columns = list(zip(*table.rows, strict=True))
    for index, column in enumerate(schema.TABLES[name].columns if table.rows else ()):
        kind = "station" if column.name == "Station" else column.refers
        if kind:
            spelling = {fold(each): each for each in names[kind]}
            columns[index] = tuple(spelling.get(fold(as_text(c)), c) for c in columns[index])
    return Table.of(table.columns, zip(*columns, strict=True))
