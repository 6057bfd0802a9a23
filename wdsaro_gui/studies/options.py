"""Each study's words, its options, and the call that runs it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QAbstractSpinBox,
    QCheckBox,
    QDoubleSpinBox,
    QSpinBox,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from solver.case import schema
from solver.case.model import Case
from solver.files.bundled import TOWN, town_history
from solver.files.folders import journal_path
from solver.files.sheets.clipboard import shown
from solver.operation.journal.store import Journal
from solver.operation.readings.entry import typed_amount
from solver.simulation.plant import MOST_PUMP_ERROR
from solver.studies import backtest, comparison, starts, sweeps, what_if
from solver.studies.journal import ratings
from solver.studies.result import StudyResults
from solver.values import units
from solver.values.problems import CellError, refusal
from wdsaro_gui.jobs import series_tasks, tasks
from wdsaro_gui.jobs.runner import Jobs
from wdsaro_gui.jobs.series_tasks import Choice, Preview
from wdsaro_gui.shell.document import Document
from wdsaro_gui.widgets.basics import button, column, combo, decimal_mark, label, refill, row
from wdsaro_gui.widgets.series_dialog import SeriesDialog, ask_series
from wdsaro_gui.widgets.table_editor import TableEditor

Run = Callable[..., StudyResults]  # takes `progress` by name


def _whole(name: str, value: int, low: int, high: int) -> QSpinBox:
    box = QSpinBox(minimum=low, maximum=high, value=value)
    box.setAccessibleName(name)
    box.setKeyboardTracking(False)
    return box


class _PumpError(QDoubleSpinBox):
    """Its lowest value stands for what the case assumes."""

    def __init__(self) -> None:
        super().__init__(decimals=1, minimum=-1, maximum=MOST_PUMP_ERROR, value=-1, suffix="%")
        self.setSpecialValueText("as in the case")
        self.setAccessibleName("Pump error")
        self.setToolTip("How far each simulated station is off its rating, up or down")

    @property
    def percent(self) -> float | None:
        return None if self.value() < 0 else self.value()


class Options(QWidget):
    edited = Signal()
    title = words = ""

    def __init__(self, document: Document, jobs: Jobs) -> None:
        super().__init__()
        self.document, self.jobs = document, jobs
        self.build()
        for box in self.findChildren(QAbstractSpinBox):
            box.textChanged.connect(self.edited)  # type: ignore[attr-defined]
        for choice in self.findChildren(QCheckBox):
            choice.toggled.connect(self.edited)

    def state(self) -> object:
        """What a result depends on, beside the case."""
        ticks = [choice.isChecked() for choice in self.findChildren(QCheckBox)]
        return ticks, [box.text() for box in self.findChildren(QAbstractSpinBox)]

    def build(self) -> None:
        """Lay out the study's own controls, if it has any."""

    def follow(self, case: Case) -> None:
        """The case has changed."""

    def run(self, case: Case) -> Run:
        raise NotImplementedError


class Robustness(Options):
    title = "Price of robustness"
    words = "Cost and reliability by uncertainty, set and Ω. Click a cell to apply its settings."

    def run(self, case: Case) -> Run:
        return partial(sweeps.robustness, case)


class Delay(Options):
    title = "Data delay"
    words = "What late readings cost, up to the static plan, which uses none."

    def run(self, case: Case) -> Run:
        return partial(sweeps.delay, case)


class Calm(Options):
    title = "Cost of fewer starts"
    words = "Cost against pump starts, as the start cost rises. Click a row to apply it."

    def run(self, case: Case) -> Run:
        return partial(starts.price_of_calm, case)


class Comparison(Options):
    title = "Comparison"
    words = "The same days through the rule, a fixed plan, and policies that plan again (MPC)."

    def build(self) -> None:
        self.days = _whole("Days", comparison.DAYS, 1, comparison.MOST_DAYS)
        self.seed = _whole("Seed", 0, 0, 999_999)
        self.replanned = _whole("Days planned again", comparison.REPLANNED_DAYS, 0, 10_000)
        self.pump_error = _PumpError()
        days = (label("Days"), self.days, label("of them planned again"), self.replanned)
        plant = (label("Pump error"), self.pump_error, label("Seed"), self.seed)
        self.epanet = QCheckBox("In EPANET")
        self.epanet.setToolTip("The case's own hydraulic model is the plant")
        self.epanet.toggled.connect(self._plant_chosen)
        self.setLayout(row(*days, *plant, self.epanet, None))

    def _plant_chosen(self, in_epanet: bool) -> None:
        self.days.setValue(comparison.EPANET_DAYS if in_epanet else comparison.DAYS)
        self.pump_error.setEnabled(not in_epanet)

    def follow(self, case: Case) -> None:
        self.epanet.setVisible(case.has_model)
        self.epanet.setChecked(self.epanet.isChecked() and case.has_model)

    def run(self, case: Case) -> Run:
        contest = comparison.Contest(
            self.days.value(), self.seed.value(), self.pump_error.percent, self.replanned.value()
        )
        if self.epanet.isChecked():
            return partial(tasks.compare_in_epanet, case, replace(contest, pump_error=None))
        return partial(comparison.compare, case, contest)


class Backtest(Options):
    title = "Backtest"
    words = "Plans each past day from those before it, and runs its readings. Click one to see it."

    def build(self) -> None:
        self._choice: Choice | None = None
        self.days, self._source = (
            _whole("Days", backtest.DAYS, 1, 3650),
            label("No history chosen", "muted"),
        )
        self.example = button("The town's history…", self._use_example)
        sources = (button("Meter export…", self._ask_file), button("Journal…", self._ask_journal))
        self.chain = QCheckBox("Each day starts where the last ended")
        self.replans, self.pump_error = QCheckBox("Plan again at every step"), _PumpError()
        self.setLayout(
            column(
                row(label("Last days"), self.days, *sources, self.example, (self._source, 1)),
                row(label("Pump error"), self.pump_error, self.chain, self.replans, None),
            )
        )

    def state(self) -> object:
        return super().state(), self._choice

    def _ask_file(self) -> None:
        ask_series(self, self.jobs, self.document.draft, units.FLOW, self._chosen)

    def follow(self, case: Case) -> None:
        self.example.setVisible(case.name.casefold().startswith(TOWN))

    def _use_example(self) -> None:
        dialog = SeriesDialog(self, self.jobs, self.document.draft, town_history(), units.FLOW)
        dialog.chosen.connect(self._chosen)
        dialog.open()

    def _ask_journal(self) -> None:
        ask_series(self, self.jobs, self.document.draft, units.FLOW, self._chosen, journal=True)

    def _chosen(self, preview: Preview) -> None:
        self._choice = choice = preview.choice
        self.edited.emit()
        self._source.setText(
            f"{choice.path.name if choice.path else 'Journal'}: {', '.join(choice.columns)}"[:70]
        )

    def run(self, case: Case) -> Run:
        if self._choice is None:
            raise refusal(
                "Backtest", "It needs a history.", "Choose a meter export or the journal."
            )
        trial = backtest.Trial(
            days=self.days.value(),
            chain=self.chain.isChecked(),
            replans=self.replans.isChecked(),
            pump_error=self.pump_error.percent,
        )
        return partial(series_tasks.backtest_file, case, self._choice, trial)


class Variants(Options):
    title = "What if: variants"
    words = "Named variants are saved with the case, and compared side by side."

    def build(self) -> None:
        self.editor = TableEditor(self.document, schema.VARIANTS)
        self.editor.setFixedHeight(190)
        self.setLayout(column(self.editor))

    def state(self) -> object:
        return self.document.draft[schema.VARIANTS]

    def run(self, case: Case) -> Run:
        return partial(what_if.variants, case)


class Replay(Options):
    title = "What if: a given day"
    words = (
        "Runs a day through the current rule, without solving. Scale the forecast, or type over it."
    )

    def build(self) -> None:
        self.scale, self.table = _whole("Percent of the forecast", 110, 0, 1000), QTableWidget()
        self._case: Case | None = None
        self.table.setAccessibleName("Demand to replay")
        self.table.setFixedHeight(120)
        self.table.verticalHeader().setDefaultSectionSize(24)
        self.table.horizontalHeader().setDefaultSectionSize(62)
        self.scale.valueChanged.connect(self._fill)
        self.table.itemDelegate().commitData.connect(
            self.edited, Qt.ConnectionType.QueuedConnection
        )
        self.setLayout(
            column(
                row(label("Demand (m³/h) at"), self.scale, label("% of the forecast"), None),
                self.table,
            )
        )

    def follow(self, case: Case) -> None:
        old, self._case = self._case, case
        if (
            old is None
            or old.zone_names != case.zone_names
            or not np.array_equal(old.demand, case.demand)
        ):
            self._fill()

    def _text(self, zone: int, step: int) -> str:
        return item.text() if (item := self.table.item(zone, step)) else ""

    def state(self) -> object:
        shape = (self.table.rowCount(), self.table.columnCount())
        return super().state(), [self._text(*place) for place in np.ndindex(*shape)]

    def _fill(self) -> None:
        if case := self._case:
            self.table.setRowCount(len(case.zones))
            self.table.setColumnCount(case.steps)
            self.table.setVerticalHeaderLabels(case.zone_names)
            self.table.setHorizontalHeaderLabels(case.timeline.labels[:-1])
            for (step, zone), value in np.ndenumerate(
                what_if.scaled_day(case, self.scale.value()).round(2)
            ):
                self.table.setItem(
                    zone, step, QTableWidgetItem(shown(float(value), decimal_mark()))
                )

    def run(self, case: Case) -> Run:
        result, demand = self.document.current_result, np.zeros_like(case.demand)
        if result is None:
            raise refusal(self.title, "It needs the current rule.", "Solve the case first (F5).")
        for step, zone in np.ndindex(*demand.shape):
            try:
                signed = bool(case.least_demand[zone] < 0)
                demand[step, zone] = typed_amount(self._text(zone, step), decimal_mark(), signed)
            except CellError as error:
                place = f"{case.zone_names[zone]} at {case.timeline.labels[step]}"
                raise refusal(place, error.cause, error.remedy) from error
        return partial(what_if.replay, result.rule, demand)


class Outage(Options):
    title = "What if: maintenance"
    words = "Finds the cheapest time to take a pump out of service."

    def build(self) -> None:
        self.link = combo("Pump or station")
        self.hours = QDoubleSpinBox(minimum=0.25, maximum=168, value=2, singleStep=0.5)
        self.hours.setAccessibleName("Hours")
        self.setLayout(row(self.link, label("is out for"), self.hours, label("hours"), None))
        self.link.activated.connect(self.edited)

    def state(self) -> object:
        return super().state(), self.link.currentText()

    def follow(self, case: Case) -> None:
        refill(self.link, [link.name for link in case.links])

    def run(self, case: Case) -> Run:
        return partial(what_if.outage_timing, case, self.link.currentText(), self.hours.value())


class Ratings(Options):
    title = "Pump ratings"
    words = "What each station really delivers, from the levels and flows in the journal."

    def build(self) -> None:
        self.days = _whole("Days", ratings.DAYS, 1, 365)
        self.setLayout(row(label("Last days"), self.days, None))

    def run(self, case: Case) -> Run:
        return partial(ratings.pump_ratings, case, Journal(journal_path()), self.days.value())


STUDIES = (Robustness, Delay, Calm, Comparison, Backtest, Variants, Replay, Outage, Ratings)
