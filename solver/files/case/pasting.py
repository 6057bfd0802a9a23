"""A block from the clipboard, into one of a case's tables."""

from collections.abc import Sequence

from solver.case import edits, schema
from solver.case.draft import Draft, column_spec
from solver.files.case.reader import Imported, import_sheet
from solver.files.case.table_layout import is_header
from solver.files.sheets.clipboard import typed_cells
from solver.files.sheets.grid import Sheet
from solver.values import units
from solver.values.cells import Cell
from solver.values.columns import Column
from solver.values.numbers import decimal_mark, tidy
from solver.values.problems import refusal
from solver.values.text import counted


def block_sheet(block: list[list[str]], mark: str, counted_from: int = 0) -> Sheet:
    """The user's decimal mark settles 1.250 and the like where the block itself shows that mark."""
    sheet = Sheet.of("Pasted cells", enumerate(block, counted_from), schema.MOST_ROWS)
    sheet.delimited = True
    if decimal_mark(cell for row in block for cell in row) == mark:
        sheet.decimal = mark
    return sheet


def typed_in(draft: Draft, column: Column, texts: Sequence[str], mark: str) -> list[Cell]:
    """The cells for what was typed, with flows in the case's Flow unit."""
    size = draft.flows_in.size if column.unit == units.FLOW else 1.0
    return [tidy(c * size) if isinstance(c, float) else c for c in typed_cells(column, texts, mark)]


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
        values = typed_in(draft, column_spec(name, top, draft[name].columns[column]), texts, mark)
        cells |= {(row, column): value for row, value in enumerate(values, top)}
    return Imported(edits.set_cells(draft, name, cells))
