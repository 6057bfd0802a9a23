"""Number fields that say beside themselves what is wrong."""

from collections.abc import Sequence
from itertools import chain, pairwise

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QFocusEvent, QGuiApplication, QKeyEvent, QKeySequence, QMouseEvent
from PySide6.QtWidgets import QGridLayout, QLabel, QLineEdit, QWidget

from solver.files.sheets.clipboard import is_block, shown
from solver.operation.readings.entry import typed_amount
from solver.values.problems import CellError
from wdsaro_gui.widgets.basics import decimal_mark, empty, label, set_style


class AmountField(QLineEdit):
    block_pasted = Signal(str)
    _just_clicked = False

    def __init__(self, name: str, role: str = "") -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setProperty("role", role)
        self.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.setFixedWidth(104 if role else 90)
        self.message = label(role="problem", wrap=True)
        self.message.hide()
        self.textEdited.connect(self._forgive)

    def set_value(self, value: float | None) -> None:
        self.setText(shown(value, decimal_mark()))
        self.complain("")

    def complain(self, text: str) -> None:
        self.message.setText(text)
        self.message.setVisible(bool(text))
        self.setAccessibleDescription(text)
        set_style(self, "invalid", bool(text))

    def _forgive(self) -> None:
        self.complain("")

    def value(self, signed: bool = False) -> float | None:
        """None, after saying why, if the text is no number, or negative unless it is `signed`."""
        try:
            return typed_amount(self.text(), decimal_mark(), signed)
        except CellError as error:
            self.complain(str(error))
            self.selectAll()
            return None

    def focusInEvent(self, event: QFocusEvent) -> None:
        """Typing replaces the figure: digits added to its end would pass unnoticed."""
        super().focusInEvent(event)
        self._just_clicked = event.reason() == Qt.FocusReason.MouseFocusReason

    def mousePressEvent(self, event: QMouseEvent) -> None:
        super().mousePressEvent(event)
        if self._just_clicked:
            self._just_clicked = False
            self.selectAll()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Paste):
            text = QGuiApplication.clipboard().text()
            if is_block(text):
                self.block_pasted.emit(text)
                return
        super().keyPressEvent(event)


class AmountGrid(QWidget):
    """A row per name, with a field under each heading."""

    entered = Signal()
    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.columns: list[list[AmountField]] = []
        self._notes: list[QLabel] = []
        self._shape: object = None
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(3)

    def _build(self, names: Sequence[str], headings: Sequence[str]) -> None:
        empty(self._grid)
        self.columns, self._notes = [[] for _ in headings], [label(role="muted") for _ in names]
        for index, heading in enumerate(headings, 1):
            self._grid.addWidget(label(heading, "muted"), 0, index, Qt.AlignmentFlag.AlignRight)
        for number, name in enumerate(names):
            top = 1 + number * (1 + len(headings))
            self._grid.addWidget(label(name), top, 0)
            for index, heading in enumerate(headings, 1):
                field = AmountField(f"{name}: {heading}")
                field.returnPressed.connect(self.entered)
                field.textEdited.connect(self.edited)
                self._grid.addWidget(field, top, index, Qt.AlignmentFlag.AlignRight)
                self._grid.addWidget(field.message, top + index, 1, 1, len(headings) + 1)
                self.columns[index - 1].append(field)
            self._grid.addWidget(self._notes[number], top, len(headings) + 1)
        self._grid.setColumnStretch(len(headings) + 1, 1)
        for field, following in pairwise(chain(*self.columns)):  # down a column, as Enter goes
            self.setTabOrder(field, following)

    def fill(self, names: Sequence[str], columns: dict[str, Sequence[float | None]]) -> None:
        if (shape := (list(names), list(columns))) != self._shape:
            self._shape = shape
            self._build(*shape)
        for fields, values in zip(self.columns, columns.values(), strict=True):
            for field, value in zip(fields, values, strict=True):
                field.set_value(value)

    @property
    def filled(self) -> bool:
        return any(field.text() for fields in self.columns for field in fields)

    def focus_next(self) -> bool:
        """Move on from the field that has the focus, down the first column. False at its end."""
        fields = [field for field in self.columns[0] if field.isEnabled()]
        for field, following in pairwise(fields):
            if field is self.focusWidget():
                following.setFocus()
                following.selectAll()
                return True
        return False

    def annotate(self, notes: Sequence[str]) -> None:
        for widget, note in zip(self._notes, notes, strict=True):
            widget.setText(note)

    def values(self, column: int = 0) -> list[float] | None:
        """None if any field has a complaint."""
        values = [field.value() for field in self.columns[column]]
        return None if None in values else [value or 0.0 for value in values]
