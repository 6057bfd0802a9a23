"""Readings from the feeds' samples. What is stale, repeated or implausible never becomes one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from solver.case import feeds as kinds
from solver.case.model import Case, Feed
from solver.control.feeds import Fed
from solver.control.samples import Sample
from solver.operation.alarms import Alert
from solver.operation.day import EARLY_MINUTES, FEED, Day, Reading, grace_minutes
from solver.operation.readings.gauges import checked_demand, checked_volume
from solver.operation.readings.plausibility import doubts, gauge_leeway, pump_doubts
from solver.operation.trace import trace
from solver.values import units
from solver.values.measures import CUBIC_METRES, Measure, level_measure
from solver.values.problems import CellError

FRESH_MINUTES = 15  # for levels that a day starts from
_COVERED = 0.75  # of a step must have samples of a flow
_SAME_READINGS = 2  # before a level that has not moved is taken for a frozen one
_TYPE_IT = "Type the reading, and check the feed."


class _NotYetError(CellError):
    """The file has nothing for that time, and may still get it."""


def _subject(case: Case, feed: Feed) -> str:
    names = {kinds.FLOW: [e.name for e in case.links], kinds.PRICE: case.tariffs}
    return f"The {feed.kind} of {names.get(feed.kind, [t.name for t in case.tanks])[feed.item]}"


def _missing(fed: Fed, feed: Feed, zone: datetime) -> _NotYetError:
    own = fed.samples.get(feed, [])
    if feed in fed.troubles:
        return _NotYetError(fed.troubles[feed], "")
    if feed in fed.cut_short:
        return _NotYetError("The file's last line is half written, or lacks its line end.", "")
    if not own:
        return _NotYetError("The file has no recent row for it.", "")
    last = datetime.fromtimestamp(own[-1].seconds, zone.tzinfo)
    return _NotYetError(
        f"The file has no row for that time; its last is of {last:%d %b %H:%M}.", ""
    )


def _stored(case: Case, feed: Feed, sample: Sample) -> float:
    """m³ or m³/h. A figure without a unit is in the operator's own."""
    if sample.fault:
        raise CellError(sample.fault, "")
    of_tank = feed.kind in (kinds.LEVEL, kinds.VOLUME)
    unit = units.read_unit(sample.unit, units.GAUGE if of_tank else units.FLOW)
    if sample.unit and unit is None:
        raise CellError(f"'{sample.unit}' is no unit of a {feed.kind}.", "")
    if not of_tank:
        return sample.value * (unit.factor if unit else case.flows_in.size)
    tank = case.tanks[feed.item]
    measure: Measure = CUBIC_METRES
    if unit is None and feed.kind == kinds.LEVEL:
        measure = level_measure("m", tank.area, 0) if tank.gauge == CUBIC_METRES else tank.gauge
    elif unit and (unit.is_level or unit.is_share):
        measure = level_measure("%" if unit.is_share else "m", tank.area, tank.maximum)
        if measure == CUBIC_METRES:
            raise CellError(f"{tank.name} lacks the Area or the Max for '{sample.unit}'.", "")
    return checked_volume(tank, sample.value * (unit.factor if unit else 1.0), measure)


def _level(case: Case, fed: Fed, feed: Feed, at: datetime, before: float, after: float) -> float:
    """m³ by the sound sample nearest to a moment, within so many minutes of it."""
    gaps = [((s.seconds - at.timestamp()) / 60, s) for s in fed.samples.get(feed, [])]
    near = [(bool(s.fault), abs(gap), s) for gap, s in gaps if -before <= gap <= after]
    if not near:
        raise _missing(fed, feed, at)
    return _stored(case, feed, min(near, key=lambda each: each[:2])[2])


def _mean(case: Case, fed: Fed, feed: Feed, start: datetime, end: datetime) -> float:
    """m³/h. Each sample stands for the usual time between two, or for the step if it is alone."""
    own, length = fed.samples.get(feed, []), end.timestamp() - start.timestamp()
    usual = (
        min(float(np.median(np.diff([s.seconds for s in own[-50:]]))), length)
        if own[1:]
        else length
    )
    begins = [s.seconds - start.timestamp() - usual * feed.stamps_end for s in own]
    inside = [s for s, begin in zip(own, begins, strict=True) if -1 < begin < length - 1]
    sound = [sample for sample in inside if not sample.fault]
    if not inside or max(begins) + 1.5 * usual < length:
        raise _missing(fed, feed, end)
    if len(sound) * usual < _COVERED * length:
        faults = [sample.fault for sample in inside if sample.fault]
        raise CellError(faults[0] if faults else "The file has gaps in that step.", "")
    return float(np.mean([_stored(case, feed, sample) for sample in sound]))


def _with_figure(case: Case, reading: Reading, feed: Feed, value: float | None) -> Reading:
    part = {kinds.DEMAND: "demand", kinds.FLOW: "pumped"}.get(feed.kind, "volume")
    figures = list(getattr(reading, part))
    figures[case.zones.index(feed.item) if part == "demand" else feed.item] = value
    return replace(reading, **{part: tuple(figures)})  # type: ignore[arg-type]


def _figure(day: Day, fed: Fed, feed: Feed, step: int) -> float:
    case, start, end = day.case, day.timeline.at(step), day.timeline.at(step + 1)
    if feed.kind in (kinds.LEVEL, kinds.VOLUME):
        return _level(case, fed, feed, end, EARLY_MINUTES, grace_minutes(day.timeline))
    flow = _mean(case, fed, feed, start, end)
    if feed.kind == kinds.DEMAND:
        return checked_demand(case, feed.item, flow)
    if flow < -0.01 * case.typical_flow and not case.links[feed.item].is_two_way:
        raise CellError("It is negative.", "")
    return flow


def _frozen(day: Day, reading: Reading, tank: int, now: datetime) -> bool:
    """The very same figure as before, although the tank should have moved."""
    steps = range(reading.step - _SAME_READINGS, reading.step)
    earlier = [day.readings[step].volume[tank] for step in steps if step in day.readings]
    if reading.volume[tank] not in earlier or {*earlier} - {reading.volume[tank], None}:
        return False
    expected = trace(day, now).volumes[reading.step, tank]
    is_repeated = len(earlier) == _SAME_READINGS
    return (
        is_repeated
        and abs(expected - (reading.volume[tank] or 0)) > gauge_leeway(day.case)[tank] / 2
    )


def _implausible(day: Day, reading: Reading, feeds: list[Feed], now: datetime) -> dict[Feed, str]:
    after, found = day.after(reading), {}
    doubted = doubts(after, trace(after, now), reading.step)
    for feed in feeds:
        if feed.kind == kinds.FLOW:
            blank = day.skipped(reading.step, now)
            alone = _with_figure(day.case, blank, feed, reading.pumped[feed.item])
            found[feed] = " ".join(pump_doubts(day, alone))
        elif feed.kind != kinds.DEMAND and _frozen(day, reading, feed.item, now):
            found[feed] = "It repeats the last figure, though the tank should have moved."
        else:
            found[feed] = doubted.get(feed.item, "")
    return {feed: why for feed, why in found.items() if why}


@dataclass(frozen=True)
class Offer:
    reading: Reading
    faults: dict[Feed, str]
    may_grow: bool  # a feed has not written that far yet

    @property
    def is_empty(self) -> bool:
        reading = self.reading
        return {*reading.demand, *reading.volume, *reading.pumped} == {None}


def offer(day: Day, fed: Fed, step: int, now: datetime) -> Offer:
    """What the feeds have for a step that is read next, or that they have read before."""
    reading, faults, may_grow = replace(day.skipped(step, now), origin=FEED), {}, False
    for feed in fed.samples:
        try:
            reading = _with_figure(day.case, reading, feed, _figure(day, fed, feed, step))
        except CellError as error:
            faults[feed], may_grow = error.cause, may_grow or isinstance(error, _NotYetError)
    sound = [feed for feed in fed.samples if feed not in faults]
    for feed, why in _implausible(day, reading, sound, now).items() if sound else ():
        reading, faults[feed] = _with_figure(day.case, reading, feed, None), why
    return Offer(reading, faults, may_grow)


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


def completed(day: Day, fed: Fed, now: datetime) -> Reading | None:
    """The feeds' last reading again, if figures that it lacked have come. Never a typed one."""
    last = day.readings.get(day.next_reading - 1)
    if last is None or last.origin != FEED or not fed.samples:
        return None
    fresh = offer(day, fed, last.step, now).reading
    old, new = ((*each.demand, *each.volume, *each.pumped) for each in (last, fresh))
    grew = all(was in (None, is_now) for was, is_now in zip(old, new, strict=True))
    return fresh if grew and old != new else None


def _latest_faults(day: Day, fed: Fed, now: datetime) -> Iterator[tuple[Feed, int, str]]:
    """Of the step that is due, or else of the feeds' last reading."""
    step, last = day.next_reading, day.readings.get(day.next_reading - 1)
    late = day.minute_in(day.due(step), now) if step < day.timeline.steps else -1
    if late >= 0:
        own = offer(day, fed, step, now)
        if not own.may_grow or late >= grace_minutes(day.timeline) / 2:
            yield from ((feed, step, why) for feed, why in own.faults.items())
            return
    if last and last.origin == FEED:
        yield from (
            (feed, last.step, why) for feed, why in offer(day, fed, last.step, now).faults.items()
        )


def feed_alerts(day: Day, fed: Fed, now: datetime) -> list[Alert]:
    found = {
        feed: f"{_subject(day.case, feed)} is not being fed. {why}"
        for feed, why in fed.troubles.items()
    }
    for feed, step, why in (
        _latest_faults(day, fed, now) if fed.samples and not day.practice else ()
    ):
        when = day.timeline.clock(step + 1)
        found[feed] = f"{_subject(day.case, feed)} for {when} was not entered. {why}"
    return [Alert(text, _TYPE_IT, cause=f"feed {f.kind} {f.item}") for f, text in found.items()]


def latest_levels(case: Case, fed: Fed, now: datetime) -> tuple[list[float | None], list[str]]:
    """m³ by tank, None where no feed gives one; and why a feed that should does not."""
    volumes: list[float | None] = [None] * len(case.tanks)
    faults = []
    for feed in (feed for feed in fed.samples if feed.kind in (kinds.LEVEL, kinds.VOLUME)):
        try:
            volumes[feed.item] = _level(case, fed, feed, now, FRESH_MINUTES, 1)
        except CellError as error:
            faults.append(f"{_subject(case, feed)} is not known. {error.cause}")
    return volumes, faults
