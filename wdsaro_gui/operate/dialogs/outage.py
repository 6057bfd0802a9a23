"""Takes a pump or one of its units out of service, or changes when one is back."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

from PySide6.QtWidgets import QComboBox, QDialog, QFormLayout, QWidget

from solver.operation.day import Day
from solver.operation.events import FURTHER_NOTICE, Outage
from solver.operation.outages import edge_text, item_name, outage_items, outage_name
from wdsaro_gui.widgets.basics import button, column, combo, label, row

_HOURS_AHEAD, _DAYS_AHEAD = 48, (3, 4, 5, 7, 14, 30)
_USUAL_HOURS = 4


class OutageDialog(QDialog):
    def __init__(self, parent: QWidget, day: Day, clock: Callable[[], datetime]) -> None:
        super().__init__(parent)
        self.setWindowTitle("Outage")
        self.day, self._clock, self._items = day, clock, outage_items(day.case)
        self._step = step = day.current_step(clock())
        per_hour = 1 / day.timeline.hours
        self._edges = [*range(step + 1, step + 1 + round(_HOURS_AHEAD * per_hour))]
        self._edges += [step + round(24 * days * per_hour) for days in _DAYS_AHEAD]
        self._edges.append(FURTHER_NOTICE)
        names = [item_name(day.case, *item) for item in self._items]
        self.item = combo("What is out", ["Nothing new", *names] if self._open() else ["", *names])
        self.begins = self._times("From", "Now", self._edges[: -len(_DAYS_AHEAD) - 1], step)
        self.ends = self._times(
            "Until", "", self._edges, step + max(round(_USUAL_HOURS * per_hour), 1)
        )
        self.message = label(role="problem", wrap=True)
        form = QFormLayout()
        for title, box in (("What is out", self.item), ("From", self.begins), ("Until", self.ends)):
            form.addRow(label(title), box)
        self.changes: dict[Outage, QComboBox] = {}
        if self._open():
            form.addRow(label("Recorded outages", "heading"))
        for outage in self._open():
            over = "Back now" if outage.step <= step else "Called off"
            edges = sorted({outage.back, *(edge for edge in self._edges if edge > outage.step)})
            name = outage_name(day, outage)
            self.changes[outage] = self._times(f"{name}: until", over, edges, outage.back)
            start = f" from {edge_text(day, outage.step)}" if outage.step > step else ""
            form.addRow(label(f"{name}{start}, until"), self.changes[outage])
        self.go = button("Record", self._submit, "primary")
        self.go.setDefault(True)
        words = "Its orders stop as soon as it is out, and a new plan is then made."
        buttons = row(None, self.go, button("Cancel", self.reject))
        self.setLayout(column(label(words, wrap=True), form, self.message, buttons, margin=14))
        self.setMinimumWidth(440)

    def _open(self) -> list[Outage]:
        return [outage for outage in self.day.outages if outage.back > self._step]

    def _times(self, name: str, now: str, edges: list[int], chosen: int) -> QComboBox:
        """Each choice holds its step. `now` names the step under way, if that is one."""
        box = combo(name)
        box.setStyleSheet("combobox-popup: 0")  # a list that scrolls, not one as tall as the screen
        box.setMaxVisibleItems(16)
        if now:
            box.addItem(now, self._step)
        for edge in edges:
            box.addItem(edge_text(self.day, edge).replace("further", "Further"), edge)
        box.setCurrentIndex(box.findData(chosen))
        return box

    def outages(self) -> list[Outage]:
        """As they are to be recorded now, which may be in a later step than the dialog's first."""
        now = self._clock()
        step = self.day.current_step(now)
        changed = [
            replace(outage, at=now, back=max(box.currentData(), step), was_due="")
            for outage, box in self.changes.items()
            if box.currentData() != outage.back or (outage.was_due and not self.item.currentIndex())
        ]
        if not self.item.currentIndex():
            return changed
        link, unit = self._items[self.item.currentIndex() - 1]
        first = max(self.begins.currentData(), step)
        return [*changed, Outage(now, first, link, unit, max(self.ends.currentData(), first + 1))]

    def _submit(self) -> None:
        if not self.outages():
            self.message.setText("Choose what is out.")
        elif self.item.currentIndex() and self.ends.currentData() <= self.begins.currentData():
            self.message.setText("Until must be after From.")
        else:
            self.accept()
