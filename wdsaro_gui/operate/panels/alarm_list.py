"""The alarms by priority, a line each, beside the chosen one in full.

The list has a fixed height, so that nothing below it ever moves.
"""

from collections.abc import Sequence
from datetime import tzinfo

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QAction, QFont
from PySide6.QtWidgets import QFrame, QListWidget, QListWidgetItem, QMenu, QPushButton

from solver.operation.alarms import GAUGE, NOTICE, PRIORITIES, PUMP, URGENT, WARNING, Alarm, fact_of
from solver.operation.display.alerts import advice, needs_plan
from solver.values.text import counted
from wdsaro_gui.widgets import theme
from wdsaro_gui.widgets.basics import (
    button,
    caption,
    column,
    label,
    panel,
    row,
    scrolling,
    set_style,
    tooltip,
)

LEVELS = {URGENT: "error", WARNING: "warning", NOTICE: "info"}  # as a banner has them
_IN_SIGHT, _LINE = 4, 23  # alarms; pixels


def count_text(alarms: Sequence[Alarm]) -> str:
    new = sum(not alarm.acknowledged for alarm in alarms)
    return counted(len(alarms), "alarm") + (f", {new} new" if new else "")


class AlarmList(QFrame):
    acknowledged = Signal(object)  # the alarms that are in sight
    plan_wanted = Signal()
    outage_wanted = Signal(str)  # of a link
    confirmed = Signal(object)  # an alarm whose gauge is right, or whose pump is back

    def __init__(self) -> None:
        super().__init__()
        self.text, self._shown = "", object()
        self._alarms, self._details = list[Alarm](), list[str]()
        self._confirmable: dict[str, Alarm] = {}
        self.list = QListWidget()
        self.list.setObjectName("alarms")
        self.list.setAccessibleName("Alarms")
        self.list.setIconSize(QSize(18, 18))
        self.list.setFixedHeight(_IN_SIGHT * _LINE + 2)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.currentRowChanged.connect(self._show_chosen)
        self.count, self.detail = label(role="heading"), label(wrap=True)
        self.detail.setAccessibleName("The chosen alarm")
        self.acknowledge = button("&Acknowledge", self._acknowledge)
        self.acknowledge.setToolTip("Only the alarms that are in sight")
        self.plan = button("Plan again…", self.plan_wanted.emit)
        self.outage = button("Record outage…", self._ask_outage)
        self.confirm, self.confirmations = QPushButton("Confirm…"), QMenu(self)
        self.confirm.setMenu(self.confirmations)
        self.confirmations.triggered.connect(self._confirm)
        buttons = row(
            self.acknowledge, self.outage, self.confirm, self.plan, None, self.count, spacing=4
        )
        side = column((scrolling(panel(column(self.detail, None))), 1), buttons, spacing=2)
        self.setLayout(row((self.list, 55), (side, 45), margin=4, spacing=12))
        self.setFixedHeight(_IN_SIGHT * _LINE + 12)

    @property
    def chosen(self) -> Alarm | None:
        place = self.list.currentRow()
        return self._alarms[place] if 0 <= place < len(self._alarms) else None

    def _acknowledge(self) -> None:
        first = self.list.verticalScrollBar().value()
        self.acknowledged.emit(self._alarms[first : first + _IN_SIGHT])

    def _ask_outage(self) -> None:
        if self.chosen:
            self.outage_wanted.emit(self.chosen.item)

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

    def _show_chosen(self) -> None:
        alarm = self.chosen
        self.detail.setText(self._details[self.list.currentRow()] if alarm else "")
        self.outage.setVisible(bool(alarm and alarm.may_be_outage))

    def _add_line(self, alarm: Alarm, zone: tzinfo | None) -> None:
        colours, level = theme.colours(), LEVELS[alarm.priority]
        since = f"{alarm.since.astimezone(zone):%H:%M}  "
        icon = theme.icon(level, getattr(colours, level, colours.accent))
        item = QListWidgetItem(icon, since + fact_of(alarm.text), self.list)
        item.setSizeHint(QSize(0, _LINE))
        item.setToolTip(tooltip(f"{PRIORITIES[alarm.priority]}. {alarm.text}"))
        font = item.font()
        font.setWeight(QFont.Weight.Normal if alarm.acknowledged else QFont.Weight.DemiBold)
        item.setFont(font)

    def _fill(self, alarms: Sequence[Alarm], zone: tzinfo | None) -> None:
        """The choice stays, until there is a first new alarm that is not the one of before."""
        was_new, is_new = (
            next((a.cause for a in listed if not a.acknowledged), None)
            for listed in (self._alarms, alarms)
        )
        kept, scrolled = self.chosen and self.chosen.cause, self.list.verticalScrollBar().value()
        wanted, causes = (
            is_new if is_new not in (None, was_new) else kept,
            [a.cause for a in alarms],
        )
        self._alarms = []
        self.list.clear()
        for alarm in alarms:
            self._add_line(alarm, zone)
        self._alarms = list(alarms)
        if alarms:
            self.list.doItemsLayout()
            self.list.verticalScrollBar().setValue(scrolled)
            self.list.setCurrentRow(causes.index(wanted) if wanted in causes else 0)
        else:
            QListWidgetItem("No alarms", self.list).setForeground(
                theme.tint(theme.colours().muted, 1)
            )
        self._show_chosen()

    def show_alarms(self, alarms: Sequence[Alarm], zone: tzinfo | None, pending: bool) -> None:
        """While a plan is `pending`, none asks for one."""
        details = [f"{alarm.text} {advice(alarm.action, pending)}".strip() for alarm in alarms]
        self.text = "\n".join(details)
        if (state := (list(alarms), details, theme.colours())) == self._shown:
            return
        self._shown, self._details = state, details
        self._fill(alarms, zone)
        new = [alarm for alarm in alarms if not alarm.acknowledged]
        self.count.setText(count_text(alarms) if alarms else "")
        self.acknowledge.setVisible(bool(new))
        self._offer_confirmations(alarms)
        self.plan.setVisible(not pending and any(needs_plan(alarm.action) for alarm in alarms))
        # Strong colour only for what is urgent, or has not been seen.
        loud = [alarm.priority for alarm in alarms if alarm in new or alarm.priority == URGENT]
        set_style(self, "role", LEVELS[min(loud)] if loud else "card")
