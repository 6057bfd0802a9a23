"""What an import had to say, in the window's banner, for as long as it holds."""

from collections.abc import Sequence

from solver.values.problems import Caution
from wdsaro_gui.shell.document import Document
from wdsaro_gui.widgets.banner import Banner


class ImportNotes:
    def __init__(self, document: Document, banner: Banner) -> None:
        self._document, self._banner = document, banner
        self._imported, self._said, self._cautions = document.draft, "", list[Caution]()
        document.changed.connect(self._drop_outdated)

    def show(self, notes: Sequence[str]) -> None:
        """A line each, with the cautions first."""
        self._imported = self._document.draft
        self._cautions = [note for note in notes if isinstance(note, Caution)]
        lines = [*self._cautions, *(note for note in notes if not isinstance(note, Caution))]
        if lines:
            self._banner.say("warning" if self._cautions else "info", "\n".join(lines))
        else:
            self._banner.clear()
        self._said = self._banner.text

    def _drop_outdated(self) -> None:
        """At an edit, all goes but an error, and the cautions about what is as imported."""
        if self._banner.level == "error":
            return
        cautions = self._cautions if self._banner.text == self._said else []
        self.show([caution for caution in cautions if self._still_holds(caution.about)])

    def _still_holds(self, about: str) -> bool:
        now, then = self._document.draft, self._imported
        if about in now.tables:
            return now[about] == then[about]
        return bool(about) and now.typed_setting(about) == then.typed_setting(about)
