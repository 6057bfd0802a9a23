"""The operator's units change what is read and typed, and nothing that is stored."""

import openpyxl
import pytest
from pytest import approx

from solver import api
from solver.case.build import changed
from solver.files.reports.plan import plan_report
from solver.operation.starting import differences
from tests.support.cases import example_plan, town_by_levels
from tests.support.days import DATE
from tests.support.libreoffice import day_columns, exported, named_values, pages, recalculated

GPM = 0.22712470704  # m³/h


@pytest.mark.parametrize(
    ("unit", "text"), [("m", "3.00 m"), ("ft", "9.84 ft"), ("%", "53.6%"), ("m³", "1500 m³")]
)
def test_a_tank_in_each_unit(unit, text):
    assert changed(town_by_levels().rule.case, level_unit=unit).tanks[0].shown.text(1500) == text


@pytest.mark.parametrize(
    ("unit", "text"), [("L/s", "100 L/s"), ("GPM", "1585 GPM"), ("MGD", "2.282 MGD")]
)
def test_a_flow_in_each_unit(unit, text):
    assert changed(town_by_levels().rule.case, flow_unit=unit).flows_in.text(360) == text


def test_words_change_and_figures_for_programs_do_not():
    plain, own = town_by_levels(), town_by_levels(level_unit="ft", flow_unit="GPM")
    for key in ("cost", "flow", "gain", "volume"):
        assert plan_report(own)[key] == plan_report(plain)[key]
    answers = [api.setpoints(each.rule, [{"Town": 100.0}]) for each in (plain, own)]
    assert answers[0].flow == answers[1].flow
    words = " ".join([*answers[1].instructions.values(), *answers[1].alerts])
    assert "GPM" in words and " ft" in words and "m³" not in words


@pytest.mark.slow
def test_the_workbook_takes_feet_and_shows_gallons(tmp_path):
    result = town_by_levels(level_unit="ft", flow_unit="GPM")
    volumes = result.rule.planned_readings[:3] - 20
    book = recalculated(path := exported(result, tmp_path), volumes / 500 / 0.3048)
    wanted = api.setpoints(result.rule, [{"Town": v} for v in volumes[:, 0]]).flow
    assert named_values(book, "Flows")[3] * GPM == approx([*wanted.values()])
    assert list(day_columns(book, "Flow (GPM)")) == ["Station", "Well"]
    assert api.load_rule(path).base == approx(result.rule.base)


@pytest.mark.slow
def test_the_rule_workbook_prints_its_day_sheet_alone(tmp_path):
    assert pages(exported(town_by_levels(), tmp_path)) == 1


@pytest.mark.slow
def test_the_printed_switch_times_of_a_large_network_begin_a_page(tmp_path):
    path = exported(example_plan("sopron", method="deterministic"), tmp_path)
    day = openpyxl.load_workbook(path)["Day"]
    (times,) = (cells for cells in day.merged_cells if cells.start_cell.value == "Switch times")
    last_columns = [each.id for each in day.col_breaks.brk]
    assert times.min_col - 1 in last_columns
    assert pages(path) == len(last_columns) + 1


@pytest.mark.parametrize(("more", "told"), [(1, []), (-1, []), (-1250, ["Town by -2.50 m."])])
def test_a_start_names_no_difference_that_the_gauges_unit_shows_as_none(more, told):
    case = changed(town_by_levels().rule.case, level_unit="m")
    reasons = differences(case, DATE, (case.initial + more).tolist(), under_way=False)
    assert [reason.partition(": ")[2] for reason in reasons] == told
