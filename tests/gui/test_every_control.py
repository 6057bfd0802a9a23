"""Triggers every menu action and button of the real window, in scenes that make each usable.

A control that exists but that no scene makes usable fails the test: give it a scene.
"""

import re
from contextlib import closing
from datetime import date
from functools import partial
from pathlib import Path

import pytest
from PySide6.QtCore import QPoint
from PySide6.QtGui import QAction, QContextMenuEvent
from PySide6.QtWidgets import (
    QAbstractButton,
    QApplication,
    QDialog,
    QFileDialog,
    QGraphicsScene,
    QMenu,
    QWidget,
)

from solver.case import schema
from solver.case.build import build_case
from solver.control.demonstration.server import TagServer, node_id
from solver.files.bundled import template
from solver.files.rule.writer import write_rule_workbook
from solver.operation.events import PumpSignal
from solver.operation.starting import begin_day
from solver.planning.planner import find_rule
from solver.studies.plan.appraisal import appraise
from solver.uncertainty.fitted_tables import apply_fit
from solver.uncertainty.fitting import fit_history
from tests.support.cases import SAMPLES, network, pump, state, tank, town_by_levels, with_rows
from tests.support.days import DATE, at, take_out
from tests.support.histories import as_history, demand_days, meter_file
from tests.support.journals import record_days
from tests.support.operating import browse, move_to, prepare
from wdsaro_gui.editing.feeds.tag_dialog import TagDialog
from wdsaro_gui.editing.feeds.trusting import TRUST
from wdsaro_gui.editing.schematic import Schematic
from wdsaro_gui.studies.options import STUDIES
from wdsaro_gui.widgets.chart import Chart


def name_of(control):
    """Its text and the class that it belongs to, without the parts that change."""
    owner = control.parent()
    while not type(owner).__module__.startswith("wdsaro_gui"):
        owner = owner.parent()
    text = control.text() or (control.accessibleName() if isinstance(control, QWidget) else "")
    text = re.sub(r"^(Undo|Redo|On duty)\b.*|^(\d{4}-|.*[/\\]).*", r"\1", text.replace("&", ""))
    if type(owner).__name__ == "TableEditor":  # its menu has an entry for each column
        text = re.sub(r"^(Add|Remove|Rename) (?!row|a ).*", r"\1 a column", text)
    return f"{type(owner).__name__}: {text}"


def is_usable(control):
    if isinstance(control, QWidget):
        return control.isVisible() and control.isEnabled()
    place = control.parent()
    while (isinstance(place, QMenu) and not place.isVisible()) or not isinstance(place, QWidget):
        place = place.parent()
    return control.isVisible() and control.isEnabled() and place.isVisible()


class Tour:
    def __init__(self, user, folder, monkeypatch):
        self.user, self.window, self.folder = user, user.window, folder
        self.existing, self.triggered, self.saved = set(), set(), []
        monkeypatch.setattr(QFileDialog, "getSaveFileName", self._save_as)

    def _save_as(self, parent, title, suggestion, filters):
        self.saved.append(self.folder / f"{len(self.saved)}{Path(suggestion).suffix}")
        return str(self.saved[-1]), ""

    def _usable(self):
        """By name. A button that only opens a menu, or stands for an action, counts as those."""
        QApplication.processEvents()
        for menu in self.window.findChildren(QMenu):
            if is_usable(menu.menuAction()):
                menu.aboutToShow.emit()
        buttons = [
            button
            for button in self.window.findChildren(QAbstractButton)
            if (button.text() or (button.accessibleName() == "Dismiss" and not button.isHidden()))
            and not (hasattr(button, "menu") and button.menu())
            and not (hasattr(button, "defaultAction") and button.defaultAction())
            and not button.objectName().startswith("qt_")
        ]
        submenus = [menu.menuAction() for menu in self.window.findChildren(QMenu)]
        actions = [
            action
            for action in self.window.findChildren(QAction)
            if action.text() not in ("", "None yet") and action not in submenus
            if not isinstance(action.parent(), QGraphicsScene)  # pyqtgraph's, and never shown
            if action is not self.window.findChild(QWidget, "toolbar").toggleViewAction()
        ]
        self.existing |= {name_of(control) for control in (*buttons, *actions)}
        return {name_of(c): c for c in (*buttons, *actions) if is_usable(c)}

    def _trigger(self, name, control):
        self.triggered.add(name)
        control.trigger() if isinstance(control, QAction) else control.click()
        self.user.wait()
        assert "went wrong" not in self.window.banner.text, name
        assert all(path.stat().st_size for path in self.saved), name

    def _follow(self, name, before):
        """Triggers a control, then one of those that it brings up, and so on.

        Returns whether others that it brought up are still to be triggered.
        """
        self._trigger(name, before[name])
        now = self._usable()
        brought_up = [n for n in now if n not in before and n not in self.triggered]
        modal = [n for n in brought_up if isinstance(now[n].parent(), QWidget)]
        modal = [n for n in modal if isinstance(now[n].parent().window(), QDialog)]
        modal += [n for n in brought_up if n.startswith("Banner")]
        return bool(modal) and (self._follow(modal[0], now) or len(modal) > 1)

    def visit(self, scene, *within):
        """Sets the scene afresh for each control that has not been triggered, in these classes."""
        again = None
        while True:
            for dialog in self.window.findChildren(QDialog):
                dialog.close()
            self.window.banner.clear()
            self.window.show()
            scene()
            usable = self._usable()
            waiting = [n for n in usable if n not in self.triggered and n.startswith(within or "")]
            if not (name := again or next(iter(waiting), None)):
                return
            again = name if self._follow(name, usable) else None


@pytest.mark.slow
def test_the_epanet_model_is_exported_with_the_plan_as_its_controls(user, window, tmp_path):
    user.open(SAMPLES / "imported-v2.wdsaro")
    user.solve()
    user.path = tmp_path / "plan"
    user.choose(window.menus.export_model)
    assert "AT TIME" in (tmp_path / "plan.inp").read_text("utf-8").upper()


@pytest.mark.slow
def test_every_menu_action_and_button_works(user, window, tmp_path, data_folder, monkeypatch):
    tour, operate = Tour(user, tmp_path, monkeypatch), window.operate
    draft = town_by_levels(time_zone="UTC").rule.case.draft
    result = appraise(find_rule(build_case(with_rows(draft, schema.CHARGES, [{"Price": 5}]))))
    record_days(result.rule, data_folder / "journal.sqlite", 1, {})
    history, rule_file = meter_file(tmp_path, demand_days(35)), tmp_path / "rule.xlsx"
    write_rule_workbook(result, rule_file)
    held = find_rule(build_case(with_rows(draft, schema.PUMPS, [pump(to="Town", Hold="yes")])))
    user.name = "Other"

    def solved(page, path=history):
        user.path, user.choice = path, "Discard"
        window.document.open(result.rule.case.draft)
        window.document.set_outcome(window.document.draft, result)
        window.show_page(page)

    def right_click(page, kind):
        solved(page)
        user.qtbot.wait(100)
        for menu in page.findChildren(QMenu):
            menu.close()
        widget = next(child for child in page.findChildren(kind) if child.isVisible())
        widget.contextMenuEvent(QContextMenuEvent(QContextMenuEvent.Reason.Mouse, *[QPoint()] * 2))

    def table(name):
        solved(window.plan, template("pump-well"))
        user.table(name).view.go_to(0, 0)

    def edited(undone):
        solved(window.network)
        window.document.edit("rename", draft.with_settings({"Name": "Other"}))
        if undone:
            window.document.undo.undo()

    def solving():
        solved(window.plan)
        window.solve()

    def proven():
        user.open(SAMPLES / "imported-v2.wdsaro")
        user.solve()
        window.show_page(window.studies)
        window.studies.list.setCurrentRow([s.title for s in STUDIES].index("Comparison"))

    def advised():
        """A plan with a run of a minute, and with final volumes that are dear to return to."""
        solved(window.plan)
        tanks = [tank(low=100, high=700, initial=400), tank("B", initial=50)]
        demand, stations = {"A": [50] * 24, "B": [0.1] * 24}, [state(), state("Small", to="B")]
        window.document.open(network(demand, [1] * 12 + [2] * 12, tanks, stations))
        user.solve()

    def fitted():
        solved(window.demand)
        fit = fit_history(as_history(demand_days(35)), result.rule.case.timeline, date(2024, 2, 5))
        window.document.open(apply_fit(draft, fit)[0])
        window.show_page(window.demand)
        user.qtbot.wait(200)

    def columns(name):
        solved(window.plan)
        window.document.open(with_rows(draft, schema.TANKS, [tank("Other", 0, 100, 50)]))
        user.table(name)

    def fed_by_server(server):
        """Its tags can be chosen, and a day can start from them."""
        row = {"File": server.address.replace("//", "//reader@"), "Column": node_id("Town.Level")}
        with_feed = with_rows(draft, schema.FEEDS, [row | {"Is": "level", "Item": "Town"}])
        solved(window.network)
        user.name, user.choice = server.address, TRUST
        window.document.open(with_feed)
        user.table(schema.FEEDS)
        user.wait()

    def choosing_a_tag(server):
        fed_by_server(server)
        user.press(window.network.feeds, "From a file…")
        user.wait()
        dialog = window.findChildren(TagDialog)[-1]
        dialog.tree.setCurrentItem(dialog.tree.topLevelItem(0))

    def starting_from(server):
        fed_by_server(server)
        user.solve()
        window.show_page(operate)

    def backtest():
        solved(window.studies)
        user.open(template("riverside"))
        window.show_page(window.studies)
        window.studies.list.setCurrentRow([s.title for s in STUDIES].index("Backtest"))

    def study(index, run=False):
        solved(window.studies)
        window.studies.list.setCurrentRow(index)
        if run:
            window.studies.run()
            user.wait()

    def report():
        solved(window.report)
        window.report.first.setDate(
            operate.start.date.date().fromString("2025-06-01", "yyyy-MM-dd")
        )
        user.click(window.report.go)
        user.wait()

    def no_day():
        window.jobs.cancel("replan")
        if operate.back.isVisibleTo(operate):
            operate.back.click()
        if operate.shift.day:
            operate.shift.end(user.now)
            operate.tick()
        user.path, user.choice = rule_file, "End the day"

    def day(now=None, minutes=0):
        no_day()
        prepare(user, result, now)
        first = begin_day(result.rule, DATE, result.rule.case.initial, now is None, user.now)
        operate.shift.begin(first, user.now)
        operate.tick()
        if now:
            move_to(user, 0, minutes or operate.view.next.chosen.minute + 1)

    def alarmed():
        day(at(0), 20)
        take_out(operate.shift, user.now, 0, 20)
        operate.tick()

    def tripped():
        day(at(0), 20)
        operate.shift.record([PumpSignal(user.now, 0, 0, "flow", 0.0, ordered=100.0)], user.now)
        operate.tick()
        kinds = [alarm.kind for alarm in operate.alarms]
        operate.view.alarms.list.setCurrentRow(kinds.index("pump"))

    def slip():
        day()
        user.fill(operate.view.form.body.fields[0], "0.2")

    def playing():
        day()
        operate.player.play.click()

    def correcting():
        day()
        operate.player.step()
        operate.view.form.step.setCurrentIndex(0)
        operate.view.form.step.activated.emit(0)

    def holding():
        no_day()
        operate.shift.begin(begin_day(held, DATE, held.case.initial, True, user.now), user.now)
        operate.tick()
        operate.replan.click()

    def previewed():
        day()
        operate.replanner.plan_again()
        user.wait()

    def differing():
        day(at(0), 20)
        window.document.edit("rename", draft.with_settings({"Omega": 2}))
        operate.tick()

    def past_day():
        no_day()
        browse(operate)

    for page in (window.demand, window.tariffs):
        tour.visit(partial(solved, page), type(page).__name__)
    for name in (schema.TANKS, schema.DEMAND, schema.TARIFF):
        tour.visit(partial(table, name), "Table", "NetworkPage", "DemandPage")
        tour.visit(partial(columns, name), "TableEditor")
    tour.visit(partial(right_click, window.network, Schematic), "Schematic")
    tour.visit(partial(right_click, window.tariffs, Chart), "Chart", "DayChart")
    for undone in (False, True):
        tour.visit(partial(edited, undone), "MainWindow: Undo", "MainWindow: Redo")
    tour.visit(partial(solved, window.plan, template("pump-well")))
    tour.visit(partial(table, schema.TANKS))
    tour.visit(solving)
    tour.visit(window.show_start)
    tour.visit(proven, "MainWindow", "Compar")
    tour.visit(advised, "Banner")
    tour.visit(fitted, "DemandPage")
    with closing(TagServer({"Town.Level": "m"})) as server:
        tour.visit(partial(fed_by_server, server), "FeedsPanel")
        tour.visit(partial(choosing_a_tag, server), "TagDialog")
        tour.visit(partial(starting_from, server), "StartForm: Read")
    user.name = "Other"
    tour.visit(backtest, "Backtest")
    tour.visit(partial(study, [s.title for s in STUDIES].index("What if: a given day"), run=True))
    for index in range(len(STUDIES)):
        tour.visit(partial(study, index))
    tour.visit(report)
    prepare(user, result)
    tour.visit(lambda: (no_day(), prepare(user, result)))
    for scene in (
        day,
        slip,
        partial(day, at(0)),
        alarmed,
        tripped,
        playing,
        correcting,
        holding,
        previewed,
        differing,
        past_day,
    ):
        tour.visit(scene)
    assert not (missed := sorted(tour.existing - tour.triggered)), "\n".join(missed)
