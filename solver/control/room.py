"""What keeps a day running, the same behind the window and behind `wdsaro run`.

Any copy of the app may give orders and take entries, since the journal puts them in one order. Only
the copy that leads reads the feeds, plans by itself, raises alarms and writes the outbox.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, partial
from pathlib import Path
from typing import IO

import portalocker

from solver.case.build import build_case
from solver.case.model import Feed
from solver.control import feeding
from solver.control.feeds import Fed, FeedFiles
from solver.control.outbox import publish
from solver.files.timeseries.renewal import renewed
from solver.operation import alarms
from solver.operation.alarms import Alarm, Alert
from solver.operation.day import Day, Prepared
from solver.operation.display import actions
from solver.operation.display.alerts import alerts, is_stale, overdue, without_orders
from solver.operation.journal.shift import Shift
from solver.operation.journal.store import Journal
from solver.operation.policy import Task
from solver.operation.trace import Trace, trace
from solver.values.problems import InputError, refusal


@dataclass(frozen=True, eq=False)
class View:
    """A day at one moment, with all that is derived from it worked out once."""

    day: Day
    now: datetime

    @cached_property
    def traced(self) -> Trace:
        return trace(self.day, self.now)

    @cached_property
    def runs(self) -> list[list[actions.Running]]:
        return actions.runs_of_day(self.day, self.traced)

    @cached_property
    def actions(self) -> list[actions.Action]:
        is_over = self.day.ended or self.day.is_over(self.now)
        return [] if is_over else actions.actions(self.day, self.runs, self.now)


class ControlRoom:
    def __init__(self, journal: Journal) -> None:
        self.shift = Shift(journal, partial(renewed, journal))
        self.outbox: Path | None = None  # these two in place of the running day's own
        self.feeds: tuple[Feed, ...] | None = None
        self.fed, self.is_planning = Fed(), False
        self._lock: IO[bytes] | None = None
        self._files: FeedFiles | None = None
        self._failures: dict[bool, tuple[Task, str]] = {}  # by whether it was for the next day
        self._outbox_fault, self._prices_seen = "", self.fed.prices
        self._feeds_of: tuple[object, tuple[Feed, ...]] = (None, ())

    @property
    def leads(self) -> bool:
        """Takes the lead if no other copy has it. The system frees it when a copy dies."""
        if self._lock is None:
            path = self.shift.journal.path.with_name("control.lock")
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                file = path.open("ab")
            except OSError as error:
                cause = f"The data folder cannot be written ({error.strerror})."
                raise refusal(path.parent, cause, "Check its disk and its rights.") from error
            try:
                portalocker.lock(file, portalocker.LOCK_EX | portalocker.LOCK_NB)
            except portalocker.LockException:
                file.close()
                return False
            self._lock = file
        return True

    def close(self) -> None:
        if self._lock:
            self._lock.close()
        self._lock = None

    def feed_files(self) -> FeedFiles | None:
        """Those of the running day. The caller reads them, and puts what it gets into `fed`."""
        day = self.shift.day
        if day is None or day.practice or not day.timeline.start.tzinfo:
            return None
        if self._feeds_of[0] is not day.source:
            self._feeds_of = (day.source, build_case(day.source).feeds)
        feeds, zone = self.feeds or self._feeds_of[1], day.timeline.start.tzinfo
        if self._files is None or (self._files.feeds, self._files.zone) != (feeds, zone):
            self._files, self.fed = FeedFiles(feeds, zone), Fed()
        return self._files if feeds else None

    def enter_fed(self, now: datetime) -> None:
        """Every reading that the feeds have and the journal lacks."""
        shift, running = self.shift, self.shift.running()
        while (day := shift.reading_day) and (reading := feeding.next_reading(day, self.fed, now)):
            shift.enter([reading], now)
        if day and (reading := feeding.completed(day, self.fed, now)):
            shift.enter([reading], now)
        if not running.is_over(now) and self._lost_track(shift.running(), now):
            shift.measure(feeding.latest_levels(running.case, self.fed, now)[0], now)

    def _lost_track(self, day: Day, now: datetime) -> bool:
        """Nobody gave orders, so the levels fit no balance. They are all there, and fresh."""
        step = day.current_step(now) - 1
        if step < 0 or step in day.given or step + 1 in day.levels:
            return False
        volumes, faults = feeding.latest_levels(day.case, self.fed, now)
        read = day.readings.get(step, day.skipped(step, now)).volume
        lacking = any(
            new is not None and old is None for new, old in zip(volumes, read, strict=True)
        )
        return lacking and not faults

    def due(self, now: datetime, next_day_only: bool = False) -> Task | None:
        """The planning that is wanted now. After a break, the feeds' levels start a new day."""
        shift, day = self.shift, self.shift.day
        if day is None or not self.leads:
            return None
        if self.fed.prices != self._prices_seen:
            self._prices_seen = self.fed.prices
            if day.last(Prepared) and shift.joins:
                return shift.next_day(now)
        if task := shift.due(now, next_day_only):
            return task
        if not day.is_over(now) or not shift.joins or not shift.may_try("restart", now):
            return None
        volumes, faults = feeding.latest_levels(day.case, self.fed, now)
        if faults or any(volumes[tank] is None for tank in day.case.gauged) or not day.case.gauged:
            return None
        held = zip(volumes, trace(day, now).volumes[-1].tolist(), strict=True)
        return shift.next_day(now, measured=[old if new is None else new for new, old in held])

    def failed(self, task: Task, why: str) -> None:
        """It stands until a plan of its kind is made, by whoever asks."""
        self._failures[task.for_next_day] = (task, why)

    def _alerts(self, view: View) -> list[Alert]:
        day, now, shift = view.day, view.now, self.shift
        found = [without_orders(self.is_planning)] * (day.is_over(now) and shift.joins)
        found += [
            Alert(
                f"{'Planning the next day' if next_day else 'Planning again'} failed. {why}",
                "It will be tried again." if next_day else "The rule in force goes on.",
                urgent=next_day,
                cause=f"planning {next_day}",
            )
            for next_day, (task, why) in self._failures.items()
            if not task.is_answered(day)
        ]
        found += overdue(shift.previous, now) if shift.previous else []
        found += alerts(day, view.traced, now)
        found += feeding.feed_alerts(shift.previous or day, self.fed, now)
        if self._outbox_fault:
            found.append(Alert(self._outbox_fault, "Its orders are old.", True, "outbox"))
        return found + ([] if is_stale(day, now) else actions.unconfirmed(day, view.actions, now))

    def supervise(self, view: View) -> list[Alarm]:
        """The running day's alarms. The copy that leads records them, and writes the outbox."""
        found = self._alerts(view)
        if self.leads and (changes := alarms.changes(view.day, found, view.now)):
            self.shift.record(changes, view.now)
        day = self.shift.running()
        standing = alarms.alarms(day, found, view.now)
        typed = day.source.typed_setting("Outbox")
        folder = self.outbox or (Path(str(typed)) if typed and self.leads else None)
        if folder and not day.practice:
            try:
                publish(folder, day, standing, view.now)
                self._outbox_fault = ""
            except InputError as error:
                self._outbox_fault = str(error)
        return standing

    def acknowledge(self, shown: Sequence[Alarm], now: datetime) -> None:
        self.shift.record(alarms.acknowledging(self.shift.running(), shown, now), now)
