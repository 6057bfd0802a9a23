"""A day in operation: the list of what happened, which is only ever added to."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property, lru_cache
from typing import TypeVar

from solver.case import schema
from solver.case.build import build_case
from solver.case.draft import Draft
from solver.case.model import Case
from solver.operation.events import (
    Adopted,
    Basis,
    Confirmed,
    Delayed,
    Edition,
    Ended,
    Event,
    Joined,
    Levels,
    Mode,
    Outage,
    PumpSignal,
    Reading,
    Scan,
    Setpoint,
)
from solver.values.timeline import Timeline, minutes_between

EARLY_MINUTES = 3  # a reading may be typed this long before its step ends


def grace_minutes(timeline: Timeline) -> float:
    """How long into a step a reading is on time, and its setpoints count from the step's start."""
    return min(10, timeline.step_minutes / 3)


@lru_cache(maxsize=256)
def _with_hydraulics_of(case: Case, planned: Case) -> Case:
    """The same object each time, so that what the estimator has cached stays valid."""
    draft = case.draft.with_table(schema.HYDRAULICS, planned.draft[schema.HYDRAULICS])
    if draft == case.draft:
        return case
    return replace(case, draft=draft, linearisation=build_case(draft).linearisation)


_Kind = TypeVar("_Kind")


@dataclass(frozen=True, eq=False)
class Day:
    timeline: Timeline  # on the real clock, with its time zone
    practice: bool
    started_from: Draft  # the whole case as it was before any plan made for this day
    events: tuple[Event, ...]  # a rule and the tanks' volumes are among the first
    number: int = 0  # in the journal
    saved: int = 0  # how many of the events are there
    rows: int = 0  # what they take there: one row of an old version can make several events

    def after(self, *events: Event) -> "Day":
        return replace(self, events=(*self.events, *events))

    def every(self, kind: type[_Kind]) -> list[_Kind]:
        return [event for event in self.events if isinstance(event, kind)]

    def last(self, kind: type[_Kind]) -> _Kind | None:
        return next((event for event in reversed(self.events) if isinstance(event, kind)), None)

    def since(self, event: Event) -> tuple[Event, ...]:
        """What was recorded after one of its events."""
        place = next(place for place, candidate in enumerate(self.events) if candidate is event)
        return self.events[place + 1 :]

    @cached_property
    def plans(self) -> list[Adopted]:
        return self.every(Adopted)

    @cached_property
    def levels(self) -> dict[int, Levels]:
        return {event.step: event for event in self.every(Levels)}

    @cached_property
    def outages(self) -> tuple[Outage, ...]:
        latest = {(event.step, event.link, event.unit): event for event in self.every(Outage)}
        return tuple(event for event in latest.values() if event.back > event.step)

    def outages_of(self, link: int, step: int) -> list[Outage]:
        """Those that hold a link, or a unit of it, out in a step."""
        return [o for o in self.outages if o.link == link and o.step <= step < o.back]

    @cached_property
    def pump_faults(self) -> dict[int, PumpSignal]:
        """By link, until its signal recovers or someone confirms that it works."""
        faults: dict[int, PumpSignal] = {}
        for event in self.events:
            if isinstance(event, PumpSignal) and event.is_fault:
                faults[event.link] = event
            elif isinstance(event, PumpSignal | Confirmed) and event.link is not None:
                faults.pop(event.link, None)
        return faults

    @cached_property
    def scans(self) -> list[Scan]:
        return self.every(Scan)

    @cached_property
    def delays(self) -> list[Delayed]:
        return self.every(Delayed)

    @property
    def publishes(self) -> bool:
        """Whether its orders go to an outbox, so that they run without anybody reading them."""
        return not self.practice and bool(self.source.typed_setting("Outbox"))

    @property
    def replans(self) -> bool:
        mode = self.last(Mode)
        return mode is not None and mode.replans

    def plan_at(self, step: int) -> Adopted:
        return next(plan for plan in reversed(self.plans) if plan.step <= step)

    @cached_property
    def _bases(self) -> list[tuple[int, Case]]:
        """Each with its first step. A plan that has measured the hydraulics anew brings those."""
        bases = [(0, self.plans[0].rule.case)]
        for event in self.events:
            if isinstance(event, Basis) and event.case:
                bases.append((event.step, event.case))
            elif isinstance(event, Adopted) and event.rule.case.linearisation:
                planned = event.rule.case
                first = event.step + (event is not self.plans[0] and planned.timeline.late > 0)
                bases.append((first, _with_hydraulics_of(bases[-1][1], planned)))
        return bases

    def case_at(self, step: int) -> Case:
        return next(case for first, case in reversed(self._bases) if first <= step)

    @property
    def case(self) -> Case:
        """The latest basis. All of a day's cases have the same tanks, links and steps."""
        return self._bases[-1][1]

    @cached_property
    def source(self) -> Draft:
        """The whole case as it was last edited or renewed, from which the next day is made."""
        newer = (e.source for e in reversed(self.events) if isinstance(e, Edition | Basis))
        return next(filter(None, newer), self.started_from)

    @property
    def cautions(self) -> tuple[str, ...]:
        """What the day could not get, such as its own prices."""
        told = (e.cautions for e in reversed(self.events) if isinstance(e, Joined | Basis))
        return next((cautions for cautions in told if cautions is not None), ())

    @cached_property
    def readings(self) -> dict[int, Reading]:
        return {event.step: event for event in self.events if isinstance(event, Reading)}

    @cached_property
    def given(self) -> dict[int, Setpoint]:
        """The last setpoint that was shown for each step."""
        return {event.step: event for event in self.events if isinstance(event, Setpoint)}

    @property
    def ended(self) -> bool:
        return isinstance(self.events[-1], Ended)

    @property
    def unended(self) -> "Day":
        """As it was until it was ended, with its clock still running."""
        return replace(self, events=self.events[:-1]) if self.ended else self

    @property
    def next_reading(self) -> int:
        return max(self.readings, default=-1) + 1

    @property
    def first_given(self) -> dict[int, datetime]:
        """By step: when it first had a setpoint."""
        return {event.step: event.at for event in reversed(self.every(Setpoint))}

    def elapsed(self, now: datetime) -> float:
        """Steps since the day began. In practice the readings are the clock."""
        if self.practice or self.ended:
            return self.next_reading
        return minutes_between(self.timeline.start, now) / self.timeline.step_minutes

    def current_step(self, now: datetime) -> int:
        """The step to run now; T once the day is over."""
        return min(max(int(self.elapsed(now)), self.next_reading), self.timeline.steps)

    def minute_in(self, step: int, now: datetime) -> float:
        return round((self.elapsed(now) - step) * self.timeline.step_minutes, 6)

    def whole_minute(self, now: datetime) -> int:
        """The minutes of the current step that are gone."""
        minute = self.minute_in(self.current_step(now), now)
        return min(max(int(minute), 0), self.timeline.step_minutes - 1)

    def moment(self, now: datetime) -> tuple[int, int]:
        """The step and the minute that the day has reached, from its start to its end."""
        if self.is_over(now):
            return self.timeline.steps - 1, self.timeline.step_minutes
        step = self.current_step(now)
        return step, max(self.whole_minute(now), 0 if step else self.case.timeline.late)

    def is_over(self, now: datetime) -> bool:
        return self.current_step(now) == self.timeline.steps

    def awaits_reading(self, step: int) -> bool:
        """Whether a reading that the step's setpoints depend on is due."""
        first = max(self.next_reading, self.plan_at(step).step)
        return self.due(first) <= step

    def may_read(self, step: int, now: datetime) -> bool:
        early = EARLY_MINUTES / self.timeline.step_minutes
        over = self.practice or step < self.next_reading or self.elapsed(now) + early >= step + 1
        return over and step < self.timeline.steps and not self.ended

    def due(self, step: int) -> int:
        """The step edge at which a step's reading arrives."""
        return step + 1 + self.case.settings.delay

    def skipped(self, step: int, now: datetime) -> Reading:
        zones, tanks, links = map(len, (self.case.zones, self.case.tanks, self.case.links))
        return Reading(now, step, (None,) * zones, (None,) * tanks, (None,) * links)
