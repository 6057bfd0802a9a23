"""Which readings the estimator can explain, and which look like a slip or a faulty gauge."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from solver.case.model import Case
from solver.operation.day import Day, grace_minutes
from solver.operation.estimation.estimate import Estimate
from solver.operation.estimation.replay import replay
from solver.operation.events import Reading
from solver.operation.readings.gauges import gauge_text
from solver.operation.trace import Trace, as_they_ran, estimate_at
from solver.values.arrays import Floats

_SIGMAS = 5
_DEMAND_LEEWAY = 0.2  # of a step's forecast: real demand has longer tails than the case says


def plausible_demand(case: Case) -> tuple[Floats, Floats]:
    """(T, Z) each: an ordinary day stays inside, and a slipped decimal point falls outside."""
    sizes = np.abs(case.demand)
    leeway = np.maximum(5 * case.spread, sizes / 2)
    wide = np.maximum(leeway, sizes.mean(axis=0) / 10)
    low = np.maximum(sizes - leeway, np.where(4 * case.spread <= sizes, 0.12, 0) * sizes)
    return np.where(case.least_demand < 0, case.demand - wide, low), case.demand + wide


def expected_levels(
    day: Day, traced: Trace, step: int, minute: int | None = None
) -> tuple[Floats, Floats]:
    """(K,) m³ each: what the gauges should show, and its standard deviation.

    That is at a minute of a step, or else at its end.
    """
    minute = day.timeline.step_minutes if minute is None else minute
    state = replay(day, traced.actual, step, minute, before_levels=True)[-1]
    estimate = Estimate(state, step, {})
    spread = np.hypot(estimate.errors, state.model.gauge_error)
    return estimate.volumes.clip(min=day.case.empties), spread


def _level_doubt(
    day: Day, step: int, tank: int, volume: float, expected: Floats, spread: Floats
) -> str:
    case = day.case
    drawn = day.timeline.hours * np.abs(case.demand[step]) @ case.zone_incidence
    if abs(volume - expected[tank]) <= _SIGMAS * spread[tank] + _DEMAND_LEEWAY * drawn[tank]:
        return ""
    read, wanted = (gauge_text(case.tanks[tank], level) for level in (volume, expected[tank]))
    return f"The pumps and the demand do not explain {read}; about {wanted} was expected."


def _demand_doubt(day: Day, traced: Trace, step: int, zone: int) -> str:
    plan = day.plan_at(step)
    case, plan_step, value = plan.rule.case, step - plan.step, traced.demand[step, zone]
    low, high = (part[plan_step, zone] for part in plausible_demand(case))
    metered = day.readings[step].demand[zone] is not None
    # Beside a level rule, a tank's balance is judged as a level.
    if not (value < low or value > high) or (case.reads_levels and not metered):
        return ""
    far = f"far from the forecast of {case.flows_in.figure(case.demand[plan_step, zone])}."
    if metered:
        return f"{case.flows_in.text(value)} is {far}"
    return f"That means a demand of {case.flows_in.text(value)}, {far}"


class Doubt(NamedTuple):
    text: str
    is_of_meter: bool  # or else of the gauge


def doubts(day: Day, traced: Trace, step: int) -> dict[int, Doubt]:
    """By tank: why a step's reading looks like a slip."""
    found = {}
    for tank, volume in enumerate(day.readings[step].volume):
        zones = day.case.zones
        doubt = _demand_doubt(day, traced, step, zones.index(tank)) if tank in zones else ""
        if doubt:
            found[tank] = Doubt(doubt, day.readings[step].demand[zones.index(tank)] is not None)
        elif volume is not None and (
            doubt := _level_doubt(day, step, tank, volume, *expected_levels(day, traced, step))
        ):
            found[tank] = Doubt(doubt, False)
    return found


def level_doubts(traced: Trace, volumes: Mapping[int, float]) -> dict[int, str]:
    """By tank: why the m³ that its gauge is said to show at this minute look like a slip."""
    day, (step, minute) = traced.day, traced.day.moment(traced.now)
    expected = expected_levels(day, traced, step, minute)
    return {
        tank: doubt
        for tank, volume in volumes.items()
        if (doubt := _level_doubt(day, step, tank, volume, *expected))
    }


def pump_doubts(day: Day, reading: Reading) -> list[str]:
    """Corrections of what was pumped that the link can hardly have delivered."""
    return [
        f"{link.name}: {day.case.flows_in.text(flow)} is above its capacity."
        for link, flow in zip(day.case.links, reading.pumped, strict=True)
        if flow is not None and flow > 1.2 * max(link.high.max(), link.flow.max(initial=0))
    ]


def validated(day: Day, reading: Reading, now: datetime) -> Reading:
    """The reading with an estimate for each gauge that is doubted, and for each dead feed.

    A fed level may be from just after its step's end, so a doubt from then counts too.
    """
    if not reading.origin and {*reading.volume} == {None}:
        return reading
    day = day.after(replace(reading, estimates=()))
    actual, (step, minute) = as_they_ran(day, now), day.moment(now)
    estimate = later = estimate_at(day, actual, reading.step, day.timeline.step_minutes)
    if reading.origin and step > reading.step:
        grace = int(grace_minutes(day.timeline))
        later = estimate_at(
            day, actual, reading.step + 1, grace if step > reading.step + 1 else min(minute, grace)
        )
    estimates: list[float | None] = [None] * len(reading.volume)
    for tank in day.case.gauged:
        level, held = reading.volume[tank], max(float(estimate.volumes[tank]), 0.0)
        is_trusted = estimate.raw.gauges[tank].is_trusted and later.raw.gauges[tank].is_trusted
        if (level is None and reading.origin) or (level not in (None, held) and not is_trusted):
            estimates[tank] = held
    return replace(reading, estimates=tuple(estimates) if {*estimates} != {None} else ())
