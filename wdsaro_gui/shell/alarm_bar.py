"""The alarms on every other page, and their sound."""

from collections.abc import Callable, Sequence

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from solver.operation.alarms import NOTICE, URGENT, Alarm
from wdsaro_gui.operate.panels.alarm_list import LEVELS, count_text
from wdsaro_gui.shell import sound
from wdsaro_gui.widgets.banner import Banner

_REPEAT_MS = 5000


class AlarmBar(Banner):
    """A new alarm sounds once. An urgent one goes on sounding until it is acknowledged."""

    def __init__(self, show_page: Callable[[], object]) -> None:
        super().__init__(closable=False, most_height=24)
        self._show_page, self._alarms, self._is_wanted = show_page, list[Alarm](), True
        self._sounded: set[tuple[str, int]] = set()
        self.horn = QTimer(self, interval=_REPEAT_MS)
        self.horn.timeout.connect(self._sound)

    def _sound(self) -> None:
        sound.play(sound.ALARM)

    def show_alarms(self, alarms: Sequence[Alarm]) -> None:
        self._alarms = list(alarms)
        new = {(a.cause, a.priority) for a in alarms if not a.acknowledged and a.priority < NOTICE}
        if new - self._sounded:
            self._sound()
            QApplication.alert(self.window())
        self._sounded = new
        if not any(priority == URGENT for _, priority in new):
            self.horn.stop()
        elif not self.horn.isActive():
            self.horn.start()
        self._draw()

    def set_wanted(self, wanted: bool) -> None:
        """Show or hide the bar. It is hidden on the page that lists the alarms."""
        self._is_wanted = wanted
        self._draw()

    def _draw(self) -> None:
        if self._alarms and self._is_wanted:
            first = self._alarms[0]
            text = f"{count_text(self._alarms)}. {first.text}"
            self.say(LEVELS[first.priority], text, [("Show", self._show_page)])
        else:
            self.clear()
