"""The tariffs beside their plot."""

from solver.case import schema
from wdsaro_gui.document import Document
from wdsaro_gui.pages.tables import TablesPage
from wdsaro_gui.widgets.day_charts import DayChart


class TariffsPage(TablesPage):
    title = "Tariffs"

    def __init__(self, document: Document) -> None:
        chart = DayChart()
        super().__init__(document, {schema.TARIFF: "Prices"}, chart, 38)
        self.chart = chart

    def draw(self) -> None:
        super().draw()
        draft, checked = self.document.draft, self.document.checked
        prices = dict(zip(draft[schema.TARIFF].columns[1:], checked.prices.T, strict=True))
        self.chart.show_lines("Price", checked.timeline, f"{draft.currency}/kWh", prices)
