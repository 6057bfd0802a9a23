"""Sums the feeds' samples up every five minutes, as the estimator's measurements."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

import numpy as np

from solver.case.model import Case
from solver.case.parts import Feed
from solver.case.tables import feeds as kinds
from solver.control.checks.pumps import flow_by_status
from solver.control.feeds.fed import Fed
from solver.control.figures import mean_flow, sound_samples
from solver.operation.day import Day
from solver.operation.events import Joined, Scan, Setpoint
from solver.values.problems import CellError
from solver.values.timeline import later

SCAN_MINUTES = 5
_LAGGING = 6 * 60  # seconds behind the newest feed, beyond which one is not waited for
_MOST_DELAY, _DELAY_KEPT = 70, 0.97  # minutes; the share of it that each scan keeps


def _written_until(fed: Fed) -> float:
    """The seconds up to which the live feeds have written. Levels decide, if there are any."""
    last = {feed: samples[-1].seconds for feed, samples in fed.samples.items() if samples}
    levels = [seconds for feed, seconds in last.items() if feed.kind in kinds.OF_TANKS]
    newest = max(levels or last.values(), default=-np.inf)
    return min(
        (seconds for seconds in last.values() if seconds >= newest - _LAGGING), default=newest
    )


def _cells(day: Day, until: float) -> Iterator[tuple[int, int, int]]:
    """The step, and the first and last minute, of each stretch that is written but not scanned."""
    length, start = day.timeline.step_minutes, day.timeline.start.timestamp()
    done = (day.scans[-1].step, day.scans[-1].minute) if day.scans else (0, day.case.timeline.late)
    for step in range(done[0], day.timeline.steps):
        for first in range(0, length, SCAN_MINUTES):
            last = min(first + SCAN_MINUTES, length)
            if start + 60 * (step * length + last) > until + 30:
                return
            if (step, first) >= done:
                yield step, first, last


def _levels(
    case: Case, fed: Fed, start: float, first: int, last: int
) -> dict[int, tuple[int, float]]:
    """By tank: the minute and the m³ of its last sound sample in a stretch of a step."""
    levels = {}
    for feed in (feed for feed in fed.samples if feed.kind in kinds.OF_TANKS):
        seconds, volumes = sound_samples(
            case, fed, feed, start + 60 * first + 31, start + 60 * last + 30
        )
        if seconds.size:
            minute = min(max(round((seconds[-1] - start) / 60), first + 1), last)
            levels[feed.item] = (minute, round(float(volumes[-1]), 2))
    return levels


def _means(case: Case, fed: Fed, kind: str, start: datetime, end: datetime) -> dict[int, float]:
    means = {}
    for feed in (feed for feed in fed.samples if feed.kind == kind):
        with suppress(CellError):  # the estimator then goes by the orders and the forecast
            means[feed.item] = round(mean_flow(case, fed, feed, start, end), 2)
    return means


def _by_item(figures: dict[int, float], items: range | tuple[int, ...]) -> tuple[float | None, ...]:
    return tuple(map(figures.get, items)) if figures else ()


def arrival_delay(day: Day) -> int:
    """The minutes that samples have lately taken to arrive, as with an export every hour."""
    last = day.scans[-1] if day.scans else day.last(Joined)
    return last.delay if last else 0


def new_scans(day: Day, fed: Fed, actual: list[Setpoint], now: datetime) -> list[Scan]:
    """Those that the feeds have and the journal lacks. `actual` holds the orders so far."""
    case, tanks, scans = day.case, range(len(day.case.tanks)), day.scans[-1:]
    delay, known = float(arrival_delay(day)), len(scans)
    sampled: list[Feed] = [feed for feed in fed.samples if feed.kind not in kinds.OF_TANKS]
    for step, first, last in _cells(day, min(_written_until(fed), now.timestamp())):
        start = day.timeline.at(step)
        levels = _levels(case, fed, start.timestamp(), first, last)
        minute = max((minute for minute, _ in levels.values()), default=last)
        span = (start.timestamp() + 60 * first + 31, start.timestamp() + 60 * last + 30)
        if step >= len(actual) or not (levels or any(fed.between(feed, *span) for feed in sampled)):
            continue
        since = scans[-1].minute if scans and scans[-1].step == step else 0
        begin, end = later(start, since), later(start, minute)
        pumped = flow_by_status(day, fed, actual[step], since, minute) | _means(
            case, fed, kinds.FLOW, begin, end
        )
        ages = tuple(minute - levels[tank][0] if tank in levels else 0 for tank in tanks)
        delay = max(_DELAY_KEPT * delay, min((now.timestamp() - end.timestamp()) / 60, _MOST_DELAY))
        scans.append(
            Scan(
                now,
                step,
                minute,
                tuple(levels[tank][1] if tank in levels else None for tank in tanks),
                _by_item(pumped, range(len(case.links))),
                _by_item(_means(case, fed, kinds.DEMAND, begin, end), case.zones),
                ages if any(ages) else (),
                int(delay),
            )
        )
    return scans[known:]
