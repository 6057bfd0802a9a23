"""A step's figure from a feed's samples, in m³ or m³/h."""

from dataclasses import replace
from datetime import datetime
from functools import lru_cache

import numpy as np

from solver.case.model import Case
from solver.case.parts import Feed
from solver.case.tables import feeds as kinds
from solver.control.feeds.fed import Fed
from solver.operation.day import EARLY_MINUTES, Day, grace_minutes
from solver.operation.events import Reading
from solver.operation.readings.gauges import checked_demand, checked_volume
from solver.values import units
from solver.values.arrays import Floats
from solver.values.measures import CUBIC_METRES, Measure, level_measure
from solver.values.problems import CellError
from solver.values.samples import Sample

_COVERED = 0.75  # of a step must have samples of a flow
_DEAD_METER, _MOST_DEMAND, _MOST_FLOW = 0.02, 20.0, 2.0  # times the forecast, or the capacity
_LONGEST = 1.5  # times the usual time between samples; more is a gap


class NotYetError(CellError):
    """The file has nothing for that time, and may still get it."""


def missing(fed: Fed, feed: Feed, zone: datetime) -> NotYetError:
    samples = fed.samples.get(feed, [])
    if feed in fed.troubles:
        return NotYetError(fed.troubles[feed], "")
    if feed in fed.cut_short:
        return NotYetError("The file's last line is half written, or lacks its line end.", "")
    if not samples:
        return NotYetError("Its source has no recent figure under that name.", "")
    last = datetime.fromtimestamp(samples[-1].seconds, zone.tzinfo)
    return NotYetError(f"It has no figure for that time; its last is of {last:%d %b %H:%M}.", "")


_read_unit = lru_cache(maxsize=64)(units.read_unit)


def _checked_flow(case: Case, feed: Feed, flow: float) -> float:
    """m³/h, or a CellError for what only a broken meter shows."""
    if feed.kind == kinds.DEMAND:
        forecast = case.demand[:, case.zones.index(feed.item)]
        if 0 <= flow < _DEAD_METER * forecast.min():
            raise CellError("It shows no flow, though the zone always draws.", "")
        most = _MOST_DEMAND * max(np.abs(forecast).max(), case.typical_flow)
        checked_demand(case, feed.item, flow)
    else:
        link = case.links[feed.item]
        most = _MOST_FLOW * (link.flow.max(initial=link.high.max()) or np.inf)
        if flow < -0.05 * min(most, case.typical_flow) and not link.is_two_way:
            raise CellError("It is negative.", "")
    if abs(flow) > most:
        raise CellError(f"{case.flows_in.text(flow)} is far above its capacity.", "")
    return flow


def stored(case: Case, feed: Feed, sample: Sample) -> float:
    """m³, m³/h, or 0 or 1 for a status. A figure without a unit is in the operator's own."""
    if sample.fault:
        raise CellError(sample.fault, "")
    if feed.kind == kinds.STATUS:
        if sample.value not in (0, 1):
            raise CellError(f"{sample.value:g} is no status; it must be 0 or 1.", "")
        return sample.value
    of_tank = feed.kind in kinds.OF_TANKS
    unit = _read_unit(sample.unit, units.GAUGE if of_tank else units.FLOW)
    if sample.unit and unit is None:
        raise CellError(f"'{sample.unit}' is no unit of a {feed.kind}.", "")
    if not of_tank:
        return _checked_flow(
            case, feed, sample.value * (unit.factor if unit else case.flows_in.size)
        )
    tank = case.tanks[feed.item]
    measure: Measure = CUBIC_METRES
    if unit is None and feed.kind == kinds.LEVEL:
        measure = level_measure("m", tank.area, 0) if tank.gauge == CUBIC_METRES else tank.gauge
    elif unit and (unit.is_level or unit.is_share):
        measure = level_measure("%" if unit.is_share else "m", tank.area, tank.maximum)
        if measure == CUBIC_METRES:
            raise CellError(f"{tank.name} lacks the Area or the Max for '{sample.unit}'.", "")
    return checked_volume(tank, sample.value * (unit.factor if unit else 1.0), measure)


def level_at(case: Case, fed: Fed, feed: Feed, at: datetime, before: float, after: float) -> float:
    """m³ by the sound sample nearest to a moment, within so many minutes of it."""
    seconds = at.timestamp()
    samples = fed.between(feed, seconds - 60 * before, seconds + 60 * after)
    near = [(_sound_value(case, feed, s) is None, abs(s.seconds - seconds), s) for s in samples]
    if not near:
        raise missing(fed, feed, at)
    return stored(case, feed, min(near, key=lambda each: each[:2])[2])


@lru_cache(maxsize=4096)
def _if_sound(case: Case, feed: Feed, value: float, unit: str) -> float | None:
    try:
        return stored(case, feed, Sample(0, value, unit))
    except CellError:
        return None  # the check of the feed's age says what is wrong


def _sound_value(case: Case, feed: Feed, sample: Sample) -> float | None:
    return None if sample.fault else _if_sound(case, feed, sample.value, sample.unit)


def sound_samples(
    case: Case, fed: Fed, feed: Feed, first: float, last: float
) -> tuple[Floats, Floats]:
    """The seconds and the stored values of the samples between two times that can be right."""
    values = (
        (sample.seconds, _sound_value(case, feed, sample))
        for sample in fed.between(feed, first, last)
    )
    sound = [(seconds, value) for seconds, value in values if value is not None]
    columns = np.array(sound).reshape(-1, 2)
    return columns[:, 0], columns[:, 1]


def _spans(feed: Feed, samples: list[Sample], length: float) -> tuple[Floats, Floats]:
    """The seconds that each sample stands for: up to its neighbour, unless that is a gap."""
    times = np.array([sample.seconds for sample in samples])
    gaps = np.diff(times)
    usual = min(float(np.median(gaps[-50:])), length) if gaps.size else length
    gaps = np.where(gaps > _LONGEST * usual, usual, gaps)
    if feed.stamps_end:
        return times - np.append(usual, gaps), times
    return times, times + np.append(gaps, usual)


def mean_flow(case: Case, fed: Fed, feed: Feed, start: datetime, end: datetime) -> float:
    """m³/h, weighted by time."""
    (first, last), period = (start.timestamp(), end.timestamp()), fed.period(feed)
    reach = max(3 * period, last - first)
    samples = fed.between(feed, first - reach, last + reach)
    if not samples:
        raise missing(fed, feed, end)
    begins, ends = _spans(feed, samples, max(last - first, period))
    if ends[-1] + (ends[-1] - begins[-1]) / 2 < last:
        raise missing(fed, feed, end)
    seconds = (ends.clip(first, last) - begins.clip(first, last)).tolist()
    inside = {sample: weight for sample, weight in zip(samples, seconds, strict=True) if weight}
    values = ((_sound_value(case, feed, sample), weight) for sample, weight in inside.items())
    sound = [(value, weight) for value, weight in values if value is not None]
    if sum(weight for _, weight in sound) < _COVERED * (last - first):
        for sample in inside:
            stored(case, feed, sample)  # the first that cannot be right says why
        raise CellError("It has gaps in that step.", "")
    flows, weights = zip(*sound, strict=True)
    return float(np.average(flows, weights=weights))


def with_figure(case: Case, reading: Reading, feed: Feed, value: float | None) -> Reading:
    part = {kinds.DEMAND: "demand", kinds.FLOW: "pumped"}.get(feed.kind, "volume")
    figures = list(getattr(reading, part))
    figures[case.zones.index(feed.item) if part == "demand" else feed.item] = value
    return replace(reading, **{part: tuple(figures)})  # type: ignore[arg-type]


def figure_of(day: Day, fed: Fed, feed: Feed, step: int) -> float:
    case, start, end = day.case, day.timeline.at(step), day.timeline.at(step + 1)
    if feed.kind in kinds.OF_TANKS:
        return level_at(case, fed, feed, end, EARLY_MINUTES, grace_minutes(day.timeline))
    return mean_flow(case, fed, feed, start, end)
