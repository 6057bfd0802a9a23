"""A table under its help line, with buttons for its rows and a menu for its columns."""

from PySide6.QtCore import QPoint, Qt, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import (
    QCheckBox,
    QMenu,
    QPushButton,
    QWidget,
)

from solver.case import edits, schema
from solver.case.draft import columns_in_use
from solver.case.tables.records import index_of
from solver.values.problems import Problem
from wdsaro_gui.shell.document import Document
from wdsaro_gui.widgets.basics import button, caption, column, label, row
from wdsaro_gui.widgets.table_model import Index, TableModel
from wdsaro_gui.widgets.table_view import TableView


class TableEditor(QWidget):
    row_chosen = Signal(str, int)

    def __init__(self, document: Document, name: str) -> None:
        super().__init__()
        self._document, self.name = document, name
        self.model = TableModel(document, name)
        self.view = TableView(self.model)
        self.view.selectionModel().currentRowChanged.connect(self._row_changed)
        self.buttons = row(
            button("Add row", self.view.insert_row),
            button("Duplicate", self.view.duplicate_rows),
            button("Delete rows", self.view.delete_rows),
            None,
            spacing=4,
        )
        if schema.TABLES[name].values is not None:
            self._offer_columns()
        elif edits.named_kind(name, schema.TABLES[name].columns[0].name):
            self.buttons.insertWidget(3, button("Rename…", self.view.rename))
        self.more = QCheckBox("More columns")
        self.more.toggled.connect(self._show_columns)
        if any(column.rare for column in schema.TABLES[name].columns):
            self.buttons.addWidget(self.more)
            document.changed.connect(self._show_columns)
            self._show_columns()
        words = label(schema.TABLES[name].help, "muted", wrap=True)
        self.setLayout(column(words, self.buttons, (self.view, 1), spacing=6))
        self.setContentsMargins(0, 6, 0, 0)

    def _show_columns(self) -> None:
        """Up to the last one in use, so that a pasted block never lands in a hidden one."""
        last = max(columns_in_use(self._document.draft, self.name))
        for place in range(self.model.columnCount()):
            self.view.setColumnHidden(place, place > last and not self.more.isChecked())
        if self.isVisible():
            self.view.resizeColumnsToContents()

    def _row_changed(self, current: Index) -> None:
        if 0 <= current.row() < len(self.model.table.rows):
            self.row_chosen.emit(self.name, current.row())

    def _offer_columns(self) -> None:
        self.columns_menu = QMenu(self)
        self.columns_menu.aboutToShow.connect(self.fill_columns_menu)
        self.columns_menu.triggered.connect(self._column_action)
        opener = QPushButton("Tariffs" if self.name == schema.TARIFF else "Zones")
        opener.setMenu(self.columns_menu)
        self.buttons.insertWidget(0, opener)
        header = self.view.horizontalHeader()
        header.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        header.customContextMenuRequested.connect(self._header_menu)

    def _header_menu(self, position: QPoint) -> None:
        self.columns_menu.popup(self.view.horizontalHeader().mapToGlobal(position))

    def fill_columns_menu(self) -> None:
        draft, menu, present = self._document.draft, self.columns_menu, self.model.table.columns[1:]
        menu.clear()
        if self.name == schema.TARIFF:
            entries = [
                ("Add a tariff…", "add", ""),
                *((f"Rename {n}…", "rename", n) for n in draft.names("tariff")),
                *(
                    (f"Add a column of {band.name}", "add", band.name)
                    for band in schema.TABLES[self.name].bands
                    if band.name not in present
                ),
            ]
        else:
            zones = (
                draft.names("tank")
                if self.name == schema.DEMAND
                else draft[schema.DEMAND].columns[1:]
            )
            entries = [
                (f"Add {n}", "add", n)
                for n in zones
                if index_of(n, self.model.table.columns) is None
            ]
        for text, *what in entries + [(f"Remove {name}", "remove", name) for name in present]:
            menu.addAction(caption(text)).setData(what)
        if menu.isEmpty():
            first = (
                "a tank on the Network page"
                if self.name == schema.DEMAND
                else "a zone to the forecast"
            )
            menu.addAction(f"First add {first}").setEnabled(False)

    def _column_action(self, action: QAction) -> None:
        (verb, name), draft = action.data(), self._document.draft
        if verb == "remove":
            draft = edits.delete_column(draft, self.name, self.model.table.columns.index(name))
        elif verb == "rename" and (new := self.view.ask_new_name("tariff", name)):
            draft = edits.rename(draft, "tariff", name, new)
        elif verb == "add" and (name := name or self.view.ask_new_name("tariff")):
            draft = edits.add_column(draft, self.name, name)
        self._document.edit(f"{verb} {name}", draft)

    def reveal(self, problem: Problem) -> None:
        columns = self.model.table.columns
        self.view.go_to(
            problem.row or 0, columns.index(problem.column) if problem.column in columns else 0
        )
        self.view.setFocus()
