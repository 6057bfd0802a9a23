"""How far a sheet's filled cells reach, found before a library lays out that whole rectangle."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from openpyxl.utils import column_index_from_string

from solver.files.disk import MEGABYTE, too_big
from solver.files.sheets.grid import column_letter
from solver.values.problems import refusal

_HARMLESS, _SPARSEST = 2_000_000, 20  # a larger rectangle must have one cell in so many filled
_FILLED = re.compile(
    rb"""<(?:\w+:)?c (?:[^>]*? )??r=["']([A-Z]{1,3})(\d+)["'][^>]*(?<!/)>(?!\s*</)"""
)
_OPEN_DOCUMENT = re.compile(rb"<table:(?:covered-)?table(-row|-cell|)\b(?!-)([^>]*)>")
_REPEATS = re.compile(rb'number-(?:rows|columns)-repeated="(\d+)"')


@dataclass
class Extent:
    rows: int = 0
    columns: int = 0
    filled: int = 0

    def check(self, name: str, most: int) -> None:
        area = self.rows * self.columns
        if area > _HARMLESS and area > _SPARSEST * self.filled:
            reach = f"row {self.rows:,} and column {column_letter(self.columns - 1)}"
            remedy = "Delete what stands far from the table (Ctrl+End leads there), and save."
            raise refusal(name, f"A sheet has entries as far as {reach}.", remedy)
        if area > most:
            raise too_big(name, f"a sheet may span {most:,} cells")


def _pieces(file: IO[bytes]) -> Iterator[bytes]:
    """Each ends after a closing tag, so that no cell is cut from its value."""
    rest = b""
    while more := file.read(4 * MEGABYTE):
        cut = (text := rest + more).rfind(b"</") + 2
        cut = cut if cut > 1 or len(text) < 16 * MEGABYTE else len(text)
        yield text[:cut]
        rest = text[cut:]
    yield rest


def xlsx_extent(sheet: IO[bytes]) -> Extent:
    """Empty where the cells do not state their places, and so follow one another."""
    extent = Extent()
    for piece in _pieces(sheet):
        if cells := _FILLED.findall(piece):
            letters, rows = (set(each) for each in zip(*cells, strict=True))
            columns = (column_index_from_string(each.decode()) for each in letters)
            extent.rows = max(extent.rows, *map(int, rows))
            extent.columns = max(extent.columns, *columns)
            extent.filled += len(cells)
    return extent


def _ods_extents(content: IO[bytes]) -> list[Extent]:
    extents, row, column = [Extent()], 0, 0
    for piece in _pieces(content):
        for part, attributes in _OPEN_DOCUMENT.findall(piece):
            count = int(repeats[1]) if (repeats := _REPEATS.search(attributes)) else 1
            if not part:
                extents, row = [*extents, Extent()], 0
            elif part == b"-row":
                row, column = row + count, 0
            else:
                column += count
                if b"value-type" in attributes:
                    extent = extents[-1]
                    extent.rows, extent.columns = row, max(extent.columns, column)
                    extent.filled += 1
    return extents


def refuse_far_cells(name: str, archive: zipfile.ZipFile, most: int) -> None:
    for part in archive.namelist():
        if part.endswith(".xml"):
            with archive.open(part) as file:
                extents = _ods_extents(file) if part == "content.xml" else [xlsx_extent(file)]
            for extent in extents:
                extent.check(name, most)
