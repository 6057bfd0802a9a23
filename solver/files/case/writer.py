"""Writes a draft as a case workbook, with help and drop-down lists from the schema."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from solver.case import schema
from solver.case.draft import Draft, Table, column_spec, columns_in_use
from solver.files.case.reader import FORMAT_PROPERTY, FORMAT_VERSION
from solver.files.sheets.xlsx import Book, new_workbook, put, put_row
from solver.values.columns import Column, Kind

_SPARE_ROWS = 200  # below the data, where the drop-down lists still work
_LISTS = {
    "tank": f"={schema.TANKS}!$A$2:$A$500",
    "pump": f"='{schema.PUMPS}'!$A$2:$A$500",
    "state": f"={schema.STATIONS}!$B$2:$B$500",
}
_MADE = (*schema.FITTED, schema.CORRECTIONS, schema.HYDRAULICS, schema.MODEL)  # by the app
_NAME_A_COLUMN = "Head each column with a tank's name and the unit, such as: Town (m³/h)."
_INTRODUCTION = (
    "Each sheet is one table. Fill in Tanks, then Stations or Variable pumps, then Demand and "
    "Tariff, and open the file in WDS-ARO.",
    f"Demand: {_NAME_A_COLUMN}",
    "Some sheets and columns below are seldom needed, and are left out. Add them by these names.",
    "A header may name another unit: L/s, GPM, MGD, m³/d; ML, gal, MG; hp, MW; prices per MWh, "
    "in ct or in p.",
)


def _validation(column: Column) -> dict[str, object]:
    rule: dict[str, object] = {"validate": "any", "input_message": column.help[:255]}
    choices = ("yes", "no") if column.kind is Kind.FLAG else column.choices
    if choices:
        rule |= {"validate": "list", "source": list(choices)}
    elif column.refers in _LISTS and not column.numeric:
        rule |= {"validate": "list", "source": _LISTS[column.refers], "error_type": "warning"}
    return rule


def _write_table(book: Book, draft: Draft, name: str) -> Any:
    whole, sheet, places = draft[name], book.sheet(name), columns_in_use(draft, name)
    table = Table.of(
        (whole.columns[at] for at in places), ((row[at] for at in places) for row in whole.rows)
    )
    columns = [column_spec(name, 0, title) for title in table.columns]
    if name == schema.SETTINGS:
        settings = list(schema.SETTING_COLUMNS.values())
        rows = [(c.header(), row[1], c.help) for c, row in zip(settings, table.rows, strict=True)]
        book.table(sheet, [*table.columns, "Help"], rows)
        for index, (column, row) in enumerate(zip(settings, rows, strict=True), 1):
            put(sheet, index, 1, row[1], book.style("cell", align="left"))
            put(sheet, index, 2, row[2], book.style("note", indent=1))
            sheet.data_validation(index, 1, index, 1, _validation(column))
        return sheet
    named = zip(columns, table.columns, strict=True)
    book.table(sheet, [column.header(draft.currency, own) for column, own in named], table.rows)
    for index, column in enumerate(columns):
        sheet.data_validation(1, index, len(table.rows) + _SPARE_ROWS, index, _validation(column))
    spec = schema.TABLES[name]
    if name == schema.MODEL:
        sheet.hide()
    if not any(cell is not None for row in table.rows for cell in row[1:]):
        hint = _NAME_A_COLUMN if name == schema.DEMAND else ""
        box = {"width": 300, "height": 120, "fill": {"color": "#FFF6CC"}, "font": {"size": 10}}
        place = (2, 8) if spec.values else (12, 1)
        sheet.insert_textbox(*place, f"{spec.help} {hint}", box)
    return sheet


def write_tables(book: Book, draft: Draft) -> list[Any]:
    book.workbook.set_custom_property(FORMAT_PROPERTY, FORMAT_VERSION)
    names = [name for name, spec in schema.TABLES.items() if not spec.rare or draft[name].rows]
    return [_write_table(book, draft, name) for name in names]


def _write_help(book: Book, credits: Sequence[str]) -> None:
    sheet = book.sheet("Help")
    sheet.set_column(0, 1, 22)
    sheet.set_column(2, 2, 85)
    sheet.fit_to_pages(1, 0)
    sheet.hide_gridlines(2)
    put(sheet, 0, 0, "WDS-ARO case workbook", book.style("title"))
    row = 1
    for row, line in enumerate((*credits, *_INTRODUCTION), 2):
        put(sheet, row, 0, line)
    for spec in schema.TABLES.values():
        if spec.name not in (schema.SETTINGS, schema.VARIANTS, schema.SOURCES, *_MADE):
            row += 2
            put_row(sheet, row, 0, (spec.name, None, spec.help), book.style("header"))
            for column in filter(None, (*spec.columns, *spec.bands, spec.values)):
                row += 1
                header = column.header("EUR", column.name or "<name>")
                put_row(sheet, row, 1, (header, column.help), book.style("wrap"))


def write_case_workbook(draft: Draft, path: Path, credits: Sequence[str] = ()) -> None:
    with new_workbook(path) as book:
        write_tables(book, draft)
        _write_help(book, credits)
