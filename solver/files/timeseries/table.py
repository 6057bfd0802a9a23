"""A file's cells as named columns: past its title rows, with the header joined into one row."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, time
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
from python_calamine import CalamineSheet, CalamineWorkbook

from solver.case.records import index_of, unknown_name
from solver.files.disk import MEGABYTE, read_bytes, too_big
from solver.files.sheets.delimited import decode, delimited_rows, proven_decimal
from solver.files.sheets.grid import column_letter, is_blank
from solver.files.sheets.workbooks import is_workbook, open_zip, reading
from solver.progress import Progress
from solver.values.cells import as_text
from solver.values.numbers import is_number
from solver.values.problems import InputError, refusal

MOST_BYTES, MOST_UNZIPPED = 300 * MEGABYTE, 600 * MEGABYTE
MOST_CELLS = 25_000_000
_TITLE_ROWS, _CHUNK = 80, 50_000
_STAMP = re.compile(r"\d{1,4}[-./]\d{1,2}[-./]\d{2,4}|\d\d?:\d\d|\b\d{4}\b.*\d|\d.*\b\d{4}\b")


class NoSeriesError(InputError):
    """This table is no time series at all, so another sheet may be."""

    @classmethod
    def at(cls, name: str, cause: str, remedy: str) -> "NoSeriesError":
        return cls(refusal(name, cause, remedy).problems)


@dataclass(frozen=True, eq=False)
class Cells:
    frame: pd.DataFrame  # columns are numbered, and the index is the file's row from 0
    headers: list[str]
    titles: list[str]  # the rows above the header
    sheets: tuple[str, ...] = ()
    sheet: str = ""
    decimal: str | None = None  # where the file's own form proves it
    notes: Sequence[str] = ()


def _refuse_far_cells(name: str, archive: zipfile.ZipFile) -> None:
    """The reader fills the rectangle up to a sheet's last cell, however empty it is."""
    for part in archive.namelist():
        with archive.open(part) as file:
            found = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', file.read(4000))
        if found and 26 ** (len(found[1]) - 1) * int(found[2]) > MOST_CELLS:
            raise too_big(name, f"a sheet may span {MOST_CELLS:,} cells")


def _sheets(name: str, data: bytes, wanted: str) -> tuple[list[CalamineSheet], list[str]]:
    """The sheet wanted, or else all, the longest first; and every sheet's name."""
    with reading(name):
        if data.startswith(b"PK"):
            _refuse_far_cells(name, open_zip(name, data, MOST_UNZIPPED))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names, chosen = book.sheet_names, index_of(wanted, book.sheet_names)
        if wanted and chosen is None:
            raise refusal(name, *unknown_name(wanted, "sheet", names))
        sheets = map(book.get_sheet_by_name, names if chosen is None else [names[chosen]])
        return sorted(sheets, key=lambda sheet: -sheet.height), names


def _is_data(row: Sequence[object]) -> bool:
    cells = [cell for cell in row if not is_blank(cell)]
    if cells and (isinstance(cells[0], date) or re.match(r"\d+[-./]\d+[-./]\d+", str(cells[0]))):
        return True  # even if its value is a gap
    dated = any(isinstance(c, date) or (isinstance(c, str) and _STAMP.search(c)) for c in cells[:3])
    figures = sum(is_number(cell) or isinstance(cell, date | time) for cell in cells)
    begins = bool(cells) and (dated or is_number(cells[0])) and not as_text(cells[0]).endswith(":")
    return len(cells) > 1 and begins and (figures > 0 or as_text(cells[0])[:1].isdigit())


def _split_top(name: str, top: list[Sequence[object]]) -> tuple[int, list[str], list[str]]:
    """The first row of data, each column's header, and the titles above."""
    filled = [number for number, row in enumerate(top) if not all(map(is_blank, row))]
    data = [number for number in filled if _is_data(top[number])]
    if not data:
        raise NoSeriesError.at(
            name, "No rows with a time and a value were found.", "Check the file."
        )
    # A title may hold a date too; the data begin where such rows go on without a break.
    first = next(
        n for n in data if all(m in data for m in [m for m in filled if m > n][:2]) or n == data[-1]
    )
    width = max(len(top[number]) for number in data)
    above = [
        top[n]
        for n in filled
        if n < first and (len(set(top[n]) - {"", None}) > 1 or n == first - 1)
    ]
    under = [as_text(cell) for cell in above[-1]] if above else []
    if not any(len(text) < 10 and re.search(r"[/%³]|^[(\[]|^(m3|-)$", text) for text in under):
        above = above[-1:]  # otherwise the last is a row of units
    headers = []
    for column in range(width):
        texts = [text for row in above[-2:] if column < len(row) and (text := as_text(row[column]))]
        unit = "".join(f" ({text.strip('()[]')})" for text in texts[1:])
        headers.append(texts[0] + unit if texts else f"Column {column_letter(column)}")
    titles = [top[n] for n in filled if n < first and top[n] not in above[-2:]]
    return first, headers, [" ".join(map(as_text, row)).strip() for row in titles]


def _cells(path: Path, rows: Iterator[Sequence[object]], lines: int, progress: Progress) -> Cells:
    top = list(islice(rows, _TITLE_ROWS))
    first, headers, titles = _split_top(path.name, top)
    chunk, named = top[first:], len(top[first - 1]) if first else 0
    if named > 1 and sum(any(map(is_number, row[named:])) for row in chunk) > len(chunk) / 4:
        remedy = "Look for decimal commas in a comma-separated file, or name every column."
        raise refusal(path.name, "Its rows have more values than its header has names.", remedy)
    width, count, blocks = len(headers), 0, list[np.ndarray]()
    while chunk:
        count += len(chunk)
        if count * width > MOST_CELLS or (blocks and max(map(len, chunk)) > 10 * width):
            raise too_big(path, f"a time series may have {MOST_CELLS:,} cells")
        progress(f"Reading {path.name}", min(0.4 * count / max(lines, 1), 0.4))
        even = [row if len(row) == width else [*row, *[None] * width][:width] for row in chunk]
        # Equal cells share one object, and the rows' lists go at once: both save memory.
        codes, distinct = pd.factorize(np.array(even, dtype=object).ravel(), use_na_sentinel=False)
        blocks.append(np.where(distinct == "", np.nan, distinct)[codes].reshape(-1, width))
        chunk = list(islice(rows, _CHUNK))
    frame = pd.DataFrame(np.vstack(blocks), index=range(first, first + count), dtype=object)
    return Cells(frame, headers, titles)


def _sheet_cells(path: Path, sheet: CalamineSheet, names: list[str], progress: Progress) -> Cells:
    with reading(path.name):
        rows = sheet.to_python(skip_empty_area=False)
    cells = _cells(path, iter(rows), len(rows), progress)
    return replace(cells, sheets=tuple(names), sheet=sheet.name)


def _text_cells(path: Path, data: bytes, progress: Progress) -> Cells:
    text, notes = decode(path.name, data)
    rows, separator = delimited_rows(path.name, text)
    cells = _cells(path, rows, text.count("\n"), progress)
    return replace(cells, decimal=proven_decimal(text, separator), notes=notes)


def read_tables(path: Path, sheet: str, progress: Progress) -> list[Callable[[], Cells]]:
    """A reader for each table that may be the one meant."""
    data = read_bytes(path, MOST_BYTES)
    progress(f"Reading {path.name}", None)
    if not is_workbook(data):
        return [partial(_text_cells, path, data, progress)]
    sheets, names = _sheets(path.name, data, sheet)
    return [partial(_sheet_cells, path, each, names, progress) for each in sheets]
