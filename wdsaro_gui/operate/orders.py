"""What to do now, per link, readable from two metres."""

from collections.abc import Sequence

from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame, QGridLayout, QLabel

from solver.operation.instructions import Instruction
from wdsaro_gui.widgets.basics import column, empty, label, panel, row, scrolling

_SMALLEST, _LARGEST = 17, 34  # pixels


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

    def _build(self, links: list[str]) -> None:
        empty(self._grid)
        self._rows = [
            (label(), label(link, "name"), label(role="large", wrap=True), label(role="muted"))
            for link in links
        ]
        self.texts = {link: widgets[2] for link, widgets in zip(links, self._rows, strict=True)}
        for number, widgets in enumerate(self._rows):
            for index, widget in enumerate(widgets):
                self._grid.addWidget(widget, number, index)
        self._fit_text()

    def _fit_text(self) -> None:
        """As large as the room allows."""
        rows = len(self._rows) + 3
        size = max(_SMALLEST, min(int(self.height() / rows / 1.45), self.width() // 36, _LARGEST))
        style = f'QLabel[role="large"], QLabel[role="name"] {{ font-size: {size}px; }}'
        if style != self.styleSheet():
            self.setStyleSheet(style)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_text()
