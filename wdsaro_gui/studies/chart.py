"""Draws the plot that a study describes."""

import textwrap

import numpy as np

from solver.studies.result import Plot
from solver.values.text import amount
from wdsaro_gui.widgets import theme
from wdsaro_gui.widgets.chart import DASHED, STYLES, Chart

_SYMBOLS = ("o", "s", "t", "d")
_NAME_WIDTH = 13  # characters in a line under a box: the axis drops names that would touch


class StudyChart(Chart):
    def show_plot(self, plot: Plot) -> None:
        self.begin(plot.title, plot.x_title)
        boxes = plot.kind == "boxes"
        names = [textwrap.fill(name, _NAME_WIDTH) if boxes else name for name in plot.labels]
        self.set_labels("bottom", names)
        lines = max((len(name.splitlines()) for name in names), default=1)
        height = (lines + bool(plot.x_title)) * self.fontMetrics().lineSpacing() + 10
        self.plot.getAxis("bottom").setHeight(height if boxes else None)
        self.plot.getAxis("left").setWidth(56)
        self.header = [plot.x_title, *(series.name for series in plot.series)]
        self.rows = list(zip(plot.labels, *(series.values for series in plot.series), strict=True))
        if not self.rows:
            return
        {"boxes": self._boxes, "ranges": self._ranges}.get(plot.kind, self._lines)(plot)
        parts = [
            part for series in plot.series for part in (series.values, series.low, series.high)
        ]
        self.set_ranges((-0.5, len(plot.labels) - 0.5), [], *parts)
        self.describe = self._read

    def _lines(self, plot: Plot) -> None:
        colours, x = theme.colours(), np.arange(len(plot.labels), dtype=float)
        for index, series in enumerate(plot.series):
            if series.limit:
                self.line(x, series.values, colours.muted, style=DASHED, width=1.2)
                continue
            # Many lines come in families of four, which share a colour each and a style across.
            colour = colours.series[
                (index % 4 if len(plot.series) == 8 else index) % len(colours.series)
            ]
            style = STYLES[1 - index // 4 if len(plot.series) == 8 else index % len(STYLES)]
            if series.low:
                self.band(x, np.array(series.low), np.array(series.high), colour, 0.18)
            marks = {
                "symbol": _SYMBOLS[index % 4],
                "symbolSize": 7,
                "symbolBrush": colour,
                "symbolPen": None,
            }
            name = series.name * (len(plot.series) > 1)
            self.line(
                x, series.values, colour, name, style, 2, **(marks if plot.kind == "points" else {})
            )

    def _boxes(self, plot: Plot) -> None:
        colours = theme.colours()
        for x, (least, low, middle, high, most) in enumerate(
            zip(*(s.values for s in plot.series), strict=True)
        ):
            if np.isfinite(middle):
                sides = np.array([x - 0.22, x + 0.22])
                self.band(sides, np.full(2, low), np.full(2, high), colours.accent, 0.35)
                self.line([x, x], [least, most], colours.accent, width=1.2)
                self.line(sides, [middle, middle], colours.text, width=2.5)

    def _ranges(self, plot: Plot) -> None:
        colours = theme.colours()
        self.line([-0.5, len(plot.labels)], [100, 100], colours.muted, style=DASHED, width=1.2)
        for x, (middle, low, high) in enumerate(zip(*(s.values for s in plot.series), strict=True)):
            self.line([x, x], [low, high], colours.accent, width=2)
            self.line([x - 0.1, x + 0.1], [middle, middle], colours.text, width=2.5)

    def _read(self, x: float, y: float) -> str:
        name, *values = self.rows[int(np.clip(round(x), 0, len(self.rows) - 1))]
        figures = zip(self.header[1:], np.array(values, dtype=float), strict=True)
        return "\n".join([str(name), *(f"{title}: {amount(value)}" for title, value in figures)])
