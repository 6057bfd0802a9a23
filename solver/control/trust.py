"""Whether to believe a feed's figure. The samples around it tell a burst from a broken gauge."""

from contextlib import suppress
from datetime import datetime
from itertools import takewhile

import numpy as np

from solver.case.model import Case, Feed
from solver.case.tables import feeds as kinds
from solver.control.feeds import Fed
from solver.control.figures import stored, with_figure
from solver.operation.day import Day, Reading
from solver.operation.readings.plausibility import doubts, gauge_leeway, pump_doubts, step_spread
from solver.operation.trace import Trace, trace
from solver.values.problems import CellError

_LEAST_SAMPLES = 3  # to call a level frozen, or its way steady
_FROZEN = "It repeats one figure, though the tank should have moved."


def _way(day: Day, fed: Fed, feed: Feed, step: int) -> list[tuple[float, float]]:
    """The sound levels up to a step's end, the latest first: the time in steps, and m³."""
    start, length, way = day.timeline.start.timestamp(), 60 * day.timeline.step_minutes, []
    for sample in reversed(fed.samples[feed]):
        if (
            -1
            <= (time := (sample.seconds - start) / length)
            <= step + 1 + 1 / day.timeline.step_minutes
        ):
            with suppress(CellError):  # it is reported where it would have been the reading
                way.append((time, stored(day.case, feed, sample)))
    return way


def _is_frozen(
    day: Day, before: Trace, way: list[tuple[float, float]], tank: int, step: int
) -> bool:
    same = [time for time, _ in takewhile(lambda each: each[1] == way[0][1], way)]
    if len(same) < _LEAST_SAMPLES or same[-1] > step:
        return False
    expected = before.volumes[max(int(same[-1]), 0) : step + 1, tank]
    leeway = gauge_leeway(day.case) + 2 * step_spread(day.case, step, before.pumped[step])
    return bool(np.abs(expected - way[0][1]).max() > leeway[tank])


def _came_steadily(day: Day, way: list[tuple[float, float]], tank: int, surprise: float) -> bool:
    """Since the last level that was believed. Water moves by degrees, and a fault jumps."""
    read = [step + 1 for step, each in day.readings.items() if each.volume[tank] is not None]
    since = max(
        [*read, *(e.step + e.minute / day.timeline.step_minutes for e in day.levels.values())]
    )
    levels = [level for time, level in way if time >= since]
    levels += [level for time, level in way if time < since][:1]
    return len(levels) > _LEAST_SAMPLES and bool(np.abs(np.diff(levels)).max() < abs(surprise) / 2)


def _level_fault(
    day: Day, fed: Fed, feed: Feed, reading: Reading, doubt: str, before: Trace
) -> str:
    tank, step = feed.item, reading.step
    way, surprise = (
        _way(day, fed, feed, step),
        (reading.volume[tank] or 0) - before.volumes[step, tank],
    )
    if way and way[0][1] == reading.volume[tank] and _is_frozen(day, before, way, tank, step):
        return _FROZEN
    return "" if doubt and _came_steadily(day, way, tank, surprise) else doubt


def _with_all(case: Case, reading: Reading, figures: dict[Feed, float]) -> Reading:
    for feed, value in figures.items():
        reading = with_figure(case, reading, feed, value)
    return reading


def _faults(
    day: Day, fed: Fed, reading: Reading, figures: dict[Feed, float], now: datetime
) -> dict[Feed, str]:
    """For figures of one kind, beside the reading so far. An empty text is no fault."""
    case, kind = day.case, next(iter(figures)).kind
    if kind == kinds.FLOW:
        return {
            feed: " ".join(pump_doubts(day, with_figure(case, reading, feed, value)))
            for feed, value in figures.items()
        }
    after = day.after(trial := _with_all(case, reading, figures))
    doubted = doubts(after, trace(after, now), trial.step)
    faults = {feed: doubted.get(feed.item, "") for feed in figures}
    if kind == kinds.DEMAND:
        return faults
    before = trace(day.after(reading), now)
    return {feed: _level_fault(day, fed, feed, trial, why, before) for feed, why in faults.items()}


def believed(
    day: Day, fed: Fed, blank: Reading, figures: dict[Feed, float], now: datetime
) -> tuple[Reading, dict[Feed, str]]:
    """The reading with the figures that can be right, and why each other one cannot.

    Flows are judged first, then demands, and then levels beside those that passed.
    """
    reading, faults = blank, dict[Feed, str]()
    for group in ((kinds.FLOW,), (kinds.DEMAND,), kinds.OF_TANKS):
        if own := {feed: value for feed, value in figures.items() if feed.kind in group}:
            faults |= {f: why for f, why in _faults(day, fed, reading, own, now).items() if why}
            reading = _with_all(day.case, reading, {f: own[f] for f in own if f not in faults})
    return reading, faults
