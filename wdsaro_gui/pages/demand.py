"""The forecast and its spread beside their plots."""

from solver.case import schema
from wdsaro_gui.document import Document
from wdsaro_gui.pages.tables import TablesPage
from wdsaro_gui.widgets.basics import column, label, panel
from wdsaro_gui.widgets.day_charts import ChartGrid


class DemandPage(TablesPage):
    title = "Demand"

    def __init__(self, document: Document) -> None:
        charts, key = ChartGrid(), label(role="muted", wrap=True)
        tables = {schema.DEMAND: "Forecast", schema.SPREAD: "Spread"}
        super().__init__(document, tables, panel(column((charts, 1), key, spacing=4)), 38)
        self.charts, self._key = charts, key

    def draw(self) -> None:
        super().draw()
        checked, zones = self.document.checked, self.document.draft[schema.DEMAND].columns[1:]
        for index, chart in enumerate(self.charts.take(len(zones))):
            series = (checked.demand[:, index], checked.spread[:, index])
            chart.show_demand(zones[index], checked.timeline, *series)
        self._key.setText(
            "Line: forecast   Band: one standard deviation either way"
            if zones
            else "Under Zones, add each tank with demand. Or paste a table with its header."
        )
