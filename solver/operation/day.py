"""A day in operation: the list of what happened, which is only ever added to."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

from solver.case.draft import Draft
from solver.case.model import Case
from solver.operation.runs import Run
from solver.planning.rule import Rule
from solver.values.timeline import Timeline, minutes_between

EARLY_MINUTES = 3  # a reading may be typed this long before its step ends
Outages = tuple[tuple[int, int], ...]  # a link, and the step at which it is back


def grace_minutes(timeline: Timeline) -> float:
    """How long into a step a reading is on time, and its setpoints count from the step's start."""
    return min(10, timeline.step_minutes / 3)


@dataclass(frozen=True, eq=False)
class Adopted:
    """A rule that is in force from `step` on, and the tanks' volumes (m³) at that moment."""

    at: datetime
    step: int
    rule: Rule
    volumes: tuple[float, ...]
    outages: Outages = ()  # these begin at once, even if the rule waits for the next step


@dataclass(frozen=True)
class Reading:
    """What was measured in one step. A later reading of the same step is a correction."""

    at: datetime
    step: int
    demand: tuple[float | None, ...]  # by zone, m³/h
    volume: tuple[float | None, ...]  # by tank, m³ at the step's end
    pumped: tuple[float | None, ...]  # by link, m³/h, where it differed from the setpoint


@dataclass(frozen=True)
class Setpoint:
    """What the pumps were told for one step, by link."""

    at: datetime
    step: int
    wanted: tuple[float, ...]  # m³/h before clipping
    clipped: tuple[float, ...]
    flow: tuple[float, ...]  # the step's mean
    owed: tuple[float, ...]  # m³ carried into the next step
    runs: tuple[tuple[Run, ...], ...]
    since: int = 0  # the minute of the step at which this replaced a setpoint already running
    rate: tuple[float, ...] = ()  # m³/h from that minute on

    @property
    def rates(self) -> tuple[float, ...]:
        return self.rate or self.flow


@dataclass(frozen=True)
class Ended:
    at: datetime
    step: int


Event = Adopted | Reading | Setpoint | Ended


@dataclass(frozen=True, eq=False)
class Day:
    timeline: Timeline  # on the real clock, with its time zone
    practice: bool
    source: Draft  # the whole case as it was before any plan made for this day
    events: tuple[Event, ...]  # the first is the rule that the day began with
    number: int = 0  # in the journal

    def after(self, *events: Event) -> "Day":
        return replace(self, events=(*self.events, *events))

    @cached_property
    def plans(self) -> list[Adopted]:
        return [event for event in self.events if isinstance(event, Adopted)]

    def plan_at(self, step: int) -> Adopted:
        return next(plan for plan in reversed(self.plans) if plan.step <= step)

    @property
    def case(self) -> Case:
        """The case that the day began with. Every later one has the same tanks and links."""
        return self.plans[0].rule.case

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
    def next_reading(self) -> int:
        return max(self.readings, default=-1) + 1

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
        zones, tanks, links = self.case.zones, self.case.tanks, self.case.links
        return Reading(now, step, *((None,) * len(each) for each in (zones, tanks, links)))
