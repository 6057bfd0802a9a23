"""The level rule in the real window."""

import pytest
from pytest import approx

from solver.case import schema
from solver.operation.trace import trace
from tests.support.cases import LEVELS, example_plan, town_by_levels
from tests.support.journals import record_days
from tests.support.operating import begin, type_row


@pytest.mark.slow
def test_a_plan_for_exact_pumps_says_so_and_offers_the_level_rule(user, window):
    user.open_example("pump-well")
    window.document.set_settings({"Omega": 3})
    user.solve()
    assert "With pumps 3% off their rating, 8" in window.plan.banner.text
    user.press(window.plan.banner, "Use the level rule")
    user.wait()
    assert window.plan.expected.value.text().startswith("1935.")
    assert window.plan.banner.text == ""
    window.plan.tabs.setCurrentIndex(2)
    assert "less than planned in Town" in window.plan.rule.heatmap.describe(17, 18)


@pytest.mark.slow
def test_every_gauged_tank_has_a_field_and_the_orders_follow(user):
    rule = (result := example_plan("sopron", omega=3, **LEVELS)).rule
    page = begin(user, result)
    assert [field.accessibleName() for field in page.view.form.body.fields] == rule.reads
    type_row(user, (rule.planned_readings[0] - 10).round())
    moved = (rule.planned_readings[0] - 10).round() - rule.planned_readings[0]
    assert page.shift.day.given[1].wanted == approx(rule.base[1] + rule.gain[1, :, 0] @ moved)


@pytest.mark.parametrize(("text", "words"), [("-1", "negative"), ("1600", "is above Town")])
@pytest.mark.slow
def test_an_impossible_level_gets_a_message_and_records_nothing(user, text, words):
    page = begin(user, town_by_levels())
    user.fill(page.view.form.body.fields[0], text)
    assert words in page.view.form.body.fields[0].message.text()
    assert (page.view.form.question.text, page.shift.journal.load(1).readings) == ("", {})


@pytest.mark.slow
def test_a_level_that_nothing_explains_asks_first(user):
    page = begin(user, town_by_levels())
    form = page.view.form
    user.fill(form.body.fields[0], "2.3")
    assert "do not explain 2.30 m" in form.body.fields[0].message.text()
    assert form.question.text == "Is this right for Town?"
    assert page.shift.day.readings == {}
    user.press(form.question, "&Yes, record")
    assert page.shift.day.readings[0].volume == (1150,)


@pytest.mark.slow
def test_beside_a_demand_rule_any_tanks_level_can_be_typed(user):
    rule = (result := example_plan("sopron", omega=3)).rule
    page = begin(user, result)
    form, level = page.view.form, round(rule.planned_volumes[0, 2]) - 30
    user.press(form, "Levels…")
    user.fill(form.body.further.columns[0][2], str(level), enter=False)
    form.body.focus_first()
    type_row(user, rule.case.demand[0])
    user.press(form.question, "&Yes, record")  # no pump runs there that could explain it
    assert trace(page.shift.day, user.now).volumes[0, 2] == level
    assert "T3 is heading" in page.view.alarms.text
    assert form.body.further.isVisible()


@pytest.mark.slow
def test_the_ratings_study_corrects_the_case_and_can_be_undone(user, window, data_folder):
    record_days(town_by_levels().rule, data_folder / "journal.sqlite", 2, {"Well": 0.08}, ["flows"])
    user.open_example("pump-well")
    window.show_page(page := window.studies)
    page.list.setCurrentRow([each.title for each in page.options].index("Pump ratings"))
    user.click(page.run_button)
    user.wait()
    user.press(page.banner, "Correct the case")
    assert window.document.draft[schema.STATIONS].column("Flow")[3] == approx(324, abs=3)
    window.menus.undo.trigger()
    assert window.document.draft[schema.STATIONS].column("Flow")[3] == 300
