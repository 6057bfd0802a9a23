import json
from datetime import date

import pytest
from pytest import approx

from solver.case import schema
from solver.cli import main
from solver.files.bundled import template, town_history
from tests.gui.test_data_and_studies import importing
from tests.support.cases import with_rows
from wdsaro_gui.editing.daily_total import DailyTotalDialog


def test_a_daily_total_and_a_shape_fill_a_zone_and_leave_the_others(user, window):
    user.open_example("riverside")
    before = window.document.checked.demand
    window.show_page(window.demand)
    user.press(window.demand, "Daily total…")
    dialog = window.findChild(DailyTotalDialog)
    assert dialog.total.text() == "3600" and "synthetic" in dialog.shape.currentText()
    dialog.shape.setCurrentIndex(1)
    user.fill(dialog.total, "much")
    assert dialog.isVisible() and dialog.total.message.text()
    user.fill(dialog.total, "1200")
    demand = window.document.checked.demand
    assert demand[:, 0].sum() == approx(1200, rel=1e-5) and demand[:, 0].argmax() == 7
    assert demand[:, 1:] == approx(before[:, 1:])
    window.undo()
    assert window.document.checked.demand == approx(before)


def test_a_wrong_country_is_mended_on_the_demand_page(user, window):
    user.open_example("riverside")
    user.fill(user.setting("Holidays"), "Germny")
    window.show_page(window.plan)
    assert "DE (Germany)" in window.plan.banner.text
    user.press(window.plan.banner, "Show")
    assert window.page is window.demand and user.setting("Holidays").hasFocus()


@pytest.mark.slow
def test_the_page_gives_the_figures_of_the_command(user, window, tmp_path):
    user.open_example("riverside")
    page = window.demand
    window.show_page(page)
    page.views.setCurrentWidget(page.accuracy)
    user.wait()
    assert "no past days" in page.accuracy.banner.text

    user.path = town_history()
    dialog = importing(user, page, "Fit from history…")
    user.fill(dialog.holidays, "Italy")
    user.wait()
    user.click(dialog.go)
    user.wait()
    assert window.document.draft.setting("Holidays") == "Italy"
    zones = [f"{zone}={zone}" for zone in ("Centre", "Hillside", "Harbour")]
    command = ["forecast", str(template("riverside")), str(town_history()), "--zone", *zones]
    assert main([*command, "--holidays", "IT", "--json", str(tmp_path / "out.json")]) == 0
    figures, shown = json.loads((tmp_path / "out.json").read_text()), page.accuracy.result.report
    for key in ("days", "error", "weekday_mean_error", "volume_error"):
        assert shown[key] == approx(figures[key])
    page.accuracy.table.setCurrentCell(1, 0)
    assert page.accuracy.chart.title.text() == "Hillside (m³/h)"

    special = [{"Date": date(2025, 5, 7).isoformat(), "Like": "Sun"}]
    window.document.edit("add", with_rows(window.document.draft, schema.SPECIAL_DAYS, special))
    user.wait()
    assert page.accuracy.result.report["error"] > shown["error"]


@pytest.mark.slow
def test_the_plan_page_says_what_its_saving_is_against(user, window):
    user.open_example("pump-well")
    user.solve()
    assert window.plan.saving.note.text() == "against the same energy at the mean price"
    station = window.document.draft.names("station")[0]
    user.type(schema.SWITCHES, 0, 0, f"{station}\t\tTown\t1000\t2000\n")
    user.solve()
    assert window.plan.saving.note.text() == "against today's level switches"
