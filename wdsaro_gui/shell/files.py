"""The File menu's work: new, open, import, save and export, without ever losing an edit."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from solver.case.draft import Draft, new_draft
from solver.files.bundled import template
from solver.files.case.document import SUFFIX, save_document
from solver.files.case.model_file import SUFFIX as MODEL_SUFFIX
from solver.files.case.model_file import write_model
from solver.files.case.reader import Imported, import_sheet, read_draft, read_sheet
from solver.files.case.writer import write_case_workbook
from solver.files.disk import write_bytes
from solver.files.rule.writer import write_rule_workbook
from solver.files.sheets.grid import Sheet
from solver.values.problems import Caution, InputError, errors
from solver.values.text import counted
from wdsaro_gui.jobs import tasks
from wdsaro_gui.jobs.runner import Job, Jobs
from wdsaro_gui.shell import dialogs
from wdsaro_gui.shell.document import Document
from wdsaro_gui.shell.import_notes import ImportNotes
from wdsaro_gui.shell.preferences import Preferences
from wdsaro_gui.shell.recovery import Recovery, discard, origin
from wdsaro_gui.widgets.banner import Banner

_READ_AT_ONCE = 40_000  # bytes; anything larger goes to a worker, where it can be cancelled
_TEXT = (".csv", ".tsv", ".txt")


class CaseFiles(QObject):
    done = Signal(str)  # a line for the status bar
    model_read = Signal()
    rule_found = Signal(object)  # the path of an opened workbook that also holds a rule

    def __init__(self, window: QWidget, document: Document, jobs: Jobs, banner: Banner) -> None:
        super().__init__(window)
        self._window, self._document, self._jobs, self._banner = window, document, jobs, banner
        self.recovery = Recovery(document)
        self.recovery.failed.connect(banner.fail)
        self._complaint = ""  # about the errors in a file that was read
        self._notes = ImportNotes(document, banner)
        document.changed.connect(self._withdraw_complaint)

    def _withdraw_complaint(self) -> None:
        if self._banner.text == self._complaint and not self._document.errors:
            self._banner.clear()

    def read(
        self, path: Path, then: Callable[[Any], None], read: Callable[..., object], *more: object
    ) -> None:
        self._banner.clear()
        self._jobs.cancel("read")
        try:
            if path.is_file() and path.stat().st_size > _READ_AT_ONCE:
                arguments = (read, path, *more)
                self._jobs.start(
                    Job(
                        "read",
                        f"Reading {path.name}",
                        tasks.call,
                        arguments,
                        then,
                        self._banner.fail,
                    )
                )
            else:
                then(read(path, *more))
        except InputError as error:
            self._banner.fail(error)

    def may_discard(self) -> bool:
        """Whether the open case may go: it is saved, or the user says so."""
        dialogs.finish_typing()
        if not self._document.unsaved:
            return True
        text = f"{self._document.name} has changes that are not saved."
        choice = dialogs.decide(self._window, "Unsaved changes", text, ["Save", "Discard"])
        return choice == "Discard" or (choice == "Save" and self.save())

    def new(self) -> None:
        if self.may_discard():
            self._banner.clear()
            self._document.open(new_draft())

    def open_example(self, name: str) -> None:
        if template(name).suffix == MODEL_SUFFIX:
            self._read_model(template(name))
            return
        self.read(template(name), partial(self._opened, None), read_draft)

    def ask_open(self) -> None:
        if path := dialogs.ask_open(self._window, "Open", dialogs.CASES):
            self.open(path)

    def open(self, path: Path) -> None:
        if path.suffix.lower() == MODEL_SUFFIX:
            self._read_model(path)
        else:
            self.read(path, partial(self._opened, path), read_draft)

    def _read_model(self, path: Path) -> None:
        """Always in a worker, which a crash inside EPANET may take with it."""
        self._banner.clear()
        title, task = f"Importing {path.name}", tasks.import_model
        self._jobs.start(Job("read", title, task, (path,), self._model_read, self._banner.fail))

    def _model_read(self, answer: tuple[Draft, list[str]]) -> None:
        draft, notes = answer
        if self.may_discard():
            self._document.open(draft, unsaved=True)
            self._notes.show(notes)
            self.model_read.emit()

    def _opened(self, path: Path | None, imported: Imported) -> None:
        if self.may_discard():
            # A workbook is only ever read: Save then asks for a document of the app's own.
            self._document.open(imported.draft, path if path and not imported.tables else None)
            if path:
                self._document.folder = path.parent
                Preferences().remember(path)
                self._tell_problems(path, imported)
            if path and imported.has_rule:
                self.rule_found.emit(path)

    def _tell_problems(self, path: Path, imported: Imported) -> None:
        table_errors = [p for p in errors(imported.check()[1]) if p.table in imported.tables]
        lines = [str(problem) for problem in (*table_errors, *imported.notes)]
        if table_errors:
            heading = (
                f"{path.name} has {counted(len(table_errors), 'error')}; the cells are marked."
            )
            self._banner.say("error", "\n".join([heading, *lines]))
            self._complaint = self._banner.text
        elif lines:
            self._notes.show([Caution(str(note), note.table) for note in imported.notes])
        self.done.emit(f"Read {path.name}")

    def ask_import(self, table: str | None, whole: bool = True) -> None:
        """A workbook replaces the whole case, unless `whole` is off; CSV replaces the table."""
        title = "Import a case workbook, or one table from CSV" if whole else f"Import {table}"
        if path := dialogs.ask_open(self._window, title, dialogs.TABLES):
            self.import_file(path, table, whole)

    def take_dropped(self, path: Path, table: str | None) -> None:
        if path.suffix.lower() in _TEXT:
            self.import_file(path, table)
        else:
            self.open(path)

    def import_file(self, path: Path, table: str | None, whole: bool = True) -> None:
        dialogs.finish_typing()
        if path.suffix.lower() == MODEL_SUFFIX:
            self.open(path)
        elif whole and path.suffix.lower() not in _TEXT:
            opening = self._imported if self._document.is_open else self._opened
            self.read(path, partial(opening, path), read_draft)
        elif table is None:
            text = f"{path.name} holds one table. Show the table that it is for, then import it."
            self._banner.say("warning", text)
        else:
            then = partial(self._imported_sheet, path, table)
            self.read(path, then, read_sheet, table, self._document.draft)

    def _imported_sheet(self, path: Path, table: str, sheet: Sheet) -> None:
        try:
            self._imported(path, import_sheet(self._document.draft, sheet, table))
        except InputError as error:
            self._banner.fail(error)

    def _imported(self, path: Path, imported: Imported) -> None:
        self._document.edit(f"import {path.name}", imported.draft)
        self._tell_problems(path, imported)

    def _write(self, path: Path | None, write: Callable[[Path], None]) -> bool:
        if path is None:
            return False
        try:
            write(path)
        except InputError as error:
            self._banner.fail(error)
            return False
        self._written(path)
        return True

    def _written(self, path: Path) -> None:
        if self._banner.level == "error":  # that of an earlier try
            self._banner.clear()
        self.done.emit(f"Saved {path}")

    def save(self) -> bool:
        return self._save(self._document.path) if self._document.path else self.save_as()

    def save_as(self) -> bool:
        dialogs.finish_typing()
        return self._save(dialogs.ask_save(self._window, "Save as", self._document.name, SUFFIX))

    def _save(self, path: Path | None) -> bool:
        dialogs.finish_typing()
        if path is None or not self._write(path, partial(save_document, self._document.draft)):
            return False
        self._document.mark_saved(path)
        Preferences().remember(path)
        return True

    def save_template(self) -> None:
        path = dialogs.ask_save(self._window, "Save the blank template", "My network", ".xlsx")
        self._write(path, partial(write_bytes, data=template("blank").read_bytes()))

    def export_case(self) -> None:
        dialogs.finish_typing()
        path = dialogs.ask_save(self._window, "Export case workbook", self._document.name, ".xlsx")
        self._write(path, partial(write_case_workbook, self._document.draft))

    def export_rule(self) -> None:
        dialogs.finish_typing()
        result = self._document.current_result
        name = f"{self._document.name} rule"
        if result and (path := dialogs.ask_save(self._window, "Export rule", name, ".xlsx")):
            self.export(write_rule_workbook, result, path)

    def export_model(self) -> None:
        result, name = self._document.current_result, f"{self._document.name} plan"
        if result and (path := dialogs.ask_save(self._window, "Export model", name, MODEL_SUFFIX)):
            self._write(path, partial(write_model, result))

    def export(self, write: Callable[[Any, Path], None], content: object, path: Path) -> None:
        """Write a workbook in the background."""
        job = Job(
            f"export {path}",
            f"Writing {path.name}",
            tasks.export,
            (write, content, path),
            self._written,
            self._banner.fail,
        )
        self._jobs.start(job)

    def offer_recovery(self) -> None:
        for path in self.recovery.abandoned()[:1]:
            when = datetime.fromtimestamp(path.stat().st_mtime)
            to = f" to {file.name}" if (file := origin(path)) else ""
            text = (
                f"The app was not closed properly. Your edits{to} of {when:%d %b, %H:%M} were kept."
            )
            actions = [
                ("Restore", partial(self._restore, path)),
                ("Discard", partial(self._drop, path)),
            ]
            self._banner.say("warning", text, actions)

    def _restore(self, path: Path) -> None:
        self.read(path, partial(self._restored, path), read_draft)

    def _restored(self, path: Path, imported: Imported) -> None:
        if self.may_discard():
            self._document.open(imported.draft, origin(path), unsaved=True)
            self._drop(path)

    def _drop(self, path: Path) -> None:
        discard(path)
        self._banner.clear()
        self.offer_recovery()
