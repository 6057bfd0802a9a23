"""Before a day begins: which rule, which date, and what the tanks really hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
from PySide6.QtCore import QDate, Signal
from PySide6.QtWidgets import QCheckBox, QDateEdit, QPushButton, QWidget

from solver.operation.readings.gauges import gauge_text
from solver.operation.starting import likely_date
from solver.planning.guarantee import rule_summary
from solver.planning.rule import Rule
from wdsaro_gui.operate.panels.level_grid import LevelGrid
from wdsaro_gui.widgets.basics import button, column, label, panel, row, scrolling


@dataclass(frozen=True, eq=False)
class Start:
    rule: Rule
    on: date
    volumes: list[float]
    practice: bool
    typed: tuple[int, ...] = ()  # the tanks whose figures were typed over


class StartForm(QWidget):
    workbook_wanted = Signal()
    submitted = Signal(object)
    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.rule: Rule | None = None
        self._offered: Sequence[float] = ()
        self.summary, self.volumes = label(wrap=True), LevelGrid()
        self.date = QDateEdit()
        self.date.setCalendarPopup(True)
        self.date.setDisplayFormat("yyyy-MM-dd")
        self.date.setAccessibleName("Date")
        self.practice = QCheckBox("Practice: ignore the clock")
        self.start = button("Start the day", self._submit, "primary")
        self.gauges = QPushButton("Read the gauges from the server", autoDefault=False)
        self.feed_note = label(role="muted", wrap=True)
        self.date.dateChanged.connect(self.edited)
        self.practice.toggled.connect(self.edited)
        self.volumes.edited.connect(self.edited)
        self._details = panel(
            column(
                row(label("Date"), self.date, self.practice, None, spacing=12),
                row(label("What the tanks hold now", "heading"), None, self.gauges),
                self.feed_note,
                (scrolling(panel(column(self.volumes, None))), 1),
                row(self.start, None),
            )
        )
        choose = button("Use a rule workbook…", self.workbook_wanted.emit)
        content = column(
            label("Start a day", "title"),
            row((self.summary, 1), choose),
            (self._details, 99),
            None,
            margin=16,
            spacing=12,
        )
        card = panel(content, "card")
        card.setMaximumSize(720, 620)
        self.setLayout(column((row(None, (card, 20), None), 20), None))
        self.offer(None, "", datetime.now(), None)

    def offer(
        self, rule: Rule | None, origin: str, now: datetime, left: Sequence[float] | None
    ) -> None:
        """`left` is what the last day left in the tanks, where that is known."""
        self._details.setVisible(rule is not None)
        if rule is None:
            self.summary.setText("There is no current plan. Solve a case, or use an exported rule.")
        elif rule is not self.rule:
            case, on = rule.case, likely_date(rule.case, now)
            span = case.timeline.span(0, case.steps - 1)
            self.summary.setText(f"{case.name}, {span}, from {origin}.")
            self.summary.setToolTip(rule_summary(rule))
            self.date.setDate(QDate(on.year, on.month, on.day))
        is_new, self.rule = rule is not self.rule, rule
        if rule and is_new:
            volumes = rule.case.initial.tolist() if left is None else left
            self.fill(
                volumes,
                ["" if left is None else "filled in from the last day's end"] * len(volumes),
            )

    @property
    def is_edited(self) -> bool:
        return any(field.isModified() for fields in self.volumes.columns for field in fields)

    def fill(self, volumes: Sequence[float], origins: Sequence[str]) -> None:
        """Offer m³ by tank, each with where it comes from."""
        if self.rule is None:
            return
        case, self._offered = self.rule.case, volumes
        tanks = np.flatnonzero(case.stores).tolist()
        self.volumes.show_tanks(case, tanks, {"Now": volumes})
        planned = (f"planned {gauge_text(case.tanks[tank], case.initial[tank])}" for tank in tanks)
        notes = zip(
            planned, self.volumes.limit_notes(), (origins[tank] for tank in tanks), strict=True
        )
        self.volumes.annotate(["; ".join(filter(None, parts)) for parts in notes])

    def _submit(self) -> None:
        typed, chosen = self.volumes.typed(), self.date.date()
        if self.rule and typed is not None:
            volumes = [typed.get(tank, held) for tank, held in enumerate(self._offered)]
            on = date(chosen.year(), chosen.month(), chosen.day())
            self.submitted.emit(
                Start(self.rule, on, volumes, self.practice.isChecked(), tuple(typed))
            )
