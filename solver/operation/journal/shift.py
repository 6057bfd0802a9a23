"""The policy in a control room."""

from datetime import date, datetime, timedelta
from itertools import count, takewhile

from solver.case.build import build_case
from solver.case.draft import Draft
from solver.case.model import Case
from solver.operation.day import Day
from solver.operation.dispatch.metering import carried_peaks, month_peaks
from solver.operation.journal.store import Journal, UnreadableDayError
from solver.operation.policy import Policy
from solver.operation.rollover import Renewal, lasting, prior_after_a_break
from solver.operation.starting import (
    by_name,
    dated,
    is_same_site,
    same_network,
    zone_of,
)
from solver.operation.trace import trace
from solver.values.problems import refusal


class Shift(Policy):
    """The policy on a journal, which other copies of the app may write too."""

    def __init__(self, journal: Journal, renew: Renewal | None = None) -> None:
        super().__init__(journal, renew)
        self.journal = journal

    def catch_up(self) -> bool:
        """Follow the journal. True if it had news."""
        known = [(day.number, day.rows) for day in (self.previous, self.day) if day]
        running = self.journal.running()
        if running == known:
            return False
        loaded = {day.number: day for day in (self.previous, self.day) if day}
        self.day = self.previous = None
        if known and known[-1][0] not in [entry.number for entry in self.journal.entries()]:
            cause = "The journal of the running day was moved, or set aside as damaged."
            raise refusal(
                self.journal.path, cause, "Start the day again with the measured volumes."
            )
        try:
            days = [self._newer(number, rows, loaded.get(number)) for number, rows in running]
        except UnreadableDayError as error:
            raise self.journal.set_aside() from error
        self.previous, self.day = [None, None, *days][-2:]
        return True

    def _newer(self, number: int, rows: int, known: Day | None) -> Day:
        """Read on from what is known, unless the journal was put back to an older state."""
        return self.journal.load(number, known if known and known.rows <= rows else None)

    def begin(self, day: Day, now: datetime) -> None:
        """A live day takes over what the last one of its site knew, however that ended."""
        last = None if day.practice else self.journal.last_live_day()
        if last and is_same_site(last.case, day.case):
            day = day.after(*lasting(last, day, now), prior_after_a_break(last, now))
        super().begin(day, now)

    def last_estimate(self, case: Case, now: datetime) -> tuple[list[float], list[int]] | None:
        """m³ by tank as the site's last live day left them, and the gauges that it doubted."""
        day = self.journal.last_live_day()
        if day is None or not is_same_site(day.case, case):
            return None
        estimate = trace(day.unended, day.events[-1].at).estimate
        tanks = (day.case.tanks, case.tanks)
        held = estimate.volumes.clip(min=day.case.empties).tolist()
        volumes = by_name(held, *tanks, case.initial.tolist())
        doubts = by_name(
            [gauge.doubt for gauge in estimate.raw.gauges], *tanks, [""] * len(volumes)
        )
        return volumes, [tank for tank, doubt in enumerate(doubts) if doubt]

    def volumes_left(self, case: Case, now: datetime) -> list[float] | None:
        """What the last live day left in these tanks, if it was read to its end within a day."""
        if day := self.journal.last_live_day():
            recent = abs(now - day.timeline.at(day.timeline.steps)) < timedelta(days=1)
            if recent and day.next_reading == day.timeline.steps and same_network(case, day.case):
                left = day.case.settled(trace(day, now).volumes[-1]).clip(min=day.case.empties)
                return by_name(left.tolist(), day.case.tanks, case.tanks, case.initial.tolist())
        return None

    def with_month_peaks(self, case: Case, on: date) -> Draft | None:
        """The case on a date, if the journal has seen higher peaks in that month than it has."""
        day = self.journal.last_live_day() if case.charges else None
        if day is None:
            return None
        later = build_case(dated(case.draft, on, zone_of(case)))
        given = [day.given[step] for step in takewhile(day.given.__contains__, count())]
        draft = carried_peaks(later.draft, later, day, month_peaks(day, given, None))
        pairs = zip(build_case(draft).charges, later.charges, strict=True)
        return draft if any(seen.so_far > typed.so_far for seen, typed in pairs) else None
