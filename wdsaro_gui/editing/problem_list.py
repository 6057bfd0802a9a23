"""The case's errors and warnings with their remedies. Choosing one jumps to its cell."""

from collections.abc import Collection

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from solver.values.problems import Problem, errors
from solver.values.text import counted
from wdsaro_gui.widgets import theme
from wdsaro_gui.widgets.basics import column, label

_MOST = 300


class ProblemList(QWidget):
    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._problems: list[Problem] = []
        self.title, self.list = label(role="heading"), QListWidget()
        self.list.setAccessibleName("Problems")
        self.list.setWordWrap(True)
        self.list.setSpacing(1)
        self.list.setFixedHeight(112)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.itemClicked.connect(self._choose)
        self.list.itemActivated.connect(self._choose)
        self.setLayout(column(self.title, self.list, spacing=4))

    def show_problems(self, problems: Collection[Problem], if_none: str = "") -> None:
        self._problems, count = list(problems)[:_MOST], len(errors(problems))
        self.list.clear()
        for problem in self._problems:
            level = "warning" if problem.warning else "error"
            picture = theme.icon(level, getattr(theme.colours(), level))
            QListWidgetItem(picture, str(problem), self.list)
        summary = f"{counted(count, 'error')}, {counted(len(problems) - count, 'warning')}"
        self.title.setText(summary if problems else if_none or "No problems found")
        self.list.setVisible(bool(problems))

    def _choose(self, item: QListWidgetItem) -> None:
        self.chosen.emit(self._problems[self.list.row(item)])
