"""A level bar for each tank and a field for each figure of one step's reading."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QComboBox, QGridLayout, QLabel, QWidget

from solver.case.model import Case
from solver.operation.day import Day
from solver.operation.display.tanks import TankNow
from solver.operation.events import Reading
from solver.operation.readings import entry
from solver.operation.trace import Trace
from solver.values.problems import CellError
from wdsaro_gui.operate.panels.level_bar import LevelBar
from wdsaro_gui.widgets.basics import (
    column,
    combo,
    decimal_mark,
    empty,
    label,
    panel,
    scrolling,
    tooltip,
)
from wdsaro_gui.widgets.fields import AmountField, AmountGrid

_MOST_LARGE_FIELDS = 4
_MOST_HEIGHT_ASKED = 230  # pixels, which eight tanks need; the outlook gives way for them


class Typed(NamedTuple):
    """What stands in the form, though it is not recorded."""

    ways: list[str]
    texts: list[str]


class ReadingFields(QWidget):
    edited = Signal()
    way_changed = Signal()
    completed = Signal()  # Enter was pressed in the last field that is needed
    block_pasted = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.fields: list[AmountField] = []
        self.ways: list[QComboBox] = []
        self._hints: list[QLabel] = []
        self.bars: dict[int, LevelBar] = {}
        self._grid = QGridLayout()
        self._grid.setVerticalSpacing(3)
        self.further, self.pumped = AmountGrid(), AmountGrid()
        for grid in (self.further, self.pumped):
            grid.hide()
            grid.edited.connect(self.edited)
        self.further.entered.connect(self._further_entered)
        self.pumped.entered.connect(self.completed)
        self._body = panel(column((self._grid, 4), self.further, self.pumped, None))
        self._area = scrolling(self._body)
        self.setLayout(column(self._area))

    def build(self, case: Case) -> None:
        empty(self._grid)
        self.fields, self.ways, self._hints = [], [], []
        stores = np.flatnonzero(case.stores).tolist()
        tanks = [*case.reads, *(tank for tank in stores if tank not in case.reads)]
        size, self.bars = "large" if len(tanks) <= _MOST_LARGE_FIELDS else "", {}
        for place, tank in enumerate(tanks):
            name = case.tanks[tank].name
            widgets: list[QWidget | None] = [label(name, "name" if size else "heading"), None]
            if tank in stores:
                widgets[1] = self.bars[tank] = LevelBar(name)
            if tank in case.reads:
                widgets += self._entry(case, tank, size)
                self._grid.addWidget(
                    self._hints[-1], 3 * place + 1, 2, 1, 2, Qt.AlignmentFlag.AlignTop
                )
                self._grid.addWidget(self.fields[-1].message, 3 * place + 2, 1, 1, 3)
                self._hints[-1].setVisible(bool(size))
            for index, widget in enumerate(widgets):
                if widget:
                    self._grid.addWidget(widget, 3 * place, index, 1 + bool(size and index < 2), 1)
                    if size and index >= 2:  # just above its hint
                        self._grid.setAlignment(widget, Qt.AlignmentFlag.AlignBottom)
                    widget.show()  # at once, so that it can take the focus
        self._grid.setColumnStretch(1, 1)
        self.setMinimumHeight(min(self._grid.sizeHint().height(), _MOST_HEIGHT_ASKED))

    def _entry(self, case: Case, tank: int, size: str) -> list[QWidget]:
        name = case.tanks[tank].name
        field, way = AmountField(name, size), combo(f"{name}: what is read")
        for own in entry.ways_to_read(case, tank):
            way.addItem(entry.way_title(case, tank, own), own)
        field.returnPressed.connect(self._enter_pressed)
        field.block_pasted.connect(self.block_pasted)
        field.textEdited.connect(self.edited)
        way.currentIndexChanged.connect(self.way_changed)
        self.fields.append(field)
        self.ways.append(way)
        self._hints.append(label(role="muted"))
        return [field, way]

    def show_tanks(self, tanks: Sequence[TankNow]) -> None:
        for index, bar in self.bars.items():
            bar.show_tank(tanks[index])

    def load(self, day: Day, step: int, typed: Typed | None) -> None:
        """The step's reading if it has one, and over that what was `typed` earlier."""
        case, reading = day.case, day.readings.get(step)
        for tank, field, way in zip(case.reads, self.fields, self.ways, strict=True):
            way.setCurrentIndex(way.findData(entry.last_way(day, step, tank, way.currentData())))
            field.set_value(entry.value_in(case, reading, tank, way.currentData()))
        further = entry.further_readings(case)
        self.further.fill(
            [f"{case.tanks[t].name}: {entry.way_title(case, t, way)}" for t, way in further],
            {"Optional": [entry.value_in(case, reading, *each) for each in further]},
        )
        names = [link.name for link in case.links]
        corrected = reading.pumped if reading else [None] * len(names)
        shown = [flow and float(f"{flow / case.flows_in.size:.10g}") for flow in corrected]
        self.pumped.fill(names, {f"Pumped ({case.flows_in.name})": shown})
        if typed:
            self._restore(typed)
        self.pumped.setVisible(self.pumped.filled)
        self.further.setVisible(self.further.filled or not self.further.isHidden())

    def _restore(self, typed: Typed) -> None:
        for box, way in zip(self.ways, typed.ways, strict=False):
            box.setCurrentIndex(box.findData(way))
        for field, text in zip(self._all(), typed.texts, strict=False):
            field.setText(text)
            field.setModified(True)

    def _rows(self, case: Case) -> list[tuple[int, AmountField, str]]:
        """Each with its tank, and the way in which that is read."""
        return list(zip(case.reads, self.fields, self.chosen_ways, strict=True))

    def _further_rows(self, case: Case) -> list[tuple[int, AmountField, str]]:
        pairs = zip(entry.further_readings(case), self.further.columns[0], strict=True)
        return [(tank, field, way) for (tank, way), field in pairs]

    def _all(self) -> list[AmountField]:
        return [*self.fields, *chain(*self.further.columns, *self.pumped.columns)]

    @property
    def chosen_ways(self) -> list[str]:
        return [way.currentData() for way in self.ways]

    @property
    def typed(self) -> Typed | None:
        """None unless something is being typed."""
        if not any(field.isModified() for field in self._all()):
            return None
        return Typed(self.chosen_ways, [field.text() for field in self._all()])

    def show_hints(self, day: Day, traced: Trace, step: int) -> None:
        for hint, (tank, field, way) in zip(self._hints, self._rows(day.case), strict=True):
            hint.setText(entry.hint(day, traced, step, tank, way))
            field.setToolTip(tooltip(hint.text()))
        # A level that stands in for a zone's meter has its field above.
        above = {tank for tank, _, way in self._rows(day.case) if way in entry.GAUGE_WAYS}
        notes = []
        for tank, field, way in self._further_rows(day.case):
            field.setEnabled(way == entry.DEMAND or tank not in above)
            if not field.isEnabled():
                field.clear()
            notes.append(entry.hint(day, traced, step, tank, way))
        self.further.annotate(notes)
        self.pumped.annotate(
            [f"as ordered: {day.case.flows_in.figure(flow)}" for flow in traced.actual[step].flow]
        )

    def allow_typing(self, possible: bool) -> None:
        self.further.setEnabled(possible)
        self.pumped.setEnabled(possible)
        for field, way in zip(self.fields, self.chosen_ways, strict=True):
            field.setEnabled(possible and way != entry.NOTHING)

    def focus_first(self) -> None:
        for field in [field for field in self.fields if field.isEnabled()][:1]:
            field.setFocus()
            field.selectAll()

    def toggle_pumped(self) -> None:
        self._toggle(self.pumped)

    def toggle_further(self) -> None:
        self._toggle(self.further)

    def _toggle(self, grid: AmountGrid) -> None:
        grid.setVisible(grid.isHidden() or grid.filled)  # what counts stays in view
        if grid.isVisible():
            self.point_at(grid.columns[0][0])

    def point_at(self, field: AmountField) -> None:
        field.setFocus()
        field.selectAll()
        if layout := self._body.layout():
            layout.activate()
        self._area.ensureWidgetVisible(field)

    def _empty(self, fields: Sequence[AmountField]) -> list[AmountField]:
        return [field for field in fields if field.isEnabled() and not field.text()]

    def _enter_pressed(self) -> None:
        """On to the next empty field, as long as there is one."""
        at = next(index for index, field in enumerate(self.fields) if field is self.sender())
        later = self._empty(self.fields[at + 1 :])
        if self.further.isVisible() and not self.further.filled:
            later += self._empty(self.further.columns[0])
        if not later:
            self.completed.emit()
        elif self.fields[at].value() is not None:
            self.point_at(later[0])

    def _further_entered(self) -> None:
        """On through the optional fields, and then back to one that is needed."""
        if self.further.focus_next():
            self._area.ensureWidgetVisible(self.further.focusWidget())
        elif needed := self._empty(self.fields):
            self.point_at(needed[0])
        else:
            self.completed.emit()

    def typed_for(self, case: Case, tank: int, is_meter: bool) -> AmountField | None:
        """The field in which a tank's meter, or else its gauge, was typed."""
        for each, field, way in (*self._rows(case), *self._further_rows(case)):
            if each == tank and field.text() and (way == entry.DEMAND) == is_meter:
                return field
        return None

    def filled_in(self, case: Case, reading: Reading, skipping: bool) -> Reading | None:
        """None, after saying why, if a figure is wrong. `skipping` leaves out what is empty."""
        needed = [row for row in self._rows(case) if row[1].text().strip() or not skipping]
        optional = [row for row in self._further_rows(case) if row[1].text().strip()]
        wrong = []
        for tank, field, way in (*needed, *optional):
            try:
                if way != entry.NOTHING:
                    value = entry.typed_amount(field.text(), decimal_mark(), signed=True)
                    reading = entry.with_value(case, reading, tank, way, value)
            except CellError as error:
                field.complain(str(error))
                wrong.append(field)
        pumps = self.pumped.columns[0]
        pumped = tuple(
            field.value(link.is_two_way) if field.text().strip() else None
            for field, link in zip(pumps, case.links, strict=True)
        )
        wrong += [
            f for f, flow in zip(pumps, pumped, strict=True) if flow is None and f.text().strip()
        ]
        if wrong:
            self.point_at(wrong[0])
            return None
        return replace(reading, pumped=tuple(f and f * case.flows_in.size for f in pumped))
