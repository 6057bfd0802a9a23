"""Blocks of cells to and from a spreadsheet's clipboard text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from solver.values.cells import Cell, Convention, as_text, store_cell
from solver.values.columns import Column
from solver.values.problems import refusal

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
    convention = Convention.of(texts)
    return [
        store_cell(
            column,
            text,
            Convention(convention.mark or (mark if mark in text else None), convention.day_first),
        )
        for text in texts
    ]
