"""The tanks at a glance: what each holds now, and how old that knowledge is."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from solver.case.model import Case
from solver.operation.breaches import tank_deadbands
from solver.operation.day import Day
from solver.operation.events import FEED
from solver.operation.readings.gauges import gauge_text
from solver.operation.trace import Trace
from solver.values.arrays import Floats
from solver.values.timeline import minutes_between

_STEADY = 0.005  # of a tank's range in a step


@dataclass(frozen=True)
class TankNow:
    text: str
    limits: str
    share: float  # of the way from its Min to its Max
    trend: int  # −1, 0 or 1
    is_outside: bool
    is_doubted: bool  # its gauge, so that it runs on its balance


def shares_of_range(case: Case, volumes: Floats) -> Floats:
    """(…, K): 0 at each tank's Min and 1 at its Max, or at twice its usual volume without one."""
    sizes = [
        size * (1 if np.isfinite(t.maximum) else 2)
        for t, size in zip(case.tanks, case.ranges, strict=True)
    ]
    return np.asarray((volumes - [tank.minimum for tank in case.tanks]) / np.maximum(sizes, 1e-9))


def tanks_now(day: Day, traced: Trace, now: datetime) -> list[TankNow]:
    """By tank. The trend is that of the step under way."""
    case, step = day.case, min(day.current_step(now), day.timeline.steps - 1)
    volumes = traced.estimate.volumes
    outside = np.maximum(case.low[step] - volumes, volumes - case.high[step]) > tank_deadbands(case)
    changes = (traced.volumes[step] - traced.starts[step]) / np.maximum(case.ranges, 1e-9)
    return [
        TankNow(
            text=gauge_text(tank, max(volume, 0)),
            limits=f"{gauge_text(tank, tank.low[step])} to {gauge_text(tank, tank.high[step])}",
            share=share,
            trend=int(np.sign(change)) if abs(change) > _STEADY else 0,
            is_outside=bool(is_outside),
            is_doubted=bool(gauge.doubt),
        )
        for tank, volume, share, change, is_outside, gauge in zip(
            case.tanks,
            volumes.tolist(),
            shares_of_range(case, volumes).tolist(),
            changes,
            outside,
            traced.estimate.state.gauges,
            strict=True,
        )
    ]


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
