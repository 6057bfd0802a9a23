"""Chooses the step that is read, and records its reading. A figure that looks like a slip asks."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame

from solver.files.rule.readings import pasted_readings
from solver.operation.day import Day
from solver.operation.events import FEED, Reading
from solver.operation.policy import with_readings
from solver.operation.readings import entry
from solver.operation.readings.plausibility import doubts, pump_doubts
from solver.operation.trace import Trace, trace
from solver.planning.guarantee import reading_times
from solver.values.problems import InputError
from solver.values.text import counted, listed
from wdsaro_gui.operate.panels.reading_fields import ReadingFields, Typed
from wdsaro_gui.widgets.banner import Banner
from wdsaro_gui.widgets.basics import button, column, combo, decimal_mark, label, row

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
        self._unconfirmed: dict[_Place, Typed] = {}
        self.title, self.due, self.step = label(role="name"), label(role="muted"), combo("Step")
        self.step.activated.connect(self._load)
        self.body, self.question = ReadingFields(), Banner(most_height=70)
        self.body.edited.connect(self.question.clear)
        self.body.way_changed.connect(self._way_changed)
        self.body.completed.connect(self.submit)
        self.body.block_pasted.connect(self._paste)
        self.confirm = button("Confirm", self.submit, "primary")
        self.skip = button("Skip", self._skip)
        self.show_further = button("", self.body.toggle_further)
        self.show_further.setToolTip("Readings that the rule does not need, but the outlook uses")
        self.show_pumped = button("Pumped…", self.body.toggle_pumped)
        self.show_pumped.setToolTip("Correct what was pumped, where it was not the setpoint")
        self._buttons = (self.confirm, self.skip, self.show_further, self.show_pumped)
        heading = row(self.title, self.step, None, self.due)
        parts = (heading, (self.body, 1), self.question, row(*self._buttons, None))
        self.setLayout(column(*parts, margin=10, spacing=6))

    def _build(self, day: Day) -> None:
        self.body.build(day.case)
        self.show_further.setText("Meters…" if day.case.reads_levels else "Levels…")
        self.show_further.setVisible(bool(entry.further_readings(day.case)))
        order = [self.step, *self.body.fields, *self._buttons, *self.body.ways]
        for first, second in pairwise(order):
            self.setTabOrder(first, second)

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
            overtaken = day.readings.get(typed) if self._loaded and self.body.typed else None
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
        self._set_aside()
        place = (day.number, step, day.readings.get(step))
        self.body.load(day, step, typed := self._unconfirmed.pop(place, None))
        self._loaded = place
        self._way_changed()
        if typed and any(typed.texts):
            self.question.say("warning", "This was typed earlier, and is not recorded yet.")

    def _set_aside(self) -> None:
        """Keep what is being typed while another step or day is looked at."""
        if self._loaded and (typed := self.body.typed):
            self._unconfirmed[self._loaded] = typed
        self._loaded = None

    def _way_changed(self) -> None:
        self.question.clear()
        if self._loaded:
            self._show_hints()
            self._show_due()

    def _show_hints(self) -> None:
        if self._day and self._traced and self.step.currentIndex() >= 0:
            self.body.show_hints(self._day, self._traced, self.step.currentIndex())

    def _show_due(self) -> None:
        if self._day is None:
            return
        day, step, now = self._day, self.step.currentIndex(), self._clock()
        possible, again = day.may_read(step, now), step in day.readings
        asked = "Levels after" if day.case.reads_levels else "Reading for"
        self.title.setText("Correct" if again and possible else asked)
        self.confirm.setText("Correct" if again else "Confirm")
        for each in self._buttons:
            each.setEnabled(possible and not (again and each is self.skip))
        self.body.allow_typing(possible)
        waiting = day.due(step) > day.elapsed(now)
        due = f"due at {day.timeline.clock(day.due(step))}" if waiting else "due now"
        if day.elapsed(now) >= day.due(step) + 1:
            due = f"was due {day.timeline.at(day.due(step)):%d %b %H:%M}"
        self.due.setText("" if day.practice or again or day.ended else due)

    def attend(self) -> None:
        """A reading can be typed: go to its step, unless something is being typed already."""
        if not self.body.typed:
            if self.step.currentIndex() != self.step.count() - 1:
                self.step.setCurrentIndex(self.step.count() - 1)
                self._load()
            self.body.focus_first()

    def submit(self) -> None:
        if self.confirm.isEnabled():
            self._propose_typed(skipping=False)

    def _skip(self) -> None:
        self._propose_typed(skipping=True)

    def _propose_typed(self, skipping: bool) -> None:
        if day := self._day:
            blank = day.skipped(self.step.currentIndex(), self._clock())
            if reading := self.body.filled_in(day.case, blank, skipping):
                self._propose(day, [reading], pasted=False)

    def _paste(self, text: str) -> None:
        if self._day is None:
            return
        step, ways = self.step.currentIndex(), self.body.chosen_ways
        try:
            readings = pasted_readings(text, self._day, step, ways, decimal_mark(), self._clock())
        except InputError as error:
            self.question.fail(error)
        else:
            self._propose(self._day, readings, pasted=True)

    def _propose(self, day: Day, readings: list[Reading], pasted: bool) -> None:
        """Record at once, or ask first where a figure looks like a slip or several steps come.

        The doubt about a typed figure stands under its field, and any other in the question.
        """
        try:
            after = with_readings(day, readings, self._clock())
        except InputError as error:
            self.question.fail(error)
            return
        traced, lines, doubted = trace(after, self._clock()), [], {}
        for reading in readings:
            for tank, (doubt, is_of_meter) in doubts(after, traced, reading.step).items():
                name, when = day.case.tanks[tank].name, reading_times(day.case)[reading.step]
                if not pasted and (field := self.body.typed_for(day.case, tank, is_of_meter)):
                    field.complain(doubt)
                    doubted[name] = field
                else:
                    lines.append(f"{name} at {when}: {doubt}")
            lines += pump_doubts(day, reading)
        if not (lines or doubted or pasted):
            self.entered.emit(readings)
            return
        self._pending, span = readings, day.timeline.span(readings[0].step, readings[-1].step)
        which = f" for {listed([*doubted])}" if doubted else ""
        asked = f"Is this right{which}?"
        asked = f"Record {counted(len(readings), 'step')}, {span}?" if pasted else asked
        level = "warning" if lines or doubted else "info"
        self.question.say(level, " ".join([asked, *lines]), [("&Yes, record", self._record)])
        for field in [*doubted.values()][:1]:
            self.body.point_at(field)

    def _record(self) -> None:
        self.question.clear()
        self.entered.emit([replace(reading, at=self._clock()) for reading in self._pending])
