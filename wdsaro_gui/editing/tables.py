"""A page of tables beside a picture of them, with the list of problems."""

from PySide6.QtGui import QAction, QIcon
from PySide6.QtWidgets import QMenu, QPushButton, QTabWidget, QWidget

from solver.case import schema
from solver.values.problems import Problem
from wdsaro_gui.editing.problem_list import ProblemList
from wdsaro_gui.jobs.series_tasks import Preview
from wdsaro_gui.shell import dialogs
from wdsaro_gui.shell.document import Document
from wdsaro_gui.widgets import theme
from wdsaro_gui.widgets.basics import column, panel, row, splitter
from wdsaro_gui.widgets.page import Page
from wdsaro_gui.widgets.table_editor import TableEditor


class TablesPage(Page):
    def __init__(
        self, document: Document, tables: dict[str, str], picture: QWidget, share: int
    ) -> None:
        """`tables` maps each table to its tab's title; `share` is their width in percent."""
        super().__init__()
        self.document, self.tabs, self.problems = document, QTabWidget(), ProblemList()
        self.editors = {name: TableEditor(document, name) for name in tables}
        for name, title in tables.items():
            self.tabs.addTab(self.editors[name], title)
        self.tables = tuple(tables)
        self._asked: set[str] = set()  # rare tables that the user has asked for
        self.more = QPushButton("More")
        self.more.setMenu(menu := QMenu(self))
        menu.triggered.connect(self._ask_for)
        for name in tables:
            if schema.TABLES[name].rare and name not in (schema.SOURCES, schema.FEEDS):
                menu.addAction(tables[name]).setData(name)
        if not menu.isEmpty():
            self.tabs.setCornerWidget(self.more)
        self.problems.chosen.connect(self.problem_chosen)
        self.side = column((picture, 1), self.problems)
        parts = splitter(self.title, (self.tabs, share), (panel(self.side), 100 - share))
        self.setLayout(row(parts, margin=10))
        document.changed.connect(self.refresh)

    def _ask_for(self, action: QAction) -> None:
        self._asked.add(action.data())
        self.draw()
        self.tabs.setCurrentWidget(self.editors[action.data()])

    def take_import(self, preview: Preview) -> None:
        """What an import dialog made of a time series, as one undo step."""
        if preview.draft:
            self.document.edit("import", preview.draft)
            level = "warning" if preview.cautions else "info"
            dialogs.messages(self).say(level, "\n".join(preview.cautions or preview.notes[:1]))

    def draw(self) -> None:
        self.problems.show_problems(self.document.checked.problems)
        broken = {problem.table for problem in self.document.errors}
        for index, name in enumerate(self.editors):
            marked = theme.icon("error", theme.colours().error) if name in broken else QIcon()
            self.tabs.setTabIcon(index, marked)
            used = bool(self.document.draft[name].rows) and name not in (
                schema.MODEL,
                schema.HYDRAULICS,
            )
            wanted = used or name in self._asked or name in broken
            self.tabs.setTabVisible(index, wanted or not schema.TABLES[name].rare)

    def reveal(self, problem: Problem) -> None:
        editor = self.editors.get(problem.table)
        if editor is not None:
            self.tabs.setCurrentWidget(editor)
            editor.reveal(problem)

    def table_in_view(self) -> str | None:
        editor = self.tabs.currentWidget()
        return editor.name if isinstance(editor, TableEditor) else None
