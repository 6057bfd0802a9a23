"""The forecast and its spread beside their plots."""

from PySide6.QtWidgets import QTabWidget

from solver.case import schema
from solver.uncertainty.fitted_tables import without_fit
from solver.values import units
from wdsaro_gui.editing.history_view import HistoryView
from wdsaro_gui.editing.tables import TablesPage
from wdsaro_gui.jobs.runner import Jobs
from wdsaro_gui.shell.document import Document
from wdsaro_gui.shell.files import CaseFiles
from wdsaro_gui.widgets.basics import button, column, label, panel, row
from wdsaro_gui.widgets.day_charts import ChartGrid
from wdsaro_gui.widgets.series_dialog import ask_series


class DemandPage(TablesPage):
    title = "Demand"

    def __init__(self, document: Document, jobs: Jobs, files: CaseFiles) -> None:
        views = QTabWidget()
        super().__init__(document, {schema.DEMAND: "Forecast", schema.SPREAD: "Spread"}, views, 38)
        self.views, self._jobs, self._files = views, jobs, files
        self.charts, self._key, self.history = (
            ChartGrid(),
            label(role="muted", wrap=True),
            HistoryView(),
        )
        views.addTab(panel(column((self.charts, 1), self._key, spacing=4)), "Forecast")
        views.addTab(self.history, "Past days")
        views.currentChanged.connect(self.refresh)
        self._unfit = button("Remove fit", self._remove_fit)
        sources = (
            button("Fit from history…", self._ask_file),
            button("Fit from journal…", self._ask_journal),
        )
        self.side.insertLayout(
            0, row(*sources, button("Import this table…", self._ask_table), self._unfit, None)
        )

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
        self.views.tabBar().setVisible(fitted)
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
            else "Under Zones, add each tank with demand. Or paste a table with its header."
        )
