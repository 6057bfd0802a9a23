"""Hands the shift over: who is on duty from now on, and what they should know."""

from PySide6.QtWidgets import QDialog, QLineEdit, QPlainTextEdit, QWidget

from solver.operation.events import Duty
from wdsaro_gui.widgets.basics import button, column, label, row


class DutyDialog(QDialog):
    def __init__(self, parent: QWidget, last: Duty | None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Handover")
        self.who, self.note = QLineEdit(maxLength=60), QPlainTextEdit(tabChangesFocus=True)
        self.who.setAccessibleName("On duty from now on")
        self.note.setAccessibleName("Handover note")
        self.who.setText(last.who if last else "")
        self.who.selectAll()
        self.note.setPlainText(last.note if last else "")
        self.who.returnPressed.connect(self.accept)
        self.go = button("Record", self.accept, "primary")
        self.setLayout(
            column(
                label("On duty from now on"),
                self.who,
                label("What the next shift should know. It stands until it is changed."),
                (self.note, 1),
                row(None, self.go, button("Cancel", self.reject)),
                margin=14,
            )
        )
        self.resize(520, 320)
