"""Meters that froze together with a gauge, as when an outstation's link is lost.

SCADA then goes on writing each tag's last value. A gauge gives that away, since it fails to follow
the flows. A meter does not, and would be taken for a pump that ignores its orders.
"""

from dataclasses import replace
from datetime import datetime

import numpy as np

from solver.case.model import Case
from solver.case.parts import Feed
from solver.case.tables import feeds as kinds
from solver.control.checks.pumps import has_shown_its_orders
from solver.control.feeds.fed import Fed
from solver.operation.day import Day
from solver.operation.estimation.gauges import STUCK
from solver.operation.events import FROZEN, PumpSignal
from solver.operation.outages import unmended_since
from solver.operation.trace import as_they_ran, estimate_at
from solver.values.samples import Sample

HELD = "The value has not changed since a gauge froze, so the orders and the forecast stand in."
_LEAST_SAMPLES = 4  # of exactly one value; a gauge that merely sticks keeps some jitter


def _first_of_last_value(samples: list[Sample]) -> int:
    first = len(samples) - 1
    while first > 0 and samples[first - 1].value == samples[-1].value:
        first -= 1
    return first


def _is_beside(case: Case, feed: Feed, tank: int) -> bool:
    if feed.kind in kinds.OF_LINKS:
        return bool(case.balance.link_shares(0)[feed.item, tank])
    return feed.kind == kinds.DEMAND and feed.item == tank


def _is_accounted_for(day: Day, fed: Fed, link: int, since: float, now: datetime) -> bool:
    """Whether a link's steady signals need no freezing to explain them.

    It had failed while they were still live, or shows nothing since a failure or an outage, or one
    of them has changed, or all show its orders.
    """
    if link in day.pump_faults and day.pump_faults[link].first_seen <= since:
        return True
    signals = {
        feed: sound
        for feed in fed.samples
        if feed.kind in kinds.OF_LINKS and feed.item == link
        if (sound := [s for s in fed.between(feed, since, np.inf) if not np.isnan(s.value)])
    }
    shows_nothing = not any(held[-1].value for held in signals.values())
    if shows_nothing and unmended_since(day, link, now) <= since:
        return True
    return any(map(_first_of_last_value, signals.values())) or all(
        has_shown_its_orders(day, feed, as_they_ran(day, now), held)
        for feed, held in signals.items()
    )


def _frozen_meters(day: Day, fed: Fed, now: datetime) -> dict[Feed, float]:
    """Each with the seconds since which neither it nor a stuck gauge has changed.

    That gauge is beside it, unless no feed at all has changed.
    """
    frozen = {}
    for gauge in (feed for feed in fed.samples if feed.kind in kinds.OF_TANKS):
        held = fed.samples[gauge][_first_of_last_value(fed.samples[gauge]) :]
        if len(held) < _LEAST_SAMPLES:
            continue
        estimate = estimate_at(day, as_they_ran(day, now), *day.moment(now))
        if estimate.raw.gauges[gauge.item].doubt != STUCK:
            continue
        since = held[0].seconds
        still = [f for f in fed.samples if _first_of_last_value(fed.between(f, since, np.inf)) == 0]
        for feed in (feed for feed in still if feed.kind not in kinds.OF_TANKS):
            if len(still) == len(fed.samples) or _is_beside(day.case, feed, gauge.item):
                frozen[feed] = since
    return {
        feed: since
        for feed, since in frozen.items()
        if not (feed.kind in kinds.OF_LINKS and _is_accounted_for(day, fed, feed.item, since, now))
    }


def without_frozen(day: Day, fed: Fed, now: datetime) -> tuple[Fed, list[PumpSignal]]:
    """The feeds with those samples unusable, and the end of each fault that rested on them."""
    fed = fed.of(day.case)
    samples, withdrawn = dict(fed.samples), {}
    for feed, since in _frozen_meters(day, fed, now).items():
        samples[feed] = [
            replace(sample, value=np.nan, fault=HELD) if sample.seconds > since else sample
            for sample in fed.samples[feed]
        ]
        if feed.kind in kinds.OF_LINKS and feed.item in day.pump_faults:
            withdrawn[feed.item] = PumpSignal(now, day.current_step(now), feed.item, FROZEN)
    return replace(fed, samples=samples), [*withdrawn.values()]
