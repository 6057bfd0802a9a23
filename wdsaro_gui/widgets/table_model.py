"""One of the draft's tables as a Qt model. Its last row is always empty, for typing a new one."""

from dataclasses import replace
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtGui import QColor

from solver.case import edits, levels
from solver.case.draft import Table, column_spec
from solver.files.case.pasting import typed_in
from solver.files.sheets.clipboard import shown
from solver.values import units
from solver.values.cells import Cell
from solver.values.columns import Column, Kind
from solver.values.problems import Problem
from wdsaro_gui.shell.document import Document
from wdsaro_gui.widgets import theme
from wdsaro_gui.widgets.basics import decimal_mark, tooltip

Index = QModelIndex | QPersistentModelIndex
Role = Qt.ItemDataRole
_ROOT = QModelIndex()


def _mark(problem: Problem | None, role: int) -> object:
    """A problem shows as an icon as well as a colour."""
    if problem is None:
        return None
    level, colours = "warning" if problem.warning else "error", theme.colours()
    if role == Role.DecorationRole:
        return theme.icon(level, getattr(colours, level))
    if role == Role.BackgroundRole:
        return QColor(getattr(colours, f"{level}_ground"))
    text = f"{problem.cause} {problem.remedy}"
    return {Role.ToolTipRole: tooltip(text), Role.AccessibleDescriptionRole: text}.get(Role(role))


class TableModel(QAbstractTableModel):
    def __init__(self, document: Document, name: str) -> None:
        super().__init__(document)
        self.document, self.name, self.table = document, name, document.draft[name]
        document.changed.connect(self._follow)

    def spec(self, column: int) -> Column:
        return column_spec(self.name, 0, self.table.columns[column])

    def _size(self, column: int) -> float:
        """Flows are typed and shown in the case's Flow unit, and stored in m³/h."""
        return self.document.draft.flows_in.size if self.spec(column).unit == units.FLOW else 1.0

    def shown_cell(self, row: int, column: int) -> Cell:
        cell, size = self.cell(row, column), self._size(column)
        return float(f"{cell / size:.7g}") if isinstance(cell, float) and size != 1 else cell

    def shown_spec(self, column: int) -> Column:
        spec = self.spec(column)
        return (
            replace(spec, unit=self.document.draft.flows_in.name)
            if spec.unit == units.FLOW
            else spec
        )

    def _follow(self) -> None:
        """Tell views the least that changed, so that they keep their selection."""
        new, count = self.document.draft[self.name], len(self.table.rows)
        grown, blank = len(new.rows) - count, (None,) * len(new.columns)
        if len(new.columns) != len(self.table.columns):
            self.beginResetModel()
            self.table = new
            self.endResetModel()
        elif grown > 0:  # after the empty row, which may be the one being typed in
            self.beginInsertRows(_ROOT, count + 1, count + grown)
            self.table = Table(new.columns, (*self.table.rows, *[blank] * grown))
            self.endInsertRows()
        elif grown < 0:
            self.beginRemoveRows(_ROOT, count + grown, count - 1)
            self.table = Table(new.columns, self.table.rows[:grown])
            self.endRemoveRows()
        self.table = new
        last_row, last_column = self.rowCount() - 1, self.columnCount() - 1
        self.dataChanged.emit(self.index(0, 0), self.index(last_row, last_column))
        self.headerDataChanged.emit(Qt.Orientation.Horizontal, 0, last_column)
        self.headerDataChanged.emit(Qt.Orientation.Vertical, 0, last_row)

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.table.rows) + 1

    def columnCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.table.columns)

    def cell(self, row: int, column: int) -> Cell:
        return self.table.rows[row][column] if row < len(self.table.rows) else None

    def flags(self, index: Index) -> Qt.ItemFlag:
        flags = super().flags(index)
        return flags | Qt.ItemFlag.ItemIsEditable if index.isValid() else flags

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        if not index.isValid():
            return None
        row, column = index.row(), index.column()
        if role in (Role.DisplayRole, Role.EditRole):
            cell = self.shown_cell(row, column)
            level = levels.as_level(self.document.draft, self.name, row, column)
            if level and role == Role.DisplayRole and isinstance(cell, float):
                return f"{shown(round(cell, 1), decimal_mark())} ({level})"
            return shown(cell, decimal_mark())
        if role == Role.TextAlignmentRole and self.spec(column).numeric:
            return (Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter).value
        return _mark(self.document.problem_at(self.name, row, self.table.columns[column]), role)

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole
    ) -> Any:
        if orientation == Qt.Orientation.Vertical:
            number = str(section + 1) if section < len(self.table.rows) else "+"
            return number if role == Role.DisplayRole else None
        if not 0 <= section < len(self.table.columns):
            return None
        spec, name = self.shown_spec(section), self.table.columns[section]
        if role == Role.DisplayRole:
            return name + spec.header(self.document.draft.currency, "").replace(" ", "\n", 1)
        marked = _mark(self.document.problem_at(self.name, None, name), role)
        return tooltip(spec.help) if marked is None and role == Role.ToolTipRole else marked

    def setData(self, index: Index, value: Any, role: int = Role.EditRole) -> bool:
        if not index.isValid() or role != Role.EditRole:
            return False
        row, column = index.row(), index.column()
        if str(value) != self.data(index, Role.EditRole):
            draft, mark = self.document.draft, decimal_mark()
            (cell,) = typed_in(draft, self.spec(column), [str(value)], mark)
            cell = levels.from_level(draft, self.name, row, column, cell, mark)
            self.set_cells(f"edit {self.table.columns[column]}", {(row, column): cell})
        return True

    def set_cells(self, text: str, cells: dict[tuple[int, int], Cell]) -> None:
        changes = {place: value for place, value in cells.items() if value != self.cell(*place)}
        before = self.document.draft
        self.document.edit(text, after := edits.set_cells(before, self.name, changes))
        is_size = any(self.table.columns[column] in ("Area", "Diameter") for _, column in changes)
        if is_size and (kept := levels.with_levels_kept(before, after)) != after:
            self.document.resized.emit(kept)

    def choices(self, row: int, column: int) -> list[str]:
        """What a cell's drop-down list offers; nothing for a cell without one."""
        spec, draft = self.spec(column), self.document.draft
        if spec.kind is Kind.FLAG:
            return ["yes", "no"]
        if spec.choices:
            return list(spec.choices)
        if spec.refers == "state":
            return edits.states_of(draft, self.cell(row, 0))
        return draft.names(spec.refers) if spec.refers and not spec.numeric else []
