"""Asks for a zone's daily total and a typical shape, and shows the day that they make."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFormLayout, QWidget

from solver.case.redating import clock_day, mean_demands
from solver.case.shapes import SHAPES, shaped_demand, with_daily_total
from solver.values.problems import InputError
from wdsaro_gui.shell.document import Document
from wdsaro_gui.widgets.basics import button, column, combo, label, row
from wdsaro_gui.widgets.day_charts import DayChart
from wdsaro_gui.widgets.fields import AmountField

_WORDS = (
    "The shapes are synthetic: typical, but not measured. With Learn demand, the forecast "
    "follows your own days from the first live one on."
)


class DailyTotalDialog(QDialog):
    def __init__(self, parent: QWidget, document: Document) -> None:
        super().__init__(parent)
        self._document = document
        self.setWindowTitle("Demand from a daily total")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.zone, self.total = combo("Zone", document.draft.names("tank")), AmountField("Total")
        self.shape = combo("Shape", (f"{shape} (synthetic)" for shape in SHAPES))
        self.chart, self.go = DayChart(), button("Use this", self._use, "primary")
        form = QFormLayout()
        form.addRow(label("Zone"), self.zone)
        form.addRow(label("Total (m³ a day)"), row(self.total, (self.total.message, 1)))
        form.addRow(label("Shape"), self.shape)
        ending = row(None, self.go, button("Cancel", self.reject))
        words = label(_WORDS, "muted", wrap=True)
        self.setLayout(column(form, (self.chart, 1), words, ending, margin=14, spacing=10))
        self.resize(560, 440)
        self.zone.activated.connect(self._offer_total)
        self.shape.activated.connect(self._draw)
        self.total.editingFinished.connect(self._draw)
        self.total.returnPressed.connect(self._use)
        self._offer_total()
        self.total.setFocus()

    def _offer_total(self) -> None:
        mean = mean_demands(self._document.draft).get(self.zone.currentText(), 0.0)
        self.total.set_value(round(24 * mean) if mean > 0 else None)
        self._draw()

    def _draw(self) -> None:
        slots, flows = clock_day(self._document.checked.timeline), self._document.draft.flows_in
        total = self.total.value() if self.total.text() else None
        demand = shaped_demand(total or 2400, SHAPES[self.shape.currentIndex()], slots)
        unit, size = (flows.name, flows.size) if total else ("% of the mean", 1)
        self.chart.show_lines("Demand", slots, unit, {"Demand": demand / size})

    def _use(self) -> None:
        if (total := self.total.value()) is not None:
            zone, shape = self.zone.currentText(), SHAPES[self.shape.currentIndex()]
            try:
                draft = with_daily_total(self._document.draft, zone, total, shape)
            except InputError as error:
                self.total.complain(str(error))
                return
            self._document.edit(f"set the demand of {zone}", draft)
            self.accept()
