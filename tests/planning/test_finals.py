"""Final = auto, and what the Plan page says of typed final volumes and of short runs."""

from datetime import date

import numpy as np
import openpyxl
import pytest
from pytest import approx

from solver import api
from solver.case import edits, schema
from solver.case.build import build_case, check_draft
from solver.case.draft import Table, new_draft
from solver.planning.finals import with_chosen_finals
from solver.planning.guarantee import auto_final_note
from solver.planning.planner import find_rule
from solver.planning.valuation import start_cost
from solver.studies.plan.appraisal import appraise
from tests.support.cases import network, pump, state, tank
from tests.support.days import at, plan_again, run_live, settle, started
from tests.support.libreoffice import exported

CHEAP_FIRST, CHEAP_LAST = [1] * 12 + [2] * 12, [2] * 12 + [1] * 12


def day(prices, initial=300, final="auto", high=100, **settings):
    """The tank holds what the dear half of the day draws."""
    tanks = [tank(low=100, high=700, initial=initial, Final=final)]
    return network([50] * 24, prices, tanks, pumps=[pump(high=high)], **settings)


@pytest.mark.parametrize(
    ("prices", "final"), [(CHEAP_FIRST, 100), (CHEAP_LAST, 700), ([1] * 24, 400)]
)
def test_auto_is_the_volume_that_is_cheapest_to_return_to_and_else_half_full(prices, final):
    rule = find_rule(build_case(day(prices, initial=final)))
    assert (rule.case.final[0], rule.cost) == approx((final, 1200))


def test_auto_keeps_the_rules_margins():
    """One standard deviation is 5 m³ a step, and the last step's error is never made up."""
    case = build_case(day(CHEAP_LAST, method="adjustable", omega=3, hourly_correlation=0, high=150))
    assert 600 < with_chosen_finals(case).final[0] <= 700 - 2 * 15


def test_a_day_that_starts_elsewhere_gets_there_as_it_can():
    """From 100 m³, the pump gains only 10 m³ an hour."""
    case = build_case(day(CHEAP_LAST, initial=100, high=60))
    assert with_chosen_finals(case).final[0] == approx(400)
    rule = api.solve(case)
    assert (rule.relaxed, rule.case.final[0]) == (False, approx(340, abs=0.02))
    assert rule.base[:, 0] == approx(np.full(24, 60))
    assert "at least: A 340 m³. On the way it stores water worth about 360" in auto_final_note(rule)


def test_where_tomorrows_tariff_is_known_the_final_is_chosen_for_it():
    rows = [
        ("00:00", 1.0, "Sun"),
        ("12:00", 2.0, "Sun"),
        ("00:00", 2.0, "Mon–Sat"),
        ("12:00", 1.0, "Mon–Sat"),
    ]
    draft = day(CHEAP_FIRST).with_table(schema.TARIFF, Table.of(["Time", "Standard", "Days"], rows))
    finals = [
        with_chosen_finals(build_case(draft.with_settings({"Date": date(2025, 6, n)}))).final[0]
        for n in (6, 7, 8)  # Friday to Sunday
    ]
    assert finals == approx([700, 100, 700])


def test_a_rule_keeps_its_final_in_its_workbook_and_through_the_day_but_not_the_next(tmp_path):
    rule = find_rule(build_case(day(CHEAP_LAST, time_zone="UTC")))
    assert api.load_rule(exported(appraise(rule), tmp_path)).case.final == approx([700])
    shift = started(rule, tmp_path / "journal.sqlite", practice=False)
    run_live(shift, [[50]] * 13)
    assert plan_again(shift, at(13, 5)).rule.case.final == approx([700])
    assert build_case(shift.day.source).tanks[0].final_is_open
    settle(shift, at(23, 2))
    settle(shift, at(24))
    assert (shift.day.case.tanks[0].final_is_auto, shift.day.case.final[0]) == (True, 700)


def test_typed_finals_that_cost_over_a_hundredth_are_named_with_the_remedy():
    draft = day(CHEAP_FIRST, initial=400, final=None)
    (advice,) = appraise(find_rule(build_case(draft))).advice
    assert "300.00 EUR a day more" in advice.words and "20%" in advice.words
    assert not appraise(find_rule(build_case(advice.applied(draft)))).advice
    assert not appraise(find_rule(build_case(day(CHEAP_FIRST, initial=110, final=None)))).advice


def test_a_run_of_under_five_minutes_is_named_with_the_remedy():
    draft = network([5, 0, 0], [1, 2, 2], stations=[state()])
    (advice,) = appraise(find_rule(build_case(draft))).advice
    assert "a run of 3 minutes at S from 00:57" in advice.words
    mended = appraise(find_rule(build_case(advice.applied(draft))))
    assert (mended.advice, mended.rule.cost) == ((), approx(2.5))


def test_a_tank_that_passes_a_limit_within_a_step_is_named():
    """From 10 m³, half an hour's draw comes before the pump starts."""
    result = appraise(
        find_rule(build_case(network([50], [1], [tank(initial=10, high=100)], [state()])))
    )
    assert "A is 15 m³ below its Min at 00:30" in result.warnings[0]
    roomy = network([50], [1], [tank(initial=30, high=100)], [state()])
    assert not appraise(find_rule(build_case(roomy))).warnings


def test_a_new_case_and_its_new_rows_have_defaults_that_a_crew_can_follow():
    draft = edits.set_cells(new_draft(), schema.TANKS, {(0, 0): "A"})
    draft = edits.set_cells(draft, schema.STATIONS, {(0, 0): "S", (1, 0): "S", (2, 0): "T"})
    assert (draft.setting("Start cost"), draft.setting("Peak clearance")) == ("auto", 10)
    assert draft[schema.TANKS].column("Final") == ["auto"]
    assert draft[schema.STATIONS].column("Min run") == [15, None, 15]
    cleared = edits.set_cells(draft, schema.TANKS, {(0, 4): None})
    assert edits.set_cells(cleared, schema.TANKS, {(0, 0): "B"})[schema.TANKS].column("Final") == [
        None
    ]


def test_an_auto_start_cost_is_a_hundredth_of_the_day_and_lasts_through_it(tmp_path):
    draft = network([50] * 24, CHEAP_FIRST, stations=[state()], start_cost="Auto", time_zone="UTC")
    rule = find_rule(build_case(draft))
    assert start_cost(rule.case) == 1.8
    shift = started(rule, tmp_path / "journal.sqlite", practice=False)
    assert start_cost(plan_again(shift, at(13)).rule.case) == 1.8


def test_auto_is_read_from_a_column_in_another_unit(tmp_path):
    book = openpyxl.load_workbook(api.example("riverside"))
    header = next(cell for cell in book["Tanks"][1] if cell.value.startswith("Final"))
    header.value = "Final (ML)"
    for row, text in enumerate((" AUTO", 0.36, "auto"), 2):
        book["Tanks"].cell(row, header.column, text)
    book.save(tmp_path / "case.xlsx")
    tanks = api.load_case(tmp_path / "case.xlsx").tanks
    assert ([each.final_is_auto for each in tanks], tanks[1].final) == ([True, False, True], 360)


def test_other_words_for_a_final_are_refused():
    (problem,) = check_draft(day(CHEAP_FIRST, final="full")).problems
    assert (problem.column, "auto" in problem.remedy) == ("Final", True)
