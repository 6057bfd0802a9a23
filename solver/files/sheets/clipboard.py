"""Blocks of cells to and from a spreadsheet's clipboard text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from solver.case import edits, schema
from solver.case.draft import Draft, column_spec
from solver.files.case.reader import Imported, import_sheet
from solver.files.case.table_layout import is_header
from solver.files.sheets.grid import Sheet
from solver.values.cells import Cell, Convention, as_text, store_cell
from solver.values.columns import Column
from solver.values.numbers import decimal_mark
from solver.values.problems import refusal
from solver.values.text import counted

_FORMULA = re.compile(r"'*[=+\-@]")
_MOST_CHARACTERS = 5_000_000


def shown(value: object, mark: str) -> str:
    """A cell as text, with the user's decimal mark."""
    return as_text(value).replace(".", mark) if isinstance(value, float) else as_text(value)


def to_text(rows: Iterable[Sequence[object]], mark: str) -> str:
    """Text that a spreadsheet would take for a formula gets the apostrophe that keeps it text."""

    def cell(value: object) -> str:
        if isinstance(value, float) and value != value:
            return ""
        guard = "'" if isinstance(value, str) and _FORMULA.match(value) else ""
        return guard + shown(value, mark)

    out = io.StringIO()
    csv.writer(out, "excel-tab", lineterminator="\n").writerows(map(cell, row) for row in rows)
    return out.getvalue()


def is_block(text: str) -> bool:
    return "\t" in text or "\n" in text.strip()


def from_text(text: str) -> list[list[str]]:
    """A rectangular block."""
    try:
        if len(text) > _MOST_CHARACTERS:
            raise csv.Error("too long")
        rows = list(csv.reader(io.StringIO(text, newline=None), "excel-tab"))
    except csv.Error as error:
        raise refusal("Paste", "The text is too long for a table.", "Copy fewer cells.") from error
    width = max([1, *map(len, rows)])
    return [
        [c[1:] if c.startswith("'") and _FORMULA.match(c) else c for c in row]
        + [""] * (width - len(row))
        for row in rows
    ]


def typed_cells(column: Column, texts: Sequence[str], mark: str) -> list[Cell]:
    """What was typed or pasted into one column. The user's own decimal mark is taken as one."""
    own = Convention.of(texts)
    return [
        store_cell(
            column, text, Convention(own.mark or (mark if mark in text else None), own.day_first)
        )
        for text in texts
    ]


def block_sheet(block: list[list[str]], mark: str, counted_from: int = 0) -> Sheet:
    """The user's decimal mark settles 1.250 and the like where the block itself shows that mark."""
    sheet = Sheet.of("Pasted cells", enumerate(block, counted_from), schema.MOST_ROWS)
    sheet.delimited = True
    if decimal_mark(cell for row in block for cell in row) == mark:
        sheet.decimal = mark
    return sheet


def paste(
    draft: Draft, name: str, block: list[list[str]], top: int, left: int, mark: str
) -> Imported:
    """The block with its corner at a cell. One with the table's header replaces the table."""
    if len(block) > 1 and left == 0 and is_header(block[0], schema.TABLES[name]):
        return import_sheet(draft, block_sheet(block, mark), name)
    extra = left + len(block[0]) - len(draft[name].columns)
    if extra > 0:
        cause = f"The block is {counted(extra, 'column')} too wide, so nothing was pasted."
        raise refusal(name, cause, "Paste further left, or copy the block with its header.")
    if top + len(block) > schema.MOST_ROWS:
        raise refusal(name, f"A table may have {schema.MOST_ROWS:,} rows.", "Paste fewer.")
    cells: dict[tuple[int, int], Cell] = {}
    for column, texts in enumerate(zip(*block, strict=True), left):
        values = typed_cells(column_spec(name, top, column), texts, mark)
        cells |= {(row, column): value for row, value in enumerate(values, top)}
    return Imported(edits.set_cells(draft, name, cells))
