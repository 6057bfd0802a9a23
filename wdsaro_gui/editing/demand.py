"""The forecast and its spread beside their plots."""

from PySide6.QtWidgets import QTabWidget

from solver.case import schema
from solver.uncertainty.fitted_tables import without_fit
from solver.values import units
from solver.values.problems import Problem
from wdsaro_gui.editing.daily_total import DailyTotalDialog
from wdsaro_gui.editing.forecast_view import ForecastView
from wdsaro_gui.editing.history_view import HistoryView
from wdsaro_gui.editing.tables import TablesPage
from wdsaro_gui.jobs.runner import Jobs
from wdsaro_gui.plan.settings_form import SettingsForm
from wdsaro_gui.shell import dialogs
from wdsaro_gui.shell.document import Document
from wdsaro_gui.shell.files import CaseFiles
from wdsaro_gui.widgets.basics import button, column, label, panel, row
from wdsaro_gui.widgets.day_charts import ChartGrid
from wdsaro_gui.widgets.series_dialog import ask_series


class DemandPage(TablesPage):
    title = "Demand"
    settings = ("Holidays", "Learn demand")

    def __init__(self, document: Document, jobs: Jobs, files: CaseFiles) -> None:
        views = QTabWidget()
        tables = {schema.DEMAND: "Forecast", schema.SPREAD: "Spread"}
        super().__init__(document, tables | {schema.SPECIAL_DAYS: schema.SPECIAL_DAYS}, views, 38)
        self.views, self._jobs, self._files = views, jobs, files
        self.charts, self._key, self.history = (
            ChartGrid(),
            label(role="muted", wrap=True),
            HistoryView(),
        )
        views.addTab(panel(column((self.charts, 1), self._key, spacing=4)), "Forecast")
        views.addTab(self.history, "Past days")
        self.accuracy = ForecastView(jobs)
        views.addTab(self.accuracy, "Accuracy")
        views.currentChanged.connect(self.refresh)
        self._unfit = button("Remove fit", self._remove_fit)
        self._total = button("Daily total…", self._ask_total)
        self.forms = [SettingsForm(document, {name: name}) for name in self.settings]
        self.side.insertLayout(0, row(*self.forms, None, spacing=20))
        sources = (
            self._total,
            button("Fit from history…", self._ask_file),
            button("Fit from journal…", self._ask_journal),
        )
        self.side.insertLayout(
            0, row(*sources, button("Import this table…", self._ask_table), self._unfit, None)
        )

    def reveal(self, problem: Problem) -> None:
        super().reveal(problem)
        for form in self.forms:
            form.reveal(problem)

    def _ask_total(self) -> None:
        dialogs.finish_typing()
        DailyTotalDialog(self, self.document).open()

    def _ask_file(self) -> None:
        ask_series(self, self._jobs, self.document.draft, units.FLOW, self.take_import)

    def _ask_journal(self) -> None:
        ask_series(
            self, self._jobs, self.document.draft, units.FLOW, self.take_import, journal=True
        )

    def _ask_table(self) -> None:
        self._files.ask_import(self.table_in_view(), whole=False)

    def _remove_fit(self) -> None:
        self.document.edit("remove the fit", without_fit(self.document.draft))

    def draw(self) -> None:
        super().draw()
        fitted = any(self.document.draft[name].rows for name in schema.FITTED)
        self._unfit.setVisible(fitted)
        self.views.setTabVisible(1, fitted)
        self._total.setEnabled(bool(self.document.draft.names("tank")))
        if self.views.currentWidget() is self.accuracy:
            self.accuracy.judge(self.document.draft)
            return
        if self.views.currentWidget() is self.history:
            self.history.show_fit(self.document.draft, self.document.checked)
            return
        checked, zones = self.document.checked, self.document.draft[schema.DEMAND].columns[1:]
        for index, chart in enumerate(self.charts.take(len(zones))):
            series = (checked.demand[:, index], checked.spread[:, index])
            chart.show_demand(zones[index], checked.timeline, *series, self.document.draft.flows_in)
        self._key.setText(
            "Line: forecast   Band: one standard deviation either way"
            if zones
            else "Give each tank with demand a Daily total, add it under Zones, or paste a table."
        )
