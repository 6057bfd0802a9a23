import logging
import sys

import openpyxl
import pytest
from PySide6.QtCore import QDate, Qt, QTimer
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QMessageBox, QSplitter
from pytest import approx

from solver.case import schema
from solver.files.folders import journal_path
from solver.files.timeseries.from_journal import journal_history
from solver.operation.journal.store import Journal
from tests.support.cases import example_plan, network, pump, tank
from tests.support.days import enter, started
from tests.support.histories import demand_days, every, meter_file, off_the_truth
from wdsaro_gui.shell.faults import watch_for_faults
from wdsaro_gui.shell.manual import PAGES, Manual
from wdsaro_gui.widgets.series_dialog import SeriesDialog


def importing(user, page, text):
    user.window.show_page(page)
    user.press(page, text)
    user.wait()
    return page.findChildren(SeriesDialog)[-1]


def pick(user, box, text):
    box.setCurrentText(text)
    box.activated.emit(box.currentIndex())
    user.wait()


def run_study(user, title):
    page = user.window.studies
    user.window.show_page(page)
    page.list.setCurrentItem(page.list.findItems(title, Qt.MatchFlag.MatchContains)[0])
    user.click(page.run_button)
    user.wait()
    return page


@pytest.mark.slow
def test_prices_are_previewed_and_assumptions_are_remembered(user, window, tmp_path):
    user.open_example("pump-well")
    for month in (5, 6):
        rows = [
            f"2024-0{month}-0{day} {hour}:00,{day * 10}" for day in (1, 2) for hour in range(24)
        ]
        user.path = tmp_path / f"prices 2024-0{month}.csv"
        user.path.write_text("\n".join(["Time,Price", *rows]))
        dialog = importing(user, window.tariffs, "Import prices…")
        assert dialog.go.isEnabled() == (month == 6)
        if month == 5:
            pick(user, dialog.assumed["unit"], "EUR/MWh")
        dialog.day.setDate(QDate(2024, month, 1))
        user.wait()
        assert dialog.chart.rows[0] == ("00:00–01:00", approx(0.01))
        user.click(dialog.go)
    assert window.document.checked.case.prices == approx(0.01)
    assert window.document.draft.setting("Date") == "2024-06-01"


@pytest.mark.slow
def test_what_is_remembered_gives_way_to_another_case_and_other_headers(user, window, tmp_path):
    rows = [f"2024-05-{day} {hour}:00,50" for day in (13, 14, 15) for hour in range(24)]
    user.path = tmp_path / "prices.csv"
    user.path.write_text("\n".join(["Time,Price", *rows]))
    user.open_example("hill-town")
    dialog = importing(user, window.tariffs, "Import prices…")
    dialog.day.setDate(QDate(2024, 5, 13))
    pick(user, dialog.assumed["unit"], "ct/kWh")
    pick(user, dialog.tariff, "Spot")
    user.click(dialog.go)
    for header, price in (("Price", 0.5), ("Price (EUR/MWh)", 0.05)):
        user.path.write_text("\n".join([f"Time,{header}", *rows]))
        user.open_example("pump-well")
        user.click(importing(user, window.tariffs, "Import prices…").go)
        assert window.document.checked.case.prices == approx(price)


@pytest.mark.slow
def test_a_history_is_fitted_shown_and_backtested(user, window, tmp_path):
    user.open_example("pump-well")
    days = demand_days(42)
    user.path = meter_file(tmp_path, days)
    user.click(importing(user, window.demand, "Fit from history…").go)
    forecast = window.document.checked.case.demand[:, 0]
    assert off_the_truth(forecast) < off_the_truth(days[14::7].mean(axis=0))
    window.demand.views.setCurrentIndex(1)
    assert len(window.demand.history.days.plot.listDataItems()) == 28
    assert window.demand.history.correlation.image.image.shape == (24, 24)

    window.studies.list.setCurrentRow(4)
    user.click(importing(user, window.studies, "Meter export…").go)
    window.studies.options[4].days.setValue(4)
    page = run_study(user, "Backtest")
    page.table.cellClicked.emit(0, 0)
    assert page.chart.title.text() == f"Town on {page.table.rows[0][0]} (m³)"


def test_live_days_in_the_journal_serve_as_history():
    shift = started(example_plan("pump-well").rule, journal_path(), practice=False)
    for step, demand in enumerate([120.0, 130.0]):
        enter(shift, [demand], now=shift.day.timeline.at(step + 1))
    history = journal_history(Journal(journal_path()), shift.day.source)
    assert every(history).values.tolist() == [[120], [130]]


@pytest.mark.slow
def test_asking_for_a_reliability_sets_omega(user, window):
    user.open_example("pump-well")
    user.fill(window.plan.wanted, "95")
    user.wait()
    assert window.document.current_result.within_limits == approx(0.95, abs=0.004)
    assert f"Ω = {window.document.draft.setting('Omega'):g} is the least" in window.plan.banner.text


@pytest.mark.slow
def test_a_cell_of_the_sweep_applies_its_settings_and_the_study_exports(user, window, tmp_path):
    user.open_example("pump-well")
    page = run_study(user, "robustness")
    assert page.table.rows[0][2] == "no plan"
    page.table.cellClicked.emit(2, 3)
    assert [
        window.document.draft.setting(n) for n in ("Method", "Omega", "Demand uncertainty")
    ] == ["static", 2, 15]
    user.path = tmp_path / "study.xlsx"
    user.click(page.excel)
    user.wait()
    assert openpyxl.load_workbook(user.path)["Finding"]["A2"].value == page.sentence.text()


@pytest.mark.slow
def test_a_cancelled_study_keeps_what_it_had(user, window):
    user.open_example("pump-well")
    page = window.studies
    window.show_page(page)
    page.list.setCurrentRow(3)
    page.options[3].days.setValue(20_000)
    user.click(page.run_button)
    user.qtbot.waitUntil(lambda: bool(page.table.rows), timeout=120_000)
    user.click(window.job_status.cancel)
    assert page.table.rows[0][0] == "Adjustable rule"
    assert "incomplete" in page.banner.text


@pytest.mark.slow
def test_what_if(user, window):
    user.open_example("pump-well")
    user.solve()
    model = window.studies.options[5].editor.model
    for column, text in ((0, "Heat wave"), (1, "Demand %"), (5, "120")):
        model.setData(model.index(0, column), text)
    assert window.document.draft[schema.VARIANTS].rows[0][1] == "demand %"
    assert run_study(user, "variants").sentence.text().startswith("Heat wave costs")
    assert run_study(user, "given day").sentence.text().startswith("This day costs")
    assert (
        run_study(user, "maintenance").sentence.text().startswith("The cheapest time for Station")
    )


@pytest.mark.slow
def test_a_study_with_nothing_to_plot_shows_its_table_alone_and_exports(user, window, tmp_path):
    window.document.open(network([50] * 6, [1] * 6, [tank(high=10)], pumps=[pump()]))
    page = run_study(user, "maintenance")
    assert "Try a shorter one" in page.sentence.text() and not page.chart.isVisible()
    user.path = tmp_path / "study.xlsx"
    user.click(page.excel)
    user.wait()
    assert "Try a shorter one" in openpyxl.load_workbook(user.path).active["A2"].value


@pytest.mark.slow
def test_the_manual_and_about_open_offline(window):
    window.menus.manual.trigger()
    manual = window.findChild(Manual)
    for index in range(len(PAGES)):
        manual.contents.setCurrentRow(index)
        assert len(manual.browser.toPlainText()) > 500
    window.menus.about.trigger()
    assert "cvxpy" in window.findChild(QMessageBox).text()


def test_an_unexpected_error_is_shown_and_logged_and_loses_no_work(
    user, window, data_folder, monkeypatch
):
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    monkeypatch.setattr(logging.getLogger("wdsaro"), "handlers", [])
    user.open_example("pump-well")
    window.document.set_settings({"Omega": 2})
    watch_for_faults(window.banner)
    QTimer.singleShot(0, lambda: 1 / 0)
    user.qtbot.waitUntil(lambda: bool(window.banner.text))
    user.press(window.banner, "Copy details")
    logging.getLogger("wdsaro").handlers[0].close()
    assert "ZeroDivisionError" in QGuiApplication.clipboard().text()
    assert "ZeroDivisionError" in (data_folder / "wdsaro.log").read_text(encoding="utf-8")
    assert window.document.draft.setting("Omega") == 2


@pytest.mark.slow
def test_the_layout_is_remembered(user, window):
    user.open_example("pump-well")
    window.show_page(window.network)
    window.network.findChild(QSplitter).setSizes([1, 9000])
    state = window.network.findChild(QSplitter).saveState()
    window.close()
    again = user.launch()
    again.restore_layout()
    assert again.network.findChild(QSplitter).saveState() == state


@pytest.mark.slow
def test_a_result_says_when_its_options_have_changed(user, window):
    user.open_example("pump-well")
    user.solve()
    page = run_study(user, "a given day")
    assert page.banner.text == ""
    page.options[page.list.currentRow()].scale.setValue(80)
    assert "options have changed" in page.banner.text


@pytest.mark.slow
def test_roles_are_shown_over_the_file_even_if_it_is_refused_and_are_remembered(
    user, window, tmp_path
):
    user.open_example("pump-well")
    rows = [f"2024-05-01 {hour}:00,Lokal,{hour}" for hour in range(24)]
    user.path = tmp_path / "prices.csv"
    user.path.write_text("\n".join(["Time,Time zone,EUR/MWh", *rows]))
    dialog = importing(user, window.tariffs, "Import prices…")
    boxes = dialog.roles.boxes
    assert [box.currentText() for box in boxes.values()] == ["time", "zone", "value"]
    assert ("'Lokal' is not known" in dialog.banner.text, dialog.go.isEnabled()) == (True, False)
    boxes["Time zone"].textActivated.emit("ignored")
    user.wait()
    user.click(dialog.go)
    assert window.document.checked.case.prices[:3, 0] == approx([0, 0.001, 0.002])
    dialog = importing(user, window.tariffs, "Import prices…")
    assert dialog.roles.boxes["Time zone"].currentText() == "ignored"
    dialog.reject()
