"""Imports prices or a demand history: every assumption is shown, and the result previewed."""

import hashlib
import json
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from pathlib import Path

from PySide6.QtCore import QDate, Qt, Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDateEdit,
    QDialog,
    QFormLayout,
    QLineEdit,
    QWidget,
)

from solver.case import schema
from solver.case.build import check_draft
from solver.case.draft import Draft
from solver.files.timeseries import assumptions
from solver.files.timeseries.assumptions import Assumptions, Role
from solver.values import units
from solver.values.cells import as_text
from solver.values.timeline import zone_names
from wdsaro_gui.jobs import series_tasks
from wdsaro_gui.jobs.runner import Job, Jobs
from wdsaro_gui.jobs.series_tasks import Choice, Preview
from wdsaro_gui.shell import dialogs
from wdsaro_gui.shell.preferences import Preferences
from wdsaro_gui.widgets.banner import Banner
from wdsaro_gui.widgets.basics import button, column, combo, label, panel, refill, row, scrolling
from wdsaro_gui.widgets.day_charts import DayChart
from wdsaro_gui.widgets.role_table import RoleTable

_JOB, _UNUSED = "series", "(not used)"
_TITLES = {
    "stamps": "Times are at the",
    "values": "Values are",
    "decimal": "Decimal mark",
    "hold": "Held for up to (h)",
}


def _memory_key(path: Path) -> str:
    """Files from one source share their name, but for its dates."""
    kind = re.sub(r"[\d\W_]+", "", path.name.casefold())
    return f"imports/{hashlib.sha256(kind.encode()).hexdigest()[:16]}"


def _remembered(path: Path | None, quantity: str) -> Choice:
    stored = Preferences().stored(_memory_key(path) + str(quantity == units.PRICE)) if path else {}
    given = Assumptions.from_dict(stored)
    return Choice(
        path, quantity, given, stored.get("columns", {}), scaled=bool(stored.get("scaled"))
    )


class SeriesDialog(QDialog):
    chosen = Signal(object)  # the Preview

    def __init__(
        self, parent: QWidget, jobs: Jobs, draft: Draft, path: Path | None, quantity: str
    ) -> None:
        super().__init__(parent)
        self._jobs, self._draft, self._choice = jobs, draft, _remembered(path, quantity)
        self._prices = quantity == units.PRICE
        self.preview: Preview | None = None
        self.setWindowTitle(
            f"{'Prices' if self._prices else 'Demand history'}: {path.name if path else 'journal'}"
        )
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.chart, self.banner = DayChart(), Banner(closable=False, most_height=130)
        self.day, self.scaled = (
            QDateEdit(QDate.currentDate()),
            QCheckBox("Scale to the case's daily volumes"),
        )
        self.day.setCalendarPopup(True)
        self.day.setKeyboardTracking(False)
        self.day.setDisplayFormat("yyyy-MM-dd")
        self.day.setAccessibleName("Day")
        self.scaled.setChecked(self._choice.scaled)
        self.holidays = QLineEdit(as_text(draft.typed_setting("Holidays")))
        self.holidays.setPlaceholderText("your country, such as IT or US-CA")
        self.holidays.setAccessibleName("Holidays")
        self.holidays.editingFinished.connect(self._holidays_typed)
        self.tariff = combo("Tariff", draft.names("tariff") or ["Standard"])
        self.columns = {
            name: self._box(name) for name in (["Column"] if self._prices else draft.names("tank"))
        }
        self.assumed = {name: self._box(name) for name in assumptions.CHOICES}
        self.roles = RoleTable()
        self.roles.chosen.connect(self._choose_role)
        self.roles.setVisible(path is not None)
        self.go = button("Use this", self._finish, "primary")
        side = scrolling(panel(column(self._form(), None)))
        side.setFixedWidth(390)
        ending = row(None, self.go, button("Cancel", self.reject))
        self.setLayout(
            column(
                row(side, (column(self.roles, (self.chart, 1), self.banner), 1), spacing=14),
                ending,
                margin=12,
            )
        )
        self.resize(1140, 660)
        self.day.dateChanged.connect(self._changed)
        self.scaled.toggled.connect(self._changed)
        self.tariff.activated.connect(self._changed)
        self.finished.connect(self._stop)
        self._list_assumptions(Assumptions(), ())
        self._clear_chart()
        self._start()

    def _box(self, name: str) -> QComboBox:
        box = combo(name.replace("_", " "))
        box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        box.activated.connect(self._changed)
        return box

    def _form(self) -> QFormLayout:
        form = QFormLayout()
        form.setVerticalSpacing(4)
        form.addRow(label("Day" if self._prices else "Forecast for"), self.day)
        if self._prices:
            form.addRow(label("For the tariff"), self.tariff)
        else:
            form.addRow(label("Holidays of"), self.holidays)
            form.addRow(self.scaled)
        for name, box in self.columns.items():
            form.addRow(label(name), box)
        if self._choice.path:
            form.addRow(label("How the file is read", "heading"))
            for name, box in self.assumed.items():
                form.addRow(label(_TITLES.get(name, name.replace("_", " ").capitalize())), box)
        return form

    def _list_assumptions(self, used: Assumptions, sheets: tuple[str, ...]) -> None:
        options = {
            "sheet": sheets,
            "unit": units.CHOICES[self._choice.quantity]
            + (() if self._prices else units.CHOICES[units.VOLUME]),
            "date_order": assumptions.DATE_ORDERS,
            "time_zone": tuple(zone_names().values()),
            "stamps": assumptions.STAMPS,
            "values": assumptions.VALUES,
            "decimal": assumptions.DECIMALS,
            "hold": ("1", "2", "6", "12", "24", "72"),
        }
        for name, box in self.assumed.items():
            given, detected = getattr(self._choice.given, name), getattr(used, name)
            automatic = "As found" + ("" if given else f": {detected or 'none'}")
            refill(box, dict.fromkeys([automatic, *options[name], given or automatic]))
            box.setCurrentText(given or automatic)

    def _changed(self) -> None:
        texts = {
            n: box.currentText() if box.currentIndex() else "" for n, box in self.assumed.items()
        }
        given = Assumptions(**texts, roles=self._choice.given.roles)
        columns = {name: box.currentText() for name, box in self.columns.items() if box.count()}
        if self._prices:
            columns = {self.tariff.currentText(): text for text in columns.values()}
        chosen = self.day.date()
        day = date(chosen.year(), chosen.month(), chosen.day()) if self._choice.day else None
        self._choice = replace(
            self._choice, given=given, columns=columns, day=day, scaled=self.scaled.isChecked()
        )
        self._start()

    def _holidays_typed(self) -> None:
        draft = self._draft.with_settings({"Holidays": self.holidays.text()})
        if draft != self._draft:
            self._draft = draft
            self._start()

    def _choose_role(self, header: str, role: str) -> None:
        given = self._choice.given
        roles = dict(given.roles) | {header: Role(role)}
        self._choice = replace(self._choice, given=replace(given, roles=tuple(roles.items())))
        self._start()

    def _start(self) -> None:
        self.go.setEnabled(False)
        self.banner.say("info", "Reading…")
        arguments = (self._draft, self._choice)
        self._jobs.start(
            Job(_JOB, "Reading", series_tasks.preview, arguments, self._show, self._fail)
        )

    def _stop(self) -> None:
        self._jobs.cancel(_JOB)

    def _clear_chart(self) -> None:
        self.chart.begin("Preview")
        self.chart.plot.hide()

    def _fail(self, error: Exception) -> None:
        self._clear_chart()
        self.banner.fail(error)

    def _show(self, preview: Preview) -> None:
        self.preview, self._choice = preview, preview.choice
        self._list_assumptions(preview.used, preview.outline.sheets)
        self.roles.show_outline(preview.outline)
        for name, box in self.columns.items():
            refill(box, preview.names if self._prices else [_UNUSED, *preview.names])
            own = (
                next(iter(self._choice.columns.values()), "")
                if self._prices
                else self._choice.columns.get(name, _UNUSED)
            )
            box.setCurrentText(own)
        if self._prices:
            self.tariff.setCurrentText(next(iter(self._choice.columns), ""))
        if day := self._choice.day:
            self.day.blockSignals(True)
            self.day.setDate(QDate(day.year, day.month, day.day))
            self.day.blockSignals(False)
        level = "info" if preview.draft and not preview.cautions else "warning"
        self.banner.say(level, "\n".join(dict.fromkeys([*preview.cautions, *preview.notes])))
        self.go.setEnabled(preview.draft is not None)
        self._clear_chart()
        if preview.draft:
            checked, table = (
                check_draft(preview.draft),
                schema.TARIFF if self._prices else schema.DEMAND,
            )
            values = checked.prices if self._prices else checked.demand
            lines = dict(zip(preview.draft.named_columns(table), values.T, strict=True))
            unit = f"{preview.draft.currency}/kWh" if self._prices else units.FLOW
            self.chart.plot.show()
            self.chart.show_lines(
                f"{'Prices' if self._prices else 'Forecast'} for {day}",
                checked.timeline,
                unit,
                lines,
            )

    def _finish(self) -> None:
        choice = self._choice
        if choice.path:
            stored = choice.given.as_dict() | {
                "columns": dict(choice.columns),
                "scaled": choice.scaled,
            }
            Preferences().setValue(_memory_key(choice.path) + str(self._prices), json.dumps(stored))
        self.chosen.emit(self.preview)
        self.accept()


def ask_series(
    parent: QWidget,
    jobs: Jobs,
    draft: Draft,
    quantity: str,
    then: Callable[[Preview], None],
    journal: bool = False,
) -> None:
    dialogs.finish_typing()
    title = "Choose a price file" if quantity == units.PRICE else "Choose a meter export"
    path = None if journal else dialogs.ask_open(parent, title, dialogs.TABLES)
    if journal or path:
        dialog = SeriesDialog(parent, jobs, draft, path, quantity)
        dialog.chosen.connect(then)
        dialog.open()
