"""A tank's level between its limits, with its figure and its trend.

A measurement is bold on a solid bar. An estimate is in italics on a hatched one, above the reading.
"""

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QBrush, QPainter, QPaintEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from solver.operation.display.tanks import TankNow
from wdsaro_gui.widgets import theme
from wdsaro_gui.widgets.basics import tooltip

_TRENDS = {-1: "▼", 0: "", 1: "▲"}
_MIN_AT, _MAX_AT = 0.1, 0.9  # of the bar's width


class LevelBar(QWidget):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAccessibleName(f"Level of {name}")
        self.setMinimumSize(116, 22)
        self.setMaximumHeight(44)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.tank: TankNow | None = None

    @property
    def text(self) -> str:
        if (tank := self.tank) is None:
            return ""
        figure = f"{'' if tank.is_measured else '≈ '}{tank.text}"
        return f"{figure} {_TRENDS[tank.trend]}{' !' * tank.is_outside}".strip()

    def show_tank(self, tank: TankNow) -> None:
        self.tank = tank
        source = "its balance alone" if tank.is_doubted else "the readings and the orders since"
        how = "measured" if tank.is_measured else f"estimated from {source}"
        words = f"{self.text}, {how}; {tank.last_read or 'not read today'}. Limits: {tank.limits}."
        self.setToolTip(tooltip(words))
        self.setAccessibleDescription(words)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.tank is None:
            return
        colours, box = theme.colours(), QRectF(self.rect()).adjusted(0, 1, -1, -2)
        filled = min(max(_MIN_AT + (_MAX_AT - _MIN_AT) * self.tank.share, 0), 1)
        water = theme.tint(colours.error if self.tank.is_outside else colours.accent, 0.35)
        with QPainter(self) as painter:
            painter.fillRect(box, theme.tint(colours.field, 1))
            style = (
                Qt.BrushStyle.SolidPattern if self.tank.is_measured else Qt.BrushStyle.BDiagPattern
            )
            level = QRectF(box.x(), box.y(), box.width() * filled, box.height())
            painter.fillRect(self._clear_of_text(level, self.tank), QBrush(water, style))
            painter.fillRect(QRectF(level.right() - 2, box.y(), 2, box.height()), water)
            painter.setPen(colours.error if self.tank.is_outside else colours.line)
            painter.drawRect(box)
            for limit in (_MIN_AT, _MAX_AT):
                mark = QRectF(box.x() + box.width() * limit - 1, box.y(), 2, box.height())
                painter.fillRect(mark, theme.tint(colours.muted, 1))
            self._paint_text(painter, box, self.tank)

    def _clear_of_text(self, level: QRectF, tank: TankNow) -> QRectF:
        """Hatching would cut through the small figure of the last reading."""
        return level.adjusted(0, 0, 0, -14) if self._shows_last_read(tank) else level

    def _shows_last_read(self, tank: TankNow) -> bool:
        return not tank.is_measured and bool(tank.last_read) and self.height() >= 39

    def _paint_text(self, painter: QPainter, box: QRectF, tank: TankNow) -> None:
        font, centre = painter.font(), Qt.AlignmentFlag.AlignCenter
        painter.setPen(theme.colours().text)
        if self._shows_last_read(tank):
            font.setPixelSize(12)
            painter.setFont(font)
            read = tank.last_read.removeprefix("read ") + "?" * tank.is_doubted
            painter.drawText(box.adjusted(0, box.height() - 16, 0, 0), centre, read)
            box = box.adjusted(0, 0, 0, -13)
        font.setPixelSize(int(min(box.height() * 0.72, box.width() / 9, 22)))
        font.setBold(tank.is_measured)
        font.setItalic(not tank.is_measured)
        painter.setFont(font)
        painter.drawText(box, centre, self.text)
