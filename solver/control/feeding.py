"""A step's reading from the feeds' samples. The estimator then judges its levels."""

from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from solver.case.model import Case
from solver.case.tables import feeds as kinds
from solver.control.feeds.fed import Fed
from solver.control.figures import NotYetError, figure_of, level_at, with_figure
from solver.operation.day import Day, grace_minutes
from solver.operation.events import FEED, Reading
from solver.values.problems import CellError

FRESH_MINUTES = 15  # for levels that a day starts from


class _Offer(NamedTuple):
    reading: Reading
    may_grow: bool  # a feed has not written that far yet


def _figures(reading: Reading) -> tuple[float | None, ...]:
    return (*reading.demand, *reading.volume, *reading.pumped)


def _offer(day: Day, fed: Fed, step: int, now: datetime) -> _Offer:
    """What the feeds have for a step. The check of their age tells why a figure is missing."""
    reading, may_grow = replace(day.skipped(step, now), origin=FEED), False
    for feed in (feed for feed in fed.samples if feed.kind != kinds.STATUS):
        try:
            reading = with_figure(day.case, reading, feed, figure_of(day, fed, feed, step))
        except CellError as error:
            may_grow = may_grow or isinstance(error, NotYetError)
    return _Offer(reading, may_grow)


def gives_readings(fed: Fed) -> bool:
    return any(feed.kind != kinds.STATUS for feed in fed.samples)


def next_reading(day: Day, fed: Fed, now: datetime) -> Reading | None:
    """The next step's, once every feed has had its time. A step with nothing waits to be typed,
    until the one after it is due too."""
    step = day.next_reading
    is_over = day.may_read(step, now) and day.elapsed(now) >= step + 1
    if day.practice or not gives_readings(fed) or not is_over:
        return None
    (reading, may_grow), late = _offer(day, fed, step, now), day.minute_in(day.due(step), now)
    if {*_figures(reading)} == {None}:
        return reading if late >= day.timeline.step_minutes else None
    return None if may_grow and late < grace_minutes(day.timeline) / 2 else reading


def completed(day: Day, fed: Fed, now: datetime) -> Reading | None:
    """The feeds' last reading again, if figures that it lacked have come. Never a typed one."""
    last = day.readings.get(day.next_reading - 1)
    if last is None or last.origin != FEED:
        return None
    old, wanted = _figures(last), sum(feed.kind != kinds.STATUS for feed in fed.samples)
    if len(old) - old.count(None) >= wanted:
        return None
    fresh = _offer(day, fed, last.step, now).reading
    grew = _figures(fresh).count(None) < old.count(None)
    kept = all(
        was is None or new is not None for was, new in zip(old, _figures(fresh), strict=True)
    )
    return fresh if grew and kept else None


def latest_levels(case: Case, fed: Fed, now: datetime) -> tuple[list[float | None], list[str]]:
    """m³ by tank, None where no feed gives one; and why a feed that should does not."""
    volumes: list[float | None] = [None] * len(case.tanks)
    faults = []
    for feed in (feed for feed in fed.samples if feed.kind in kinds.OF_TANKS):
        try:
            volumes[feed.item] = level_at(case, fed, feed, now, FRESH_MINUTES, 1)
        except CellError as error:
            faults.append(f"The {feed.kind} of {feed.name} is not known. {error.cause}")
    return volumes, faults
