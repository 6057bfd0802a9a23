"""The running day and its journal: nothing changes here that is not on disk first."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from solver.case.model import Case
from solver.operation.day import Adopted, Day, Ended, Event, Outages, Reading, Setpoint
from solver.operation.journal import Journal, UnreadableDayError
from solver.operation.starting import same_tanks
from solver.operation.trace import trace
from solver.planning.rule import Rule
from solver.values.problems import refusal


def new_setpoint(day: Day, now: datetime) -> list[Setpoint]:
    """The current step's setpoint, unless that very one has been given already."""
    step = day.current_step(now)
    if day.ended or step == day.timeline.steps:
        return []
    fresh = trace(day, now).setpoints[step]
    return [] if fresh is day.given.get(step) else [fresh]


def with_readings(day: Day, readings: Sequence[Reading], now: datetime) -> Day:
    """The day after these readings and the setpoints that follow from them."""
    for reading in readings:
        if reading.step > day.next_reading or not day.may_read(reading.step, now):
            what = (
                "is not part of this day"
                if reading.step >= day.timeline.steps
                else "has not ended yet"
            )
            step = (
                day.timeline.span(reading.step)
                if reading.step < day.timeline.steps
                else "after the last"
            )
            raise refusal("Readings", f"The step {step} {what}.", "Nothing was recorded.")
        day = day.after(reading)
        if day.practice and reading is not readings[-1]:
            day = day.after(*new_setpoint(day, now))
    return day.after(*new_setpoint(day, now))


class Shift:
    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self.day: Day | None = None

    def catch_up(self) -> bool:
        """Follow the journal, which another copy of the app may have written. True if it had."""
        known = (self.day.number, len(self.day.events)) if self.day else None
        running = self.journal.running()
        if running == known:
            return False
        self.day = None
        if known and known[0] not in [entry.number for entry in self.journal.entries()]:
            cause = "The journal of the running day was moved, or set aside as damaged."
            raise refusal(
                self.journal.path, cause, "Start the day again with the measured volumes."
            )
        try:
            self.day = self.journal.load(running[0]) if running else None
        except UnreadableDayError as error:
            raise self.journal.set_aside() from error
        return True

    def _running(self) -> Day:
        if self.day is None:
            raise refusal("Operate", "No day is running.", "Start one.")
        return self.day

    def _record(self, events: Sequence[Event]) -> None:
        if events:
            self.day = self.journal.append(self._running(), events)

    def _advance_to(self, day: Day) -> None:
        self._record(day.events[len(self._running().events) :])

    def begin(self, day: Day, now: datetime) -> None:
        self.day = self.journal.begin(day.after(*new_setpoint(day, now)))

    def show_setpoint(self, now: datetime) -> None:
        """Call before showing a step: one that the clock has reached gets its setpoint."""
        if self.day and self.day.current_step(now) not in self.day.given:
            self._record(new_setpoint(self.day, now))

    def enter(self, readings: Sequence[Reading], now: datetime) -> None:
        self._advance_to(with_readings(self._running(), readings, now))

    def adopt(self, rule: Rule, step: int, now: datetime, outages: Outages = ()) -> None:
        """Put a new rule in force. Its measured volumes make long overdue readings moot."""
        day = self._running()
        current = day.current_step(now)
        if current > step:
            cause = f"The new plan was to start at {day.timeline.labels[step]}, which has passed."
            raise refusal("Plan again", cause, "Plan again with the volumes of now.")
        skipped = [
            day.skipped(each, now)
            for each in range(day.next_reading, current)
            if day.due(each) < current
        ]
        day = day.after(
            *skipped, Adopted(now, step, rule, tuple(rule.case.initial.tolist()), outages)
        )
        self._advance_to(day.after(*new_setpoint(day, now)))

    def volumes_left(self, case: Case, now: datetime) -> list[float] | None:
        """What the last live day left in these tanks, if it was read to its end within a day."""
        for entry in [entry for entry in self.journal.entries() if not entry.practice][:1]:
            day = self.journal.load(entry.number)
            recent = abs(now - day.timeline.at(day.timeline.steps)) < timedelta(days=1)
            if recent and day.next_reading == day.timeline.steps and same_tanks(case, day.case):
                return [max(volume, 0.0) for volume in trace(day, now).volumes[-1].tolist()]
        return None

    def end(self, now: datetime) -> Day:
        day = self._running()
        ended = self.journal.append(day, [Ended(now, day.current_step(now))])
        self.day = None
        return ended
