"""What every exported workbook shares: its look, text that stays text, and an atomic save."""

import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xlsxwriter

from solver.files.disk import write_bytes

_WIDEST, _LONGEST_HEADER = 120, 240  # characters
_GRID = {"border": 1, "border_color": "#C8CCD2"}
_STYLES: dict[str, dict[str, object]] = {
    "plain": {},
    "title": {"bold": True, "font_size": 14},
    "bold": {"bold": True},
    "note": {"font_color": "#555B63"},
    "wrap": {"text_wrap": True, "valign": "top"},
    "header": {"bold": True, "bg_color": "#E3E6EA", "text_wrap": True, "valign": "vcenter"} | _GRID,
    "cell": dict(_GRID),
}


class Book:
    def __init__(self, workbook: Any) -> None:
        self.workbook = workbook
        self._formats: dict[object, Any] = {}

    def style(self, name: str = "plain", **changes: object) -> Any:
        key = (name, *sorted(changes.items()))
        if key not in self._formats:
            self._formats[key] = self.workbook.add_format(_STYLES[name] | changes)
        return self._formats[key]

    def sheet(self, title: str) -> Any:
        sheet = self.workbook.add_worksheet(title)
        sheet.set_landscape()
        sheet.set_paper(9)  # A4
        sheet.set_margins(0.5, 0.5, 0.6, 0.6)
        sheet.set_footer("&L&A&RPage &P of &N")
        return sheet

    def table(
        self,
        sheet: Any,
        header: Sequence[str],
        rows: Iterable[Sequence[object]],
        top: int = 0,
        number_format: str = "General",
    ) -> None:
        """A header with rows under it, in columns as wide as their content."""
        widths = [max(9, *map(len, text.split()), len(text) * 2 // 3) + 3 for text in header]
        put_row(sheet, top, 0, header, self.style("header", align="center"))
        sheet.set_row(top, 32)
        for number, row in enumerate(rows, top + 1):
            lines = max((_lines(value) for value in row if isinstance(value, str)), default=1)
            style = self.style("wrap" if lines > 1 else "plain", num_format=number_format)
            if lines > 1:  # LibreOffice does not fit rows by itself
                sheet.set_row(number, min(15 * lines + 2, 400))
            put_row(sheet, number, 0, row, style)
            for index, value in enumerate(row):
                if isinstance(value, str):
                    widths[index] = max(widths[index], min(len(value) + 2, _WIDEST))
        for index, width in enumerate(widths):
            sheet.set_column(index, index, width)
        sheet.freeze_panes(top + 1, 0)
        sheet.repeat_rows(top)
        sheet.fit_to_pages(1 + len(header) // 16, 0)


def _lines(text: str) -> int:
    """That it takes in the widest column."""
    return sum(1 + len(line) // _WIDEST for line in text.split("\n"))


def put(sheet: Any, row: int, column: int, value: object, style: Any = None) -> None:
    """A number or text, never a formula or a link."""
    if isinstance(value, str):
        sheet.write_string(row, column, value, style)
    elif isinstance(value, int | float) and math.isfinite(value):
        sheet.write_number(row, column, value, style)
    else:
        sheet.write_blank(row, column, None, style)


def print_header(sheet: Any, text: str) -> None:
    """XlsxWriter takes even an escaped &G for a picture, so bold is turned on and off between."""
    escaped = text.replace("&", "&&&B&B")[:_LONGEST_HEADER]
    sheet.set_header("&L" + re.sub(r"(&+B?)+$", "", escaped))


def put_row(sheet: Any, row: int, column: int, values: Iterable[object], style: Any = None) -> None:
    for index, value in enumerate(values, column):
        put(sheet, row, index, value, style)


@contextmanager
def new_workbook(path: Path) -> Iterator[Book]:
    buffer = io.BytesIO()
    workbook = xlsxwriter.Workbook(buffer, {"in_memory": True})
    yield Book(workbook)
    workbook.close()
    write_bytes(path, buffer.getvalue())
