"""The open case: its draft, its undo stack, its checks and its latest result."""

from collections.abc import Mapping
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QUndoCommand, QUndoStack

from solver.case import schema
from solver.case.build import check_draft
from solver.case.draft import Draft, new_draft
from solver.studies.plan.appraisal import Appraisal
from solver.values.problems import Problem, errors


class _Change(QUndoCommand):
    """Drafts are immutable and share their unchanged tables, so a step keeps both whole."""

    def __init__(self, document: "Document", text: str, draft: Draft) -> None:
        super().__init__(text)
        self._show, self._before, self._after = document.show_draft, document.draft, draft

    def undo(self) -> None:
        self._show(self._before)

    def redo(self) -> None:
        self._show(self._after)


class Document(QObject):
    changed = Signal()
    resized = Signal(object)  # a tank's size was edited; it gives the draft that keeps its levels
    replaced = Signal()  # another case was opened
    outcome_changed = Signal()
    saved = Signal()

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.undo = QUndoStack(self)
        self.is_open = False
        self.path: Path | None = None
        self.folder = Path.home()  # that its feeds and its outbox are relative to
        self.outcome: Appraisal | Exception | None = None
        self._outcome_of = new_draft()
        self.show_draft(new_draft())

    def show_draft(self, draft: Draft) -> None:
        self.draft, self.checked = draft, check_draft(draft)
        # Errors come first in the list, so they win a cell over its warnings.
        self._marks = {(p.table, p.row, p.column): p for p in reversed(self.checked.problems)}
        self.changed.emit()

    def open(self, draft: Draft, path: Path | None = None, unsaved: bool = False) -> None:
        self.is_open, self.path, self.outcome = True, path, None
        self.folder = path.parent if path else self.folder
        self.undo.clear()
        if unsaved:
            self.undo.resetClean()
        self.show_draft(draft)
        self.replaced.emit()
        self.outcome_changed.emit()

    def mark_saved(self, path: Path) -> None:
        self.path, self.folder = path, path.parent
        self.undo.setClean()
        self.saved.emit()

    def edit(self, text: str, draft: Draft) -> None:
        """One undo step."""
        if draft != self.draft:
            self.undo.push(_Change(self, text, draft))

    def take_plan_tables(self, text: str, draft: Draft) -> None:
        """Another draft of this case, but for the variants, which may have been edited since."""
        self.edit(text, draft.with_table(schema.VARIANTS, self.draft[schema.VARIANTS]))

    def set_settings(self, values: Mapping[str, object]) -> None:
        self.edit(f"change {', '.join(values)}", self.draft.with_settings(values))

    def set_outcome(self, draft: Draft, outcome: Appraisal | Exception) -> None:
        self.outcome, self._outcome_of = outcome, draft
        self.outcome_changed.emit()

    def problem_at(self, table: str, row: int | None, column: str) -> Problem | None:
        return self._marks.get((table, row, column))

    @property
    def errors(self) -> list[Problem]:
        return errors(self.checked.problems)

    @property
    def name(self) -> str:
        return str(self.draft.setting("Name"))

    @property
    def unsaved(self) -> bool:
        return not self.undo.isClean()

    @property
    def stale(self) -> bool:
        """Whether the case was edited since it was solved."""
        return self.outcome is not None and not self._outcome_of.plans_like(self.draft)

    @property
    def current_result(self) -> Appraisal | None:
        return self.outcome if isinstance(self.outcome, Appraisal) and not self.stale else None
