from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from PySide6.QtCore import QDate, Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QLabel
from pytest import approx

from solver.case import schema
from solver.case.build import build_case
from solver.operation.journal.shift import Shift
from solver.operation.journal.store import Journal
from solver.operation.trace import trace
from solver.planning.planner import find_rule
from solver.simulation.days import seeded_days
from solver.studies.plan.appraisal import appraise
from solver.values.text import amount
from tests.support.cases import example_draft, example_plan, with_cell
from tests.support.days import at, started
from tests.support.libreoffice import day_columns, exported, named_values, recalculated
from tests.support.operating import (
    begin,
    browse,
    move_to,
    plan_from,
    prepare,
    report_outage,
    type_row,
)


@pytest.mark.slow
def test_a_whole_sopron_day_matches_the_workbook_in_libreoffice(user, window, tmp_path):
    result = example_plan("sopron")
    case, path = result.rule.case, exported(result, tmp_path)
    readings = next(seeded_days(case, 1, 5))[0].round(1)
    book = recalculated(path, readings)
    flows, minutes = named_values(book, "Flows"), day_columns(book, "Run (minutes)")
    page = prepare(user, None)
    user.path = path
    user.press(page.start, "Use a rule workbook…")
    user.wait()
    user.click(page.start.start)
    for step, row in enumerate(readings):
        given = page.shift.day.given[step]
        assert given.flow == approx(flows[step], abs=1e-6)
        for link, flow, runs in zip(case.links, flows[step], given.runs, strict=True):
            text = page.view.orders.in_step[link.name]
            if not link.is_station and ", " not in text and "until" not in text:
                assert text == f"{amount(flow)} m³/h" or flow < case.typical_flow / 50
            for number, name in enumerate(link.states):
                shown = sum(run.end - run.start for run in runs if run.state == number)
                assert shown == approx(minutes[f"{link.name}: {name}"][step], abs=1)
        type_row(user, row)

    volumes = trace(page.shift.day, user.now).volumes[-1]
    user.press(page.proposal, "End the day")
    assert not window.document.is_open
    user.press(page.proposal, "Start the case from its volumes")
    assert window.document.checked.case.initial == approx(volumes.clip(min=0), abs=0.01)
    assert window.document.checked.case.final == approx(case.final)


@pytest.mark.parametrize(
    ("text", "words"), [("abc", "not a number"), ("-5", "negative"), ("", "Nothing is typed")]
)
@pytest.mark.slow
def test_a_bad_entry_gets_a_message_beside_its_field_and_records_nothing(user, text, words):
    page = begin(user, example_plan("pump-well"))
    user.fill(page.view.form.body.fields[0], text)
    assert words in page.view.form.body.fields[0].message.text()
    assert page.shift.journal.load(1).readings == {}


@pytest.mark.slow
def test_a_slipped_decimal_point_asks_first_and_can_be_corrected(user):
    page = begin(user, example_plan("pump-well"))
    form = page.view.form
    user.fill(form.body.fields[0], "1316")
    user.qtbot.keyClick(form.body.fields[0], Qt.Key.Key_Return)
    assert page.shift.day.readings == {}
    user.press(form.question, "&Yes, record")
    user.click(form.skip)
    assert "below its final volume" in page.view.alarms.text
    form.step.setCurrentIndex(0)
    form.step.activated.emit(0)
    assert form.body.fields[0].text() == "1316"
    user.fill(form.body.fields[0], "131.6")
    assert [reading.demand for reading in page.shift.day.readings.values()] == [(131.6,), (None,)]
    assert "01:00" in page.view.orders.note.text()
    assert "below its final volume" not in page.view.alarms.text


@pytest.mark.slow
def test_a_level_stands_in_for_a_meter(user):
    draft = with_cell(example_draft("pump-well"), schema.TANKS, 0, "Area", 500.0)
    page = begin(user, appraise(find_rule(build_case(draft))))
    page.view.form.body.ways[0].setCurrentText("Level (m)")
    pumped = sum(page.shift.day.given[0].flow)
    user.fill(page.view.form.body.fields[0], f"{(1500 + pumped - 140) / 500:.6f}")
    assert trace(page.shift.day, user.now).demand[0, 0] == approx(140, abs=0.01)
    assert page.view.form.body.ways[0].currentText() == "Level (m)"


@pytest.mark.slow
def test_a_day_across_midnight_follows_the_clock_and_catches_up_by_paste(user):
    result = example_plan("hill-town", time_zone="UTC")
    page = begin(user, result, datetime(2025, 6, 1, 17, 55, tzinfo=UTC))
    assert not page.view.form.confirm.isEnabled()
    assert page.view.form.due.text() == "due at 18:30"
    user.now = datetime(2025, 6, 2, 0, 31, tzinfo=UTC)
    page.tick()
    assert "overdue" in page.view.alarms.text
    rows = result.rule.case.demand[:13]
    QGuiApplication.clipboard().setText("\n".join(f"{a}\t{b}".replace(".", ",") for a, b in rows))
    page.view.form.body.focus_first()
    user.shortcut("Ctrl+V")
    assert page.view.form.question.text == "Record 13 steps, 18:00–00:30?"
    user.press(page.view.form.question, "&Yes, record")
    assert page.view.orders.title.text() == "Now: 00:30–01:00"
    assert page.shift.day.given[13].flow == approx(result.rule.base[13])
    assert "overdue" not in page.view.alarms.text


@pytest.mark.slow
def test_a_clock_change_needs_a_new_plan_and_the_long_day_then_runs(user):
    now = datetime(2024, 10, 26, 21, 58, tzinfo=UTC)
    page = prepare(user, example_plan("pump-well", time_zone="Europe/Berlin"), now)
    assert page.start.date.date() == QDate(2024, 10, 27)
    user.click(page.start.start)
    assert "clocks change" in page.proposal.text
    user.press(page.proposal, "Plan again")
    user.wait()
    user.press(page.proposal, "Accept")
    titles = []
    for hour, row in enumerate(page.shift.day.case.demand, 1):
        titles.append(page.view.orders.title.text())
        user.now = now + timedelta(hours=hour, minutes=3)
        page.tick()
        type_row(user, row)
    assert titles[2:4] == ["Now: 02:00 CEST–02:00 CET", "Now: 02:00 CET–03:00"]
    assert page.shift.day.next_reading == 25


def test_other_volumes_are_pointed_out_and_the_running_day_is_frozen(user, window):
    page = prepare(user, example_plan("pump-well"))
    user.fill(page.start.volumes.columns[0][0], "1400", enter=False)
    user.click(page.start.start)
    assert "Town by -100 m³" in page.proposal.text
    user.press(page.proposal, "Start anyway")
    user.open_example("sopron")
    window.show_page(page)
    assert list(page.view.orders.texts) == ["Station", "Well"]
    assert page.shift.day.levels[0].volumes == (1400,)


@pytest.mark.slow
def test_the_old_rule_holds_until_a_new_plan_is_accepted_and_a_restart_resumes(user, tmp_path):
    page = begin(user, example_plan("pump-well"))
    for row in page.shift.day.case.demand[:3]:
        type_row(user, row)
    old = page.view.orders.texts["Station"].text()
    plan_from(user, "2300")
    assert page.view.orders.texts["Station"].text() == old != "Off"
    user.press(page.proposal, "Accept")
    assert len(page.shift.day.plans) == 2
    report_outage(user, "Station", "06:00")
    page.replanner.cancel()
    assert page.view.orders.texts["Station"].text() == "Off"

    again = user.launch()
    again.begin(None)
    assert again.page is again.operate
    assert again.operate.view.orders.title.text() == "Now: 03:00–04:00"
    assert again.operate.view.orders.texts["Station"].text() == "Off"
    user.choice, user.path = "End the day", tmp_path / "report.xlsx"
    user.choose(again.operate.end)
    browse(again.operate)
    user.choose(again.operate.report)
    user.wait()
    report = openpyxl.load_workbook(user.path)
    assert [row[2] for row in report["Log"].values].count("Rule") == 2
    assert np.array([row[1] for row in report["Steps"].values][1:]) == approx(
        [131.62, 127.23, 128.25]
    )


def live(user):
    return begin(user, example_plan("pump-well", time_zone="UTC"), at(0))


@pytest.mark.slow
def test_the_next_day_from_a_workbook_starts_from_the_last_volumes(user, tmp_path):
    page = prepare(user, None, at(0))
    page.use_workbook(exported(example_plan("pump-well", time_zone="UTC"), tmp_path))
    user.wait()
    user.click(page.start.start)
    page.view.form.body.ways[0].setCurrentText("Volume (m³)")
    move_to(user, 25, 1)
    volumes = page.shift.day.plans[0].rule.planned_volumes[:, 0]
    QGuiApplication.clipboard().setText("".join(f"{v:.0f}\n" for v in (*volumes[:-1], 1400)))
    user.shortcut("Ctrl+V")
    user.press(page.view.form.question, "&Yes, record")
    user.choose(page.end)
    user.window.show_page(page)
    assert page.start.date.date() == QDate(2025, 6, 2)
    assert page.start.volumes.values() == [1400]
    assert user.window.document.checked.case.initial == [1400]


def test_the_form_goes_to_the_step_that_is_due_and_skip_keeps_what_was_pumped(user):
    form = live(user).view.form
    move_to(user, 0, 58)
    type_row(user, [130])
    form.step.setCurrentIndex(0)
    form.step.activated.emit(0)
    move_to(user, 2)
    type_row(user, [125])
    move_to(user, 3)
    user.click(form.show_pumped)
    user.fill(form.body.pumped.columns[0][0], "0", enter=False)
    user.click(form.skip)
    readings = user.window.operate.shift.day.readings
    assert [reading.demand for reading in readings.values()] == [(130,), (125,), (None,)]
    assert readings[2].pumped == (0, None)


@pytest.mark.slow
def test_accepting_a_plan_leaves_the_reading_that_is_being_typed(user):
    page = live(user)
    move_to(user, 0, 50)
    plan_from(user)
    move_to(user, 1, 1)
    user.wait()
    user.fill(page.view.form.body.fields[0], "13", enter=False)
    user.press(page.proposal, "Accept")
    assert (page.view.form.body.fields[0].text(), page.shift.day.readings) == ("13", {})
    assert page.view.orders.title.text() == "Now: 01:00–02:00"


@pytest.mark.slow
def test_a_proposal_and_its_request_go_when_another_copy_ends_the_day(user):
    page = live(user)
    plan_from(user, "900")
    other = Shift(Journal(page.shift.journal.path))
    other.catch_up()
    other.end(user.now)
    started(page.shift.day.plans[0].rule, other.journal.path, practice=False)
    page.tick()
    assert page.proposal.text == ""
    user.click(page.replan)
    assert page.interventions.dialog.tanks.values() == [1500]


def test_typing_replaces_an_estimate_and_survives_a_look_at_another_step(user, window):
    page = begin(user, example_plan("pump-well"))
    form = page.view.form
    window.document.set_settings({"Omega": 2})
    assert not window.menus.undo.isEnabled()
    type_row(user, [130])
    user.fill(form.body.fields[0], "127", enter=False)
    for index, text in ((0, "130"), (1, "127")):
        form.step.setCurrentIndex(index)
        form.step.activated.emit(index)
        assert form.body.fields[0].text() == text
    user.click(page.replan)
    grid = page.interventions.dialog.tanks
    user.qtbot.keyClicks(page.interventions.dialog.focusWidget(), "600")
    assert grid.typed() == {0: 600}
    page.interventions.close()


@pytest.mark.slow
def test_the_expected_volume_follows_a_new_plan_and_not_a_slip(user):
    page = live(user)
    form, flow = page.view.form, sum(page.shift.day.given[0].flow)
    form.body.ways[0].setCurrentText("Volume (m³)")

    def hint():
        return next(w.text() for w in form.findChildren(QLabel) if w.text().startswith("expected"))

    first = f"expected {1500 + flow - 131.62:.0f},"
    move_to(user, 1)
    user.fill(form.body.fields[0], "2654")
    assert "That means a demand of" in form.body.fields[0].message.text()
    user.press(form.question, "&Yes, record")
    plan_from(user, "1600")
    user.press(page.proposal, "Accept")
    assert hint().startswith(f"expected {1600 + sum(page.shift.day.given[1].flow) - 127.23:.0f},")
    form.step.setCurrentIndex(0)
    form.step.activated.emit(0)
    assert hint().startswith(first)


def test_typing_survives_a_look_at_a_past_day(user):
    page = begin(user, example_plan("pump-well"))
    user.choice = "End the day"
    user.choose(page.end)
    user.click(page.start.start)
    page.view.form.body.ways[0].setCurrentText("Volume (m³)")
    user.fill(page.view.form.body.fields[0], "165", enter=False)
    browse(page)
    user.click(page.back)
    form = page.view.form
    assert (form.body.ways[0].currentText(), form.body.fields[0].text()) == ("Volume (m³)", "165")
    assert "not recorded yet" in form.question.text


@pytest.mark.slow
def test_a_day_in_a_new_journal_gets_nothing_from_the_day_of_the_same_number(user):
    page = begin(user, example_plan("pump-well"))
    type_row(user, [130])
    page.shift.journal.set_aside()
    page.tick()
    page = prepare(user, example_plan("hill-town"))
    user.click(page.start.start)
    assert page.shift.day.number == 1
    assert [field.text() for field in page.view.form.body.fields] == ["", ""]
