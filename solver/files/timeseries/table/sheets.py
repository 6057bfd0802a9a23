"""Opens a file as tables: the sheets of a workbook, the files in a zip, or one text."""

import gzip
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from python_calamine import CalamineSheet, CalamineWorkbook

from solver.case.tables.records import index_of, unknown_name
from solver.files.disk import MEGABYTE, read_bytes, too_big
from solver.files.sheets.delimited import decode, delimited_rows, lines_of, proven_decimal
from solver.files.sheets.extent import refuse_far_cells
from solver.files.sheets.workbooks import is_workbook, open_zip, reading
from solver.files.timeseries.table.columns import MOST_CELLS, Cells, cells_of
from solver.progress import Progress
from solver.values.problems import Caution, refusal

MOST_BYTES, MOST_UNZIPPED = 300 * MEGABYTE, 600 * MEGABYTE
_GZIP = b"\x1f\x8b"
Table = Callable[[], Cells]


def _chosen(name: str, wanted: str, names: list[str]) -> list[str]:
    index = index_of(wanted, names)
    if wanted and index is None:
        raise refusal(name, *unknown_name(wanted, "sheet", names))
    if not names:
        raise refusal(name, "The file holds no table.", "Check the file.")
    return names if index is None else [names[index]]


def _sheet_cells(name: str, sheet: CalamineSheet, names: list[str], progress: Progress) -> Cells:
    with reading(name):
        rows = sheet.to_python(skip_empty_area=False)
    cells = cells_of(name, iter(rows), len(rows), progress)
    return replace(cells, sheets=tuple(names), sheet=sheet.name)


def _aligned(text: str) -> Iterator[Sequence[object]] | None:
    """The rows of a text whose columns are set apart by spaces alone."""
    top = text[:20_000]
    lines = top.splitlines()[:-1] or top.splitlines()
    if re.search(r"[\t;|]|(?<!\d),|,(?!\d)", top):
        return None
    gap = r"\s{2,}" if "," in top else r"\s+"
    if sum(len(re.split(r"\s{2,}", line.strip())) > 1 for line in lines) > len(lines) / 2:
        gap = r"\s{2,}"
    elif "," in top:
        return None
    return (re.split(gap, line.strip()) for line in lines_of(text))


def _text_cells(name: str, data: bytes, progress: Progress) -> Cells:
    lines = max(data.count(b"\n"), data.count(b"\r"))
    text, notes = decode(name, data)
    rows, separator = delimited_rows(name, text)
    if lines + text.count(separator) > MOST_CELLS:
        raise too_big(name, f"a time series may have {MOST_CELLS:,} cells")
    aligned = _aligned(text)
    cells = cells_of(name, aligned or rows, lines, progress)
    decimal = None if aligned else proven_decimal(text, separator)
    return replace(cells, decimal=decimal, notes=notes)


def _packed(name: str, archive: zipfile.ZipFile, wanted: str, progress: Progress) -> list[Table]:
    parts = sorted(archive.infolist(), key=lambda part: -part.file_size)
    names = [p.filename for p in parts if p.file_size and not p.filename.startswith("__MACOSX")]

    def table(member: str) -> Cells:
        with reading(name):
            data = archive.read(member)
        if len(data) > MOST_BYTES:
            raise too_big(name, f"unzipped, a file may have {MOST_BYTES // MEGABYTE} MB")
        cells = _text_cells(name, data, progress)
        note = Caution(f"Of its {len(names)} files, only {member} was read (--sheet).")
        notes = [*cells.notes, *[note] * (len(names) > 1 and not wanted)]
        return replace(cells, sheets=tuple(names), sheet=member, notes=notes)

    return [partial(table, member) for member in _chosen(name, wanted, names)]


def read_tables(path: Path, sheet: str, progress: Progress) -> list[Table]:
    """A reader for each table that may be the one meant, the longest first."""
    name, data = path.name, read_bytes(path, MOST_BYTES)
    progress(f"Reading {name}", None)
    if data.startswith(_GZIP):
        with reading(name):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MOST_BYTES + 1)
        if len(data) > MOST_BYTES:
            raise too_big(name, f"unzipped, a file may have {MOST_BYTES // MEGABYTE} MB")
    if not is_workbook(data):
        return [partial(_text_cells, name, data, progress)]
    with reading(name):
        if data.startswith(b"PK"):
            archive = open_zip(name, data, MOST_UNZIPPED)
            if not {"[Content_Types].xml", "content.xml"} & {*archive.namelist()}:
                return _packed(name, archive, sheet, progress)
            refuse_far_cells(name, archive, MOST_CELLS)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        sheets = sorted(
            map(book.get_sheet_by_name, _chosen(name, sheet, names)), key=lambda s: -s.height
        )
    return [partial(_sheet_cells, name, candidate, names, progress) for candidate in sheets]
