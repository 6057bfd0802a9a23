"""The top of a file, with a choice of role above each column."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QComboBox

from solver.files.timeseries.assumptions import Role
from solver.files.timeseries.contents import Outline
from wdsaro_gui.widgets.basics import combo, tooltip
from wdsaro_gui.widgets.result_table import ResultTable

_HELP = {
    Role.TIME: "A date, a time of day, or both",
    Role.HOUR: "An hour, or a numbered period of the day",
    Role.QUARTER: "A numbered part of the hour",
    Role.ZONE: "The time zone of each row",
    Role.KEY: "Says which meter or price a row is of",
    Role.QUALITY: "Good or bad, in words or as an OPC code",
    Role.UNIT: "The unit of the values",
}
_SAMPLES = 4  # rows under the roles


class RoleTable(ResultTable):
    chosen = Signal(str, str)  # a column's header, and its role

    def __init__(self) -> None:
        super().__init__("Columns and their roles")
        self.boxes: dict[str, QComboBox] = {}
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFixedHeight(160)

    def show_outline(self, outline: Outline) -> None:
        self.fill(outline.headers, [[""] * len(outline.headers), *outline.rows[:_SAMPLES]])
        self.boxes = {}
        for column, (header, role) in enumerate(zip(outline.headers, outline.roles, strict=True)):
            box = self.boxes[header] = combo(f"Role of {header}", Role)
            box.setToolTip(tooltip("\n".join(f"{name}: {text}" for name, text in _HELP.items())))
            box.setCurrentText(role)
            box.textActivated.connect(lambda text, title=header: self.chosen.emit(title, text))
            self.setCellWidget(0, column, box)
            self.setColumnWidth(column, max(self.columnWidth(column), box.sizeHint().width() + 8))
            self.setRowHeight(0, box.sizeHint().height() + 2)
        bars = self.horizontalHeader(), self.horizontalScrollBar()
        frame = sum(bar.sizeHint().height() for bar in bars) + 2 * self.frameWidth()
        self.setFixedHeight(self.verticalHeader().length() + frame)
