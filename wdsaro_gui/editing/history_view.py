"""After a fit: a zone's past days, its spread by hour, and the correlation between hours."""

import numpy as np
from PySide6.QtWidgets import QWidget

from solver.case import schema
from solver.case.build import Checked
from solver.case.draft import Draft
from solver.uncertainty.fitted_tables import past_days
from solver.values.cells import as_text
from solver.values.text import amount
from wdsaro_gui.widgets import theme
from wdsaro_gui.widgets.basics import column, combo, label, refill, row
from wdsaro_gui.widgets.day_charts import DayChart
from wdsaro_gui.widgets.heatmap import Heatmap


class HistoryView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._shown: tuple[Draft, Checked] | None = None
        self.zone, self.days, self.spread, self.correlation = (
            combo("Zone"),
            DayChart(),
            DayChart(),
            Heatmap(),
        )
        self.zone.currentIndexChanged.connect(self._draw)
        lower = row((self.spread, 2), (self.correlation, 3), spacing=6)
        self.setLayout(
            column(row(label("Zone"), self.zone, None), (self.days, 4), (lower, 5), spacing=6)
        )
        self.setContentsMargins(0, 6, 0, 0)

    def show_fit(self, draft: Draft, checked: Checked) -> None:
        self._shown = (draft, checked)
        zones = draft[schema.DEMAND].columns[1:]
        refill(self.zone, [zone for zone in zones if zone in draft[schema.PAST].columns])
        self._draw()

    def _draw(self) -> None:
        if self._shown is None or not self.zone.count():
            return
        (draft, checked), zone = self._shown, self.zone.currentText()
        timeline, past = checked.timeline, past_days(draft, zone)
        times = [as_text(cell) for cell in draft[schema.TIME_CORRELATION].column("Time")]
        dates = [as_text(cell)[:10] for cell in draft[schema.PAST].column("Time")[:: past.shape[1]]]
        self.days.begin(f"The last {len(past)} days (m³/h)")
        self.days.set_labels("bottom", times)
        for day in past:
            self.days.line(np.arange(len(day), dtype=float), day, theme.colours().muted, width=0.6)
        self.days.set_ranges((0, max(len(times) - 1, 1)), past, [0])
        self.days.header, self.days.rows = (
            ["Time", *dates],
            list(zip(times, *past.tolist(), strict=False)),
        )

        def nearest(x: float, y: float) -> str:
            slot = int(np.clip(round(x), 0, len(times) - 1))
            day = int(np.nan_to_num(np.abs(past[:, slot] - y), nan=np.inf).argmin())
            return f"{dates[day]} {times[slot]}: {amount(past[day, slot])} m³/h"

        self.days.describe = nearest if len(past) else None
        spread = checked.spread[:, draft[schema.DEMAND].columns.index(zone) - 1]
        self.spread.show_lines("Spread", timeline, "m³/h", {"Standard deviation": spread})
        self.correlation.begin("Correlation between times")
        if checked.case is not None:
            matrix, labels = checked.case.time_correlation, timeline.labels[:-1]
            self.correlation.show_matrix(matrix, labels, labels, "correlation", 1.0)

            def pair(x: float, y: float) -> str:
                a, b = self.correlation.cell_at(x, y)
                return f"{labels[a]} and {labels[b]}: {matrix[a, b]:.2f}"

            self.correlation.describe = pair
