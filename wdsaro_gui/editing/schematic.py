"""The network drawn from its tables: sources on the left, zones on the right."""

from collections.abc import Hashable
from itertools import pairwise

from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QContextMenuEvent,
    QFontMetrics,
    QMouseEvent,
    QPainter,
    QPainterPath,
    QPen,
    QPixmap,
    QPolygonF,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QGraphicsPathItem, QGraphicsScene, QGraphicsView, QMenu

from solver.case import schema
from solver.case.coupling import supplying_tanks
from solver.case.draft import Draft
from solver.case.model import Case
from solver.values.cells import as_text
from solver.values.text import fold
from wdsaro_gui.editing.graph_layout import Edge, Point, lay_out
from wdsaro_gui.shell import dialogs
from wdsaro_gui.widgets import theme
from wdsaro_gui.widgets.basics import tooltip

_ROW = 58  # pixels
_LEAST_SCALE, _MOST_SCALE = 0.8, 1.35  # any smaller could not be read, so it scrolls instead
_MOST_NODES = 500
_LEAST_SHARE = 0.05
Key = tuple[str, str]  # a table, and a folded name in it


def _other_supplies(case: Case, edges: list[Edge]) -> list[Edge]:
    """For each tank that no To names: the link with the largest share in it, or else a tank."""
    tanks = [(schema.TANKS, fold(tank.name)) for tank in case.tanks]
    links = [(schema.STATIONS if e.is_station else schema.PUMPS, fold(e.name)) for e in case.links]
    sources = {tanks[tank]: tanks[source] for source, tank in supplying_tanks(case)}
    for tank, shares in zip(tanks, case.incidence.T, strict=True):
        if shares.max() > _LEAST_SHARE or (shares.max() > 0 and tank not in sources):
            sources[tank] = links[shares.argmax()]
    named = {end for _, end in edges}
    return [(source, tank) for tank, source in sources.items() if tank not in named]


def graph_of(draft: Draft, case: Case | None) -> tuple[dict[Key, tuple[str, int]], list[Edge]]:
    """Each thing with its name and first row. Rows with errors are drawn as far as they go."""
    nodes: dict[Key, tuple[str, int]] = {}
    edges: list[Edge] = []
    for table in (schema.TANKS, schema.STATIONS, schema.PUMPS):
        for number, row in enumerate(draft[table].rows):
            cells = dict(zip(draft[table].columns, map(as_text, row), strict=True))
            if row[0] is not None and (key := (table, fold(as_text(row[0])))) not in nodes:
                nodes[key] = (as_text(row[0]), number)
                source, target = (
                    (schema.TANKS, fold(cells.get(end, ""))) for end in ("From", "To")
                )
                edges += [(source, key)] * (source in nodes) + [(key, target)] * (target in nodes)
    for zone in draft[schema.DEMAND].columns[1:]:
        if (schema.TANKS, fold(zone)) in nodes:
            nodes[schema.DEMAND, fold(zone)] = (zone, 0)
            edges.append(((schema.TANKS, fold(zone)), (schema.DEMAND, fold(zone))))
    return nodes, edges + (_other_supplies(case, edges) if case else [])


def _triangle(size: float, x: float = 0) -> QPolygonF:
    corners = ((-0.6, -0.9), (1, 0), (-0.6, 0.9), (-0.6, -0.9))
    return QPolygonF([QPointF(x + size * a, size * b) for a, b in corners])


def _symbol(table: str) -> QPainterPath:
    path = QPainterPath()
    path.setFillRule(Qt.FillRule.WindingFill)
    if table == schema.TANKS:
        path.addRoundedRect(QRectF(-18, -14, 36, 28), 3, 3)
        path.moveTo(-18, -5)
        path.lineTo(18, -5)
    elif table == schema.DEMAND:
        corners = ((-9, 9), (-9, -2), (0, -10), (9, -2), (9, 9), (-9, 9))
        path.addPolygon(QPolygonF([QPointF(*corner) for corner in corners]))
    else:
        path.addEllipse(QPointF(), 11, 11)
        path.addPolygon(_triangle(6))
        if table == schema.PUMPS:  # the slash of a variable drive
            path.moveTo(-12, 12)
            path.lineTo(12, -12)
    return path


class Schematic(QGraphicsView):
    chosen = Signal(str, int)  # a table and a row

    def __init__(self) -> None:
        super().__init__()
        self._scene = QGraphicsScene(self)
        self.setScene(self._scene)
        self.setObjectName("schematic")
        self.setAccessibleName("Schematic of the network")
        self.setRenderHint(QPainter.RenderHint.Antialiasing)
        self.setDragMode(self.DragMode.ScrollHandDrag)
        self.symbols: dict[Key, QGraphicsPathItem] = {}
        self.selected: Key | None = None
        self._nodes: dict[Key, tuple[str, int]] = {}
        self._drawn: object = None
        self._zoom = 1.0

    def show_draft(self, draft: Draft, case: Case | None = None) -> None:
        self._nodes, edges = graph_of(draft, case)
        if self._drawn == (self._nodes, edges, theme.colours()):
            return
        self._drawn, self.symbols = (self._nodes, edges, theme.colours()), {}
        self._scene.clear()
        self.setBackgroundBrush(QColor(theme.colours().panel))
        if 0 < len(self._nodes) <= _MOST_NODES:
            self._draw(*lay_out(list(self._nodes), edges))
        else:
            empty = "The network appears here as you add tanks and pumps."
            self._text("The network is too large to draw." if self._nodes else empty, QPointF())
        self.setSceneRect(self._scene.itemsBoundingRect().adjusted(-12, -12, 12, 12))
        self.select(self.selected)
        self.fit()

    def _text(self, text: str, top_centre: QPointF) -> None:
        item = self._scene.addSimpleText(text, self.font())
        item.setBrush(QColor(theme.colours().text))
        item.setPos(top_centre - QPointF(item.boundingRect().width() / 2, 0))
        item.setZValue(2)

    def _draw(self, places: dict[Hashable, Point], routes: list[list[Point]]) -> None:
        metrics, elide = QFontMetrics(self.font()), Qt.TextElideMode.ElideMiddle
        names = {key: metrics.elidedText(n, elide, 110) for key, (n, _) in self._nodes.items()}
        names |= {key: "demand" for key in names if key[0] == schema.DEMAND}
        widths = [46.0] * (max(layer for layer, _ in places.values()) + 1)
        for key, name in names.items():
            widths[places[key][0]] = max(widths[places[key][0]], metrics.horizontalAdvance(name))

        def at(point: Point) -> QPointF:
            left = sum(widths[: point[0]]) + 14 * point[0]
            return QPointF(left + widths[point[0]] / 2, point[1] * _ROW)

        pen = QPen(QColor(theme.colours().muted), 1.3)
        for route in routes:
            path = QPainterPath(at(route[0]))
            for start, end in pairwise(map(at, route)):
                middle = (start.x() + end.x()) / 2
                path.cubicTo(QPointF(middle, start.y()), QPointF(middle, end.y()), end)
            self._scene.addPath(path, pen)
        backwards = {route[0] for route in routes if route[-1][0] < route[0][0]}
        for key, name in names.items():
            self.symbols[key] = symbol = self._scene.addPath(_symbol(key[0]))
            symbol.setPos(at(places[key]))
            symbol.setRotation(180 * (key[0] != schema.TANKS and places[key] in backwards))
            symbol.setToolTip(tooltip(f"{key[0]}: {self._nodes[key][0]}"))
            symbol.setZValue(1)
            self._text(name, symbol.pos() + QPointF(0, 15))

    def select(self, key: Key | None) -> None:
        self.selected, colours = key, theme.colours()
        for each, symbol in self.symbols.items():
            chosen = each == key
            symbol.setPen(
                QPen(QColor(colours.accent if chosen else colours.text), 3 if chosen else 1.3)
            )
            symbol.setBrush(QColor(colours.selection if chosen else colours.field))
            if chosen:
                self.ensureVisible(symbol)

    def fit(self) -> None:
        area, room = self.sceneRect(), self.maximumViewportSize()
        scale = min(
            (room.width() - 4) / max(area.width(), 1), (room.height() - 4) / max(area.height(), 1)
        )
        scale = self._zoom * min(max(scale, _LEAST_SCALE), _MOST_SCALE)
        self.resetTransform()
        self.scale(scale, scale)

    def zoom(self, factor: float) -> None:
        self._zoom = min(max(self._zoom * factor, 0.3), 3.0)
        self.fit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.fit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self.zoom(1.0015 ** event.angleDelta().y())
        else:
            super().wheelEvent(event)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        super().mousePressEvent(event)
        point = self.mapToScene(event.position().toPoint())
        for key, symbol in self.symbols.items():
            if symbol.sceneBoundingRect().adjusted(-4, -4, 4, 16).contains(point):
                self.select(key)
                self.chosen.emit(key[0], self._nodes[key][1])
                return

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.addAction("Save as picture…", self._save)
        menu.popup(event.globalPos())

    def _save(self) -> None:
        pixmap = QPixmap((self.sceneRect().size() * 2).toSize())
        pixmap.fill(theme.colours().panel)
        with QPainter(pixmap) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._scene.render(painter, source=self.sceneRect())
        dialogs.save_picture(self, "Network", pixmap)
