"""A new plan beside the one in force: what changes in the orders, and in the tanks."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QWidget

from solver.operation.day import Day
from solver.operation.display.preview import Preview
from solver.operation.events import Adopted
from wdsaro_gui.widgets.banner import Banner
from wdsaro_gui.widgets.basics import button, column, label, row, splitter
from wdsaro_gui.widgets.day_charts import ChartGrid
from wdsaro_gui.widgets.result_table import ResultTable

_KEY = (
    "Line and band: the new plan   Dotted: the rule in force, at the same demand   Dashed: limits"
)


class PreviewDialog(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("The new plan")
        # It may appear while a reading is being typed, and must not take those keys.
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self.summary, self.orders = Banner(closable=False, most_height=110), ResultTable("Orders")
        self.tanks = ChartGrid(230, 120)
        self.take = button("Accept", self.accept, "primary")
        both = splitter("preview", (self.orders, 42), (self.tanks, 58), vertical=True)
        buttons = row(label(_KEY, "muted"), None, self.take, button("Not now", self.reject))
        self.setLayout(column(self.summary, (both, 1), buttons, margin=12))
        self.resize(parent.window().size() * 0.88)

    def show_plan(self, day: Day, plan: Adopted, preview: Preview) -> None:
        span = day.timeline.span(plan.step)
        changes = sorted(preview.changes, key=lambda change: change.old == change.new)
        self.orders.fill(
            ["Pump", f"In force, {span}", "New", "Extra by the day's end (m³)"],
            [
                (
                    each.link,
                    each.old,
                    "The same" if each.new == each.old else each.new,
                    round(each.more),
                )
                for each in changes
            ],
        )
        tanks = np.flatnonzero(day.case.stores).tolist()
        for tank, chart in zip(tanks, self.tanks.take(len(tanks)), strict=True):
            so_far = (preview.starts[tank], plan.rule.case.final[tank])
            chart.show_tank(day.case, tank, preview.new_volumes, so_far, preview.old_volumes)
