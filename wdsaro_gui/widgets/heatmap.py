"""A matrix on a scale that diverges from zero. NaN is left blank."""

from collections.abc import Sequence

import numpy as np

from solver.values.arrays import Floats
from wdsaro_gui.widgets import theme
from wdsaro_gui.widgets.chart import Chart, pg


class Heatmap(Chart):
    def __init__(self) -> None:
        super().__init__()
        self.image = pg.ImageItem()
        self._bar = pg.ColorBarItem(interactive=False, width=14, colorMapMenu=False)
        self._bar.setImageItem(self.image, insert_in=self.plot)
        self.plot.invertY(True)

    def show_matrix(
        self, values: Floats, rows: Sequence[str], columns: Sequence[str], unit: str, least: float
    ) -> None:
        """Call after `begin`. `least` is the smallest end of the scale, so noise stays pale."""
        colours = theme.colours()
        extent = max(float(np.abs(np.nan_to_num(values)).max()), least)
        scale = [colours.series[1], colours.zero, colours.accent]
        self._bar.setColorMap(pg.ColorMap([0, 0.5, 1], scale))
        self.image.setImage(values, autoLevels=False)
        self.image.setRect(-0.5, -0.5, values.shape[1], values.shape[0])
        self._bar.setLevels((-extent, extent))
        self._bar.axis.enableAutoSIPrefix(False)
        self._bar.axis.setTextPen(colours.muted)
        self._bar.axis.setPen(colours.line)
        self._bar.getAxis("left").setLabel(unit, color=colours.muted)
        self._bar.getAxis("left").enableAutoSIPrefix(False)
        self.plot.addItem(self.image)
        self.set_labels("left", rows)
        self.plot.getAxis("left").setWidth(26 + 7 * max(map(len, rows)))
        self.set_labels("bottom", columns)
        ranges = [(-0.5, size - 0.5) for size in values.shape]
        self.plot.setRange(xRange=ranges[1], yRange=ranges[0], padding=0)
        self.header = ["", *(" ".join(text.split()) for text in columns)]
        self.rows = [(name, *line) for name, line in zip(rows, values.tolist(), strict=True)]

    def cell_at(self, x: float, y: float) -> tuple[int, int]:
        height, width = self.image.image.shape
        return int(np.clip(round(y), 0, height - 1)), int(np.clip(round(x), 0, width - 1))
