"""A table that behaves like a spreadsheet: typing, blocks, the clipboard and rows."""

from collections.abc import Callable

from PySide6.QtCore import QEvent, QModelIndex, QObject, Qt, QTimer
from PySide6.QtGui import QAction, QGuiApplication, QKeyEvent, QKeySequence, QMouseEvent, QShowEvent
from PySide6.QtWidgets import (
    QAbstractItemDelegate,
    QComboBox,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTableView,
    QWidget,
)

from solver.case import edits, schema
from solver.case.draft import Row
from solver.case.tables.records import index_of
from solver.files.case import pasting
from solver.files.sheets import clipboard
from solver.values.problems import InputError, refusal
from wdsaro_gui.shell import dialogs
from wdsaro_gui.widgets.basics import decimal_mark
from wdsaro_gui.widgets.table_model import Index, TableModel

_Hint = QAbstractItemDelegate.EndEditHint
_ARROWS = (Qt.Key.Key_Left, Qt.Key.Key_Right, Qt.Key.Key_Up, Qt.Key.Key_Down)
_MOVES = {
    _Hint.EditNextItem: QTableView.CursorAction.MoveNext,
    _Hint.EditPreviousItem: QTableView.CursorAction.MovePrevious,
}
_Key = QKeySequence.StandardKey


class _Delegate(QStyledItemDelegate):
    """A drop-down list that can also be typed in, so that a wrong name is kept and marked."""

    def createEditor(self, parent: QWidget, option: QStyleOptionViewItem, index: Index) -> QWidget:
        model = index.model()
        choices = (
            model.choices(index.row(), index.column()) if isinstance(model, TableModel) else []
        )
        if not choices:
            return super().createEditor(parent, option, index)
        box = QComboBox(parent, editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        box.addItems(["", *choices])
        box.setCompleter(None)  # type: ignore[arg-type]  # T1 must not turn into T10
        box.setMinimumWidth(110)
        return box

    def eventFilter(self, editor: QObject, event: QEvent) -> bool:
        view = self.parent()
        pressed = isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress
        if (
            pressed
            and isinstance(view, TableView)
            and isinstance(editor, QWidget)
            and isinstance(event, QKeyEvent)
            and view.takes_key(editor, event)
        ):
            return True
        return super().eventFilter(editor, event)

    def setEditorData(self, editor: QWidget, index: Index) -> None:
        if isinstance(editor, QComboBox) and (line := editor.lineEdit()):
            editor.setCurrentText(index.data())
            line.selectAll()
        else:
            super().setEditorData(editor, index)


class TableView(QTableView):
    def __init__(self, model: TableModel) -> None:
        super().__init__(wordWrap=False)
        self.source, self._document = model, model.document
        self.setModel(model)
        self.setItemDelegate(_Delegate(self))
        self.setAccessibleName(f"{model.name} table")
        self.setAccessibleDescription("Tab moves between cells, and Ctrl+Tab leaves the table.")
        self.setSelectionMode(self.SelectionMode.ContiguousSelection)
        self._typing = False  # the open editor began with a key, so the arrow keys leave it
        self._tabbed_from: tuple[int, int] | None = None  # where Enter returns to
        self.setHorizontalScrollMode(self.ScrollMode.ScrollPerPixel)
        self.verticalHeader().setDefaultSectionSize(24)
        self.horizontalHeader().setMinimumSectionSize(56)
        self.horizontalHeader().setResizeContentsPrecision(60)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        for text, keys, action in (
            ("Cut", _Key.Cut, self.cut),
            ("Copy", _Key.Copy, self.copy),
            ("Copy table with header", "Ctrl+Shift+C", self.copy_table),
            ("Paste", _Key.Paste, self.paste),
            ("Clear", _Key.Delete, self.clear_cells),
            ("Insert row", "Ctrl++", self.insert_row),
            ("Duplicate rows", "Ctrl+D", self.duplicate_rows),
            ("Delete rows", "Ctrl+-", self.delete_rows),
            ("Rename everywhere…", "Ctrl+R", self.rename),
        ):
            self._add_action(text, QKeySequence(keys), action)
        self._resize_soon = QTimer(self, singleShot=True)
        self._resize_soon.timeout.connect(self.resizeColumnsToContents)
        model.dataChanged.connect(self._resize_if_shown)

    def _add_action(self, text: str, keys: QKeySequence, action: Callable[[], None]) -> None:
        entry = QAction(text, self, shortcut=keys)
        entry.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        entry.triggered.connect(action)
        self.addAction(entry)

    def _resize_if_shown(self) -> None:
        if self.isVisible():
            self._resize_soon.start()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.resizeColumnsToContents()

    def _step_down(self) -> None:
        """As in Excel: after a run of Tabs, back to the column where it began."""
        at, start = self.currentIndex(), self._tabbed_from
        column = start[1] if start and start[0] == at.row() else at.column()
        self._tabbed_from = None
        self.go_to(min(at.row() + 1, self.source.rowCount() - 1), column)

    def moveCursor(
        self, action: QTableView.CursorAction, modifiers: Qt.KeyboardModifier
    ) -> QModelIndex:
        at = self.currentIndex()
        if action != self.CursorAction.MoveNext:
            self._tabbed_from = None
        elif self._tabbed_from is None or self._tabbed_from[0] != at.row():
            self._tabbed_from = (at.row(), at.column())
        return super().moveCursor(action, modifiers)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._tabbed_from = None
        super().mousePressEvent(event)

    def keyboardSearch(self, search: str) -> None:
        """Typing edits the current cell, and never jumps to another."""

    def takes_key(self, editor: QWidget, event: QKeyEvent) -> bool:
        """Keys that leave an open editor: the arrows after typing, and pasting a block."""
        if event.matches(_Key.Paste) and clipboard.is_block(QGuiApplication.clipboard().text()):
            self.closeEditor(editor, _Hint.RevertModelCache)
            self.paste()
        elif (
            self._typing
            and event.key() in _ARROWS
            and not event.modifiers() & ~Qt.KeyboardModifier.KeypadModifier
        ):
            self.commitData(editor)
            self.closeEditor(editor, _Hint.NoHint)
            super().keyPressEvent(event)
        else:
            return False
        return True

    def closeEditor(self, editor: QWidget, hint: _Hint) -> None:
        self._typing = False
        # Tab only moves on, so that the next cell too is replaced by typing.
        super().closeEditor(editor, _Hint.NoHint if hint in _MOVES else hint)
        if hint in _MOVES:
            self.setCurrentIndex(self.moveCursor(_MOVES[hint], Qt.KeyboardModifier.NoModifier))
        elif hint == _Hint.SubmitModelCache:  # Enter
            self._step_down()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        editing = self.state() == self.State.EditingState
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and not editing:
            self._step_down()
            return
        super().keyPressEvent(event)
        if not editing:
            self._typing = bool(event.text()) and self.state() == self.State.EditingState

    def go_to(self, row: int, column: int) -> None:
        self.setCurrentIndex(self.source.index(row, column))
        self.scrollTo(self.currentIndex())

    def _block(self) -> tuple[range, range]:
        chosen = self.selectedIndexes() or [self.currentIndex()]
        rows, columns = (
            [max(get(i), 0) for i in chosen] for get in (QModelIndex.row, QModelIndex.column)
        )
        return range(min(rows), max(rows) + 1), range(min(columns), max(columns) + 1)

    def _filled_rows(self) -> range:
        rows = self._block()[0]
        return range(rows.start, min(rows.stop, len(self.source.table.rows)))

    def copy(self) -> None:
        block = [
            [self.source.shown_cell(r, c) for c in self._block()[1]] for r in self._filled_rows()
        ]
        QGuiApplication.clipboard().setText(clipboard.to_text(block, decimal_mark()))

    def copy_table(self) -> None:
        model, currency = self.source, self._document.draft.currency
        header = [
            model.spec(i).header(currency, name) for i, name in enumerate(model.table.columns)
        ]
        text = clipboard.to_text([header, *model.table.rows], decimal_mark())
        QGuiApplication.clipboard().setText(text)

    def clear_cells(self) -> None:
        rows, columns = self._block()
        self.source.set_cells("clear", {(r, c): None for r in rows for c in columns})

    def cut(self) -> None:
        self.copy()
        self.clear_cells()

    def paste(self) -> None:
        rows, columns = self._block()
        try:
            block = clipboard.from_text(QGuiApplication.clipboard().text())
            if not block:
                return
            if len(block) == len(block[0]) == 1:  # one value fills the selection
                block = [block[0] * len(columns)] * (len(self._filled_rows()) or 1)
            draft, name = self._document.draft, self.source.name
            pasted = pasting.paste(draft, name, block, rows[0], columns[0], decimal_mark())
        except InputError as error:
            dialogs.report(self, error)
            return
        self._document.edit("paste", pasted.draft)
        if pasted.tables:
            lines = [
                f"The block had a header, so it replaced {name}. Undo brings the old table back."
            ]
            dialogs.messages(self).say("info", "\n".join([*lines, *map(str, pasted.notes)]))

    def _insert(self, text: str, at: int, rows: list[Row]) -> None:
        self._document.edit(
            text, edits.insert_rows(self._document.draft, self.source.name, at, rows)
        )
        self.go_to(at, max(self.currentIndex().column(), 0))
        self.setFocus()

    def insert_row(self) -> None:
        """Below the current row, or at the end."""
        count = len(self.source.table.rows)
        at = min(self._block()[0].stop, count) if self.currentIndex().isValid() else count
        self._insert("add a row", at, [(None,) * self.source.columnCount()])
        self.go_to(at, 0)

    def duplicate_rows(self) -> None:
        if self.currentIndex().isValid() and (rows := self._filled_rows()):
            self._insert("duplicate rows", rows.stop, [self.source.table.rows[r] for r in rows])

    def delete_rows(self) -> None:
        if self.currentIndex().isValid():
            draft = edits.delete_rows(self._document.draft, self.source.name, self._filled_rows())
            self._document.edit("delete rows", draft)

    def rename(self) -> None:
        """The name in the current cell; else the tariff of its column, or the thing in its row."""
        model, (at, column) = self.source, (part[0] for part in self._block())
        title = model.table.columns[column]
        kind, old = edits.named_kind(model.name, title), model.cell(at, column)
        if model.name == schema.TARIFF and title in self._document.draft.names("tariff"):
            kind, old = "tariff", title
        elif kind is None:
            kind, old = edits.named_kind(model.name, model.table.columns[0]), model.cell(at, 0)
        if kind and isinstance(old, str) and (new := self.ask_new_name(kind, old)):
            self._document.edit(f"rename {old}", edits.rename(self._document.draft, kind, old, new))

    def ask_new_name(self, kind: str, old: str = "") -> str:
        new = dialogs.ask_name(self, "Name", f"The {kind}'s name:", old)
        taken = [name for name in self._document.draft.names(kind) if name != old]
        if index_of(new, taken + ["Time", "Days", "Months"] * (kind == "tariff")) is None:
            return new
        dialogs.report(
            self, refusal(self.source.name, f"'{new}' is taken.", "Choose another name.")
        )
        return ""
