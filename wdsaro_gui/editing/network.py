"""The network's tables beside its schematic. Selecting in one selects in the other."""

from solver.case import schema
from solver.values.cells import as_text
from solver.values.problems import Problem
from solver.values.text import fold
from wdsaro_gui.editing.schematic import Schematic
from wdsaro_gui.editing.tables import TablesPage
from wdsaro_gui.shell.document import Document

_TABLES: tuple[str, ...] = (
    schema.TANKS,
    schema.STATIONS,
    schema.PUMPS,
    schema.CURVES,
    schema.LIMITS,
    schema.LINKED,
)
_TABLES += (
    schema.FEEDS,
    schema.SWITCHES,
    schema.SHARES,
    schema.OTHER_PUMPS,
    schema.HYDRAULICS,
    schema.MODEL,
)


class NetworkPage(TablesPage):
    title = "Network"

    def __init__(self, document: Document) -> None:
        schematic = Schematic()
        super().__init__(document, {name: name for name in _TABLES}, schematic, 53)
        self.schematic = schematic
        schematic.chosen.connect(self._show_row)
        for editor in self.editors.values():
            editor.row_chosen.connect(self._show_symbol)

    def draw(self) -> None:
        super().draw()
        self.schematic.show_draft(self.document.draft, self.document.checked.case)

    def _show_row(self, table: str, row: int) -> None:
        if table in self.editors:
            self.reveal(Problem("", "", table, row))
            self.editors[table].view.selectRow(row)

    def _show_symbol(self, table: str, row: int) -> None:
        name = fold(as_text(self.editors[table].model.cell(row, 0)))
        keys = [(candidate, name) for candidate in (table, *_TABLES)]
        self.schematic.select(next((key for key in keys if key in self.schematic.symbols), None))
