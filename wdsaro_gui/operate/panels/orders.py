"""What each link runs now, readable from two metres."""

from collections.abc import Sequence

from PySide6.QtGui import QFont, QFontMetrics, QResizeEvent
from PySide6.QtWidgets import QFrame, QGridLayout, QLabel

from solver.operation.display.instructions import Instruction
from wdsaro_gui.widgets.basics import column, empty, label, panel, scrolling, set_style, tooltip

_SMALLEST, _LARGEST = 13, 26  # pixels
_MOST_WITH_TWO_LINES = 4  # links, whose remarks then stand under their orders


class Orders(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.title, self.note = label(role="name", wrap=True), label(role="muted", wrap=True)
        self.texts: dict[str, QLabel] = {}
        self.in_step: dict[str, str] = {}  # each link's order for the whole step, as its tooltip
        self._rows: list[tuple[QLabel, QLabel, QLabel]] = []
        self._grid = QGridLayout()
        self._grid.setVerticalSpacing(0)
        self._grid.setHorizontalSpacing(10)
        self._grid.setColumnStretch(2, 1)
        self._body = panel(column(self._grid, self.note, None, spacing=4))
        self.setLayout(column(self.title, (scrolling(self._body), 1), margin=10, spacing=4))

    def show_orders(
        self, title: str, orders: Sequence[Instruction], running: Sequence[str], note: str
    ) -> None:
        self.title.setText(title)
        self.note.setText(note)
        self.note.setVisible(bool(note))
        set_style(self.note, "role", "muted" if orders else "heading")  # alone, it is the news
        self.in_step = {order.link: order.text for order in orders}
        if list(self.in_step) != list(self.texts):
            self._build(list(self.in_step))
        for order, now, (_, text, remark) in zip(orders, running, self._rows, strict=True):
            text.setText(now)
            text.setToolTip(tooltip(f"In this step: {order.text}"))
            remark.setText(order.note)
            set_style(remark, "role", "problem" if order.out else "muted")
        self._fit_text()

    def _build(self, links: list[str]) -> None:
        empty(self._grid)
        self._rows = [
            (label(n, "name"), label(role="large"), label(role="muted", wrap=True)) for n in links
        ]
        self.texts = {link: widgets[1] for link, widgets in zip(links, self._rows, strict=True)}
        below = len(links) <= _MOST_WITH_TWO_LINES
        for number, (name, text, remark) in enumerate(self._rows):
            self._grid.addWidget(name, 2 * number, 0)
            self._grid.addWidget(text, 2 * number, 1, 1, 1 + below)
            self._grid.addWidget(remark, 2 * number + below, 2 - below, 1, 1 + below)

    def _fit_text(self) -> None:
        """As large as the room allows, with every order on one line and in view."""
        font = QFont(self.font())
        font.setPixelSize(100)
        widths = [
            [QFontMetrics(font).horizontalAdvance(w.text()) for w in row[:2]] for row in self._rows
        ]
        name, text = map(max, zip(*widths, strict=True)) if widths else (1, 1)
        share, lines = (0.86, 1.8) if len(self._rows) <= _MOST_WITH_TWO_LINES else (0.58, 1)
        across = 100 * share * self.width() / (1.1 * name + text)
        down = self.height() / (lines * len(self._rows) + 3) / 1.42
        size = max(_SMALLEST, int(min(across, down, _LARGEST)))
        style = f'QLabel[role="large"], QLabel[role="name"] {{ font-size: {size}px; }}'
        if style != self._body.styleSheet():
            self._body.setStyleSheet(style)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_text()
