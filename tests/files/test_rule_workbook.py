import re
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from pytest import approx

from solver.case.build import build_case
from solver.files.bundled import template
from solver.files.rule.reader import read_rule_workbook
from solver.operation.dispatch.setpoints import follow, was_clipped
from solver.planning.planner import find_rule
from solver.simulation.days import seeded_days
from solver.studies.plan.appraisal import appraise
from solver.values.problems import InputError
from tests.support.cases import SAMPLES, example_plan, network, pump, solved, state, tank
from tests.support.libreoffice import (
    assert_sheet_follows_app,
    convert,
    day_columns,
    exported,
    named_cells,
    recalculated,
)


@pytest.mark.parametrize("name", ["sopron", "hill-town"])
@pytest.mark.slow
def test_libreoffice_gives_the_apps_flows_and_minutes(name, tmp_path):
    result = example_plan(name)
    rule, case = result.rule, result.rule.case
    readings = next(seeded_days(case, 1, seed=1))[0]
    readings[3, 0], readings[20:] = np.nan, np.nan
    readings[12] *= 6
    book = recalculated(exported(result, tmp_path), readings)

    assert_sheet_follows_app(rule, book, readings)
    warnings = [text or "" for text in day_columns(book, "Warning")["Warning"]]
    clipped = was_clipped(case, follow(rule, readings)).any(axis=1)
    assert clipped.any()
    assert ["clipped" in text for text in warnings] == list(clipped)
    assert [t for t, text in enumerate(warnings) if "no usable reading" in text] == [3]
    assert "far from the forecast" in warnings[12]
    assert book["Day"]["A3"].value == f"Next: {case.timeline.span(20)}"
    kinds, coming = ("is empty", "its minimum", "its maximum", "."), range(19, case.steps)
    step = next(t for words in kinds for t in coming if words in warnings[t])
    told = f"Warning for {case.timeline.span(step)}: {warnings[step]}"
    if any(words in warnings[step] for words in kinds[:3]):
        told += " Check the tank's pumps, and plan again."
    assert book["Day"]["A4"].value == told


@pytest.mark.slow
def test_the_top_line_names_the_gravest_warning_and_what_to_do(tmp_path):
    """A fixed plan for 50 m³/h meets 140: 200 m³ become 110 and 20, and 0 is passed next."""
    rule = solved([50] * 4, [1] * 4, [tank(low=150, initial=200)], pumps=[pump(high=50)])
    path = exported(appraise(rule), tmp_path)
    remedy = " Check the tank's pumps, and plan again."
    top = recalculated(path, [[140.0]])["Day"]["A4"].value
    assert top.startswith("Warning for 00:00–01:00: A is below its minimum.")
    top = recalculated(path, [[140.0]] * 3)["Day"]["A4"].value
    assert top.startswith("Warning for 02:00–03:00: A is empty.") and top.endswith(remedy)
    assert "$A$4:" in openpyxl.load_workbook(path)["Day"].print_area
    (shown,) = convert([tmp_path / "filled rule.xlsx"], "html", tmp_path)
    assert (
        re.findall(r'sdval="-70"[^>]*>(?:<[^>]*>)*([^<]+)', shown.read_text("utf-8"))[0] == "empty"
    )


@pytest.mark.slow
def test_stored_values_are_what_a_recalculation_gives(tmp_path):
    path = exported(example_plan("hill-town"), tmp_path)
    stored, fresh = openpyxl.load_workbook(path, data_only=True), recalculated(path, [])
    formulas = [c for s in openpyxl.load_workbook(path) for r in s for c in r if c.data_type == "f"]
    assert len(formulas) > 500
    for cell in formulas:
        value, again = (book[cell.parent.title][cell.coordinate].value for book in (stored, fresh))
        assert cell.protection.locked
        if isinstance(value, str):
            assert value.strip() == (again or "").strip(), cell
        elif "Mix row" not in str(cell.parent.cell(5, cell.column).value):
            assert value == approx(again, abs=1e-6), cell


def test_only_the_readings_can_be_typed_and_only_as_numbers(tmp_path):
    book = openpyxl.load_workbook(exported(example_plan("pump-well"), tmp_path))
    day, readings = book.worksheets[0], [row[0] for row in named_cells(book, "Readings")]
    assert day.protection.sheet
    assert day.protection.password is None
    assert day.page_setup.orientation == "landscape"
    assert [cell for row in day for cell in row if not cell.protection.locked] == readings
    checks = day.data_validations.dataValidation
    assert all(any(c.coordinate in v and v.type == "decimal" for v in checks) for c in readings)


@pytest.mark.slow
def test_names_stay_text_and_pasted_text_counts_as_missing(tmp_path):
    rule = solved(
        {"=1+1": [50] * 3},
        {"@x": [1, 2, 3]},
        [tank("=1+1", high=60, initial=30)],
        [state('a"b', "=A1", to="=1+1")],
        [pump("{=SUM(1)}!A1", high=None, to="=1+1")],
        name="=2+2",
        method="adjustable",
        omega=1,
    )
    book = recalculated(exported(appraise(rule), tmp_path), [["n/a"], [-4]])
    assert_sheet_follows_app(rule, book, rule.case.demand)
    assert book["Day"]["B6"].value == book["Tanks"]["A2"].value == "=1+1"
    assert day_columns(book, "Warning")["Warning"][0].startswith("=1+1: no usable reading")
    assert "no usable reading" in day_columns(book, "Warning")["Warning"][1]


def test_the_app_reads_its_rule_back(tmp_path):
    result = example_plan("hill-town")
    rule = read_rule_workbook(exported(result, tmp_path))
    assert rule.case.draft == result.rule.case.draft
    assert rule.gain == approx(result.rule.gain, abs=1e-12)
    assert rule.base == approx(result.rule.base, abs=1e-12)
    assert rule.cost == approx(result.rule.cost)


def test_an_edited_rule_is_refused(tmp_path):
    result = example_plan("pump-well")
    edited = replace(result, rule=replace(result.rule, base=result.rule.base * 0.9))
    with pytest.raises(InputError, match="no longer holds"):
        read_rule_workbook(exported(edited, tmp_path))


def test_a_case_workbook_is_not_taken_for_a_rule():
    with pytest.raises(InputError, match="holds no rule"):
        read_rule_workbook(template("pump-well"))


def test_a_version_1_rule_workbook_opens():
    rule = read_rule_workbook(SAMPLES / "rule-v1.xlsx")
    assert rule.cost == approx(1911.325, rel=1e-5)
    assert rule.expected_cost == approx(rule.cost)


@pytest.mark.slow
def test_a_station_of_130_states_has_no_formula_too_long_for_excel(tmp_path):
    states = [state(name=f"Units {n}", flow=10 * n, power=n + n**2 / 100) for n in range(1, 131)]
    rule = find_rule(build_case(network([300, 700], [1, 2], stations=states)))
    book = openpyxl.load_workbook(exported(appraise(rule), tmp_path))
    texts = [str(cell.value) for sheet in book for row in sheet.iter_rows() for cell in row]
    assert any("Units 130" in text for text in texts) and max(map(len, texts)) <= 8192
