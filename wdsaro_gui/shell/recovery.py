"""Keeps a copy of unsaved edits, which the next start offers if the program did not close."""

import os
import uuid
from pathlib import Path

from PySide6.QtCore import QLockFile, QObject, Signal

from solver.files.case.document import SUFFIX, save_document
from solver.files.folders import data_folder
from solver.values.problems import InputError, refusal
from wdsaro_gui.shell.document import Document


def _lock(path: Path) -> QLockFile:
    lock = QLockFile(str(path.with_suffix(".lock")))
    lock.setStaleLockTime(0)  # stale only once its process is gone
    return lock


def _origin(path: Path) -> Path:
    return path.with_suffix(".origin")


def origin(path: Path) -> Path | None:
    """The document that a kept copy's edits were made to."""
    name = _origin(path).read_bytes() if _origin(path).exists() else b""
    return Path(os.fsdecode(name)) if name else None


def discard(path: Path) -> None:
    for file in (path, _origin(path)):
        file.unlink(missing_ok=True)


class Recovery(QObject):
    failed = Signal(object)

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._document, self._folder = document, data_folder() / "recovery"
        self._path = self._folder / f"{uuid.uuid4().hex}{SUFFIX}"
        self._lock, self._warned = _lock(self._path), False
        document.undo.indexChanged.connect(self.keep)
        document.undo.cleanChanged.connect(self.keep)
        document.replaced.connect(self.keep)

    def keep(self) -> None:
        try:
            if not self._document.unsaved:
                discard(self._path)
                return
            self._folder.mkdir(parents=True, exist_ok=True)
            if not self._lock.isLocked():
                self._lock.tryLock(0)
            save_document(self._document.draft, self._path)
            _origin(self._path).write_bytes(os.fsencode(self._document.path or ""))
        except (InputError, OSError) as error:
            if not self._warned:
                self._warned = True
                cause = f"Unsaved edits cannot be kept safe from a crash ({error})."
                self.failed.emit(refusal("Recovery", cause, "Save your work often."))

    def close(self) -> None:
        """Delete the recovery copy, since the user has saved the edits or given them up."""
        self._document.undo.setClean()
        self._document.undo.blockSignals(True)
        self._lock.unlock()

    def abandoned(self) -> list[Path]:
        """The copies that no running window holds, the newest first."""
        copies = []
        for path in self._folder.glob(f"*{SUFFIX}"):
            if path != self._path and (lock := _lock(path)).tryLock(0):
                lock.unlock()
                copies.append(path)
        return sorted(copies, key=lambda path: -path.stat().st_mtime)
