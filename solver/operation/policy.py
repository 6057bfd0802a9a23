"""The policy that runs a plant, day after day. The clock steps it in Operate, and a simulator in
the studies. Nothing changes here that is not in its journal first.

It never solves: `due` hands out the planning that is to be done, and `take` accepts the result.
Until then, and if that fails, the rule in force goes on.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import Protocol

from solver.case.draft import Draft
from solver.operation.breaches import coming_breaches
from solver.operation.day import Day, grace_minutes
from solver.operation.dispatch.revision import delivered
from solver.operation.events import (
    Adopted,
    Basis,
    Confirmed,
    Delayed,
    Edition,
    Ended,
    Event,
    Fact,
    Levels,
    Mode,
    Outage,
    Peak,
    Prepared,
    PumpSignal,
    Reading,
    Remark,
    Scan,
    Setpoint,
)
from solver.operation.outages import awaiting_return
from solver.operation.readings.plausibility import validated
from solver.operation.rebasing import review
from solver.operation.replan import (
    Request,
    is_rebased,
    misjudges_faults,
    plan_again,
    require_steps_left,
)
from solver.operation.rollover import (
    Renewal,
    carried_state,
    days_covered,
    next_day,
    outdates_next_day,
    prepare_next_day,
)
from solver.operation.trace import current_setpoint, trace
from solver.values.arrays import numbers, where_given
from solver.values.problems import refusal
from solver.values.timeline import minutes_between

_LEAD_MINUTES = 60
_RETRY_MINUTES = 5
_SETTLING_MINUTES = 10  # that a plan gets before the outlook alone asks for another

Planned = Adopted | Prepared | Basis


def new_setpoint(day: Day, now: datetime) -> list[Setpoint]:
    """The current step's setpoint, unless that very one has been given already."""
    step = day.current_step(now)
    if day.ended or step == day.timeline.steps:
        return []
    fresh = current_setpoint(day, now)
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
        day = day.after(validated(day, reading, now))
        if day.practice and reading is not readings[-1]:
            day = day.after(*new_setpoint(day, now))
    return day.after(*new_setpoint(day, now))


@dataclass(frozen=True, eq=False)
class Task:
    """Planning to be done, here or in another process."""

    day: Day  # as it was when the task was made
    now: datetime
    work: Callable[..., Planned]  # takes `progress` by name
    kind: type[Planned] = Adopted

    def is_answered(self, day: Day) -> bool:
        """Whether the running day has a plan of this kind from since then, or is another day."""
        news = day.events[len(self.day.events) :]
        return day.number != self.day.number or any(isinstance(event, self.kind) for event in news)


class Store(Protocol):
    def save(self, *days: Day) -> list[Day]: ...


def _facts(events: Sequence[Event]) -> int:
    return sum(isinstance(e, Fact) or (isinstance(e, Basis) and e.case is not None) for e in events)


def _is_overtaken(day: Day, now: datetime) -> bool:
    """Whether the samples since the last plan show a fault, or a tank about to leave its limits."""
    plan = day.plans[-1]
    if not any(isinstance(event, Scan) for event in day.since(plan)):
        return False
    traced = trace(day, now)
    if misjudges_faults(plan, traced.estimate):
        return True
    is_settled = minutes_between(plan.at, now) >= _SETTLING_MINUTES
    return is_settled and any(b.is_soon and not b.is_foreseen for b in coming_breaches(day, traced))


def _wants_plan(day: Day, now: datetime) -> bool:
    """Whether to plan again without being asked."""
    later = day.since(day.plans[-1])
    if is_rebased(day) or any(isinstance(event, Levels) and event.carried for event in later):
        return True
    return day.replans and (_facts(later) > 0 or _is_overtaken(day, now))


def _skipping_overdue(day: Day, now: datetime) -> Day:
    """Measured levels make the readings of earlier steps moot, but for one that is due now."""
    current = day.current_step(now)
    waiting, grace = range(day.next_reading, current), grace_minutes(day.timeline)
    overdue = [step for step in waiting if day.minute_in(day.due(step), now) > grace]
    return day.after(*(day.skipped(step, now) for step in overdue))


def _rescaled_gauges(day: Day, planned: Planned, now: datetime) -> list[Confirmed]:
    """An edit of a tank's Area or Max changes what its samples mean, and that is no jump."""
    if not (isinstance(planned, Basis) and planned.case and day.scans):
        return []
    return [
        Confirmed(now, *day.moment(now), tank=tank)
        for tank, (old, new) in enumerate(zip(day.case.tanks, planned.case.tanks, strict=True))
        if (old.area, old.gauge) != (new.area, new.gauge) and day.scans[-1].volume[tank] is not None
    ]


class Policy:
    def __init__(self, store: Store, renew: Renewal | None = None) -> None:
        """Without a way to `renew` a case for the next day, days do not join."""
        self._store, self._renew = store, renew
        self.day: Day | None = None
        self.previous: Day | None = None  # the day before, while its last readings are to come
        self.is_attended = False  # someone is there to confirm that a pump is back
        self._handed_out: dict[str, object] = {}
        self._whole_days: tuple[Draft, bool] | None = None  # of the source last looked at

    def running(self) -> Day:
        if self.day is None:
            raise refusal("Operate", "No day is running.", "Start one.")
        return self.day

    @property
    def reading_day(self) -> Day | None:
        """The day that the next reading belongs to."""
        return self.previous or self.day

    def _save(self, day: Day, now: datetime, previous: Day | None = None) -> None:
        """The day with the orders that follow from its news, and the day before if it has any."""
        day = self._holding_outages(day, now)
        day = day.after(*new_setpoint(day, now))
        *before, self.day = self._store.save(*filter(None, (previous, day)))
        for each in before:
            self.previous = None if each.ended else each

    def _holding_outages(self, day: Day, now: datetime) -> Day:
        """Call before a step gets its first orders."""
        held = awaiting_return(day, now) if self.is_attended and not day.practice else []
        return day.after(*held) if held else day

    def _closed_previous(self, now: datetime) -> Day | None:
        return self.previous and self.previous.after(Ended(now, self.previous.timeline.steps))

    def begin(self, day: Day, now: datetime) -> None:
        self._save(day, now)

    def end(self, now: datetime) -> Day:
        day = self.running()
        days = (self._closed_previous(now), day.after(Ended(now, day.current_step(now))))
        *_, ended = self._store.save(*filter(None, days))
        self.day = self.previous = None
        return ended

    def advance(self, now: datetime) -> None:
        """Call before showing orders. A step, or a day, that the clock has reached gets them."""
        day = self.day
        if day is None:
            return
        if prepared := self._taking_over(day, now):
            self._join(day, prepared, now)
        elif not day.is_over(now) and day.current_step(now) not in day.given:
            self._save(day, now)

    def _taking_over(self, day: Day, now: datetime) -> Prepared | None:
        prepared = day.last(Prepared)
        if prepared is None:
            return None
        timeline = prepared.rule.case.timeline
        begun = day.is_over(now) or minutes_between(timeline.start, now) >= 0
        return prepared if begun and minutes_between(now, timeline.at(timeline.steps)) > 0 else None

    def _join(self, day: Day, prepared: Prepared, now: datetime) -> None:
        if older := self._closed_previous(now):
            self._save(day, now, older)
            day = self.running()
        day = self._holding_outages(day, now)
        following = next_day(day, prepared, now)
        if not prepared.seamless or day.next_reading == day.timeline.steps:
            day = day.after(Ended(now, day.current_step(now)))
        self._save(following, now, day)

    def enter(self, readings: Sequence[Reading], now: datetime) -> None:
        """Readings of the `reading_day`."""
        day = self.running()
        if self.previous is None:
            ahead = day.after(*readings[-1:])  # an early reading brings the next step's orders
            held = self._holding_outages(ahead, now).events[len(ahead.events) :]
            self._save(with_readings(day.after(*held), readings, now), now)
            return
        previous = with_readings(self.previous, readings, now)
        day = day.after(*carried_state(previous, day.case, now))
        if previous.next_reading == previous.timeline.steps:
            previous = previous.after(Ended(now, previous.timeline.steps))
        self._save(day, now, previous)

    def measure(self, volumes: Sequence[float | None], now: datetime) -> None:
        """What the gauges show now, by tank. The estimate stands in for None."""
        require_steps_left(self.running(), now)
        day = _skipping_overdue(self.running(), now)
        day = day.after(*new_setpoint(day, now))
        step, minute, traced = day.current_step(now), day.whole_minute(now), trace(day, now)
        held = where_given(numbers(volumes), traced.estimate.volumes)
        pumped = delivered(day.case, traced.actual[step], minute)
        gauged = tuple(volume is not None for volume in volumes)
        levels = Levels(now, step, tuple(held.tolist()), gauged, minute, tuple(pumped.tolist()))
        self._save(day.after(levels), now, self._closed_previous(now))

    def record(
        self,
        events: Sequence[Outage | Mode | Peak | Delayed | PumpSignal | Edition | Remark],
        now: datetime,
    ) -> None:
        """An outage stops its pump's orders at once, whatever is planned next.

        It also accounts for that pump's failure: what comes back is taken to have been mended.
        """
        day = self.running()
        step, minute = day.moment(now)
        out = {e.link for e in events if isinstance(e, Outage) and e.step <= step < e.back}
        mended = [
            Confirmed(now, step, minute, link=link)
            for link in out
            if trace(day, now).estimate.failed[link]
        ]
        self._save(day.after(*events, *mended), now)

    def record_earlier(self, scans: Sequence[Scan], now: datetime) -> None:
        """The last scans of the day before, while its last reading is awaited."""
        if self.previous and scans:
            self._save(self.running(), now, self.previous.after(*scans))

    def confirm_gauge(self, tank: int, now: datetime) -> None:
        day = self.running()
        self._save(day.after(Confirmed(now, *day.moment(now), tank=tank)), now)

    def confirm_link(self, link: int, now: datetime) -> None:
        """It is back from an outage whose end has passed, or it works again after a fault."""
        day = self.running()
        step, minute = day.moment(now)
        waiting = [outage for outage in day.outages if outage.link == link and outage.was_due]
        back = [replace(outage, at=now, back=step, was_due="") for outage in waiting]
        self._save(day.after(*back, Confirmed(now, step, minute, link=link)), now)

    def review(self, key: str, now: datetime) -> Task | None:
        """The task of renewing the day's case, if `key` says that an edit or prices have come."""
        day = self.running()
        basis = day.last(Basis)
        is_due = key != (basis.key if basis else "") and not day.practice and not day.is_over(now)
        if self._renew is None or not is_due or not self.may_try("review", now, key):
            return None
        return Task(day, now, partial(review, day, now, key, self._renew), Basis)

    def again(self, now: datetime, request: Request | None = None) -> Task:
        day = self.running()
        return Task(day, now, partial(plan_again, day, now, request))

    @property
    def joins(self) -> bool:
        """Whether a next day follows the running one by itself."""
        day = self.day
        if day is None or day.practice or self._renew is None:
            return False
        if self._whole_days is None or self._whole_days[0] is not day.source:
            self._whole_days = (day.source, days_covered(day.source) > 0)
        return self._whole_days[1]

    def next_day(
        self,
        now: datetime,
        measured: Sequence[float | None] | None = None,
    ) -> Task:
        """From the case of the plan that is prepared already, unless the day's was edited since."""
        day = self.running()
        if self._renew is None or not self.joins:
            cause = "Only live plans of whole days join."
            raise refusal("The next day", cause, "End this day, and start the next by hand.")
        prepared = day.last(Prepared)
        is_edited = prepared and any(isinstance(e, Edition) for e in day.since(prepared))
        source = prepared.source if prepared and not is_edited else day.source
        work = partial(prepare_next_day, day, now, source, self._renew, measured)
        return Task(day, now, work, Prepared)

    def _next_day_is_due(self, day: Day, now: datetime) -> bool:
        """From an hour or a step before the end, until the volumes are too old to plan from."""
        left = minutes_between(now, day.timeline.at(day.timeline.steps))
        lead = max(_LEAD_MINUTES, day.timeline.step_minutes)
        if not self.joins or not -_LEAD_MINUTES < left <= lead:
            return False
        prepared = day.last(Prepared)
        if prepared is None:
            return True
        early = minutes_between(prepared.at, now) > 2 * lead
        return early or outdates_next_day(day.since(prepared))

    def may_try(self, what: str, now: datetime, key: str = "") -> bool:
        """True once for each state of the day, and again after a while."""
        day, attempt = self.running(), now.timestamp() // (60 * _RETRY_MINUTES)
        state = (
            day.number,
            _facts(day.events),
            len(day.plans),
            day.last(Basis),
            day.last(Edition),
            key,
            attempt,
        )
        is_new = self._handed_out.get(what) != state
        self._handed_out[what] = state
        return is_new

    def due(self, now: datetime, next_day_only: bool = False) -> Task | None:
        """The planning that is wanted now."""
        day = self.day
        if day is None:
            return None
        again = not next_day_only and not day.is_over(now) and _wants_plan(day, now)
        if again and self.may_try("again", now):
            return self.again(now)
        if self._next_day_is_due(day, now) and self.may_try("next day", now):
            return self.next_day(now)
        return None

    def is_current(self, task: Task, now: datetime) -> bool:
        """Whether nothing has happened since a task was made that its plan would have to know."""
        day, then = self.day, task.day
        if day is None or (day.number, day.timeline) != (then.number, then.timeline):
            return False
        news = day.events[len(then.events) :]
        if task.kind is Prepared:
            return not outdates_next_day(news)
        if task.kind is Basis:
            return not any(isinstance(event, Edition | Basis) for event in news)
        recent = day.practice or minutes_between(task.now, now) <= grace_minutes(day.timeline)
        same_step = day.current_step(now) == then.current_step(task.now)
        return recent and same_step and not _facts(news) and not task.is_answered(day)

    def take(self, task: Task, planned: Planned, now: datetime) -> bool:
        """Put a task's plan in force, or make it ready for the next day. False if too late."""
        if not self.is_current(task, now):
            return False
        day = self.running()
        self._save(day.after(replace(planned, at=now), *_rescaled_gauges(day, planned, now)), now)
        self.advance(now)
        return True
