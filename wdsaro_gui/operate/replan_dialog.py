"""Asks what a new plan needs: the measured volumes, and any new outage."""

from collections.abc import Sequence

from PySide6.QtWidgets import QCheckBox, QDialog, QFormLayout, QWidget

from solver.operation.day import Day
from solver.operation.replan import Request
from solver.values.text import amount
from wdsaro_gui.widgets.basics import button, column, combo, label, panel, row, scrolling
from wdsaro_gui.widgets.fields import AmountField, AmountGrid


class ReplanDialog(QDialog):
    def __init__(
        self, parent: QWidget, day: Day, first: int, estimate: Sequence[float], last: Request | None
    ) -> None:
        """`last` is the attempt before, which found no plan, so that nothing is typed twice."""
        super().__init__(parent)
        self.setWindowTitle("Plan again from now")
        self.request: Request | None = None
        case, labels, self._first = day.plans[-1].rule.case, day.timeline.labels, first
        last = last or Request(
            [float(amount(volume)) for volume in estimate], dict(day.plans[-1].outages)
        )
        self.tanks, self.omega = AmountGrid(), AmountField("Safety factor (Ω)")
        columns: dict[str, Sequence[float | None]] = {
            "Now (m³)": last.volumes,
            "Final (m³)": last.finals or case.final.tolist(),
        }
        limits = [f"limits {amount(tank.minimum)} to {amount(tank.maximum)}" for tank in case.tanks]
        self.tanks.fill([tank.name for tank in case.tanks], columns)
        self.tanks.annotate(limits)
        self.omega.set_value(case.settings.omega if last.omega is None else last.omega)
        self.release = QCheckBox("Held pumps may change their flow now")
        self.release.setChecked(not last.keep_held)
        outages, self.outages = QFormLayout(), []
        outages.setVerticalSpacing(3)
        for index, link in enumerate(case.links):
            choices = ["As planned", *(f"Out until {time}" for time in labels[first + 1 :])]
            self.outages.append(combo(f"{link.name}: outage", choices))
            self.outages[-1].setCurrentIndex(max(last.outages.get(index, 0) - first, 0))
            outages.addRow(label(link.name), self.outages[-1])
        words = f"The new plan starts at {labels[first]}. Under Now, type what the gauges show."
        lists = row(
            (column(label("Tanks", "heading"), self.tanks, None), 1),
            column(label("Outages", "heading"), outages, None),
            spacing=24,
        )
        self.go = button("Plan", self._submit, "primary")
        self.go.setDefault(True)
        self.setLayout(
            column(
                label(words, wrap=True),
                (scrolling(panel(lists)), 1),
                row(label("Safety factor (Ω)"), self.omega, self.omega.message, self.release, None),
                row(None, self.go, button("Cancel", self.reject)),
                margin=14,
                spacing=10,
            )
        )
        self.release.setVisible(any(link.is_held for link in case.links))
        self.tanks.columns[0][0].setFocus()
        self.tanks.columns[0][0].selectAll()
        self.resize(700, min(200 + 29 * max(len(case.links), len(case.tanks) + 1), 620))

    def _submit(self) -> None:
        volumes, finals, omega = self.tanks.values(0), self.tanks.values(1), self.omega.value()
        if volumes is not None and finals is not None and omega is not None:
            back = {
                i: self._first + box.currentIndex()
                for i, box in enumerate(self.outages)
                if box.currentIndex()
            }
            self.request = Request(volumes, back, finals, omega, not self.release.isChecked())
            self.accept()
