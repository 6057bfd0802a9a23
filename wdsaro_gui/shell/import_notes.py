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
        """At an edit, all goes but an error, and the cautions about tables that are as imported."""
        if self._banner.level == "error":
            return
        draft, cautions = self._document.draft, self._cautions * (self._banner.text == self._said)
        self.show([c for c in cautions if c.about and draft[c.about] == self._imported[c.about]])
