"""Plans that the operator asks for: made in the background, previewed, and taken on Accept."""

from collections.abc import Callable
from datetime import datetime
from functools import partial

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from solver.operation.display.preview import preview
from solver.operation.events import Adopted
from solver.operation.policy import Policy, Task
from solver.operation.replan import Request
from solver.planning.guarantee import plan_warnings
from solver.planning.rule import Rule
from solver.studies.plan.appraisal import RELIABLE
from solver.values.text import money, percent
from wdsaro_gui.jobs import tasks
from wdsaro_gui.jobs.runner import Job, Jobs
from wdsaro_gui.operate.dialogs.preview import PreviewDialog
from wdsaro_gui.widgets.banner import Action, Banner

REPLAN = "replan"
_WAIT = "Planning again. The rule in force goes on until you accept the new plan."


def _summary(rule: Rule, within_limits: float) -> tuple[str, list[str]]:
    """A message's level, and its lines."""
    case, warnings = rule.case, plan_warnings(rule)
    text = (
        f"A new plan for {case.timeline.span(0, case.steps - 1)} is ready: "
        f"{money(rule.expected_cost, case.currency)}, with {percent(within_limits)} of simulated "
        f"days within limits at safety factor {case.settings.omega:g}."
    )
    return "warning" if warnings or within_limits < RELIABLE else "info", [text, *warnings]


class Replanner(QObject):
    accepted = Signal(object, object)  # a task, and its plan

    def __init__(
        self,
        page: QWidget,
        policy: Policy,
        jobs: Jobs,
        banner: Banner,
        clock: Callable[[], datetime],
    ) -> None:
        super().__init__(page)
        self._page, self._policy, self._jobs = page, policy, jobs
        self.banner, self._clock = banner, clock
        self._request: Request | None = None
        self._task: Task | None = None
        self._plan: Adopted | None = None
        self.preview: PreviewDialog | None = None  # made when it is first needed
        jobs.cancelled.connect(self._cancelled)

    @property
    def is_pending(self) -> bool:
        """Whether a plan for the running day is being made, or waits for an answer."""
        return self._task is not None

    def cancel(self) -> None:
        self._jobs.cancel(REPLAN)
        self._forget()

    def _cancelled(self, kind: str) -> None:
        if kind == REPLAN:
            self._forget()

    def _forget(self) -> None:
        self._task = self._plan = None
        self.banner.clear()
        if self.preview:
            self.preview.hide()

    def plan_start(self, make: Callable[..., Rule], accept: Callable[[Rule], None]) -> None:
        """A rule for a day that has not begun."""
        offered = partial(self._offer_start, accept)
        self._jobs.start(Job(REPLAN, "Planning", tasks.offer, (make,), offered, self.banner.fail))
        self.banner.say("info", "Planning. The day begins when you accept the plan.")

    def _offer_start(self, accept: Callable[[Rule], None], answer: tuple[Rule, float]) -> None:
        rule, (level, lines) = answer[0], _summary(*answer)
        if rule.case.timeline.start > self._clock():
            lines[0] += (
                f" It takes the levels that you typed for those of {rule.case.timeline.labels[0]}."
            )
        actions: list[Action] = [("Accept", partial(accept, rule)), ("Discard", self.cancel)]
        self.banner.say(level, "\n".join(lines), actions)

    def plan_again(self, request: Request | None = None) -> None:
        """With no request, that of a plan which is still pending holds."""
        self._request = request or (self._request if self.is_pending else None)
        self.cancel()
        self._task = task = self._policy.again(self._clock(), self._request or Request())
        title = "Planning again"
        self._jobs.start(Job(REPLAN, title, tasks.offer, (task.work,), self._offer, self._failed))
        self.banner.say("info", _WAIT)

    def follow(self) -> None:
        """A plan that the day has overtaken is made again, unless the policy does that itself."""
        day, now = self._policy.day, self._clock()
        if self._task is None or self._policy.is_current(self._task, now):
            return
        if day is None or day.replans or day.is_over(now):
            self.cancel()
        elif self._plan is not None:
            self.plan_again()

    def _failed(self, error: Exception) -> None:
        self._task = None
        self.banner.fail(error)

    def _offer(self, answer: tuple[Adopted, float]) -> None:
        self._plan, within_limits = answer
        self.follow()
        if self._plan is None:
            return
        day, (level, lines) = self._policy.running(), _summary(self._plan.rule, within_limits)
        if self.preview is None:
            self.preview = PreviewDialog(self._page)
            self.preview.accepted.connect(self._accept)
        self.preview.show_plan(day, self._plan, preview(day, self._plan, self._clock()))
        opening = " ".join([lines[0], *self._plan.notes])
        self.preview.summary.say(level, "\n".join([opening, *lines[1:]]))
        self.preview.show()
        actions: list[Action] = [("Show", self.preview.show), ("Accept", self._accept)]
        self.banner.say(level, " ".join(lines[:2]), [*actions, ("Discard", self.cancel)])

    def _accept(self) -> None:
        self.follow()
        task, plan = self._task, self._plan
        if plan is not None:
            self._forget()
            self.accepted.emit(task, plan)
