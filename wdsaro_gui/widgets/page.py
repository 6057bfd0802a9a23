"""What every page has in common."""

from PySide6.QtCore import Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from solver.case.draft import setting_of
from solver.values.problems import Problem


class Page(QWidget):
    """A page draws only while it is shown, so that typing on one is not slowed by the others."""

    problem_chosen = Signal(object)
    title = ""
    needs_case = True
    allows_undo = True
    tables: tuple[str, ...] = ()  # those whose problems are mended here
    settings: tuple[str, ...] = ()  # those that are set here, and not on the Plan page
    _outdated = True

    def mends(self, problem: Problem) -> bool:
        return problem.table in self.tables or setting_of(problem) in self.settings

    def refresh(self) -> None:
        self._outdated = not self.isVisible()
        if not self._outdated:
            self.draw()

    def restyle(self) -> None:
        """The theme has changed."""
        self.refresh()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        if self._outdated:
            self.refresh()

    def draw(self) -> None:
        raise NotImplementedError

    def reveal(self, problem: Problem) -> None:
        """Move to the problem's cell."""

    def table_in_view(self) -> str | None:
        return None
