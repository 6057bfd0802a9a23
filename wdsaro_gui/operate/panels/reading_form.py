"""The step that has just ended: a field for each zone or tank that is read. Enter confirms."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import chain, pairwise

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QComboBox, QFrame, QGridLayout, QLabel, QWidget

from solver.case.model import Case
from solver.files.rule.readings import pasted_readings
from solver.operation.day import Day
from solver.operation.display.tanks import TankNow
from solver.operation.events import FEED, Reading
from solver.operation.policy import with_readings
from solver.operation.readings import entry
from solver.operation.readings.plausibility import doubts, pump_doubts
from solver.operation.trace import Trace, trace
from solver.planning.guarantee import reading_times
from solver.values.problems import CellError, InputError
from solver.values.text import counted
from wdsaro_gui.operate.panels.level_bar import LevelBar
from wdsaro_gui.widgets.banner import Banner
from wdsaro_gui.widgets.basics import (
    button,
    column,
    combo,
    decimal_mark,
    empty,
    label,
    panel,
    row,
    scrolling,
    tooltip,
)
from wdsaro_gui.widgets.fields import AmountField, AmountGrid

_MOST_LARGE_FIELDS = 4
_Place = tuple[int, int, Reading | None]  # a day's number, a step, and the reading that it had


class ReadingForm(QFrame):
    entered = Signal(object)  # a list of readings

    def __init__(self, clock: Callable[[], datetime]) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self._clock, self._pending = clock, list[Reading]()
        self._day: Day | None = None
        self._traced: Trace | None = None
        self._shown: object = None
        self._loaded: _Place | None = None
        self._unconfirmed: dict[_Place, tuple[list[str], list[str]]] = {}
        self.fields: list[AmountField] = []
        self.ways: list[QComboBox] = []
        self._hints: list[QLabel] = []
        self.bars: dict[int, LevelBar] = {}
        self.title, self.due, self.step = label(role="name"), label(role="muted"), combo("Step")
        self.step.activated.connect(self._load)
        self._grid, self.question = QGridLayout(), Banner(most_height=70)
        self._grid.setVerticalSpacing(3)
        self.further, self.pumped = AmountGrid(), AmountGrid()
        for grid in (self.further, self.pumped):
            grid.hide()
            grid.edited.connect(self.question.clear)
        self.further.entered.connect(self._further_entered)
        self.pumped.entered.connect(self.submit)
        self.show_further = button("", self._toggle_further)
        self.show_further.setToolTip("Readings that the rule does not need, but the outlook uses")
        self.confirm = button("Confirm", self.submit, "primary")
        self.skip, self.show_pumped = (
            button("Skip", self._skip),
            button("Pumped…", self._toggle_pumped),
        )
        self.show_pumped.setToolTip("Correct what was pumped, where it was not the setpoint")
        self._area = scrolling(
            body := panel(column((self._grid, 4), self.further, self.pumped, None))
        )
        self._body: QWidget = body
        self.setLayout(
            column(
                row(self.title, self.step, None, self.due),
                (self._area, 1),
                self.question,
                row(self.confirm, self.skip, self.show_further, self.show_pumped, None),
                margin=10,
                spacing=6,
            )
        )

    def _build(self, day: Day) -> None:
        empty(self._grid)
        self.fields, self.ways, self._hints = [], [], []
        case = day.case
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
        self.show_further.setText("Meters…" if case.reads_levels else "Levels…")
        self.show_further.setVisible(bool(entry.further_readings(case)))
        buttons = (self.confirm, self.skip, self.show_further, self.show_pumped)
        for first, second in pairwise([self.step, *self.fields, *buttons, *self.ways]):
            self.setTabOrder(first, second)

    def _entry(self, case: Case, tank: int, size: str) -> list[QWidget]:
        name = case.tanks[tank].name
        field, way = AmountField(name, size), combo(f"{name}: what is read")
        for own in entry.ways_to_read(case, tank):
            way.addItem(entry.way_title(case, tank, own), own)
        field.returnPressed.connect(self._enter_pressed)
        field.block_pasted.connect(self._paste)
        field.textEdited.connect(self.question.clear)
        way.currentIndexChanged.connect(self._way_changed)
        self.fields.append(field)
        self.ways.append(way)
        self._hints.append(label(role="muted"))
        return [field, way]

    def show_tanks(self, tanks: Sequence[TankNow]) -> None:
        for index, bar in self.bars.items():
            bar.show_tank(tanks[index])

    def forget(self) -> None:
        """Another day is running, or none. After a damaged journal it may have the same number."""
        self._day = self._shown = self._loaded = None
        self._unconfirmed.clear()

    def show_day(self, day: Day, traced: Trace) -> None:
        """What is being typed stays, unless the day's readings have changed."""
        state, before = (day.number, day.ended, tuple(day.readings.values())), self._day
        self._day, self._traced = day, traced
        if before is None or before.number != day.number:
            self._set_aside()
            self._build(day)
        if state != self._shown:
            self._shown = state
            last, typed = min(day.next_reading, day.timeline.steps - 1), self.step.currentIndex()
            self.step.clear()
            self.step.addItems([day.timeline.span(step) for step in range(last + 1)])
            # What a feed has entered meanwhile is corrected by what is being typed.
            overtaken = self._loaded and self._typing() and day.readings.get(typed)
            self.step.setCurrentIndex(typed if overtaken and overtaken.origin == FEED else last)
            if self.step.currentIndex() == last or not overtaken:
                self._load()
        elif day is not before:  # its plan or its orders have changed
            self._show_hints()
        self._show_due()

    def _load(self) -> None:
        day, step = self._day, self.step.currentIndex()
        if day is None:
            return
        reading = day.readings.get(step)
        self._set_aside()
        for tank, field, way in self._rows(day):
            way.setCurrentIndex(way.findData(entry.last_way(day, step, tank, way.currentData())))
            field.set_value(entry.value_in(day.case, reading, tank, way.currentData()))
        further = entry.further_readings(day.case)
        self.further.fill(
            [
                f"{day.case.tanks[t].name}: {entry.way_title(day.case, t, way)}"
                for t, way in further
            ],
            {"Optional": [entry.value_in(day.case, reading, *each) for each in further]},
        )
        names = [link.name for link in day.case.links]
        corrected = reading.pumped if reading else [None] * len(names)
        flows = day.case.flows_in
        shown = [flow and float(f"{flow / flows.size:.10g}") for flow in corrected]
        self.pumped.fill(names, {f"Pumped ({flows.name})": shown})
        self._loaded = (day.number, step, reading)
        restored = self._restore_typed(self._loaded)
        self._way_changed()
        self.pumped.setVisible(self.pumped.filled)
        self.further.setVisible(self.further.filled or not self.further.isHidden())
        self._show_due()
        if restored:
            self.question.say("warning", "This was typed earlier, and is not recorded yet.")

    def _rows(self, day: Day) -> list[tuple[int, AmountField, QComboBox]]:
        return list(zip(day.case.reads, self.fields, self.ways, strict=True))

    def _further_rows(self, day: Day) -> list[tuple[int, AmountField, str]]:
        pairs = zip(entry.further_readings(day.case), self.further.columns[0], strict=True)
        return [(tank, field, way) for (tank, way), field in pairs]

    def _all(self) -> list[AmountField]:
        return [*self.fields, *chain(*self.further.columns, *self.pumped.columns)]

    def _typing(self) -> bool:
        return any(field.isModified() for field in self._all())

    def _set_aside(self) -> None:
        """Keep what is being typed while another step or day is looked at."""
        if self._loaded and self._typing():
            ways, texts = [w.currentData() for w in self.ways], [f.text() for f in self._all()]
            self._unconfirmed[self._loaded] = (ways, texts)
        self._loaded = None

    def _restore_typed(self, place: _Place) -> bool:
        ways, texts = self._unconfirmed.pop(place, ([], []))
        for box, way in zip(self.ways, ways, strict=False):
            box.setCurrentIndex(box.findData(way))
        for field, text in zip(self._all(), texts, strict=False):
            field.setText(text)
            field.setModified(True)
        return any(texts)

    def _way_changed(self) -> None:
        self.question.clear()
        if self._loaded:
            self._show_hints()
            self._show_due()

    def _show_hints(self) -> None:
        day, traced, step = self._day, self._traced, self.step.currentIndex()
        if day is None or traced is None or step < 0:
            return
        for hint, (tank, field, way) in zip(self._hints, self._rows(day), strict=True):
            hint.setText(entry.hint(day, traced, step, tank, way.currentData()))
            field.setToolTip(tooltip(hint.text()))
        # A level that stands in for a zone's meter has its field above.
        above = {t for t, _, way in self._rows(day) if way.currentData() in entry.GAUGE_WAYS}
        notes = []
        for tank, field, own_way in self._further_rows(day):
            field.setEnabled(own_way == entry.DEMAND or tank not in above)
            if not field.isEnabled():
                field.clear()
            notes.append(entry.hint(day, traced, step, tank, own_way))
        self.further.annotate(notes)
        self.pumped.annotate(
            [f"ran {day.case.flows_in.figure(flow)}" for flow in traced.actual[step].flow]
        )

    def _show_due(self) -> None:
        if self._day is None:
            return
        day, step, now = self._day, self.step.currentIndex(), self._clock()
        possible, again = day.may_read(step, now), step in day.readings
        asked = "Levels after" if day.case.reads_levels else "Reading for"
        self.title.setText("Correct" if again and possible else asked)
        self.confirm.setText("Correct" if again else "Confirm")
        for widget in (
            self.confirm,
            self.show_further,
            self.show_pumped,
            self.further,
            self.pumped,
        ):
            widget.setEnabled(possible)
        for field, way in zip(self.fields, self.ways, strict=True):
            field.setEnabled(possible and way.currentData() != entry.NOTHING)
        self.skip.setEnabled(possible and not again)
        waiting = day.due(step) > day.elapsed(now)
        due = f"due at {day.timeline.clock(day.due(step))}" if waiting else "due now"
        if day.elapsed(now) >= day.due(step) + 1:
            due = f"was due {day.timeline.at(day.due(step)):%d %b %H:%M}"
        self.due.setText("" if day.practice or again or day.ended else due)

    def attend(self) -> None:
        """A reading can be typed: go to its step, unless something is being typed already."""
        if not self._typing():
            if self.step.currentIndex() != self.step.count() - 1:
                self.step.setCurrentIndex(self.step.count() - 1)
                self._load()
            self.focus_first()

    def focus_first(self) -> None:
        for field in [field for field in self.fields if field.isEnabled()][:1]:
            field.setFocus()
            field.selectAll()

    def _toggle_pumped(self) -> None:
        self._toggle(self.pumped)

    def _toggle_further(self) -> None:
        self._toggle(self.further)

    def _toggle(self, grid: AmountGrid) -> None:
        grid.setVisible(grid.isHidden() or grid.filled)  # what counts stays in view
        if grid.isVisible():
            self._point_at(grid.columns[0][0])

    def _point_at(self, field: AmountField) -> None:
        field.setFocus()
        field.selectAll()
        if layout := self._body.layout():
            layout.activate()
        self._area.ensureWidgetVisible(field)

    def _enter_pressed(self) -> None:
        """On to the next empty field; from the last one, confirm."""
        at = next(index for index, field in enumerate(self.fields) if field is self.sender())
        later = [field for field in self.fields[at + 1 :] if field.isEnabled() and not field.text()]
        if self.further.isVisible() and not self.further.filled:
            later += [field for field in self.further.columns[0] if field.isEnabled()]
        if not later:
            self.submit()
        elif self.fields[at].value() is not None:
            self._point_at(later[0])

    def _further_entered(self) -> None:
        """On through the optional fields, then back to one that is needed, or confirm."""
        needed = [field for field in self.fields if field.isEnabled() and not field.text()]
        if self.further.focus_next():
            self._area.ensureWidgetVisible(self.further.focusWidget())
        elif needed:
            self._point_at(needed[0])
        else:
            self.submit()

    def _typed(self, day: Day, skipping: bool = False) -> Reading | None:
        reading, wrong = day.skipped(self.step.currentIndex(), self._clock()), []
        needed = [
            (tank, field, way.currentData())
            for tank, field, way in self._rows(day)
            if field.text().strip() or not skipping  # Skip leaves out only what is empty
        ]
        optional = [row for row in self._further_rows(day) if row[1].text().strip()]
        for tank, field, way in (*needed, *optional):
            try:
                if way != entry.NOTHING:
                    value = entry.typed_amount(field.text(), decimal_mark(), signed=True)
                    reading = entry.with_value(day.case, reading, tank, way, value)
            except CellError as error:
                field.complain(str(error))
                wrong.append(field)
        pumps = self.pumped.columns[0]
        pumped = tuple(
            field.value(link.is_two_way) if field.text().strip() else None
            for field, link in zip(pumps, day.case.links, strict=True)
        )
        wrong += [
            f for f, flow in zip(pumps, pumped, strict=True) if flow is None and f.text().strip()
        ]
        if wrong:
            self._point_at(wrong[0])
            return None
        return replace(reading, pumped=tuple(f and f * day.case.flows_in.size for f in pumped))

    def submit(self) -> None:
        if self._day and self.confirm.isEnabled() and (reading := self._typed(self._day)):
            self._propose(self._day, [reading], pasted=False)

    def _skip(self) -> None:
        if self._day and (reading := self._typed(self._day, skipping=True)):
            self._propose(self._day, [reading], pasted=False)

    def _paste(self, text: str) -> None:
        if self._day is None:
            return
        step, ways = self.step.currentIndex(), [way.currentData() for way in self.ways]
        try:
            readings = pasted_readings(text, self._day, step, ways, decimal_mark(), self._clock())
        except InputError as error:
            self.question.fail(error)
        else:
            self._propose(self._day, readings, pasted=True)

    def _propose(self, day: Day, readings: list[Reading], pasted: bool) -> None:
        """Record at once, or ask first where a figure looks like a slip or several steps come."""
        try:
            after = with_readings(day, readings, self._clock())
        except InputError as error:
            self.question.fail(error)
            return
        traced, lines, doubted = trace(after, self._clock()), [], []
        for reading in readings:
            for tank, doubt in doubts(after, traced, reading.step).items():
                when = reading_times(day.case)[reading.step]
                lines.append(f"{day.case.tanks[tank].name} at {when}: {doubt}")
                rows = (*self._rows(day), *self._further_rows(day))
                typed = [field for each, field, _ in rows if each == tank and field.text()]
                for field in [] if pasted else typed[:1]:
                    field.complain(doubt)
                    doubted.append(field)
            lines += pump_doubts(day, reading)
        if not lines and not pasted:
            self.entered.emit(readings)
            return
        for field in doubted[:1]:
            self._point_at(field)
        self._pending, span = readings, day.timeline.span(readings[0].step, readings[-1].step)
        if doubted:  # each of those stands under its own field
            lines = [*lines[:1], *(["See the other fields too."] if len(lines) > 1 else [])]
        asked = f"Record {counted(len(readings), 'step')}, {span}?" if pasted else "Is this right?"
        self.question.say(
            "warning" if lines else "info",
            " ".join([asked, *lines]),
            [("&Yes, record", self._record)],
        )

    def _record(self) -> None:
        self.question.clear()
        self.entered.emit([replace(reading, at=self._clock()) for reading in self._pending])
