"""Opens .xlsx, .xlsm, .xls and .ods files by their content, and reads sheets on demand."""

import io
import re
import warnings
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import openpyxl
import xlrd
from openpyxl.utils import range_boundaries

from solver.files.disk import MEGABYTE, too_big
from solver.files.sheets import ods
from solver.files.sheets.extent import xlsx_extent
from solver.files.sheets.grid import Percentage, Sheet
from solver.values.cells import UNCALCULATED
from solver.values.problems import InputError, refusal

MOST_BYTES = 50 * MEGABYTE
MOST_UNZIPPED = 300 * MEGABYTE
MOST_TABLE_BYTES = 20 * MEGABYTE  # unzipped, for one of a case's sheets or for all the text
_MOST_CELLS = 25_000_000
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLE))


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one message for the user."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of features that it skips
            yield
    except InputError:
        raise
    except Exception as error:
        cause = "The file is damaged, protected by a password, or not a workbook."
        remedy = "Open it in Excel or LibreOffice and save it as .xlsx, without a password."
        raise refusal(name, cause, remedy) from error


def open_zip(name: str, data: bytes, most: int = MOST_UNZIPPED) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > most:
        raise too_big(name, f"unzipped, the limit is {most // MEGABYTE} MB")
    return archive


def _refuse_large_part(name: str, size: int, most: int) -> None:
    if size > most:
        raise too_big(name, f"unzipped, one part of it may have {most // MEGABYTE} MB")


def _shown_as_percentage(value: object, number_format: str) -> object:
    if isinstance(value, int | float) and "%" in re.sub(r'"[^"]*"|\\.', "", number_format):
        return Percentage(value)
    return value


class Workbook(ABC):
    name: str
    sheets: list[str]

    @property
    def properties(self) -> dict[str, str]:
        return {}

    def sheet(self, title: str, most_rows: int, most_bytes: int = MOST_TABLE_BYTES) -> Sheet:
        with reading(self.name):
            return self._read(title, most_rows, most_bytes)

    @abstractmethod
    def _read(self, title: str, most_rows: int, most_bytes: int) -> Sheet: ...


class _Xlsx(Workbook):
    def __init__(self, name: str, data: bytes, archive: zipfile.ZipFile) -> None:
        self.name, self._data, self._archive = name, data, archive
        for part in archive.infolist():
            if "worksheets/" not in part.filename and part.filename.endswith((".xml", ".rels")):
                _refuse_large_part(name, part.file_size, MOST_TABLE_BYTES)
        self._values: Any = self._load(values=True)
        self.sheets = [sheet.title for sheet in self._values.worksheets]

    def _load(self, values: bool) -> Any:
        source = io.BytesIO(self._data)
        return openpyxl.load_workbook(source, read_only=True, data_only=values, keep_links=False)

    @cached_property
    def _formulas(self) -> Any:
        return self._load(values=False)

    @property
    def properties(self) -> dict[str, str]:
        return {entry.name: str(entry.value) for entry in self._values.custom_doc_props}

    def _read(self, title: str, most_rows: int, most_bytes: int) -> Sheet:
        values = self._values[title]
        part = self._archive.getinfo(values._worksheet_path)
        _refuse_large_part(self.name, part.file_size, most_bytes)
        xml = self._archive.read(part)
        extent = xlsx_extent(io.BytesIO(xml))
        extent.check(f"{self.name}, sheet {title}", _MOST_CELLS)
        within = {"max_row": extent.rows, "max_col": extent.columns}
        values.reset_dimensions()  # some programs state them wrongly
        formulas: Iterator[tuple[object, ...]] = iter(())
        if re.search(rb"<(\w+:)?f[ >/]", xml):
            self._formulas[title].reset_dimensions()
            formulas = self._formulas[title].iter_rows(values_only=True, **within)

        def rows() -> Iterator[tuple[int, list[object]]]:
            for number, cells in enumerate(values.iter_rows(**within)):
                row = [_shown_as_percentage(c.value, c.number_format or "") for c in cells]
                for index, formula in enumerate(next(formulas, ())):
                    if formula and row[index] is None and cells[index].data_type != "str":
                        row[index] = UNCALCULATED + str(getattr(formula, "text", formula))
                yield number, row

        sheet = Sheet.of(title, rows(), most_rows)
        # openpyxl's streaming mode leaves merged ranges out.
        areas = re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml)
        corners: list[Any] = [range_boundaries(area.decode()) for area in areas]
        sheet.fill_merged((r - 1, c - 1, r2 - 1, c2 - 1) for c, r, c2, r2 in corners)
        return sheet


class _Xls(Workbook):
    def __init__(self, name: str, data: bytes) -> None:
        self.name = name
        self._book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        self.sheets = self._book.sheet_names()

    def _value(self, cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        style = self._book.format_map.get(self._book.xf_list[cell.xf_index].format_key)
        return _shown_as_percentage(cell.value, (style and style.format_str) or "")

    def _read(self, title: str, most_rows: int, most_bytes: int) -> Sheet:
        source = self._book.sheet_by_name(title)
        rows = ([self._value(cell) for cell in row] for row in source.get_rows())
        sheet = Sheet.of(title, enumerate(rows), most_rows)
        sheet.fill_merged((r, c, r2 - 1, c2 - 1) for r, r2, c, c2 in source.merged_cells)
        return sheet


class _Ods(Workbook):
    def __init__(self, name: str, archive: zipfile.ZipFile) -> None:
        _refuse_large_part(name, archive.getinfo("content.xml").file_size, 2 * MOST_TABLE_BYTES)
        self.name, self._tables = name, ods.tables(archive.read("content.xml"))
        self.sheets = list(self._tables)

    def _read(self, title: str, most_rows: int, most_bytes: int) -> Sheet:
        return ods.read_sheet(title, self._tables[title], most_rows)


def open_workbook(name: str, data: bytes) -> Workbook:
    if not is_workbook(data):
        cause = "This is not a workbook." if data else "The file is empty."
        raise refusal(name, cause, "Choose an .xlsx, .xlsm, .xls, .ods or .wdsaro file.")
    with reading(name):
        if data.startswith(_OLE):
            return _Xls(name, data)
        archive = open_zip(name, data)
        if "content.xml" in archive.namelist():
            return _Ods(name, archive)
        return _Xlsx(name, data, archive)
