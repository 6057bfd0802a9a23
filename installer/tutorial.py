"""The steps of docs/tutorial.md in the real window, for its pictures and for its test."""

import re
from collections.abc import Callable

from solver.case import schema
from solver.files.bundled import bundled
from wdsaro_gui.editing.daily_total import DailyTotalDialog
from wdsaro_gui.editing.tables import TablesPage
from wdsaro_gui.shell.window import MainWindow


def _page() -> str:
    return (bundled("docs") / "tutorial.md").read_text("utf-8")


def tables() -> dict[str, list[list[str]]]:
    """The page's tables with their headers, each by the last table's name in bold before it."""
    found = {}
    for match in re.finditer(r"(?:^ *\|.*\n)+", _page(), re.MULTILINE):
        bold = re.findall(r"\*\*(.+?)\*\*", _page()[: match.start()].replace("Prices", "Tariff"))
        header, _, *rows = (line.strip().split("|")[1:-1] for line in match[0].splitlines())
        name = next(name for name in reversed(bold) if name in schema.TABLES)
        found[name] = [[cell.strip() for cell in row] for row in (header, *rows)]
    return found


def _typed(label: str) -> str:
    """The figure in code marks that follows some words on the page."""
    (figure,) = re.findall(rf"{label} `(.+?)`", _page())
    return str(figure)


def _type_table(window: MainWindow, name: str) -> None:
    page = next(p for p in window.pages if isinstance(p, TablesPage) and name in p.tables)
    window.show_page(page)
    page.tabs.setCurrentWidget(page.editors[name])
    model, (header, *rows) = page.editors[name].model, tables()[name]
    for row, cells in enumerate(rows):
        for title, cell in zip(header, cells, strict=True):
            model.setData(model.index(row, model.table.columns.index(title)), cell)


def _network(window: MainWindow) -> None:
    window.files.new()
    window.document.set_settings({"Level unit": "m"})
    _type_table(window, schema.TANKS)
    _type_table(window, schema.STATIONS)


def _demand(window: MainWindow) -> None:
    window.show_page(window.demand)
    dialog = DailyTotalDialog(window, window.document)
    dialog.total.setText(_typed("a day of"))
    dialog.go.click()


def _plan(window: MainWindow) -> None:
    _type_table(window, schema.TARIFF)
    _type_table(window, schema.SWITCHES)
    window.solve()


def _shift(window: MainWindow) -> None:
    window.show_page(page := window.operate)
    page.start.practice.setChecked(True)
    page.start.start.click()
    page.view.form.body.fields[0].setText(_typed("the gauge shows"))
    page.view.form.confirm.click()


STEPS: dict[str, Callable[[MainWindow], None]] = {
    "network": _network,
    "demand": _demand,
    "plan": _plan,
    "shift": _shift,
}
