"""The tariffs beside their plot."""

from solver.case import schema
from solver.values import units
from wdsaro_gui.editing.tables import TablesPage
from wdsaro_gui.jobs.runner import Jobs
from wdsaro_gui.shell.document import Document
from wdsaro_gui.shell.files import CaseFiles
from wdsaro_gui.widgets.basics import button, row
from wdsaro_gui.widgets.day_charts import DayChart
from wdsaro_gui.widgets.series_dialog import ask_series


class TariffsPage(TablesPage):
    title = "Tariffs"

    def __init__(self, document: Document, jobs: Jobs, files: CaseFiles) -> None:
        chart = DayChart()
        tables = {schema.TARIFF: "Prices"} | {n: n for n in (schema.CHARGES, schema.SOURCES)}
        super().__init__(document, tables, chart, 50)
        self.chart, self._jobs, self._files = chart, jobs, files
        self.side.insertLayout(
            0,
            row(
                button("Import prices…", self._ask_prices),
                button("Import this table…", self._ask_table),
                None,
            ),
        )

    def _ask_prices(self) -> None:
        ask_series(self, self._jobs, self.document.draft, units.PRICE, self.take_import)

    def _ask_table(self) -> None:
        self._files.ask_import(schema.TARIFF, whole=False)

    def draw(self) -> None:
        super().draw()
        draft, checked = self.document.draft, self.document.checked
        prices = dict(zip(draft.names("tariff"), checked.prices.T, strict=True))
        self.chart.show_lines("Price", checked.timeline, f"{draft.currency}/kWh", prices)
