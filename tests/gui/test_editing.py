import random
import subprocess
import sys

import pytest
from PySide6.QtCore import QItemSelection, QItemSelectionModel, QLocale, Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtTest import QAbstractItemModelTester as ModelTester
from PySide6.QtWidgets import QApplication
from pytest import approx

from solver.case import schema
from solver.case.build import build_case
from solver.files.bundled import template
from solver.files.case.reader import read_draft
from tests.support.cases import example_draft, floating_tanks, outside_file
from wdsaro_gui.editing.schematic import graph_of
from wdsaro_gui.widgets.table_model import TableModel

Role = Qt.ItemDataRole


def select(view, top, left, bottom, right):
    view.go_to(top, left)
    block = QItemSelection(view.model().index(top, left), view.model().index(bottom, right))
    view.selectionModel().select(block, QItemSelectionModel.SelectionFlag.ClearAndSelect)


def paste(user, table, row, column, text):
    QGuiApplication.clipboard().setText(text)
    user.table(table).view.go_to(row, column)
    user.shortcut("Ctrl+V")


def choose(editor, text):
    editor.fill_columns_menu()
    next(action for action in editor.columns_menu.actions() if action.text() == text).trigger()


@pytest.mark.slow
def test_a_network_is_typed_from_nothing_and_solved(user, window):
    user.click(window.start.new)
    user.type(schema.TANKS, 0, 0, "Hill\t0\t1000\t500\n")
    user.type(schema.STATIONS, 0, 0, "Main\tOn\t\tHill\t100\t20\n")
    choose(user.table(schema.DEMAND), "Add Hill")
    select(user.table(schema.DEMAND).view, 0, 1, 23, 1)
    QGuiApplication.clipboard().setText("50\r\n")
    user.shortcut("Ctrl+V")
    user.type(schema.TARIFF, 0, 1, "0.5\n")
    assert window.document.checked.problems == ()
    window.document.set_settings({"Method": "deterministic"})
    user.solve()
    assert window.document.current_result.rule.cost == approx(24 * 10 * 0.5)


def test_a_bad_cell_keeps_its_text_is_marked_and_is_listed(user, window):
    user.open_example("pump-well")
    user.type(schema.TANKS, 0, 2, "2,800\n")
    model = user.table(schema.TANKS).model
    assert model.index(0, 2).data() == "2,800"
    assert "could mean 2.8 or 2800" in model.index(0, 2).data(Role.ToolTipRole)
    assert model.index(0, 2).data(Role.DecorationRole) is not None
    window.show_page(window.tariffs)
    problems = window.tariffs.problems.list
    user.qtbot.wait(20)
    place = problems.visualItemRect(problems.item(0)).center()
    user.qtbot.mouseClick(problems.viewport(), Qt.MouseButton.LeftButton, pos=place)
    assert window.page is window.network
    assert QApplication.focusWidget().currentIndex() == model.index(0, 2)


@pytest.mark.slow
def test_renaming_a_tank_renames_it_everywhere_in_one_step(user, window):
    user.open_example("hill-town")
    user.type(schema.TANKS, 1, 0, "Valley\n")
    draft = window.document.draft
    assert window.document.checked.problems == ()
    assert draft[schema.DEMAND].columns == ("Time", "Valley", "High")
    assert draft[schema.LIMITS].rows[3][0] == draft[schema.PUMPS].rows[1][2] == "Valley"
    user.shortcut("Ctrl+Z")
    assert window.document.draft == example_draft("hill-town")


@pytest.mark.slow
def test_stations_states_and_tariffs_are_renamed_everywhere(user, window):
    user.open_example("hill-town")
    user.type(schema.STATIONS, 1, 1, "Pair\n")
    user.name = "Works pumps"
    user.press(user.table(schema.STATIONS), "Rename…")
    user.name = "Market"
    choose(user.table(schema.TARIFF), "Rename Spot…")
    assert window.document.checked.problems == ()
    assert window.document.draft[schema.LIMITS].rows[1][:2] == ("Works pumps", "Pair")
    assert window.document.draft[schema.STATIONS].column("Tariff")[:3] == ["Market"] * 3


def test_references_have_drop_downs_and_headers_have_units_and_help(user):
    user.open_example("hill-town")
    model = user.table(schema.LIMITS).model
    assert model.choices(1, 1) == ["One", "Two", "Three"]
    assert {"Low", "Main", "Borehole", "Works"} <= set(model.choices(0, 0))
    model = user.table(schema.TARIFF).model
    assert model.headerData(2, Qt.Orientation.Horizontal) == "Spot\n(EUR/kWh)"
    assert "negative" in model.headerData(2, Qt.Orientation.Horizontal, Role.ToolTipRole)


@pytest.mark.slow
def test_blocks_travel_to_and_from_a_spreadsheet_with_decimal_commas(user, window):
    user.open_example("hill-town")
    paste(user, schema.DEMAND, 0, 1, "1.250,5\t30,25\r\n1.100\t31\r\n")
    rows = window.document.draft[schema.DEMAND].rows
    assert (rows[0][1:], rows[1][1:]) == ((1250.5, 30.25), (1100, 31))
    assert window.document.undo.count() == 1
    QLocale.setDefault(QLocale("de_DE"))
    try:
        select(user.table(schema.DEMAND).view, 0, 0, 1, 2)
        user.shortcut("Ctrl+C")
    finally:
        QLocale.setDefault(QLocale.c())
    assert QGuiApplication.clipboard().text() == "00:00\t1250,5\t30,25\n01:00\t1100\t31\n"


def test_a_block_with_its_header_is_read_like_an_import(user, window):
    user.open_example("pump-well")
    paste(user, schema.DEMAND, 0, 0, "Time\tTown (L/s)\n0:00\t10\n12:00\t20\n")
    assert window.document.draft[schema.DEMAND].rows == (("00:00", 36), ("12:00", 72))


def test_a_block_that_does_not_fit_changes_nothing(user, window):
    user.open_example("pump-well")
    paste(user, schema.DEMAND, 0, 1, "1\t2\n")
    assert "1 column too wide" in window.banner.text
    assert not window.document.unsaved


@pytest.mark.slow
def test_a_name_like_a_formula_is_copied_as_text_and_comes_back_whole(user, window):
    user.open_example("pump-well")
    user.type(schema.STATIONS, 0, 1, "=1+1\n")
    user.table(schema.STATIONS).view.go_to(0, 1)
    user.shortcut("Ctrl+C")
    assert QGuiApplication.clipboard().text() == "'=1+1\n"
    paste(user, schema.STATIONS, 3, 1, QGuiApplication.clipboard().text())
    assert window.document.draft[schema.STATIONS].rows[3][1] == "=1+1"


def random_edit(user, chance):
    name = chance.choice(
        [name for page in user.window.pages for name in getattr(page, "editors", ())]
    )
    editor = user.table(name)
    view, model = editor.view, editor.model
    row, column = chance.randrange(model.rowCount()), chance.randrange(model.columnCount())
    select(view, row, column, min(row + chance.randrange(3), model.rowCount() - 1), column)
    texts = ["", "7", "1,5", "1,250", "Low", "High", "new", "8:00", "-3", "yes", "1e400"]
    user.name = chance.choice(["Other", "low", "Time", ""])
    QGuiApplication.clipboard().setText("\n".join(chance.choices(texts, k=3)))
    actions = [
        view.paste,
        view.cut,
        view.insert_row,
        view.duplicate_rows,
        view.delete_rows,
        view.rename,
    ]
    actions += [lambda: model.setData(model.index(row, column), chance.choice(texts))] * 3
    setting = chance.choice(list(schema.SETTING_COLUMNS))
    actions.append(lambda: user.window.document.set_settings({setting: chance.choice(texts)}))
    if hasattr(editor, "columns_menu"):
        editor.fill_columns_menu()
        actions += [chance.choice(editor.columns_menu.actions()).trigger] * 3
    chance.choice(actions)()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_any_edits_undone_give_the_first_case_and_redone_the_last(user, window, seed):
    user.open_example("hill-town")
    chance, document = random.Random(seed), window.document
    for _ in range(40):
        random_edit(user, chance)
    last = document.draft
    assert document.undo.count() > 10
    document.undo.setIndex(0)
    assert document.draft == example_draft("hill-town")
    assert not document.unsaved
    document.undo.setIndex(document.undo.count())
    assert document.draft == last


@pytest.mark.slow
def test_the_table_models_pass_qts_model_tester_while_they_change(
    user, window, qtmodeltester, qtlog
):
    user.open_example("hill-town")
    chance = random.Random(9)
    for model in window.findChildren(TableModel):
        qtmodeltester.check(model)
    mode = ModelTester.FailureReportingMode.Warning
    testers = [ModelTester(model, mode, model) for model in window.findChildren(TableModel)]
    for _ in range(12):
        random_edit(user, chance)
    assert len(testers) == 19
    assert [r.message for r in qtlog.records if "FAIL" in r.message] == []


@pytest.mark.slow
def test_selecting_in_the_table_and_in_the_schematic_go_together(user, window):
    user.open_example("sopron")
    user.table(schema.STATIONS).view.go_to(4, 2)
    schematic = window.network.schematic
    assert schematic.selected == (schema.STATIONS, "p3")
    place = schematic.mapFromScene(schematic.symbols[schema.PUMPS, "w4"].pos())
    user.qtbot.mouseClick(schematic.viewport(), Qt.MouseButton.LeftButton, pos=place)
    assert window.page.table_in_view() == schema.PUMPS
    assert window.network.editors[schema.PUMPS].view.currentIndex().row() == 3


@pytest.mark.parametrize("name", ["sopron", "sopron-x4"])
def test_the_schematic_runs_left_to_right_and_no_symbols_overlap(user, window, name):
    user.open(template(name) if name == "sopron" else outside_file(f"cases/{name}.xlsx"))
    window.show_page(window.network)
    symbols, case = window.network.schematic.symbols, window.document.checked.case
    boxes = [symbol.sceneBoundingRect().adjusted(0, 0, 0, 16) for symbol in symbols.values()]
    assert not any(a.intersects(b) for i, a in enumerate(boxes) for b in boxes[:i])
    x = {key[1]: symbol.x() for key, symbol in symbols.items() if key[0] != schema.DEMAND}
    assert all(
        x[link.name.lower()] < x[case.tanks[link.target].name.lower()] for link in case.links
    )


@pytest.mark.slow
def test_an_unfinished_case_is_saved_reopened_and_listed_as_recent(user, window, tmp_path):
    user.click(window.start.new)
    user.type(schema.TANKS, 0, 0, "Hill\tnot yet")
    user.path = tmp_path / "Größe.wdsaro"
    user.shortcut("Ctrl+S")
    assert not window.isWindowModified()
    assert read_draft(user.path).draft[schema.TANKS].rows[0][:2] == ("Hill", "not yet")
    second = user.launch()
    second.start.recent.itemActivated.emit(second.start.recent.item(0))
    assert (second.document.draft, second.document.path) == (window.document.draft, user.path)


def test_closing_asks_and_a_failed_save_keeps_the_window_open(user, window, tmp_path):
    user.open_example("pump-well")
    user.type(schema.TANKS, 0, 1, "400\n")
    user.choice = ""
    assert not window.close()
    user.choice, user.path = "Save", tmp_path / "missing folder" / "case.wdsaro"
    assert not window.close()
    assert "Not saved" in window.banner.text
    assert window.document.unsaved


def test_an_import_is_one_undo_step(user, window, tmp_path):
    user.open_example("pump-well")
    user.path = template("sopron")
    window.menus.import_.trigger()
    assert window.document.draft == example_draft("sopron")
    user.table(schema.TARIFF)
    user.path = tmp_path / "prices.csv"
    user.path.write_bytes("Time;Standard (€/MWh)\r\n0:00;80,5\r\n".encode("cp1252"))
    window.menus.import_.trigger()
    assert window.document.draft[schema.TARIFF].rows == (("00:00", 0.0805),)
    window.document.undo.setIndex(0)
    assert window.document.draft == example_draft("pump-well")


@pytest.mark.slow
def test_after_a_crash_the_last_edit_is_offered(user, window):
    code = (
        "import os, pathlib; from PySide6.QtWidgets import QApplication;"
        "from wdsaro_gui.shell.window import MainWindow; app = QApplication([]); w = MainWindow();"
        "w.files.open_example('sopron'); w.document.mark_saved(pathlib.Path('Süd.wdsaro'));"
        "w.document.set_settings({'Omega': 2.5}); os._exit(1)"
    )
    subprocess.run([sys.executable, "-c", code], check=False)
    window.files.offer_recovery()
    user.press(window.banner, "Restore")
    assert window.document.draft == example_draft("sopron").with_settings({"Omega": 2.5})
    assert (window.document.unsaved, window.document.path.name) == (True, "Süd.wdsaro")
    assert user.launch().files.recovery.abandoned() == []  # a running window's copy is its own


@pytest.mark.slow
def test_the_keys_move_as_in_excel(user, window):
    user.click(window.start.new)
    user.type(schema.TANKS, 0, 0, "Town\t100\t1000\nHill\t50")
    user.qtbot.keyClick(QApplication.focusWidget(), Qt.Key.Key_Right)
    user.qtbot.keyClicks(QApplication.focusWidget(), "9")
    QGuiApplication.clipboard().setText("110\n120\n")
    user.qtbot.keyClick(QApplication.focusWidget(), "v", Qt.KeyboardModifier.ControlModifier)
    rows = [row[:3] for row in window.document.draft[schema.TANKS].rows]
    assert rows == [("Town", 100, 1000), ("Hill", 50, 110), (None, None, 120)]


@pytest.mark.slow
def test_a_name_cleared_or_mistyped_and_typed_again_is_followed(user, window):
    user.open_example("pump-well")
    user.table(schema.TANKS).view.go_to(0, 0)
    user.shortcut("Del")
    user.type(schema.TANKS, 0, 0, "City\n")
    assert window.document.checked.case.zone_names == ["City"]
    user.open_example("hill-town")
    row = window.document.draft.names("tank").index("High")
    for name in ("Low", "Top"):
        user.type(schema.TANKS, row, 0, f"{name}\n")
    assert window.document.checked.case.zone_names == ["Low", "Top"]


@pytest.mark.slow
def test_tables_show_and_take_the_operators_units_and_store_their_own(user, window):
    user.open_example("riverside")
    window.document.set_settings({"Level unit": "ft", "Flow unit": "L/s"})
    user.type(schema.TANKS, 0, 1, "10 ft\n")
    user.type(schema.TANKS, 0, 3, "60%\n")
    user.type(schema.STATIONS, 0, 4, "100\n")
    draft = window.document.draft
    assert (draft[schema.TANKS].rows[0][1:4], draft[schema.STATIONS].rows[0][4]) == (
        (1524, 3000, 1800),
        360,
    )
    tanks, stations = (user.table(name).view.source for name in (schema.TANKS, schema.STATIONS))
    assert (tanks.index(0, 1).data(), stations.index(0, 4).data()) == ("1524 (10.00 ft)", "100")


def test_the_schematic_joins_a_tank_to_the_one_that_fills_it():
    draft = floating_tanks()
    assert ((schema.TANKS, "a"), (schema.TANKS, "b")) in graph_of(draft, build_case(draft))[1]
