"""From the start form to a running day, and from an ended day back to the case."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from solver.case.build import build_case
from solver.case.draft import Draft
from solver.case.tables.feeds import anchored, is_server
from solver.control.opening import FirstLevels, first_levels
from solver.control.room import ControlRoom
from solver.files.rule.reader import read_rule_workbook
from solver.operation import starting
from solver.operation.day import Day
from solver.operation.events import FEED, Basis, Edition
from solver.operation.rebasing import digest
from solver.operation.rollover import tomorrow
from solver.operation.trace import trace
from solver.planning.finals import without_chosen_finals
from solver.planning.rule import Rule
from wdsaro_gui.operate.interventions import Act
from wdsaro_gui.operate.replanner import Replanner
from wdsaro_gui.operate.start_form import Start, StartForm
from wdsaro_gui.shell import dialogs
from wdsaro_gui.shell.document import Document
from wdsaro_gui.shell.files import CaseFiles
from wdsaro_gui.shell.preferences import Preferences
from wdsaro_gui.widgets.banner import Action

_WAS_PRACTICE = "That was practice, so the case is unchanged."
REPLANS = "plan again at every reading"  # a preference


class Starter(QObject):
    changed = Signal()

    def __init__(
        self,
        page: QWidget,
        case: tuple[Document, CaseFiles],
        room: ControlRoom,
        replanner: Replanner,
        act: Act,
        clock: Callable[[], datetime],
    ) -> None:
        super().__init__(page)
        self._page, (self._document, self._files), self._shift = page, case, room.shift
        self._room, self._fed_seen = room, object()
        self._anchored: tuple[Rule, Draft] | None = None
        self._fed: FirstLevels | None = None  # what the form was filled with, if the feeds gave it
        self._replanner, self._banner, self._act, self._clock = (
            replanner,
            replanner.banner,
            act,
            clock,
        )
        self._workbook: tuple[Rule, Path] | None = None
        self.connects = False  # to the offered case's servers, since the user has asked
        self.form = StartForm()
        self.form.gauges.clicked.connect(self._connect)
        self.form.workbook_wanted.connect(self._ask_workbook)
        self.form.submitted.connect(self._submitted)
        self.form.edited.connect(replanner.cancel)
        self._document.outcome_changed.connect(self._plan_changed)
        self._document.replaced.connect(self._withdraw_offer)

    def _connect(self) -> None:
        self.connects = True
        self.form.gauges.hide()
        self.form.feed_note.setText("Asking the server…")

    def _plan_changed(self) -> None:
        if self._document.current_result:
            self._workbook = None
        self.changed.emit()

    @property
    def offered(self) -> Draft | None:
        """The case that the form would start a day from, with its paths in full."""
        if (rule := self.form.rule) is None:
            return None
        if self._anchored is None or self._anchored[0] is not rule:
            self._anchored = (rule, self._in_full(rule))
        return self._anchored[1]

    def _in_full(self, rule: Rule) -> Draft:
        """The case as it was typed, with its paths in full."""
        folder = self._workbook[1].parent if self._workbook else self._document.folder
        return anchored(without_chosen_finals(rule.case.draft), folder)

    def offer(self) -> None:
        result, origin, now = self._document.current_result, "the current plan", self._clock()
        rule = result.rule if result else None
        if self._workbook:
            rule, origin = self._workbook[0], self._workbook[1].name
        if rule is None or rule is not self.form.rule:
            left = self._shift.volumes_left(rule.case, now) if rule else None
            self.form.offer(rule, origin, now, left)
            self._fed, self._fed_seen, self.connects = None, object(), False
            self.form.gauges.setVisible(
                bool(rule and any(is_server(f.file) for f in rule.case.feeds))
            )
            self.form.feed_note.clear()
        elif (
            self._room.fed.samples
            and self._room.fed.version != self._fed_seen
            and not self.form.is_edited
        ):
            self._fed_seen, levels = (
                self._room.fed.version,
                first_levels(self._shift, rule.case, self._room.fed, now),
            )
            self.form.feed_note.setText("".join(levels.faults[:1]))
            if levels.known.tanks:
                self._fed = levels
                notes = [
                    "from its feed" if tank in levels.known.tanks else "no level from a feed"
                    for tank in range(len(levels.volumes))
                ]
                self.form.fill(levels.volumes, notes)

    def _known(self, start: Start) -> starting.Known | None:
        """Where feeds filled the form, a figure that nobody gave or typed is only a guess."""
        if self._fed is None or start.practice:
            return None
        return starting.Known((*self._fed.known.tanks, *start.typed), "" if start.typed else FEED)

    def _ask_workbook(self) -> None:
        if path := dialogs.ask_open(self._page, "Use a rule workbook", "Rule workbooks (*.xlsx)"):
            self.use_workbook(path)

    def use_workbook(self, path: Path) -> None:
        self._files.read(path, partial(self._workbook_read, path), read_rule_workbook)

    def _workbook_read(self, path: Path, rule: Rule) -> None:
        self._workbook = (rule, path)
        self._replanner.cancel()
        self.changed.emit()

    def _submitted(self, start: Start) -> None:
        self._act(partial(self._start, start))

    def _start(self, start: Start) -> None:
        case, now = start.rule.case, self._clock()
        under_way = not start.practice and starting.is_under_way(case, start.on, now)
        reasons = starting.differences(case, start.on, start.volumes, under_way)
        peaks = None if start.practice else self._shift.with_month_peaks(case, start.on)
        reasons += ["The journal has a higher peak for this month than the plan."] * bool(peaks)
        if under_way and starting.on_date(case, start.on).at(case.steps) <= now:
            self._banner.say("error", f"That day is over: {start.on}. Choose another, or Practice.")
        elif reasons:
            actions: list[Action] = [("Plan again", partial(self._plan_start, start, peaks))]
            if starting.fits_clock(case, start.on):
                actions.append(("Start anyway", partial(self._accept, start)))
                hint = "Plan again takes the levels as they are now; Start anyway, as they were."
                reasons += [hint] * under_way
            self._banner.say("warning", " ".join(reasons), actions)
        else:
            self._begin(start, None)

    def _plan_start(self, start: Start, draft: Draft | None) -> None:
        now = None if start.practice else self._clock()
        if known := self._known(start):
            draft = starting.with_unknown(build_case(draft or start.rule.case.draft), known).draft
        make = partial(starting.plan_start, start.rule, start.on, start.volumes, now, draft)
        self._replanner.plan_start(make, partial(self._accept, start))

    def _accept(self, start: Start, planned: Rule | None = None) -> None:
        self._act(partial(self._begin, start, planned))

    def _begin(self, start: Start, planned: Rule | None) -> None:
        rule, on = (
            (planned, planned.case.timeline.start.date()) if planned else (start.rule, start.on)
        )
        source, now = self._in_full(start.rule), self._clock()
        replans, known = Preferences().text(REPLANS) == "yes", self._known(start)
        day = starting.begin_day(
            rule, on, start.volumes, start.practice, now, source, replans, known
        )
        self._banner.clear()
        self._shift.begin(
            day.after(Edition(now, 0, digest(source)), Basis(now, 0, digest(source))), now
        )

    def end_day(self) -> None:
        day = self._shift.day
        if day is None:
            return
        complete = day.next_reading == day.timeline.steps
        text = "Not all readings are in, and an ended day cannot be continued."
        if complete or dialogs.decide(self._page, "End the day", text, ["End the day"], True):
            self._act(partial(self._room.end, self._clock()))
            if complete and self._shift.day is None and day.practice:
                action = ("Start the case from its volumes", partial(self._carry_over, day))
                self._banner.say("info", _WAS_PRACTICE, [action])
            elif complete and self._shift.day is None:
                self._carry_over(day)

    def _withdraw_offer(self) -> None:
        if self._banner.text == _WAS_PRACTICE:
            self._banner.clear()

    def _carry_over(self, day: Day) -> None:
        document, volumes = self._document, trace(day, self._clock()).volumes[-1].tolist()
        case = document.checked.case if document.is_open else None
        if case and starting.same_tanks(case, day.case):
            document.edit("take over the day's volumes", tomorrow(case, volumes))
        elif self._files.may_discard():
            document.open(tomorrow(build_case(day.source), volumes), unsaved=True)
        else:
            return
        text = "The day's last volumes are now the case's initial ones. Solve to plan the next day."
        self._banner.say("info", text)
