"""The alarms, by priority. The list has a fixed height, so that nothing below it ever moves."""

from collections.abc import Sequence
from datetime import tzinfo

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QAction, QFont
from PySide6.QtWidgets import QFrame, QListWidget, QListWidgetItem, QMenu, QPushButton

from solver.operation.alarms import GAUGE, NOTICE, PRIORITIES, PUMP, URGENT, WARNING, Alarm
from solver.operation.display.alerts import advice, needs_plan
from solver.values.text import counted
from wdsaro_gui.widgets import theme
from wdsaro_gui.widgets.basics import button, caption, column, label, row, set_style, tooltip

LEVELS = {URGENT: "error", WARNING: "warning", NOTICE: "info"}  # as a banner has them


def count_text(alarms: Sequence[Alarm]) -> str:
    new = sum(not alarm.acknowledged for alarm in alarms)
    return counted(len(alarms), "alarm") + (f", {new} new" if new else "")


class AlarmList(QFrame):
    acknowledged = Signal()
    plan_wanted = Signal()
    confirmed = Signal(object)  # an alarm whose gauge is right, or whose pump is back

    def __init__(self) -> None:
        super().__init__()
        self.text, self._shown = "", object()
        self.list = QListWidget()
        self.list.setWordWrap(True)
        self.list.setObjectName("alarms")
        self.list.setAccessibleName("Alarms")
        self.list.setIconSize(QSize(20, 20))
        self.list.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.list.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.count = label(role="heading")
        self.acknowledge = button("&Acknowledge", self.acknowledged.emit)
        self.plan = button("Plan again…", self.plan_wanted.emit)
        self.confirm, self.confirmations = QPushButton("Confirm…"), QMenu(self)
        self.confirm.setMenu(self.confirmations)
        self.confirmations.triggered.connect(self._confirm)
        self._confirmable: dict[str, Alarm] = {}
        buttons = row(self.acknowledge, self.confirm, self.plan, spacing=4)
        side = column(self.count, buttons, None, spacing=4)
        self.setLayout(row((self.list, 1), side, margin=4))

    def _confirm(self, action: QAction) -> None:
        if alarm := self._confirmable.get(action.data()):
            self.confirmed.emit(alarm)

    def _offer_confirmations(self, alarms: Sequence[Alarm]) -> None:
        """The menu stays as it is while only the alarms' words change, since it may be open."""
        words = {GAUGE: "The gauge of {} is right", PUMP: "{} is back in service"}
        offered = {words[a.kind].format(a.item): a for a in alarms if a.can_confirm}
        if offered.keys() != self._confirmable.keys():
            self.confirmations.clear()
            for text in offered:
                self.confirmations.addAction(caption(text)).setData(text)
        self._confirmable = offered
        self.confirm.setVisible(bool(offered))

    def show_alarms(self, alarms: Sequence[Alarm], zone: tzinfo | None, pending: bool) -> None:
        """Without a `zone` they have no time. While a plan is `pending`, none asks for one."""
        advised = [advice(alarm.action, pending) for alarm in alarms]
        lines = [
            alarm.text if own in ("", *advised[:place]) else f"{alarm.text} {own}"
            for place, (alarm, own) in enumerate(zip(alarms, advised, strict=True))
        ]
        colours, self.text = theme.colours(), "\n".join(lines)
        if (state := (list(alarms), lines, colours)) == self._shown:
            return
        self._shown, new = state, [alarm for alarm in alarms if not alarm.acknowledged]
        self.list.clear()
        for alarm, line in zip(alarms, lines, strict=True):
            level, since = LEVELS[alarm.priority], f"{alarm.since.astimezone(zone):%H:%M}  "
            icon = theme.icon(level, getattr(colours, level, colours.accent))
            item = QListWidgetItem(icon, since + line if zone else line, self.list)
            item.setToolTip(tooltip(f"{PRIORITIES[alarm.priority]}. {line}"))
            font = item.font()
            font.setWeight(QFont.Weight.Normal if alarm.acknowledged else QFont.Weight.DemiBold)
            item.setFont(font)
        if not alarms:
            QListWidgetItem("No alarms", self.list).setForeground(theme.tint(colours.muted, 1))
        self.count.setText(count_text(alarms) if alarms else "")
        self.acknowledge.setVisible(bool(new))
        self._offer_confirmations(alarms)
        self.plan.setVisible(not pending and any(needs_plan(alarm.action) for alarm in alarms))
        # Strong colour only for what is urgent, or has not been seen.
        loud = [alarm.priority for alarm in alarms if alarm in new or alarm.priority == URGENT]
        set_style(self, "role", LEVELS[min(loud)] if loud else "card")
