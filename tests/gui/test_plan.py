import subprocess
import sys

import numpy as np
import openpyxl
import psutil
import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QColor, QDropEvent, QGuiApplication, QImage
from PySide6.QtWidgets import (
    QAbstractButton,
    QComboBox,
    QLineEdit,
    QListWidget,
    QPushButton,
    QTableView,
)
from pytest import approx

from solver.case import schema
from solver.files.bundled import template
from solver.files.rule.reader import read_rule_workbook
from tests.support.cases import example_plan, network, state, tank
from wdsaro_gui.widgets import theme


def show_solved(user, name):
    user.open_example(name)
    user.window.document.set_outcome(user.window.document.draft, example_plan(name))
    user.qtbot.wait(50)
    return example_plan(name).rule


def pixel(chart, x, y):
    at = chart.view.mapFromScene(chart.plot.getViewBox().mapViewToScene(QPointF(x, y)))
    return chart.view.grab().toImage().pixelColor(at)


def hover(chart, x, y):
    chart.view.scene().sigMouseMoved.emit(chart.plot.getViewBox().mapViewToScene(QPointF(x, y)))
    return chart.readout.text()


@pytest.mark.slow
def test_open_solve_and_export(user, window, tmp_path):
    user.open_example("hill-town")
    assert not window.menus.export_rule.isEnabled()
    user.click(window.plan.solve_button)
    assert window.job_status.isVisible()
    user.wait()
    assert window.plan.expected.value.text() == "163.93 EUR"
    assert window.plan.worst.note.text() == "robustness adds 5.85 EUR"
    assert window.plan.reliability.value.text().endswith("%")
    assert [chart.title.text() for chart in window.plan.tanks.charts] == [
        "Clearwell (m³)",
        "Low (m³)",
        "High (m³)",
    ]
    user.path = tmp_path / "rule"
    window.menus.export_rule.trigger()
    user.wait()
    assert read_rule_workbook(tmp_path / "rule.xlsx").base == approx(
        window.document.outcome.rule.base
    )


def test_the_tank_plot_holds_the_envelope_and_paints_it_between_its_edges(user, window):
    rule = show_solved(user, "pump-well")
    (chart,), volumes = window.plan.tanks.charts, rule.volumes
    curves = [item.getData()[1] for item in chart.plot.listDataItems()]
    assert any(len(y) == 25 and y[1:] == approx(volumes.nominal[:, 0]) for y in curves)
    step = 19 + int(np.argmax((volumes.high - volumes.low)[19:, 0]))
    middle, top = volumes.nominal[step, 0], volumes.high[step, 0]
    assert pixel(chart, step + 1, top + 150) == QColor(theme.colours().panel)
    assert pixel(chart, step + 1, 0.2 * middle + 0.8 * top) != QColor(theme.colours().panel)
    assert f"Highest: {top:.0f} m³" in hover(chart, step + 1, middle)


def test_the_pump_plots_hold_each_links_flow(user, window):
    rule = show_solved(user, "hill-town")
    window.plan.tabs.setCurrentIndex(1)
    for index, chart in enumerate(window.plan.pumps.charts):
        assert chart.plot.listDataItems()[-1].getData()[1][::2] == approx(rule.base[:, index])
    assert len(window.plan.pumps.charts) == 4
    assert window.plan.prices.rows[0] == ("18:00–18:30", 0.31, 0.34)


def test_heatmap_rows_are_steps_decided_and_the_unknown_is_blank(user, window):
    rule = show_solved(user, "hill-town")
    window.plan.tabs.setCurrentIndex(2)
    view = window.plan.rule
    view.link.setCurrentText("Booster")
    view.zone.setCurrentText("High")
    user.qtbot.wait(50)
    gains, image = rule.gain[:, 1, :, 1], view.heatmap.image.image
    assert np.tril(np.nan_to_num(image)) == approx(gains)
    assert np.isnan(image[np.triu_indices(24)]).all()
    step, read = np.unravel_index(gains.argmax(), gains.shape)
    strongest, blank = pixel(view.heatmap, read, step), pixel(view.heatmap, step, read)
    assert strongest.blue() > strongest.red() + 40
    assert blank == QColor(theme.colours().panel) != pixel(view.heatmap, 0, 11)
    times = rule.case.timeline.labels
    sentence = hover(view.heatmap, read, step)
    assert sentence.startswith(f"10 m³/h more in High at {times[read]} raises Booster by ")
    assert sentence.endswith(f"m³/h at {times[step]}.")
    view.zone.setCurrentText("All zones")
    assert np.nan_to_num(view.heatmap.image.image[:, 24:]) == approx(gains)


def test_a_plot_is_copied_as_a_table_and_saved_as_a_picture(user, window, tmp_path):
    show_solved(user, "pump-well")
    (chart,) = window.plan.tanks.charts
    chart.copy_table()
    assert (
        QGuiApplication.clipboard().text().splitlines()[1] == "00:00\t1500\t1500\t1500\t500\t2800"
    )
    user.path = tmp_path / "tank.png"
    chart.ask_to_save()
    assert QImage(str(user.path)).width() == 2 * chart.width()


@pytest.mark.slow
def test_cancel_stops_the_worker_and_the_next_solve_works(user, window):
    user.open_example("sopron")
    window.document.set_settings({"Uncertainty set": "box"})
    window.solve()
    user.qtbot.waitUntil(lambda: "Solving with" in window.job_status.text.text(), timeout=60_000)
    worker = psutil.Process(window.jobs.process_ids()[0])
    user.click(window.job_status.cancel)
    assert not window.jobs.running
    user.qtbot.waitUntil(lambda: not worker.is_running() or worker.status() == "zombie")
    assert window.document.outcome is None
    window.document.set_settings({"Uncertainty set": "ellipsoid", "Method": "static"})
    user.solve()
    assert window.plan.expected.value.text() == "6980.12 EUR"


@pytest.mark.slow
def test_a_killed_worker_gives_a_message_and_the_next_solve_works(user, window):
    user.open_example("pump-well")
    window.solve()
    psutil.Process(window.jobs.process_ids()[0]).kill()
    user.wait()
    assert "background process stopped" in window.plan.banner.text
    user.solve()
    assert window.document.current_result is not None


def test_an_edit_makes_the_result_out_of_date_until_it_is_undone(user, window):
    show_solved(user, "pump-well")
    user.fill(user.setting("Omega"), "2")
    assert window.plan.banner.text.startswith("Out of date")
    assert not window.menus.export_rule.isEnabled()
    window.menus.undo.trigger()
    assert window.menus.export_rule.isEnabled()


@pytest.mark.slow
def test_f5_solves_with_what_is_still_being_typed(user, window):
    user.open_example("pump-well")
    user.fill(user.setting("Omega"), "2", enter=False)
    user.shortcut("F5")
    user.wait()
    assert window.plan.expected.value.text() == "1919.33 EUR"


@pytest.mark.slow
def test_an_infeasible_case_shows_no_rule_and_offers_ways_out(user, window):
    show_solved(user, "pump-well")
    window.document.set_settings({"Method": "static", "Uncertainty set": "box"})
    user.solve()
    assert "The adjustable method has a plan" in window.plan.banner.text
    assert not window.plan.results.isVisible()
    assert not window.menus.export_rule.isEnabled()
    omega = window.document.outcome.explanation.largest_omega
    user.press(window.plan.banner, f"Use Ω = {omega:g}")
    user.wait()
    assert window.document.current_result.rule.case.settings.omega == omega


def test_a_bad_workbook_names_sheet_row_and_column_and_blocks_solve(user, window, tmp_path):
    book = openpyxl.load_workbook(template("pump-well"))
    book["Stations"]["D5"] = "<b>Twon</b>"
    book.save(tmp_path / "bad.xlsx")
    user.open(tmp_path / "bad.xlsx")
    assert (
        "Sheet Stations, row 5, column D (To): There is no tank called '<b>" in window.banner.text
    )
    window.solve()
    assert not window.jobs.running
    assert not window.plan.solve_button.isEnabled()


@pytest.mark.slow
def test_a_file_that_is_no_workbook_leaves_the_open_case_alone(user, window, tmp_path):
    user.open_example("sopron")
    (tmp_path / "junk.xlsx").write_bytes(b"junk" * 50_000)
    user.open(tmp_path / "junk.xlsx")
    assert "not a workbook" in window.banner.text
    assert window.document.name == "Sopron"


def test_a_dropped_file_opens(window):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(template("sopron")))])
    buttons = (Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier)
    window.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, data, *buttons))
    assert window.document.name == "Sopron"


def test_every_page_fits_a_small_screen_and_its_controls_have_names(user, window):
    show_solved(user, "hill-town")
    for page in window.pages:
        window.show_page(page)
        user.qtbot.wait(20)
        assert window.minimumSizeHint().width() <= 1366
        assert window.minimumSizeHint().height() <= 700
        for kind in (QLineEdit, QComboBox, QTableView, QListWidget, QAbstractButton):
            for control in filter(kind.isVisible, page.findChildren(kind)):
                own = control.accessibleName() or (kind is QAbstractButton and control.text())
                assert own or control.parent().accessibleName(), control


@pytest.mark.slow
def test_the_worker_ends_with_the_window_which_never_imports_cvxpy(tmp_path):
    script = tmp_path / "crash.py"
    script.write_text(
        "import os, sys\n"
        "if __name__ == '__main__':\n"
        "    from PySide6.QtWidgets import QApplication\n"
        "    from wdsaro_gui.shell.window import MainWindow\n"
        "    app = QApplication([]); window = MainWindow()\n"
        "    window.files.open_example('pump-well'); window.solve()\n"
        "    while window.jobs.running: app.processEvents()\n"
        "    print(window.jobs.process_ids()[0], 'cvxpy' in sys.modules, flush=True)\n"
        "    os._exit(0)\n"
    )
    # The output ends only when the worker, which shares it, has ended too.
    done = subprocess.run([sys.executable, script], capture_output=True, timeout=120, check=True)
    assert done.stdout.split()[1] == b"False"


def test_one_page_shows_at_a_time(user, window):
    user.open_example("pump-well")
    assert [page for page in (window.start, *window.pages) if page.isVisible()] == [window.plan]
    assert window.rail.currentItem().text() == "Plan"


@pytest.mark.slow
def test_a_start_cost_shows_what_it_cost_and_the_runs_are_charted(user, window):
    user.open_example("pump-well")
    window.document.set_settings({"Start cost": 5})
    user.solve()
    assert window.plan.starts.note.text().startswith("fewer starts cost")
    window.plan.tabs.setCurrentIndex(3)
    rows = [row for row in window.plan.runs.rows if row[0] != "Price" and row[1] != "may switch"]
    assert {row[0] for row in rows} == set(window.document.outcome.starts)
    assert len(rows) >= int(window.plan.starts.value.text()) > 0


@pytest.mark.slow
def test_dear_final_volumes_and_short_runs_are_named_and_one_click_mends_each(user, window):
    tanks = [tank(low=100, high=700, initial=400), tank("B", initial=50)]
    demand = {"A": [50] * 24, "B": [0.1] * 24}
    stations = [state(), state("Small", to="B")]
    window.document.open(network(demand, [1] * 12 + [2] * 12, tanks, stations))
    user.solve()
    assert "30.00 EUR a day more" in window.plan.banner.text
    assert "a run of 1 minute at Small" in window.plan.banner.text
    for title in ("Set a Min run", "Use auto"):
        buttons = window.plan.banner.findChildren(QPushButton)
        user.click(next(b for b in buttons if b.text() == title and b.isVisibleTo(window.plan)))
        user.wait()
    assert window.document.draft[schema.TANKS].column("Final") == ["auto", "auto"]
    assert window.document.draft[schema.STATIONS].column("Min run") == [15, 15]
    assert not window.document.outcome.advice
