"""The month's peaks as the journal has them, to be corrected from the utility's meter."""

from collections.abc import Mapping

from PySide6.QtWidgets import QDialog, QWidget

from wdsaro_gui.widgets.basics import button, column, label, row
from wdsaro_gui.widgets.fields import AmountGrid

_WORDS = "These follow from the orders so far. Where the meter shows another peak, type it."


class PeakDialog(QDialog):
    def __init__(self, parent: QWidget, peaks: Mapping[str, float]) -> None:
        super().__init__(parent)
        self.setWindowTitle("The month's peaks")
        self._offered = {name: float(round(power)) for name, power in peaks.items()}
        self.corrected: dict[str, float] = {}
        self.powers, self.go = AmountGrid(), button("Record", self._submit, "primary")
        self.powers.fill(list(peaks), {"Peak so far (kW)": list(self._offered.values())})
        self.powers.entered.connect(self._submit)
        buttons = row(None, self.go, button("Cancel", self.reject))
        self.setLayout(
            column(label(_WORDS, wrap=True), self.powers, buttons, margin=14, spacing=10)
        )
        self.setMinimumWidth(440)

    def _submit(self) -> None:
        if (typed := self.powers.values()) is not None:
            pairs = zip(self._offered.items(), typed, strict=True)
            self.corrected = {name: power for (name, offered), power in pairs if power != offered}
            self.accept()
