"""Finds a table in a sheet: its header, what each column is, and which rows are data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import isclose
from statistics import fmean

from solver.case import schema
from solver.case.schema import TableSpec
from solver.case.tables.records import index_of
from solver.files.sheets.grid import Sheet
from solver.values import units
from solver.values.cells import as_text
from solver.values.columns import Column, Kind
from solver.values.numbers import is_number
from solver.values.problems import Problem
from solver.values.text import closest, fold, listed

_ALIASES = {
    "time": ("hour", "hours", "clock", "date", "date and time", "datetime", "timestamp", "start"),
    "tank": ("name", "reservoir"),
    "pump": ("name",),
    "setting": ("name", "parameter"),
}
_WORDS = {"minimum": "min", "maximum": "max", "min.": "min", "max.": "max"}
_ASIDES = re.compile(r"(notes?|comments?|remarks?|totals?|sum|average|mean|source)\b|[#*]")
_COUNTERS = re.compile(r"(no|nr|id|index|row|step|hour|period|#)\.?")
_BESIDE = {"date": "date", "day": "date", "end": "end", "to": "end", "until": "end", "unit": "unit"}
_HEADER_WITHIN = 60  # filled rows


def key(text: str) -> str:
    words = fold(text).replace("_", " ").split()
    return " ".join(_WORDS.get(word, word) for word in words)


@dataclass(frozen=True)
class Source:
    """Where one of the table's columns is in the sheet."""

    index: int
    header: str
    unit: units.Unit


@dataclass
class Layout:
    sheet: Sheet
    header: int = 0
    columns: dict[str, Source] = field(default_factory=dict)
    beside: dict[str, int] = field(default_factory=dict)  # columns of dates, ends or units
    unused: list[str] = field(default_factory=list)  # the headers of other filled columns
    rows: list[int] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def report(
        self, row: int | None, column: int | None, cause: str, remedy: str, warning: bool = False
    ) -> None:
        header = "" if column is None else as_text(self.sheet.cell(self.header, column))
        place = self.sheet.place(row, column, header)
        self.problems.append(Problem(cause, remedy, warning=warning, source=place))

    def _refuse_unit_above(self, column: Column, index: int) -> None:
        above = (
            cell for row, cells in self.sheet.rows.items() if row < self.header for cell in cells
        )
        for text in filter(None, (units.find_unit(as_text(cell), column.unit) for cell in above)):
            if (unit := units.read_unit(text, column.unit)) and unit.factor != 1:
                cause = f"The header has no unit, and {text} stands above it."
                self.report(self.header, index, cause, "Put the unit in the header, in brackets.")
                return

    def unit(self, column: Column, text: str, row: int, index: int) -> units.Unit:
        """The unit that a header states. Reports one that does not fit the column."""
        if column.kind is Kind.TIME and re.search(r"\b(utc|gmt)\b", fold(text)):
            remedy = "Write local times, or read the file with Import prices or Fit from history."
            self.report(row, index, f"These times are in {text}.", remedy)
        if not text and column.unit and row == self.header:
            self._refuse_unit_above(column, index)
        if not text or text == "-" or not column.numeric:
            return units.Unit(1.0)
        quantities = [column.unit] if column.unit else [units.VOLUME, units.FLOW, units.POWER]
        parts = [text] if column.unit else re.split(r",|;| or | / ", text)
        stated = [
            next(filter(None, (units.read_unit(p, q) for q in quantities)), None) for p in parts
        ]
        if len(stated) == 1 and stated[0]:
            return stated[0]
        plain = not column.unit and (not any(stated) or all(u and u.factor == 1 for u in stated))
        if not plain:
            choices = units.CHOICES.get(column.unit, (column.unit or "m³, m³/h or kW",))
            remedy = f"Use {listed(choices, 'or')}."
            self.report(row, index, f"'{text}' is not a unit for this column.", remedy)
        return units.Unit(1.0)


def _match(header: str, spec: TableSpec, loosely: bool) -> tuple[Column, str] | None:
    for column in (*spec.columns, *spec.bands):
        name, unit = units.split_header(header, column.unit)
        spellings = _ALIASES.get(key(column.name), ()) if loosely else (key(column.name),)
        if key(name) in spellings:
            return column, unit
    return None


def _recognised(cells: Sequence[object], spec: TableSpec) -> int:
    texts = {cell for cell in cells if isinstance(cell, str)}
    matches = [_match(text, spec, False) or _match(text, spec, True) for text in texts]
    return len({match[0].name for match in matches if match})


def is_header(cells: Sequence[object], spec: TableSpec) -> bool:
    return _recognised(cells, spec) >= min(2, len(spec.columns))


def _find_header(sheet: Sheet, spec: TableSpec) -> int | None:
    def score(row: int) -> tuple[int, bool]:
        return _recognised(sheet.rows[row], spec), len(set(sheet.rows[row]) - {None}) > 1

    best = max(list(sheet.rows)[:_HEADER_WITHIN], key=score, default=None)
    return best if best is not None and is_header(sheet.rows[best], spec) else None


def _is_unit(text: object) -> bool:
    quantities = (units.GAUGE, units.FLOW, units.POWER, units.PRICE, units.ENERGY, units.PERCENT)
    return isinstance(text, str) and any(
        units.read_unit(text.strip("()[] "), q) for q in quantities
    )


def _headers(layout: Layout) -> dict[int, str]:
    """The header's texts, joined with a row of units under it."""
    sheet = layout.sheet
    headers = {
        i: as_text(cell) for i, cell in enumerate(sheet.rows[layout.header]) if cell is not None
    }
    under = sheet.rows[layout.rows[0]] if layout.rows else []
    words = [cell for cell in under if cell not in (None, "-")]
    if 3 * sum(map(_is_unit, words)) >= len(words) > 0 and not any(map(is_number, words)):
        del layout.rows[0]
        for index, cell in enumerate(under):
            if index in headers and cell is not None and as_text(cell) != headers[index]:
                headers[index] += f" ({as_text(cell).strip('()[]')})"
    return headers


def _fixed_columns(layout: Layout, spec: TableSpec, headers: dict[int, str]) -> None:
    """Takes the columns that the schema names out of `headers`."""
    named = {key(header): index for index, header in headers.items()}
    matches = (_match(h, spec, False) or _match(h, spec, True) for h in headers.values())
    timed = sum(bool(match and match[0] in spec.columns) for match in matches)
    for word in (
        named.keys() & _BESIDE.keys() if spec.values or spec.name == schema.SETTINGS else ()
    ):
        if word != "date" or timed > 1:
            layout.beside[_BESIDE[word]] = named[word]
            del headers[named[word]]
    for loosely in (False, True):
        for index, header in list(headers.items()):
            match = _match(header, spec, loosely)
            if match and match[0].name not in layout.columns:
                unit = layout.unit(*match, layout.header, index)
                layout.columns[match[0].name] = Source(index, headers.pop(index), unit)
            elif match and not loosely:
                cause = f"There are two {match[0].name} columns."
                layout.report(layout.header, index, cause, "Remove or rename one.")
                del headers[index]
    missing = [column for column in spec.columns if column.name not in layout.columns]
    for index, header in headers.items() if spec.values is None else ():
        name = key(units.split_header(header)[0])
        begun = [c.name for c in missing if name.startswith(key(c.name) + " ")]
        guess = closest(name, [c.name for c in missing], 0.8) or next(iter(begun), None)
        if guess:
            remedy = f"Call it '{guess}' if it is that, or give it a clearly different name."
            layout.report(layout.header, index, f"There is no column '{header}'.", remedy)
        elif (
            not _ASIDES.match(name)
            and name != "help"
            and any(layout.sheet.cell(r, index) is not None for r in layout.rows)
        ):
            layout.unused.append(header)
    for column in missing:
        if not column.optional:
            remedy = f"Add a column headed '{column.header()}'."
            layout.report(layout.header, None, f"The column {column.name} is missing.", remedy)


def _named_columns(
    layout: Layout, values: Column, headers: dict[int, str], known: Sequence[str]
) -> None:
    """The columns that the user names: zones or tariffs. Notes and totals beside them stay out."""
    with_units = any(units.find_unit(header, values.unit) for header in headers.values())
    for index, header in headers.items():
        exact = index_of(header, known) is not None or not values.unit
        name, text = (header, "") if exact else units.split_header(header, values.unit)
        if (
            not exact
            and not units.read_unit(text, values.unit)
            and (inside := units.find_unit(header, values.unit))
        ):
            name, text = header.partition(inside)[0].rstrip(" ([_,"), inside
        if values.unit == units.GAUGE and index_of(name, known) is None:
            name = re.sub(r"(?i)[ _:]+(level|volume)$", "", name)
        if index_of(name, known) is None and not text and _COUNTERS.fullmatch(fold(name)):
            continue
        if index_of(name, known) is None and values.unit:
            numeric = any(is_number(layout.sheet.cell(row, index)) for row in layout.rows)
            fits = bool(units.read_unit(text, values.unit))
            if (values.refers or not fits) and _ASIDES.match(fold(name)):
                continue
            if not fits and not numeric:
                continue
            if not text and with_units and not closest(name, known):
                cause = "This column has no unit, so it was left out."
                remedy = f"Head it '{values.header('EUR', name)}' if it belongs to the table."
                layout.report(layout.header, index, cause, remedy, warning=True)
                continue
        position = index_of(name, known) if values.refers else None
        name = (name or "Standard") if position is None else known[position]
        if index_of(name, list(layout.columns)) is not None:
            layout.report(layout.header, index, "Two columns have this name.", "Keep one of them.")
        else:
            unit = layout.unit(values, text, layout.header, index)
            layout.columns[name] = Source(index, header, unit)


def _sums_up(cells: list[object], above: list[list[object]]) -> bool:
    """Whether each cell after a row's name is the sum or the mean of its column."""

    def fits(index: int, cell: object) -> bool:
        column = [value for row in above if isinstance(value := row[index], int | float)]
        if len(column) < 2 or not isinstance(cell, int | float):
            return False
        return any(isclose(cell, total, rel_tol=0.01) for total in (sum(column), fmean(column)))

    return all(fits(index, cell) for index, cell in enumerate(cells) if index and cell is not None)


def _is_aside(cells: list[object], after_gap: bool, named_rows: list[list[object]] | None) -> bool:
    """A note or a total under a table, or a heading within it.

    `named_rows` are those above, in a table where Total could be something's name.
    """
    filled = [cell for cell in cells if cell is not None]
    if not isinstance(filled[0], str) or filled[0][:1].isdigit():
        return False
    text = fold(filled[0])
    if len(set(filled)) == 1:
        return after_gap or bool(_ASIDES.match(text)) or len(text.split()) > 2 or ":" in text
    if text.rstrip(":") in ("total", "totals", "sum", "average", "mean"):
        return named_rows is None or _sums_up(cells, named_rows)
    words_only = all(isinstance(cell, str) and not is_number(cell) for cell in filled)
    return words_only and bool(re.match(r"(notes?|source|comments?)\b|#", text))


def _data_rows(layout: Layout, spec: TableSpec) -> None:
    sheet, rows, previous = layout.sheet, [], layout.header
    header, above = sheet.rows[layout.header], list[list[object]]()
    named_rows = above if spec.values is None else None
    for row in layout.rows:
        cells = [sheet.cell(row, source.index) for source in layout.columns.values()]
        if sheet.rows[row] == header or all(cell is None for cell in cells):
            continue
        if spec.name != schema.SETTINGS and _is_aside(cells, row > previous + 1, named_rows):
            text = as_text(next(cell for cell in cells if cell is not None))
            cause = f"'{text[:60]}' was taken for a note, and its row was left out."
            layout.report(row, None, cause, "Complete the row if it is data.", warning=True)
            continue
        if sheet.delimited and any(map(is_number, sheet.rows[row][len(header) :])):
            cause = "The row has more values than the header has names."
            layout.report(row, None, cause, "Look for a decimal comma in a comma-separated file.")
        rows.append(row)
        above.append(cells)
        previous = row
    layout.rows = rows


def find_layout(sheet: Sheet, spec: TableSpec, known: Sequence[str] = ()) -> Layout:
    """`known` holds the names that the table's own columns are expected to have."""
    layout = Layout(sheet)
    header = _find_header(sheet, spec)
    if header is None:
        if sheet.rows or not spec.optional:
            wanted = ", ".join(column.header() for column in spec.columns if not column.optional)
            layout.report(None, None, "No header row was found.", f"Add a row with: {wanted}.")
        return layout
    layout.header, layout.rows = header, [row for row in sheet.rows if row > header]
    headers = _headers(layout)
    unnamed = {i for row in layout.rows for i, c in enumerate(sheet.rows[row]) if is_number(c)}
    unnamed -= headers.keys()
    _fixed_columns(layout, spec, headers)
    if spec.values is not None:
        _named_columns(layout, spec.values, headers, known)
        for index in sorted(unnamed) if not sheet.delimited else ():
            cause = "These numbers have no header, so they were left out."
            layout.report(None, index, cause, "Name the column if it belongs.", warning=True)
        named = [source for name, source in layout.columns.items() if not spec.band(name)][1:]
        if not spec.values.refers and len(named) > 1 and spec.values.unit:
            first = named[0]
            if not units.find_unit(first.header, spec.values.unit):
                cause = "This column has no unit. It is the first tariff, which is the default one."
                layout.report(
                    header, first.index, cause, "Remove it if it holds no prices.", warning=True
                )
    if layout.unused:
        cause = f"These columns were not used: {listed(layout.unused)}."
        layout.report(None, None, cause, "The template has the names that are read.", warning=True)
    if len(layout.columns) > schema.MOST_COLUMNS:
        cause = f"A table may have {schema.MOST_COLUMNS} columns."
        layout.report(header, None, cause, "Remove those that are not needed.")
    _data_rows(layout, spec)
    return layout
