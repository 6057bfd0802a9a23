"""The tanks at a glance: what each holds now, and how old that knowledge is."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from solver.case.model import Case
from solver.operation.breaches import tank_deadbands
from solver.operation.day import Day
from solver.operation.dispatch.junctions import flows_by_minute
from solver.operation.events import FEED, Levels
from solver.operation.readings.gauges import gauge_text
from solver.operation.trace import Trace
from solver.values.arrays import Floats, Mask
from solver.values.timeline import minutes_between

_STEADY = 0.005  # of a tank's range in an hour
_FRESH_MINUTES = 6  # for which a measurement is shown as the level


@dataclass(frozen=True)
class TankNow:
    text: str
    limits: str
    share: float  # of the way from its Min to its Max
    trend: int  # −1, 0 or 1
    is_outside: bool
    is_doubted: bool  # its gauge, so that it runs on its balance
    is_measured: bool  # or else the figure is an estimate
    last_read: str  # such as 'read 1.35 m at 10:00'; empty if it was not today


def shares_of_range(case: Case, volumes: Floats) -> Floats:
    """(…, K): 0 at each tank's Min and 1 at its Max, or at twice its usual volume without one."""
    sizes = [
        size * (1 if np.isfinite(t.maximum) else 2)
        for t, size in zip(case.tanks, case.ranges, strict=True)
    ]
    return np.asarray((volumes - [tank.minimum for tank in case.tanks]) / np.maximum(sizes, 1e-9))


def _gauged(day: Day) -> list[tuple[float, Sequence[float | None]]]:
    """In order of time: after how many steps gauges were read, and the m³ that they showed.

    Levels that were typed for a new plan come after a reading of that moment, which they replace.
    """
    length = day.timeline.step_minutes
    read: list[tuple[float, Sequence[float | None]]] = [
        (scan.step + scan.minute / length, scan.volume) for scan in day.scans
    ]
    read += [(reading.step + 1.0, reading.volume) for reading in day.readings.values()]
    for levels in day.every(Levels):
        pairs = zip(levels.volumes, levels.gauged, strict=True)
        shown = [volume if is_gauged else None for volume, is_gauged in pairs]
        read.append((levels.step + levels.minute / length, shown))
    return sorted(read, key=lambda pair: pair[0])


class Measurements(NamedTuple):
    edges: Floats  # (N,) steps after the day's start
    volumes: Floats  # (N, K) m³, NaN where a gauge was not read
    doubted: Mask  # (N, K)


def measurements(day: Day, traced: Trace) -> Measurements:
    """All of a step's count as doubted if its reading was, or if it has none and the gauge is."""
    read, count = _gauged(day), len(day.case.tanks)
    in_doubt = np.tile(traced.estimate.doubted, (day.timeline.steps + 1, 1))  # by a step's end
    in_doubt[: day.next_reading + 1] = False
    for step, reading in day.readings.items():
        in_doubt[step + 1] = reading.doubted
    edges = np.array([edge for edge, _ in read])
    volumes = np.array([each for _, each in read], dtype=float).reshape(-1, count)
    return Measurements(edges, volumes, in_doubt[np.ceil(edges).astype(int)])


def _last_measured(day: Day) -> dict[int, tuple[float, float]]:
    """By tank: the steps after which its gauge was last read, and the m³ that it showed."""
    return {
        tank: (edge, volume)
        for edge, volumes in _gauged(day)
        for tank, volume in enumerate(volumes)
        if volume is not None
    }


def _net_inflow(day: Day, traced: Trace, now: datetime) -> Floats:
    """(K,) m³/h at this minute."""
    (step, minute), estimate, balance = day.moment(now), traced.estimate, day.case.balance
    if day.ended or day.is_over(now):
        return np.zeros(len(day.case.tanks))
    flows = flows_by_minute(day.case, traced.actual[step])[minute] * estimate.shares
    draw = balance.draw(step, estimate.forecast.demand[0]) + estimate.unordered
    return (
        np.asarray(balance.advance(step, estimate.volumes, flows, draw, 1 / 60) - estimate.volumes)
        * 60
    )


def tanks_now(day: Day, traced: Trace, now: datetime) -> list[TankNow]:
    """By tank: a fresh measurement, or else the estimate."""
    case, step = day.case, min(day.current_step(now), day.timeline.steps - 1)
    measured, doubted = _last_measured(day), traced.estimate.doubted | traced.estimate.may_be_stuck
    fresh = {
        tank: volume
        for tank, (edge, volume) in measured.items()
        if (day.elapsed(now) - edge) * day.timeline.step_minutes <= _FRESH_MINUTES
        and not doubted[tank]
    }
    volumes = np.array([fresh.get(k, v) for k, v in enumerate(traced.estimate.volumes.tolist())])
    outside = np.maximum(case.low[step] - volumes, volumes - case.high[step]) > tank_deadbands(case)
    rates = _net_inflow(day, traced, now) / np.maximum(case.ranges, 1e-9)
    shares, tanks = shares_of_range(case, volumes).tolist(), []
    for index, tank in enumerate(case.tanks):
        edge, shown = measured.get(index, (0.0, None))
        read = (
            "" if shown is None else f"read {gauge_text(tank, shown)} at {day.timeline.clock(edge)}"
        )
        tanks.append(
            TankNow(
                text=gauge_text(tank, volumes[index])
                if index in fresh
                else tank.level_text(volumes[index]),
                limits=f"{gauge_text(tank, tank.low[step])} to {gauge_text(tank, tank.high[step])}",
                share=shares[index],
                trend=int(np.sign(rates[index])) if abs(rates[index]) > _STEADY else 0,
                is_outside=bool(outside[index]),
                is_doubted=bool(doubted[index]),
                is_measured=index in fresh,
                last_read=read,
            )
        )
    return tanks


def reading_age(day: Day, now: datetime) -> str:
    """How long ago the last figure was measured, and where it came from."""
    length = day.timeline.step_minutes
    known = [
        (e.step + e.minute / length, e.origin)
        for e in day.levels.values()
        if any(e.gauged) and not e.carried
    ]
    known += [(scan.step + scan.minute / length, FEED) for scan in day.scans[-1:]]
    known += [(0.0, "") for e in day.levels.values() if any(e.gauged) and e.carried]
    known += [
        (reading.step + 1.0, reading.origin)
        for reading in day.readings.values()
        if {*reading.demand, *reading.volume} != {None}
    ]
    if not known:
        return "No reading yet today"
    edge, origin = max(known)
    minutes = max(round(minutes_between(day.timeline.at(edge), now)), 0)
    age = f"{minutes} min ago" if minutes < 120 else f"{minutes // 60} h ago"
    when = f"at {day.timeline.clock(edge)}" if day.practice or day.ended else age
    return f"Read {when} ({origin})" if origin else f"Read {when}"
