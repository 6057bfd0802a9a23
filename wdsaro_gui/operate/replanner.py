"""Makes a new plan in the background, at the start of a day or within it, and offers it."""

from collections.abc import Callable
from datetime import datetime
from functools import partial

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QWidget

from solver.case.build import build_case, changed
from solver.case.model import Case
from solver.operation.day import Day, Outages
from solver.operation.replan import (
    Request,
    next_plan_step,
    orders_changed,
    rest_of_day,
    volumes_now,
)
from solver.operation.starting import on_date
from solver.operation.trace import trace
from solver.planning.guarantee import recovery_notes
from solver.planning.outcomes import InfeasibleError
from solver.planning.rule import Rule
from solver.studies.appraisal import RELIABLE, Appraisal
from solver.values.problems import InputError, refusal
from solver.values.text import money, percent
from wdsaro_gui.jobs import tasks
from wdsaro_gui.jobs.runner import Job, Jobs
from wdsaro_gui.operate.replan_dialog import ReplanDialog
from wdsaro_gui.widgets.banner import Action, Banner

REPLAN = "replan"


class Replanner(QObject):
    accepted = Signal(object, int, object)  # a rule, its first step, and the outages declared

    def __init__(
        self, page: QWidget, jobs: Jobs, banner: Banner, clock: Callable[[], datetime]
    ) -> None:
        super().__init__(page)
        self._page, self._jobs, self._banner, self._clock = page, jobs, banner, clock
        self._last: tuple[int, Request] | None = None  # an attempt not yet accepted, by its step
        self._day: Callable[[], Day | None] = lambda: None
        self.dialog: ReplanDialog | None = None
        jobs.cancelled.connect(self._cancelled)

    def cancel(self) -> None:
        self._jobs.cancel(REPLAN)
        self._banner.clear()
        self._last = None
        if self.dialog:
            self.dialog.reject()

    def _cancelled(self, kind: str) -> None:
        if kind == REPLAN:
            self._banner.clear()

    def solve(
        self, case: Case, accept: Callable[[Rule], None], retry: Callable[[], None] | None = None
    ) -> None:
        failed = partial(self._failed, case, accept, retry)
        self._jobs.start(
            Job(
                REPLAN, "Planning again", tasks.solve, (case,), partial(self._offer, accept), failed
            )
        )
        self._banner.say("info", "Planning again. Nothing changes until you accept the new plan.")

    def _offer(self, accept: Callable[[Rule], None], result: Appraisal) -> None:
        rule, case = result.rule, result.rule.case
        text = (
            f"A new plan for {case.timeline.span(0, case.steps - 1)} is ready: "
            f"{money(rule.expected_cost, case.currency)}, with "
            f"{percent(result.within_limits)} of simulated days within limits at "
            f"Ω = {case.settings.omega:g}."
        )
        actions: list[Action] = [("Accept", partial(accept, rule)), ("Discard", self.cancel)]
        if self._day() is None and on_date(case, case.timeline.start.date()).start > self._clock():
            text += f" It takes the volumes that you typed for those of {case.timeline.labels[0]}."
        level = "info" if result.within_limits >= RELIABLE else "warning"
        self._banner.say(level, " ".join([text, *recovery_notes(rule)]), actions)

    def _failed(
        self,
        case: Case,
        accept: Callable[[Rule], None],
        retry: Callable[[], None] | None,
        error: Exception,
    ) -> None:
        if not isinstance(error, InfeasibleError):
            self._banner.fail(error)
            return
        actions: list[Action] = [("Change…", retry)] if retry else []
        if omega := error.explanation.largest_omega:
            actions.append(
                (
                    f"Use Ω = {omega:g}",
                    partial(self.solve, changed(case, omega=omega), accept, retry),
                )
            )
        self._banner.say("error", str(error), actions)

    def ask(self, running: Callable[[], Day | None]) -> None:
        self._day, day, now = running, running(), self._clock()
        if day is None:
            return
        first = next_plan_step(day, now)
        if first >= day.timeline.steps:
            self._banner.fail(refusal("Plan again", "No step is left to plan.", "End the day."))
            return
        last = self._last[1] if self._last and self._last[0] == first else None
        estimate = volumes_now(day, trace(day, now), now).tolist()
        self.dialog = ReplanDialog(self._page, day, first, estimate, last)
        self.dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.dialog.finished.connect(self._answered)
        self.dialog.open()

    def _answered(self) -> None:
        day, now, request = self._day(), self._clock(), self.dialog.request if self.dialog else None
        self.dialog = None
        if day is None or request is None:
            return
        self._last = (next_plan_step(day, now), request)
        retry = partial(self.ask, self._day)
        try:
            first, draft = rest_of_day(day, trace(day, now), request, now)
            self.solve(
                build_case(draft),
                partial(self._accept, day, first, tuple(request.outages.items())),
                retry,
            )
        except InputError as error:
            self._banner.say("error", str(error), [("Change…", retry)])

    def _accept(self, asked: Day, first: int, outages: Outages, rule: Rule) -> None:
        self._last = None
        if (day := self._day()) and orders_changed(asked, day, first - 1):
            text = "The orders have changed since the volumes were measured, so this plan is void."
            self._banner.say("error", text, [("Plan again…", partial(self.ask, self._day))])
            return
        self._banner.clear()
        self.accepted.emit(rule, first, outages)
