"""The network's tables beside its schematic. Selecting in one selects in the other."""

from PySide6.QtWidgets import QStackedWidget

from solver.case import schema
from solver.case.draft import setting_of
from solver.values.cells import as_text
from solver.values.problems import Problem
from solver.values.text import fold
from wdsaro_gui.editing.feeds.panel import SETTINGS, FeedsPanel
from wdsaro_gui.editing.schematic import Schematic
from wdsaro_gui.editing.tables import TablesPage
from wdsaro_gui.jobs.runner import Jobs
from wdsaro_gui.plan.settings_form import SettingsForm
from wdsaro_gui.shell.document import Document
from wdsaro_gui.widgets.basics import column, panel, row

_TABLES: tuple[str, ...] = (
    schema.TANKS,
    schema.STATIONS,
    schema.PUMPS,
    schema.CURVES,
    schema.LIMITS,
    schema.LINKED,
)
_TABLES += (
    schema.FEEDS,
    schema.SWITCHES,
    schema.SHARES,
    schema.OTHER_PUMPS,
    schema.HYDRAULICS,
    schema.MODEL,
)
_UNITS = {"Level unit": "Tanks in", "Flow unit": "Flows in"}


class NetworkPage(TablesPage):
    title = "Network"
    settings = (*_UNITS, *SETTINGS)

    def __init__(self, document: Document, jobs: Jobs) -> None:
        pictures = QStackedWidget()
        super().__init__(document, {name: name for name in _TABLES}, pictures, 53)
        self._pictures, self.feeds = pictures, FeedsPanel(document, jobs)
        self.schematic = schematic = Schematic()
        units = [SettingsForm(document, {name: title}) for name, title in _UNITS.items()]
        self.forms = [*units, self.feeds.form]
        pictures.addWidget(panel(column(row(*units, None, spacing=16), (schematic, 1))))
        pictures.addWidget(self.feeds)
        self._asked.add(schema.FEEDS)
        self.tabs.currentChanged.connect(self.refresh)
        self.feeds.tested.connect(self.refresh)
        schematic.chosen.connect(self._show_row)
        for editor in self.editors.values():
            editor.row_chosen.connect(self._show_symbol)

    def draw(self) -> None:
        shows_feeds = self.table_in_view() == schema.FEEDS
        self._pictures.setCurrentIndex(shows_feeds)
        if shows_feeds:
            self.feeds.follow()
        super().draw()
        note = "No problems found in the tables. The feeds are not tested yet."
        found = [*self.document.checked.problems, *self.feeds.problems]
        self.problems.show_problems(found, note if self.feeds.is_untested else "")
        self.schematic.show_draft(self.document.draft, self.document.checked.case)

    def reveal(self, problem: Problem) -> None:
        super().reveal(problem)
        if name := setting_of(problem):
            self.tabs.setCurrentWidget(
                self.editors[schema.TANKS if name in _UNITS else schema.FEEDS]
            )
            for form in self.forms:
                form.reveal(problem)

    def _show_row(self, table: str, row: int) -> None:
        if table in self.editors:
            self.reveal(Problem("", "", table, row))
            self.editors[table].view.selectRow(row)

    def _show_symbol(self, table: str, row: int) -> None:
        name = fold(as_text(self.editors[table].model.cell(row, 0)))
        keys = [(candidate, name) for candidate in (table, *_TABLES)]
        self.schematic.select(next((key for key in keys if key in self.schematic.symbols), None))
