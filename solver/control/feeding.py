"""Readings from the feeds' samples. What is stale, repeated or implausible never becomes one."""

from dataclasses import dataclass, replace
from datetime import datetime

from solver.case.model import Case, Feed
from solver.case.tables import feeds as kinds
from solver.control.feeds import Fed
from solver.control.figures import NotYetError, figure_of, level_at
from solver.control.trust import believed
from solver.operation.alarms import Alert
from solver.operation.day import FEED, Day, Reading, grace_minutes
from solver.values.problems import CellError
from solver.values.text import counted

FRESH_MINUTES = 15  # for levels that a day starts from
_TYPE_IT = "Check the feed, and meanwhile type the readings."


def _subject(case: Case, feed: Feed) -> str:
    names = {kinds.FLOW: [e.name for e in case.links], kinds.PRICE: case.tariffs}
    return f"The {feed.kind} of {names.get(feed.kind, [t.name for t in case.tanks])[feed.item]}"


@dataclass(frozen=True)
class Offer:
    reading: Reading
    faults: dict[Feed, str]
    may_grow: bool  # a feed has not written that far yet
    doubted: set[Feed]  # their figures were there, and were not believed

    @property
    def is_empty(self) -> bool:
        reading = self.reading
        return {*reading.demand, *reading.volume, *reading.pumped} == {None}


def offer(day: Day, fed: Fed, step: int, now: datetime) -> Offer:
    """What the feeds have for a step that is read next, or that they have read before."""
    figures, faults, may_grow = {}, {}, False
    for feed in fed.samples:
        try:
            figures[feed] = figure_of(day, fed, feed, step)
        except CellError as error:
            faults[feed], may_grow = error.cause, may_grow or isinstance(error, NotYetError)
    reading, doubted = believed(
        day, fed, replace(day.skipped(step, now), origin=FEED), figures, now
    )
    return Offer(reading, faults | doubted, may_grow, {*doubted})


def next_reading(day: Day, fed: Fed, now: datetime) -> Reading | None:
    """The next step's, once every feed has had its time. A step with nothing waits to be typed,
    until the one after it is due too."""
    step = day.next_reading
    if (
        day.practice
        or not fed.samples
        or not day.may_read(step, now)
        or day.elapsed(now) < step + 1
    ):
        return None
    own, late = offer(day, fed, step, now), day.minute_in(day.due(step), now)
    if own.is_empty:
        return own.reading if late >= day.timeline.step_minutes else None
    return None if own.may_grow and late < grace_minutes(day.timeline) / 2 else own.reading


def _incomplete(day: Day, fed: Fed) -> Reading | None:
    """The last reading, if the feeds made it and some of them gave nothing for it."""
    last = day.readings.get(day.next_reading - 1)
    if last is None or last.origin != FEED:
        return None
    figures = sum(each is not None for each in (*last.demand, *last.volume, *last.pumped))
    return last if figures < len(fed.samples) else None


def completed(day: Day, fed: Fed, now: datetime) -> Reading | None:
    """The feeds' last reading again, if figures that it lacked have come. Never a typed one."""
    if (last := _incomplete(day, fed)) is None:
        return None
    fresh = offer(day, fed, last.step, now).reading
    old, new = ((*each.demand, *each.volume, *each.pumped) for each in (last, fresh))
    grew = all(was in (None, is_now) for was, is_now in zip(old, new, strict=True))
    return fresh if grew and old != new else None


def _latest_offer(day: Day, fed: Fed, now: datetime) -> Offer | None:
    """For the step that is due, or else for the feeds' last reading."""
    step, last = day.next_reading, _incomplete(day, fed)
    late = day.minute_in(day.due(step), now) if step < day.timeline.steps else -1
    if late >= 0:
        own = offer(day, fed, step, now)
        if not own.may_grow or late >= grace_minutes(day.timeline) / 2:
            return own
    return offer(day, fed, last.step, now) if last else None


def feed_alerts(day: Day, fed: Fed, now: datetime) -> list[Alert]:
    """One for each file that cannot be read. A level that is not believed may be true: urgent."""
    found = []
    for why in dict.fromkeys(fed.troubles.values()):
        feeds = [feed for feed, own in fed.troubles.items() if own == why]
        more = f" and {counted(len(feeds) - 1, 'other reading')}" if feeds[1:] else ""
        text = f"{_subject(day.case, feeds[0])}{more} cannot be fed. {why}"
        found.append(Alert(text, _TYPE_IT, cause=f"feed {feeds[0].kind} {feeds[0].item}"))
    latest = _latest_offer(day, fed, now) if fed.samples and not day.practice else None
    for feed, why in latest.faults.items() if latest else ():
        if latest and feed not in fed.troubles:
            when = day.timeline.clock(latest.reading.step + 1)
            urgent = feed in latest.doubted and feed.kind in kinds.OF_TANKS
            text = f"{_subject(day.case, feed)} for {when} was not entered. {why}"
            found.append(Alert(text, _TYPE_IT, urgent, f"feed {feed.kind} {feed.item}"))
    return found


def latest_levels(case: Case, fed: Fed, now: datetime) -> tuple[list[float | None], list[str]]:
    """m³ by tank, None where no feed gives one; and why a feed that should does not."""
    volumes: list[float | None] = [None] * len(case.tanks)
    faults = []
    for feed in (feed for feed in fed.samples if feed.kind in kinds.OF_TANKS):
        try:
            volumes[feed.item] = level_at(case, fed, feed, now, FRESH_MINUTES, 1)
        except CellError as error:
            faults.append(f"{_subject(case, feed)} is not known. {error.cause}")
    return volumes, faults
