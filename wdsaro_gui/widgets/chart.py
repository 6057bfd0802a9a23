"""The base of every plot: a hover read-out, and saving it as a picture or copying it as a table."""

import html
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt
from PySide6.QtGui import QContextMenuEvent, QGuiApplication, QPixmap, QPolygonF
from PySide6.QtWidgets import QFrame, QGraphicsPolygonItem, QMenu, QSizePolicy

# isort: split
import pyqtgraph  # after PySide6, so that it picks that binding

from solver.files.sheets.clipboard import to_text
from solver.values.arrays import Floats, Mask
from wdsaro_gui.shell import dialogs
from wdsaro_gui.widgets import theme
from wdsaro_gui.widgets.basics import column, decimal_mark, label, row

pg = pyqtgraph
pg.setConfigOptions(antialias=True, imageAxisOrder="row-major")
SOLID, DASHED, DOTTED = Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DotLine
STYLES = (SOLID, DASHED, DOTTED, Qt.PenStyle.DashDotLine)


class Axis(pyqtgraph.AxisItem):  # type: ignore[misc]
    """Shows plain numbers or, given labels for 0, 1, 2 …, as many of those as fit."""

    labels: Sequence[str] = ()

    def tickValues(self, low: float, high: float, size: float) -> Any:
        if not self.labels:
            return super().tickValues(low, high, size)[:2]
        low, high = sorted((low, high))  # a heatmap's rows run downwards
        lines = [line for text in self.labels for line in text.splitlines()]
        room = 22 if self.orientation == "left" else 7.5 * max(map(len, lines), default=1) + 14
        least = room * (high - low) / max(size, 1)
        every = next((n for n in (1, 2, 3, 4, 6, 8, 12, 24, 48) if n >= least), int(least) + 1)
        return [(every, [n for n in range(0, len(self.labels), every) if low <= n <= high])]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        if self.labels:
            return [self.labels[int(value)] for value in values]
        return [f"{round(value, 9) + 0.0:.7g}" for value in values]


class Chart(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # for the menu key
        self.header: Sequence[str] = ()
        self.rows: Sequence[Sequence[object]] = ()
        self.describe: Callable[[float, float], str] | None = None
        self.title, self._key = label(role="heading"), label(role="muted")
        self._key.setTextFormat(Qt.TextFormat.RichText)
        self._key.setWordWrap(True)
        self._key.setAlignment(Qt.AlignmentFlag.AlignRight)
        self._entries: list[str] = []
        self.view = pg.PlotWidget(
            enableMenu=False, axisItems={side: Axis(side) for side in ("left", "bottom")}
        )
        self.view.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.view.setAntialiasing(True)
        self.view.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.view.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        self.plot = self.view.getPlotItem()
        self.plot.setMouseEnabled(False, False)
        self.plot.hideButtons()
        self.plot.layout.setContentsMargins(0, 6, 20, 0)
        self.view.scene().sigMouseMoved.connect(self._hover)
        self.setLayout(column(row(self.title, (self._key, 1)), (self.view, 1), margin=6, spacing=0))
        self.readout = label(role="readout")
        self.readout.setParent(self)
        self.readout.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.readout.hide()
        self.setMinimumSize(200, 120)

    def hide_heading(self) -> None:
        self.title.hide()
        self._key.hide()

    def begin(self, title: str, x_title: str = "", y_title: str = "") -> None:
        """Empty the plot, in the current theme."""
        colours = theme.colours()
        self.plot.clear()
        self.header, self.rows, self.describe, self._entries = (), (), None, []
        self._key.clear()
        self.title.setText(title)
        self.setAccessibleName(f"Plot: {title}")
        self.view.setBackground(colours.panel)
        for side, text in (("bottom", x_title), ("left", y_title)):
            axis = self.plot.getAxis(side)
            axis.labels = ()
            axis.enableAutoSIPrefix(False)
            axis.setPen(colours.line)
            axis.setTextPen(colours.muted)
            axis.setStyle(hideOverlappingLabels=40)
            axis.setLabel(html.escape(text) or None, color=colours.muted)
            axis.showLabel(bool(text))

    def set_labels(self, side: str, labels: Sequence[str]) -> None:
        self.plot.getAxis(side).labels = labels

    def set_ranges(self, x: tuple[float, float], *values: Floats | Sequence[float]) -> None:
        every = np.concatenate([np.ravel(part) for part in values])
        finite = every[np.isfinite(every)] if np.isfinite(every).any() else np.zeros(1)
        low, high = float(finite.min()), float(finite.max())
        pad = 0.06 * (high - low) or 0.1 * abs(high) or 1.0
        self.plot.setRange(xRange=x, yRange=(low - pad, high + pad), padding=0)

    def key(self, name: str, colour: str, mark: str) -> None:
        """An entry of the legend, which stands beside the title so that it hides no data."""
        text = html.escape(name)
        self._entries.append(f'<nobr><b style="color:{colour}">{mark}</b> {text}</nobr>')
        self._key.setText(" &nbsp; ".join(self._entries))

    def line(
        self,
        x: Floats | Sequence[float],
        y: Floats | Sequence[float],
        colour: str,
        name: str = "",
        style: Qt.PenStyle = SOLID,
        width: float = 2,
        **options: object,
    ) -> None:
        if name:
            self.key(name, colour, ("━━", "‑ ‑ ‑", "····", "‑·‑·")[STYLES.index(style)])
        values = np.where(np.isfinite(y), y, np.nan)
        pen = pg.mkPen(colour, width=width * self.devicePixelRatio(), style=style)
        if not np.isnan(values).all():
            self.plot.plot(np.asarray(x, float), values, pen=pen, connect="finite", **options)

    def dots(self, x: Floats, y: Floats, doubted: Mask, size: float, has_key: bool = False) -> None:
        """Measurements, with a cross for a doubted one. What is estimated or expected is a line."""
        colours, known = theme.colours(), np.isfinite(y)
        for name, mark, chosen, colour, look in (
            ("read", "●", known & ~doubted, colours.text, {"size": size}),
            ("doubted", "✕", known & doubted, colours.warning, {"size": 2 * size, "symbol": "x"}),
        ):
            if chosen.any():
                self.plot.addItem(
                    pg.ScatterPlotItem(x[chosen], y[chosen], pen=None, brush=colour, **look)
                )
                if has_key:
                    self.key(name, colour, mark)

    def band(
        self, x: Floats, low: Floats, high: Floats, colour: str, opacity: float = 0.25
    ) -> None:
        """A polygon of our own: FillBetweenItem has drawn outside its curves."""
        corners = np.column_stack([np.append(x, x[::-1]), np.append(low, high[::-1])]).tolist()
        item = QGraphicsPolygonItem(QPolygonF([QPointF(*corner) for corner in corners]))
        item.setBrush(theme.tint(colour, opacity))
        item.setPen(Qt.PenStyle.NoPen)
        self.plot.addItem(item, ignoreBounds=True)

    def shade(self, left: float, right: float) -> None:
        brush = theme.tint(theme.colours().muted, 0.13)
        region = pg.LinearRegionItem((left, right), brush=brush, pen=pg.mkPen(None), movable=False)
        region.setZValue(-10)
        self.plot.addItem(region, ignoreBounds=True)

    def _hover(self, position: QPointF) -> None:
        box, text = self.plot.getViewBox(), ""
        if self.describe and box.sceneBoundingRect().contains(position):
            point = box.mapSceneToView(position)
            text = self.describe(point.x(), point.y())
        self.readout.setText(text)
        self.readout.setWordWrap(False)
        self.readout.setWordWrap(self.readout.sizeHint().width() > self.width())
        self.readout.adjustSize()
        at = self.view.mapTo(self, self.view.mapFromScene(position)) + QPoint(14, 14)
        if at.y() + self.readout.height() > self.height():
            at.setY(at.y() - 28 - self.readout.height())
        if at.x() + self.readout.width() > self.width():
            at.setX(at.x() - 28 - self.readout.width())
        self.readout.move(max(0, at.x()), max(0, at.y()))
        self.readout.setVisible(bool(text))

    def leaveEvent(self, event: QEvent) -> None:
        self.readout.hide()
        super().leaveEvent(event)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.addAction("Save as picture…", self.ask_to_save)
        menu.addAction("Copy as table", self.copy_table)
        menu.popup(event.globalPos())

    def copy_table(self) -> None:
        QGuiApplication.clipboard().setText(to_text([self.header, *self.rows], decimal_mark()))

    def picture(self) -> QPixmap:
        """At twice the screen's resolution."""
        self.readout.hide()
        pixmap = QPixmap(self.size() * 2)
        pixmap.setDevicePixelRatio(2)
        pixmap.fill(theme.colours().panel)
        self.render(pixmap)
        return pixmap

    def ask_to_save(self) -> None:
        dialogs.save_picture(self, self.title.text(), self.picture())
