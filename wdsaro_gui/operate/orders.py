"""What to do now, per link, readable from two metres."""

from collections.abc import Sequence

from PySide6.QtGui import QFont, QFontMetrics, QResizeEvent
from PySide6.QtWidgets import QFrame, QGridLayout, QLabel

from solver.operation.display.instructions import Instruction
from wdsaro_gui.widgets.basics import column, empty, label, panel, row, scrolling, set_style

_SMALLEST, _LARGEST = 14, 34  # pixels
_NOTE_WIDTH = 220  # a longer note takes two lines


class Orders(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.title, self.note, self._key = (
            label(role="name"),
            label(role="muted", wrap=True),
            label("► changes in this step", "muted"),
        )
        self.texts: dict[str, QLabel] = {}
        self._rows: list[tuple[QLabel, ...]] = []
        self._grid = QGridLayout()
        self._grid.setVerticalSpacing(0)
        self._grid.setHorizontalSpacing(14)
        self._grid.setColumnStretch(2, 1)
        body = scrolling(panel(column(self._grid, None)))
        self.setLayout(
            column(row(self.title, None, self._key), (body, 1), self.note, margin=10, spacing=4)
        )

    def show_orders(self, title: str, orders: Sequence[Instruction], note: str) -> None:
        self.title.setText(title)
        self.note.setText(note)
        self.note.setVisible(bool(note))
        self._key.setVisible(bool(orders))
        if [order.link for order in orders] != list(self.texts):
            self._build([order.link for order in orders])
        for order, (mark, _, text, remark) in zip(orders, self._rows, strict=True):
            mark.setText("►" if order.changed else "")
            text.setText(order.text)
            remark.setText(order.note)
            if remark.property("role") != (role := "problem" if order.out else "muted"):
                set_style(remark, "role", role)
        self._fit_text()

    def _build(self, links: list[str]) -> None:
        empty(self._grid)
        self._rows = [
            (
                label(),
                label(link, "name"),
                label(role="large", wrap=True),
                label(role="muted", wrap=True),
            )
            for link in links
        ]
        self.texts = {link: widgets[2] for link, widgets in zip(links, self._rows, strict=True)}
        for number, widgets in enumerate(self._rows):
            for index, widget in enumerate(widgets):
                self._grid.addWidget(widget, number, index)

    def _fit_text(self) -> None:
        """As large as the room allows, with every order on one line and in view."""
        font = QFont(self.font())
        font.setPixelSize(100)
        own, large = self.fontMetrics(), QFontMetrics(font)

        def widest(metrics: QFontMetrics, index: int) -> int:
            return max((metrics.horizontalAdvance(r[index].text()) for r in self._rows), default=1)

        notes = min(widest(own, 3) + 4, _NOTE_WIDTH)
        room = self.width() - notes - 100  # less the margins, the gaps and the mark
        for *_, remark in self._rows:
            remark.setFixedWidth(notes)
        across = 100 * room / (1.1 * widest(large, 1) + widest(large, 2)) // 2 * 2
        down = self.height() / (len(self._rows) + 3) / 1.42
        size = max(_SMALLEST, int(min(across, down, self.width() / 36, _LARGEST)))
        style = f'QLabel[role="large"], QLabel[role="name"] {{ font-size: {size}px; }}'
        if style != self.styleSheet():
            self.setStyleSheet(style)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_text()
