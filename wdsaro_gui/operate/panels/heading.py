"""The top of the page: the clock, who is on duty, the age of the last reading, and the actions."""

from collections.abc import Callable
from datetime import datetime, tzinfo

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMenu, QPushButton, QWidget

from solver.operation.day import Day
from solver.operation.display.tanks import reading_age
from solver.operation.events import Duty
from solver.values.text import clean
from wdsaro_gui.widgets.basics import button, caption, column, label, row, tooltip


class Heading(QWidget):
    def __init__(self, hand_over: Callable[[], None]) -> None:
        super().__init__()
        self.time, self.badge, self.age = (
            label(role="name"),
            label(role="badge"),
            label(role="muted"),
        )
        self.duty, self.more, self.menu = button("", hand_over), QPushButton("More"), QMenu(self)
        self.duty.setMaximumWidth(220)
        self.more.setMenu(self.menu)
        self.buttons = row(spacing=6)
        self.note = label(role="heading", wrap=True)
        self.note.setAccessibleName("Handover note")
        self.note.setMaximumHeight(2 * self.note.fontMetrics().lineSpacing() + 6)
        top = row(self.time, self.badge, self.duty, self.age, None, self.buttons, self.more)
        self.setLayout(column(top, self.note, spacing=2))

    def offer(self, text: str, action: Callable[..., object]) -> QAction:
        entry = self.menu.addAction(text)
        entry.triggered.connect(action)
        return entry

    def show_day(self, day: Day | None, now: datetime, zone: tzinfo | None) -> None:
        is_live = day is None or not (day.practice or day.ended)
        shown = (
            now.astimezone(zone)
            if is_live or day is None
            else day.timeline.at(day.current_step(now))
        )
        self.time.setText(f"{shown:%a %d %b  %H:%M}")
        self.badge.setText("PAST DAY" if day and day.ended else "PRACTICE")
        self.badge.setVisible(not is_live)
        self.age.setText(reading_age(day, now) if day and not day.ended else "")
        duty = day.last(Duty) if day else None
        self.duty.setVisible(day is not None and not day.ended)
        self.note.setText(f"Handover: {clean(duty.note)}" if duty and duty.note else "")
        self.note.setVisible(bool(self.note.text()))
        self.duty.setText(caption(f"On duty: {duty.who}" if duty and duty.who else "Take duty…"))
        self.note.setToolTip(tooltip(duty.note if duty else ""))
