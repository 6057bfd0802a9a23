"""A message in place, with an icon beside its colour and buttons for what to do."""

import logging
from collections.abc import Callable, Sequence

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QGuiApplication, QResizeEvent
from PySide6.QtWidgets import QFrame, QToolButton

from solver.values.problems import InputError
from wdsaro_gui.jobs.worker import UnexpectedError
from wdsaro_gui.widgets import theme
from wdsaro_gui.widgets.basics import button, column, empty, label, panel, row, scrolling, set_style

Action = tuple[str, Callable[[], object]]
_MOST_LINES = 200


class Banner(QFrame):
    def __init__(self, closable: bool = True, most_height: int = 130) -> None:
        super().__init__()
        self.level, self._details, self._most_height = "info", "", most_height
        self._logged: Exception | None = None
        self._icon, self._label = label(), label(wrap=True)
        self._label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._area, self._buttons = scrolling(panel(column(self._label))), row()
        self._close = QToolButton(autoRaise=True)
        self._close.setToolTip("Dismiss")
        self._close.setAccessibleName("Dismiss")
        self._close.clicked.connect(self.clear)
        self.setLayout(row(self._icon, (self._area, 1), self._buttons, self._close, margin=6))
        self._close.setVisible(closable)
        self.setAccessibleName("Message")
        self.hide()

    @property
    def text(self) -> str:
        return "" if self.isHidden() else self._label.text()

    def say(self, level: str, text: str, actions: Sequence[Action] = ()) -> None:
        """`level` is info, warning or error."""
        lines = text.splitlines()
        if len(lines) > _MOST_LINES:
            lines[_MOST_LINES:] = [f"… and {len(lines) - _MOST_LINES} more."]
        self.level = level
        set_style(self, "role", level)
        self._label.setText("\n".join(lines))
        self.setAccessibleDescription(self._label.text())
        empty(self._buttons)
        for title, action in actions:
            self._buttons.addWidget(push_button := button(title, action))
            push_button.show()  # at once, so that the text is fitted to the room that is left
        self._paint_icons()
        self.show()
        self._fit()

    def fail(self, error: Exception) -> None:
        unexpected = isinstance(error, UnexpectedError)
        if error is not self._logged:
            self._logged = error
            logging.getLogger("wdsaro").log(
                logging.ERROR if unexpected else logging.INFO, "%s", error
            )
        if unexpected:
            self._details = str(error)
            text = "Something went wrong inside the program. Your work is still here."
            self.say("error", text, [("Copy details", self._copy_details)])
        elif isinstance(error, InputError) and len(error.problems) > 1:
            self._details = str(error)
            text = f"There are {len(error.problems)} problems.\n{error}"
            self.say("error", text, [("Copy list", self._copy_details)])
        else:
            self.say("error", str(error))

    def clear(self) -> None:
        self.hide()

    def _copy_details(self) -> None:
        QGuiApplication.clipboard().setText(self._details)

    def _paint_icons(self) -> None:
        colour = getattr(theme.colours(), self.level, theme.colours().accent)
        self._icon.setPixmap(theme.icon(self.level, colour).pixmap(20, 20))
        self._close.setIcon(theme.icon("close"))

    def _fit(self) -> None:
        if layout := self.layout():
            layout.activate()
        height = self._label.heightForWidth(max(self._area.width(), 200))
        self._area.setFixedHeight(min(max(height, 22), self._most_height))

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            self._paint_icons()
        super().changeEvent(event)
