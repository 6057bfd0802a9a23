"""What an operator does to a running day: an outage, a new plan, a handover and the like."""

from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial

from PySide6.QtCore import QObject, Qt
from PySide6.QtWidgets import QDialog, QWidget

from solver.control.autopilot import Autopilot
from solver.operation.dispatch.metering import month_peaks
from solver.operation.display.alerts import is_stale
from solver.operation.events import Duty, Mode, Peak, Prepared
from solver.operation.outages import in_steps_of
from solver.operation.policy import Policy
from solver.operation.readings.plausibility import level_doubts
from solver.operation.replan import require_steps_left
from solver.operation.trace import trace
from solver.planning.guarantee import plan_warnings
from solver.values.text import money
from wdsaro_gui.operate.dialogs.duty import DutyDialog
from wdsaro_gui.operate.dialogs.outage import OutageDialog
from wdsaro_gui.operate.dialogs.peak import PeakDialog
from wdsaro_gui.operate.dialogs.replan import ReplanDialog
from wdsaro_gui.operate.replanner import Replanner
from wdsaro_gui.shell import dialogs

Act = Callable[[Callable[[], object]], object]  # runs something that writes to the journal


class Interventions(QObject):
    def __init__(
        self,
        page: QWidget,
        policy: Policy,
        planners: tuple[Replanner, Autopilot],
        act: Act,
        clock: Callable[[], datetime],
    ) -> None:
        super().__init__(page)
        self._page, self._policy, self._act, self._clock = page, policy, act, clock
        self._replanner, self._autopilot = planners
        self.dialog: QDialog | None = None

    def close(self) -> None:
        if self.dialog:
            self.dialog.reject()

    def _open(self, dialog: QDialog, answered: Callable[[], object]) -> None:
        self.dialog = dialog
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.finished.connect(self._closed)
        dialog.accepted.connect(partial(self._act, answered))
        dialog.open()

    def _closed(self) -> None:
        self.dialog = None

    def ask_outage(self, link: str = "") -> None:
        dialog = OutageDialog(self._page, self._policy.running(), self._clock)
        if link:
            dialog.item.setCurrentText(link)
        self._open(dialog, partial(self._record_outages, dialog))

    def _record_outages(self, dialog: OutageDialog) -> None:
        now, running = self._clock(), self._policy.running()
        self._policy.record(in_steps_of(running, dialog.day, dialog.outages()), now)
        if not running.replans and not running.is_over(now):
            self._replanner.plan_again()

    def ask_duty(self) -> None:
        dialog = DutyDialog(self._page, self._policy.running().last(Duty))
        self._open(dialog, partial(self._record_duty, dialog))

    def _record_duty(self, dialog: DutyDialog) -> None:
        now, who, note = self._clock(), dialog.who.text().strip(), dialog.note.toPlainText().strip()
        self._policy.record([Duty(now, self._policy.running().current_step(now), who, note)], now)

    def ask_peaks(self) -> None:
        day, now = self._policy.running(), self._clock()
        dialog = PeakDialog(self._page, month_peaks(day, trace(day, now).actual, now))
        self._open(dialog, partial(self._record_peaks, dialog))

    def _record_peaks(self, dialog: PeakDialog) -> None:
        now, running = self._clock(), self._policy.running()
        step = running.current_step(now)
        self._policy.record([Peak(now, step, *each) for each in dialog.corrected.items()], now)
        if dialog.corrected and not running.replans and not running.is_over(now):
            self._replanner.plan_again()

    def ask_levels(self) -> None:
        day, now = self._policy.running(), self._clock()
        if not self._policy.joins:
            require_steps_left(day, now)
        estimate = trace(day, now).estimate.volumes.tolist()
        stale = not day.practice and is_stale(day, now)
        case = day.plans[-1].rule.case
        dialog = ReplanDialog(self._page, case, estimate, self._doubts, stale, day.is_over(now))
        self._open(dialog, partial(self._plan_from, dialog, estimate))

    def _doubts(self, volumes: Mapping[int, float]) -> dict[int, str]:
        return level_doubts(trace(self._policy.running(), self._clock()), volumes)

    def _plan_from(self, dialog: ReplanDialog, estimate: list[float]) -> None:
        """The levels are a fact, whatever becomes of the plan."""
        now = self._clock()
        if self._policy.running().is_over(now):
            volumes = [dialog.levels.get(tank) for tank in range(len(estimate))]
            self._autopilot.start(self._policy.next_day(now, measured=volumes))
            return
        if dialog.levels:
            self._policy.measure([dialog.levels.get(tank) for tank in range(len(estimate))], now)
        self._replanner.plan_again(dialog.request)

    def set_mode(self, replans: bool) -> None:
        now = self._clock()
        self._policy.record([Mode(now, self._policy.running().current_step(now), replans)], now)

    def tell_next_day(self) -> None:
        text = "The next day is planned in this one's last hour, from the running day's case."
        if prepared := self._policy.running().last(Prepared):
            case = prepared.rule.case
            cost = money(prepared.rule.expected_cost, case.currency)
            ready = f"The plan for {case.timeline.start:%d %b} is ready: {cost}."
            text = "\n".join([ready, *plan_warnings(prepared.rule), *prepared.cautions])
        dialogs.messages(self._page).say("info", text, [("Plan it now", self._plan_next_day)])

    def _plan_next_day(self) -> None:
        dialogs.messages(self._page).clear()
        self._act(lambda: self._autopilot.start(self._policy.next_day(self._clock())))
