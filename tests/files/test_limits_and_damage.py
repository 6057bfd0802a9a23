"""Files that are too large or damaged get a result or a message, and nothing else."""

import io
import random
import zipfile
from datetime import date, datetime, timedelta

import openpyxl
import pytest
from openpyxl.styles import Font

from solver.files.bundled import template
from solver.files.case.document import save_document
from solver.files.case.reader import read_draft
from solver.files.rule.reader import read_rule_workbook
from solver.files.rule.readings import read_readings
from solver.files.timeseries.selection import take_demand, take_prices
from solver.files.timeseries.table import sheets as tables
from solver.values import units
from solver.values.problems import InputError
from tests.support.cases import FAULTS, example, example_draft, example_plan
from tests.support.histories import read, written
from tests.support.libreoffice import exported

SPLINTERS = [b"", b",", b";", b'"', b"\n", b"-", b":", b".", b"99", b"0", b"1e999", b"nan", b"\xff"]
SPLINTERS += [b" ", b"24:00", b"UTC", b"\x00", b"9999999999", b"\xc2\xb2", b"/", b"inf"]


def meter_book():
    book = openpyxl.Workbook()
    book.active.append(["Time", "Flow (m³/h)"])
    for hour in range(48):
        book.active.append([datetime(2025, 1, 1) + timedelta(hours=hour), hour])
    return book


def test_a_far_note_is_refused_and_a_far_formatted_blank_is_not(tmp_path):
    book = meter_book()
    book.active["XFD1048576"].font = Font(bold=True)
    book.save(tmp_path / "a.xlsx")
    assert read(tmp_path / "a.xlsx").meters[0].series.values[:, 0].tolist() == [*range(48)]
    book.active["ZZ100000"] = "note"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="as far as row 100,000 and column ZZ"):
        read(tmp_path / "a.xlsx")


def test_a_case_with_its_last_column_filled_is_refused(tmp_path):
    book = openpyxl.load_workbook(template("pump-well"))
    for row in range(1, 3000):
        book["Demand"].cell(row, 16_384, 1)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=r"sheet Demand.*column XFD"):
        read_draft(tmp_path / "a.xlsx").case()


def test_the_cells_of_a_text_are_counted_before_any_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MOST_CELLS", 1000)
    monkeypatch.delattr(tables, "cells_of")
    with pytest.raises(InputError, match="1,000 cells"):
        read(written(tmp_path, ["2025-01-01 00:00,1,2,3"] * 300))


def mutated(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 2, 8])):
        at = chance.randrange(min(len(data), chance.choice([120, len(data)])) + 1)
        cut = chance.choice([0, 1, 1, 4, 30, len(data) * (chance.random() < 0.3)])
        data[at : at + cut] = chance.choice(SPLINTERS)
    return bytes(data)


def mutated_book(data, chance):
    """One cell's value changed, or some bytes of a sheet, or of the archive."""
    if chance.random() < 0.1:
        return mutated(data, chance)
    source, result = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    target = chance.choice([name for name in source.namelist() if "worksheets/sheet" in name])
    with zipfile.ZipFile(result, "w") as archive:
        for name in source.namelist():
            pieces = source.read(name).split(b"<v>")
            if name == target:
                at = chance.randrange(len(pieces))
                value, tag, rest = pieces[at].partition(b"</v>")
                pieces[at] = mutated(value, chance) + tag + rest
            archive.writestr(name, b"<v>".join(pieces))
    return result.getvalue()


def outcomes(path, variants, reader):
    """Which of 'read' and 'refused' came about. Anything else is raised."""
    found = set()
    for data in variants:
        path.write_bytes(data)
        try:
            reader(path)
        except InputError as error:
            assert all(problem.cause for problem in error.problems)
            found.add("refused")
        else:
            found.add("read")
    return found


@pytest.mark.slow
def test_mutated_time_series(tmp_path, rounds=6):
    def prices(path):
        take_prices(draft, read(path, units.PRICE), "1", date(2025, 6, 17))

    def demand(path):
        take_demand(draft, read(path), {"Town": "1"}, None, False)

    draft, chance, found = example_draft("pump-well"), random.Random(rounds), set()
    for sample in sorted(FAULTS.glob("[0-9]*")):
        data = sample.read_bytes()
        variants = (mutated(data, chance) for _ in range(rounds))
        found |= outcomes(tmp_path / "a.csv", variants, prices if b"rice" in data else demand)
    assert found == {"read", "refused"}


@pytest.mark.slow
def test_mutated_cases_rules_and_readings(tmp_path, rounds=12):
    def case(path):
        read_draft(path).case()

    def readings(path):
        read_readings(path, example("pump-well"))

    save_document(example_draft("hill-town"), tmp_path / "case.wdsaro")
    rows = "".join(f"{hour:02}:00,{120 + hour}\n" for hour in range(9))
    rule, chance = exported(example_plan("pump-well"), tmp_path), random.Random(rounds)
    for name, data, mutate, reader, times in (
        ("a.wdsaro", (tmp_path / "case.wdsaro").read_bytes(), mutated, case, 4),
        ("a.xlsx", template("hill-town").read_bytes(), mutated_book, case, 1),
        ("b.xlsx", rule.read_bytes(), mutated_book, read_rule_workbook, 1),
        ("a.csv", f"Time,Town (m³/h)\n{rows}".encode(), mutated, readings, 8),
    ):
        variants = [data, *(mutate(data, chance) for _ in range(rounds * times))]
        assert outcomes(tmp_path / name, variants, reader) == {"read", "refused"}
