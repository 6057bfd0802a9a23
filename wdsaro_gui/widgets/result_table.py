"""A read-only table of results, which can be copied."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QTableWidget, QTableWidgetItem

from solver.files.sheets.clipboard import shown, to_text
from wdsaro_gui.widgets.basics import decimal_mark, tooltip

_LONG = 60  # characters, from which a cell also gets a tooltip


class ResultTable(QTableWidget):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setEditTriggers(self.EditTrigger.NoEditTriggers)
        self.setTabKeyNavigation(False)
        self.setWordWrap(False)
        self.setHorizontalScrollMode(self.ScrollMode.ScrollPerPixel)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(24)
        self.rows: Sequence[Sequence[object]] = ()
        self._header: Sequence[str] = ()

    def fill(self, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        self._header, self.rows = header, rows
        self.setColumnCount(len(header))
        self.setRowCount(len(rows))
        self.setHorizontalHeaderLabels([text.replace(" (", "\n(") for text in header])
        for number, row in enumerate(rows):
            for index, value in enumerate(row):
                item = QTableWidgetItem(
                    value if isinstance(value, str) else shown(value, decimal_mark())
                )
                if not isinstance(value, str):
                    item.setTextAlignment(
                        Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
                    )
                elif len(value) > _LONG:
                    item.setToolTip(tooltip(value.replace("; ", "\n")))
                self.setItem(number, index, item)
        self.resizeColumnsToContents()
        for index in range(len(header)):
            self.setColumnWidth(index, self.columnWidth(index) + 12)
        lines = max((c.count("\n") for row in rows for c in row if isinstance(c, str)), default=0)
        self.verticalHeader().setDefaultSectionSize(
            24 + min(lines, 2) * self.fontMetrics().lineSpacing()
        )

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            QGuiApplication.clipboard().setText(to_text([self._header, *self.rows], decimal_mark()))
        else:
            super().keyPressEvent(event)
