"""OpenDocument cells. The libraries at hand drop error values, and an empty bound is no bound."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import fromstring

from solver.files.disk import too_big
from solver.files.sheets.grid import Percentage, Sheet
from solver.values.cells import UNCALCULATED

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)
_MOST_COLUMNS = 16_384
_MOST_CELLS = 20_000_000


def _words(element: Element) -> str:
    inner = "".join((_words(child) or " ") + (child.tail or "") for child in element)
    return (element.text or "") + inner


def _value(cell: Element) -> object:
    kind = cell.get(f"{_OFFICE}value-type")
    text = " ".join(_words(line) for line in cell.findall(f"{_TEXT}p"))
    if kind in ("float", "currency", "percentage") and not text.startswith(("#", "Err:")):
        return (Percentage if kind == "percentage" else float)(cell.attrib[f"{_OFFICE}value"])
    if kind == "date":
        return datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"])
    if kind == "time":
        parts = re.findall(r"([\d.]+)([DHMS])", cell.attrib[f"{_OFFICE}time-value"])
        seconds = {"D": 86_400, "H": 3600, "M": 60, "S": 1}
        return timedelta(seconds=sum(float(size) * seconds[unit] for size, unit in parts))
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    formula = cell.get(f"{_TABLE}formula")
    if formula and kind is None and cell.find(f"{_TEXT}p") is None:
        return UNCALCULATED + formula.removeprefix("of:")
    return text or cell.get(f"{_OFFICE}string-value") or None


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def read_sheet(name: str, table: Element, most_rows: int) -> Sheet:
    merged: list[tuple[int, int, int, int]] = []

    def rows() -> Iterator[tuple[int, list[object]]]:
        number = total = 0
        for row in table.iter(f"{_TABLE}table-row"):
            cells: list[object] = []
            column = 0
            for cell in row:
                repeats = _count(cell, "columns-repeated")
                if (value := _value(cell)) is not None and column < _MOST_COLUMNS:
                    cells += [None] * (column - len(cells)) + [value] * min(repeats, _MOST_COLUMNS)
                    down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
                    if down * across > 1:
                        merged.append((number, column, number + down - 1, column + across - 1))
                column += repeats
            repeats = _count(row, "rows-repeated")
            total += len(cells) * repeats
            if total > _MOST_CELLS:
                raise too_big(name, f"a table may have {_MOST_CELLS:,} cells")
            yield from ((number + again, cells) for again in range(repeats if cells else 0))
            number += repeats

    sheet = Sheet.of(name, rows(), most_rows)
    sheet.fill_merged(merged)
    return sheet


def tables(content: bytes) -> dict[str, Element]:
    elements = fromstring(content).iter(f"{_TABLE}table")
    return {table.get(f"{_TABLE}name", ""): table for table in elements}
