"""The plan's steps on the clock, through midnight and clock changes."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import cache, cached_property
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from solver.values.arrays import Floats, Ints
from solver.values.problems import CellError
from solver.values.text import closest, fold
from solver.values.times import DAY, stamp_text

ANY_DAY = date(2001, 1, 1)  # stands in for the date of a plan that has none


@cache
def zone_names() -> dict[str, str]:
    return {fold(name): name for name in sorted(available_timezones())}


def find_zone(name: str) -> ZoneInfo:
    if fold(name) not in zone_names():
        guess = closest(name, zone_names().values()) or "Europe/Berlin"
        raise CellError(f"'{name}' is not a known time zone.", f"Use a name such as {guess}.")
    return ZoneInfo(zone_names()[fold(name)])


def later(moment: datetime, minutes: float) -> datetime:
    """The moment so many elapsed minutes later. Python's + would move the wall clock instead."""
    if moment.tzinfo is None:
        return moment + timedelta(minutes=minutes)
    return (moment.astimezone(UTC) + timedelta(minutes=minutes)).astimezone(moment.tzinfo)


def minutes_between(first: datetime, second: datetime) -> float:
    if first.tzinfo is not None:
        first, second = first.astimezone(UTC), second.astimezone(UTC)
    return (second - first).total_seconds() / 60


def on_clock(moment: datetime, zone: tzinfo | None) -> datetime:
    """A written moment in the plan's zone. Without a zone only its wall clock counts."""
    if moment.tzinfo is not None and zone is not None:
        return moment.astimezone(zone)
    return moment.replace(tzinfo=zone)


def is_repeated(moment: datetime) -> bool:
    """Whether a clock change makes this wall time happen twice, or not at all."""
    return moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()


def stamp(moment: datetime) -> str:
    """The stored form of a moment, with its UTC offset only where that is needed."""
    if is_repeated(moment):
        return moment.isoformat(" ", "minutes")
    return stamp_text(moment.replace(tzinfo=None))


def steps_in_day(start: datetime, step_minutes: int) -> int:
    return int(np.ceil(minutes_between(start, start + timedelta(days=1)) / step_minutes))


@dataclass(frozen=True)
class Timeline:
    start: datetime  # aware when the case names a date and a time zone
    step_minutes: int
    steps: int
    late: int = 0  # minutes of the first step that are gone when the plan begins

    @property
    def dated(self) -> bool:
        return self.start.date() != ANY_DAY

    @property
    def hours(self) -> float:
        """The length of a step, Δ."""
        return self.step_minutes / 60

    def minutes_in(self, step: int) -> int:
        return self.step_minutes if step else self.step_minutes - self.late

    @cached_property
    def durations(self) -> Floats:
        """(T, 1): the hours that the plan has of each step."""
        return np.array([[self.minutes_in(step) / 60] for step in range(self.steps)])

    @property
    def whole_day(self) -> bool:
        lengths = (steps_in_day(self.start, self.step_minutes), DAY / self.step_minutes)
        return self.steps in lengths

    def at(self, step: float) -> datetime:
        return later(self.start, step * self.step_minutes)

    def clock(self, step: float) -> str:
        """The clock time after so many steps, to the minute. A repeated hour names its zone."""
        moment = later(self.start, round(step * self.step_minutes))
        return f"{moment:%H:%M} {moment.tzname()}" if is_repeated(moment) else f"{moment:%H:%M}"

    @property
    def days(self) -> float:
        """Its length in days where that is over one; otherwise 1."""
        length = self.steps * self.step_minutes / DAY
        return 1.0 if self.whole_day else max(length, 1.0)

    def _day(self, edge: int) -> str:
        """What a time needs before it in a plan of over a day."""
        if self.days == 1:
            return ""
        day = self.at(edge).date()
        return (
            f"{day.day} {day:%b} " if self.dated else f"day {(day - self.start.date()).days + 1} "
        )

    @cached_property
    def clocks(self) -> tuple[str, ...]:
        """The clock at the start of each step, and at the end of the last."""
        edges = (self.late / self.step_minutes, *range(1, self.steps + 1))
        return tuple(self.clock(edge) for edge in edges)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """The same for people: in a plan of over a day, each with its day."""
        return tuple(self._day(edge) + clock for edge, clock in enumerate(self.clocks))

    def span(self, first: int, last: int | None = None) -> str:
        end = (first if last is None else last) + 1
        names = self.clocks if self._day(first) == self._day(end) else self.labels
        return f"{self.labels[first]}–{names[end]}"

    @cached_property
    def clock_minutes(self) -> Ints:
        """(T, step minutes): the minute of the day that the clock shows in each minute."""
        total = self.steps * self.step_minutes
        if self.start.tzinfo is None:
            minutes = (self.start.hour * 60 + self.start.minute + np.arange(total)) % DAY
        else:
            moments = (later(self.start, minute) for minute in range(total))
            minutes = np.array([moment.hour * 60 + moment.minute for moment in moments])
        return minutes.reshape(self.steps, self.step_minutes)

    def offset(self, text: str, second_time: bool = False) -> float:
        """Minutes from the plan's start to a stored date and time."""
        moment = datetime.fromisoformat(text).replace(fold=int(second_time))
        return minutes_between(self.start, on_clock(moment, self.start.tzinfo))
