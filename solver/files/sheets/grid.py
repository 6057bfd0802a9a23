"""A sheet as plain values, whatever file it came from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from solver.files.disk import too_big
from solver.values.cells import as_text


class Percentage(float):
    """A number that its sheet shows as a percentage: 0.1 for 10%."""


def column_letter(index: int) -> str:
    rest, last = divmod(index, 26)
    return (column_letter(rest - 1) if rest else "") + chr(ord("A") + last)


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not as_text(value))


@dataclass
class Sheet:
    name: str
    rows: dict[int, list[object]] = field(default_factory=dict)  # the filled ones, from 0
    decimal: str | None = None  # the decimal mark, where the file's own form proves it
    delimited: bool = False  # text, where a stray separator shifts the cells
    notes: list[str] = field(default_factory=list)  # what had to be assumed to read it

    @staticmethod
    def of(name: str, rows: Iterable[tuple[int, Sequence[object]]], most_rows: int) -> "Sheet":
        sheet = Sheet(name)
        for number, cells in rows:
            row = [None if is_blank(value) else value for value in cells]
            while row and row[-1] is None:
                row.pop()
            if row:
                sheet.rows[number] = row
                if len(sheet.rows) > most_rows:
                    raise too_big(name, f"a table may have {most_rows:,} rows")
        return sheet

    def cell(self, row: int, column: int) -> object:
        cells = self.rows.get(row, ())
        return cells[column] if column < len(cells) else None

    def fill_merged(self, areas: Iterable[tuple[int, int, int, int]]) -> None:
        """Repeat each merged value over its (top, left, bottom, right), within the used cells."""
        width = max(map(len, self.rows.values()), default=0)
        last = max(self.rows, default=0)
        for top, left, bottom, right in areas:
            value, end = self.cell(top, left), min(right + 1, width)
            if value is not None:
                for number in range(top, min(bottom, last) + 1):
                    if (row := self.rows.get(number)) is not None:
                        row += [None] * (end - len(row))
                        row[left:end] = [value] * (end - left)

    def place(self, row: int | None = None, column: int | None = None, header: str = "") -> str:
        parts = [self.name if self.delimited else f"Sheet {self.name}"]
        if row is not None:
            parts.append(f"row {row + 1}")
        if column is not None:
            parts.append(f"column {column_letter(column)}" + (f" ({header})" if header else ""))
        return ", ".join(parts)
