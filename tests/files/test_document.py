import errno
import os

import openpyxl
import pytest

from solver.case import schema
from solver.case.draft import new_draft
from solver.files.bundled import EXAMPLES, template
from solver.files.case.document import save_document
from solver.files.case.reader import read_draft
from solver.values.problems import InputError
from tests.support.cases import SAMPLES, example_draft, with_cell


def test_a_document_keeps_everything_that_was_typed(tmp_path):
    draft = with_cell(example_draft("hill-town"), schema.TANKS, 5, "Max", 'zwölf "m³"')
    save_document(draft, tmp_path / "a.wdsaro")
    assert read_draft(tmp_path / "a.wdsaro").draft == draft


@pytest.mark.parametrize("name", ["case-v1.wdsaro", "case-v1.xlsx"])
def test_version_1_files_open(name):
    assert read_draft(SAMPLES / name).draft == example_draft("hill-town")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"version": 1', '"version": 99', "newer WDS-ARO"),
        ('"Tanks"', '"Tank', "damaged"),
        ('["Clearwell", 100.0,', '["Clearwell",', "damaged"),
        ('["Clearwell", 100.0,', '["Clearwell", NaN,', "damaged"),
        ('"Area"', '"Colour"', "no column Colour"),
    ],
)
def test_a_newer_or_damaged_document_is_refused(old, new, words, tmp_path):
    text = (SAMPLES / "case-v1.wdsaro").read_text(encoding="utf-8")
    (tmp_path / "a.wdsaro").write_text(text.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=words):
        read_draft(tmp_path / "a.wdsaro")


@pytest.mark.parametrize(
    ("call", "number", "words"),
    [("fsync", errno.ENOSPC, "disk is full"), ("replace", errno.EACCES, "open in another program")],
)
def test_a_failed_save_leaves_the_old_file_whole(call, number, words, tmp_path, monkeypatch):
    def fail(*arguments):
        raise OSError(number, os.strerror(number))

    path = tmp_path / "a.wdsaro"
    save_document(example_draft("sopron"), path)
    monkeypatch.setattr(os, call, fail)
    with pytest.raises(InputError, match=words):
        save_document(new_draft(), path)
    assert read_draft(path).draft == example_draft("sopron")
    assert list(tmp_path.iterdir()) == [path]


def test_the_blank_template_is_a_new_case_with_help_and_drop_downs():
    assert read_draft(template("blank")).draft == new_draft()
    book = openpyxl.load_workbook(template("blank"))
    lists = [v for v in book["Stations"].data_validations.dataValidation if v.type == "list"]
    assert [v.formula1 for v in lists] == ["Tanks!$A$2:$A$500"] * 2
    helps = {cell.value for row in book["Help"] for cell in row}
    assert {column.help for column in schema.TABLES[schema.PUMPS].columns} <= helps


@pytest.mark.parametrize(
    ("name", "credit"), list(zip(EXAMPLES, ["Perelman", "Selek", "synthetic"], strict=True))
)
def test_each_example_names_its_source(name, credit):
    assert credit in openpyxl.load_workbook(template(name))["Help"]["A3"].value
