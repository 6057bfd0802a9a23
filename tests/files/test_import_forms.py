"""A workbook as people really keep it gives the same case as the clean one."""

import io
import zipfile
from datetime import time, timedelta

import openpyxl
import pytest
from pytest import approx

from solver.case import schema
from solver.files.bundled import template
from solver.files.case.reader import import_sheet, read_draft, read_sheet
from solver.files.case.writer import write_case_workbook
from solver.values.problems import InputError
from tests.support.cases import example_draft, with_cell
from tests.support.libreoffice import convert

CLEAN = example_draft("hill-town")


def clean_book():
    book = openpyxl.load_workbook(template("hill-town"))
    del book["Help"]
    return book


def read(book, folder):
    book.save(folder / "case.xlsx")
    return read_draft(folder / "case.xlsx")


def change(book, function, rows=slice(1, None), sheets=None):
    for sheet in book:
        if sheets is None or sheet.title in sheets:
            for cell in (cell for row in list(sheet.rows)[rows] for cell in row):
                if cell.value is not None:
                    cell.value = function(cell.value)


def times(function, sheets=("Demand", "Tariff", "Limits", "Settings")):
    def form(book):
        def convert_time(value):
            is_time = isinstance(value, str) and len(value) == 5 and value[2] == ":"
            return function(int(value[:2])) if is_time else value

        change(book, convert_time, sheets=sheets)

    return form


def numbers(function):
    return lambda book: change(book, lambda v: function(v) if isinstance(v, int | float) else v)


def headers(function):
    return lambda book: change(book, function, rows=slice(1))


def unit(sheet, old, new, factor):
    def form(book):
        for header, *cells in book[sheet].columns:
            if f"({old})" in header.value:
                header.value = header.value.replace(f"({old})", f"({new})")
                for cell in cells:
                    cell.value = None if cell.value is None else cell.value / factor

    return form


def titles_and_gaps(book):
    for sheet in book:
        sheet.insert_rows(3)
        sheet.insert_cols(2)
        sheet.insert_cols(1)
        sheet.insert_rows(1, 3)
        sheet["A1"] = f"{sheet.title} of the water works"
        sheet["B2"], sheet["C2"] = "Revised", 2024


def notes_and_extras(book):
    for sheet in book:
        column = sheet.max_column + 1
        sheet.cell(1, column, "Notes")
        sheet.cell(2, column, "checked in May")
        sheet.cell(sheet.max_row + 2, 1, "Source: the survey of 2019")
    book.create_sheet("Contacts", 0)["A1"] = "Control room"


def totals(book):
    demand = book["Demand"]
    demand.append(["Total", 4811, 1180])
    demand["D1"], demand["D2"] = "Total (m³/h)", 165.62
    book["Tanks"].append(["Total", None, sum(cell.value for cell in book["Tanks"]["C"][1:])])


def reversed_columns(book):
    for sheet in (book[name] for name in ("Settings", "Tanks", "Stations", "Limits")):
        for row in sheet.rows:
            for cell, value in zip(row, [cell.value for cell in reversed(row)], strict=True):
                cell.value = value


def units_in_a_second_row(book):
    book["Tanks"].insert_rows(2)
    for cell in book["Tanks"][1][1:]:
        cell.value, _, cell.offset(1).value = cell.value.removesuffix(")").partition(" (")


def other_spelling(book):
    for sheet in book:
        title, sheet.title = sheet.title, "renaming"
        sheet.title = f" {title.upper()} "
    change(book, lambda text: f" {text.upper()}\xa0".replace("M³", "m3"), slice(1), None)
    book[" TARIFF "]["B1"], book[" TARIFF "]["C1"] = "Bands [eur/kwh]", "Spot [€ / kWh]"
    book[" STATIONS "]["D3"], book[" STATIONS "]["A3"], book[" LIMITS "]["B3"] = (
        " low",
        "MAIN",
        "TWO",
    )
    book[" SETTINGS "]["A7"], book[" SETTINGS "]["B7"] = "method ", "Adjustable"


def merged(book):
    for area in ("A2:A4", "C2:C4", "D2:D4", "A5:A6", "G2:G4"):
        book["Stations"].merge_cells(area)


def blank_repeats(book):
    for name in ("A3", "A4", "A6", "C3", "D3", "G3", "H4", "D6"):
        book["Stations"][name] = None


def percentages(book):
    for name, value in (("B10", 0.1), ("B12", 0.8)):
        book["Settings"][name] = value
        book["Settings"][name].number_format = "0%"


def flags(yes, no):
    def form(book):
        book["Variable pumps"]["J2"], book["Variable pumps"]["J3"] = yes, no

    return form


def grouped(value):
    return f"{value:,.6f}".translate(str.maketrans(",.", ".,"))


FORMS = {
    "titles and gaps": titles_and_gaps,
    "notes and extras": notes_and_extras,
    "totals": totals,
    "reversed columns": reversed_columns,
    "units in a second row": units_in_a_second_row,
    "other spelling": other_spelling,
    "square brackets": headers(lambda text: text.replace("(", "[").replace(")", "]")),
    "merged": merged,
    "blank repeats": blank_repeats,
    "percentages": percentages,
    "text numbers": numbers(str),
    "decimal commas": numbers(lambda value: str(value).replace(".", ",")),
    "thousands with points": numbers(grouped),
    "thousands with commas": numbers(lambda value: f"{value:,.6f}"),
    "thousands with spaces": numbers(lambda value: f"{value:,}".replace(",", "\u202f")),
    "Excel times": times(time),
    "durations": times(lambda hour: timedelta(hours=hour)),
    "day fractions": times(lambda hour: hour / 24),
    "8:00": times(lambda hour: f"{hour}:00"),
    "8:00 AM": times(lambda hour: f"{(hour - 1) % 12 + 1}:00 {'AM' if hour < 12 else 'PM'}"),
    "24:00": times(lambda hour: f"{hour or 24}:00"),
    "hours 0-23": times(int),
    "hours 1-24": times(lambda hour: hour + 1, ("Demand", "Tariff")),
    "TRUE": flags(True, False),
    "1": flags(1, 0),
    "x": flags("x", "No"),
    "L/s": unit("Demand", "m³/h", "L/s", 3.6),
    "GPM": unit("Stations", "m³/h", "GPM", 0.22712470704),
    "MGD": unit("Variable pumps", "m³/h", "MGD", 157.725491),
    "m³/d": unit("Demand", "m³/h", "m3/d", 1 / 24),
    "ML": unit("Tanks", "m³", "ML", 1000),
    "gal": unit("Tanks", "m³", "gal", 0.003785411784),
    "MG": unit("Variable pumps", "m³", "MG", 3785.411784),
    "hp": unit("Stations", "kW", "hp", 0.745699871582),
    "MW": unit("Stations", "kW", "MW", 1000),
    "per MWh": unit("Tariff", "EUR/kWh", "EUR/MWh", 1e-3),
    "cents": unit("Tariff", "EUR/kWh", "ct/kWh", 1e-2),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.slow
def test_a_form_gives_the_clean_case(form, tmp_path):
    book = clean_book()
    FORMS[form](book)
    assert read(book, tmp_path).draft == CLEAN


def test_names_may_be_numbers_or_in_any_script(tmp_path):
    book, names = clean_book(), {"Low": 101, "High": "水塔 (北)", "Main": "محطة", "Two": 2.0}
    change(book, lambda value: names.get(value, value))
    book["Demand"]["B1"], book["Demand"]["C1"] = 101, "水塔 (北) (m³/h)"
    case = read(book, tmp_path).case()
    assert case.zone_names == ["101", "水塔 (北)"]
    assert (case.links[0].name, case.links[0].states[1]) == ("محطة", "2")


def test_a_tank_or_a_pump_may_be_called_total(tmp_path):
    book, names = clean_book(), {"High": "Total", "Main": "Mean"}
    change(book, lambda value: names.get(value, value))
    book["Demand"]["C1"] = "Total (m³/h)"
    case = read(book, tmp_path).case()
    assert (case.zone_names, case.links[0].name) == (["Low", "Total"], "Mean")


@pytest.mark.slow
def test_other_file_types_and_formulas_with_stored_values(tmp_path):
    book = clean_book()
    for form in (merged, percentages, times(time), flags(True, False)):
        form(book)
    book["Tanks"]["C2"], book["Tanks"]["E3"] = "=B2*9", '=IF(B2>0,"",1)'
    book.save(tmp_path / "case.xlsx")
    book["Tanks"]["C3"] = "=1/0"
    book.save(tmp_path / "error.xlsx")
    for kind in ("xlsx", "xlsm", "xls", "ods"):
        good, bad = convert([tmp_path / "case.xlsx", tmp_path / "error.xlsx"], kind, tmp_path)
        assert read_draft(good).draft == CLEAN, kind
        with pytest.raises(InputError, match=r"row 3, column C.*#DIV/0!"):
            read_draft(bad).case()


@pytest.mark.parametrize(
    ("sheet", "cell", "value", "words"),
    [
        ("Tanks", "C3", "1,500", r"row 3, column C .*could mean 1.5 or 1500"),
        ("Tanks", "C3", "=1000+500", r"row 3, column C .*has no stored value"),
        ("Tanks", "C1", "Max (m)", r"row 1, column C .*'m' is not a unit"),
        ("Tanks", "E1", "Finall (m³)", r"Call it 'Final'"),
        ("Tanks", "D1", "Level", r"column Initial is missing"),
        ("Tanks", "F1", "Min (m³)", r"two Min columns"),
        ("Demand", "B1", "Lwo (m³/h)", r"row 1, column B .*Did you mean 'Low'"),
        ("Demand", "A5", "01/02/2024 03:00", r"either the day or the month"),
        ("Limits", "F1", "Max (L/s)", r"unit does not fit Works"),
        ("Tariff", "A10", "08:00-17:00", r"more than one clock time"),
        ("Tariff", "A1", "Time (UTC)", r"in UTC"),
        ("Settings", "A9", "Omgea", r"row 9, column A .*Did you mean 'Omega'"),
        ("Tariff", "C1", "Spot (p/kWh)", r"in EUR and GBP"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_said_at_its_place(sheet, cell, value, words, tmp_path):
    book = clean_book()
    book[sheet][cell] = value
    with pytest.raises(InputError, match=words):
        read(book, tmp_path).case()


def test_a_column_settles_an_ambiguous_number(tmp_path):
    book = clean_book()
    book["Tanks"]["C3"], book["Tanks"]["C2"] = "1,500", "900.0"
    assert read(book, tmp_path).draft == CLEAN


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1251"])
@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
def test_one_table_is_read_from_csv(encoding, separator, tmp_path):
    draft = with_cell(CLEAN, schema.TANKS, 1, "Tank", "Низ")
    text = "Прогноз\r\n\r\nTime|Низ (L/s)\r\n0:00|10.5\r\n8:00|20\r\n".replace("|", separator)
    (tmp_path / "a.csv").write_bytes(
        (text.replace(".", ",") if separator == ";" else text).encode(encoding)
    )
    table = import_sheet(draft, read_sheet(tmp_path / "a.csv", "Demand", draft), "Demand").draft[
        "Demand"
    ]
    assert table.columns == ("Time", "Низ")
    assert table.column("Низ") == approx([37.8, 72])


def test_a_decimal_comma_in_a_comma_separated_file_is_not_cut_off(tmp_path):
    (tmp_path / "a.csv").write_text("Time,Low\n0:00,10,5\n")
    with pytest.raises(InputError, match="row 2: The row has more values"):
        import_sheet(CLEAN, read_sheet(tmp_path / "a.csv", "Demand", CLEAN), "Demand")


@pytest.mark.parametrize("part", ["xl/worksheets/sheet2.xml", "xl/sharedStrings.xml"])
def test_a_file_that_only_grows_when_unzipped_is_refused(part, tmp_path):
    source, path = zipfile.ZipFile(io.BytesIO(template("sopron").read_bytes())), tmp_path / "a.xlsx"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            archive.writestr(name, source.read(name) + b" " * 30_000_000 * (name == part))
    with pytest.raises(InputError, match="too large"):
        read_draft(path)


def test_a_round_trip_loses_nothing_even_of_an_unfinished_case(tmp_path):
    draft = with_cell(CLEAN, schema.TANKS, 0, "Max", "about 900")
    draft = with_cell(draft, schema.STATIONS, 0, "State", "=HYPERLINK(1)")
    draft = with_cell(draft, schema.PUMPS, 0, "Energy", 0.123456789012)
    draft = draft.with_settings({"Date": "2024-10-27", "Time zone": "Europe/Oslo", "Steps": None})
    write_case_workbook(draft, tmp_path / "a.xlsx")
    assert read_draft(tmp_path / "a.xlsx").draft == draft


def tariff_from(text, folder):
    (folder / "a.csv").write_text(text, encoding="utf-8")
    draft = example_draft("pump-well")
    imported = import_sheet(draft, read_sheet(folder / "a.csv", "Tariff", draft), "Tariff")
    return imported.case().prices[[0, 12], 0]


@pytest.mark.parametrize(
    "text",
    [
        "No,Time,Price\n1,00:00,0.1\n2,08:00,0.2",
        "Start,End,Price\n0,8,0.1\n8,24,0.2",
        "Date,Hour,Spot [EUR/MWh] day-ahead\n2025-06-01,0,100\n,8,200",
    ],
)
def test_columns_beside_a_tariff_are_not_taken_for_prices(text, tmp_path):
    assert tariff_from(text, tmp_path) == approx([0.1, 0.2])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Start,End,Price\n08:00,12:00,0.1\n17:00,08:00,0.2", "No row starts at this end"),
        ("Time;Price\n0.00;0,1\n6.30;0,2", "h.mm or hours"),
        ("Prices in EUR/MWh\nTime,Price\n0:00,80", "stands above it"),
    ],
)
def test_a_tariff_that_could_be_misread_is_refused(text, words, tmp_path):
    with pytest.raises(InputError, match=words):
        tariff_from(text, tmp_path)
