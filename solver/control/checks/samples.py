"""Checks on every sample that need neither the plan nor the estimator: levels and feeds' ages."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from solver.case.model import Case
from solver.case.parts import Feed
from solver.case.tables import feeds as kinds
from solver.control.checks.freezing import HELD
from solver.control.feeds.fed import Fed
from solver.control.figures import missing, sound_samples, stored
from solver.control.scanning import arrival_delay
from solver.operation import alarms
from solver.operation.alarms import EMPTY, FEED, LEVEL, NOTICE, PRICES, SEEN, SOON, URGENT, Alert
from solver.operation.breaches import empty_up_to, tank_deadbands
from solver.operation.day import Day
from solver.operation.display.alerts import SIDES
from solver.operation.readings.gauges import gauge_text
from solver.values.problems import CellError
from solver.values.text import counted, listed

_SMOOTHED = 10 * 60  # seconds, in which the middle of the last samples counts
_STALE = 20 * 60  # seconds without a sound sample, at the least
_LATE = 15 * 60  # seconds by which one may be later than usual
_LOOK = "Check the tank and its pumps."
_TYPE_IT = "Check the feed, and meanwhile type the readings."


def _patience(day: Day, fed: Fed, feed: Feed) -> float:
    """The age in seconds at which a feed is stale. A mean is written when its time is over."""
    is_mean = feed.kind in (kinds.DEMAND, kinds.FLOW) and not feed.stamps_end
    period = min(fed.period(feed), 3600 * day.timeline.hours) * (1 + is_mean)
    return max(_STALE, period + _LATE, 60 * arrival_delay(day) + _LATE / 2)


def _level_now(
    case: Case, fed: Fed, feed: Feed, now: datetime, patience: float
) -> tuple[float, float] | None:
    """The last sample's seconds, and m³ without a single sample's noise or spike."""
    last = fed.between(feed, now.timestamp() - patience, now.timestamp())[-12:]
    seconds, volumes = (
        sound_samples(case, fed, feed, last[0].seconds, last[-1].seconds)
        if last
        else np.zeros((2, 0))
    )
    if not seconds.size:
        return None
    return float(seconds[-1]), float(np.median(volumes[seconds >= seconds[-1] - _SMOOTHED][-5:]))


def level_alerts(day: Day, fed: Fed, now: datetime) -> Iterator[Alert]:
    """A tank that is full or empty shows no more than that, so those count from just inside."""
    case, step, standing = day.case, day.moment(now)[0], alarms.standing_causes(day)
    for feed in (
        feed for feed in fed.samples if feed.kind in kinds.OF_TANKS and case.stores[feed.item]
    ):
        if (sample := _level_now(case, fed, feed, now, _patience(day, fed, feed))) is None:
            continue
        (seconds, volume), tank, band = (
            sample,
            case.tanks[feed.item],
            tank_deadbands(case)[feed.item],
        )
        floor = max(tank.low[step] - band, tank.empty + band / 2)
        ceiling = min(tank.high[step] + band, tank.maximum - band / 2)
        when = f"{datetime.fromtimestamp(seconds, day.timeline.start.tzinfo):%H:%M}"
        for side, gap in (("low", floor - volume), ("high", volume - ceiling)):
            if gap > -2 * band * (alarms.cause_of(LEVEL, tank.name, side) in standing):
                limit = tank.low[step] if side == "low" else tank.high[step]
                is_outside = volume < limit if side == "low" else volume > limit
                where = SIDES[side] if is_outside else f"at its {SIDES[side].split()[-1]}"
                is_empty = volume <= empty_up_to(case)[feed.item]
                state = (
                    "is empty"
                    if is_empty
                    else f"shows {gauge_text(tank, volume)}, {where} of {gauge_text(tank, limit)},"
                )
                text, stage = f"{tank.name} {state} at {when}.", EMPTY if is_empty else SEEN
                yield Alert(LEVEL, tank.name, text, _LOOK, URGENT, side, stage=stage)


def _why_stale(day: Day, fed: Fed, feed: Feed, now: datetime) -> str:
    """Empty while the feed has a sound sample that is recent enough."""
    why = ""
    for sample in reversed(
        fed.between(feed, now.timestamp() - _patience(day, fed, feed) + 1, now.timestamp() + 60)
    ):
        try:
            stored(day.case, feed, sample)
        except CellError as error:
            why = why or error.cause
        else:
            return ""
    return why or missing(fed, feed, now.astimezone(day.timeline.start.tzinfo)).cause


def _subject(feed: Feed) -> str:
    return f"The {feed.kind} of {feed.name}{f', unit {feed.unit},' if feed.unit else ''}"


def feed_alerts(day: Day, fed: Fed, now: datetime) -> list[Alert]:
    """One alarm while all feeds are dead, one for frozen meters, and otherwise one for each.

    It soon grows urgent where the rule, or the watch on a tank, depends on the feed.
    """
    stale = {feed: why for feed in fed.samples if (why := _why_stale(day, fed, feed, now))}
    raised = [
        Alert(PRICES, "", f"{_subject(feed)} cannot be fed. {why}", "", NOTICE, f"feed {feed.name}")
        for feed, why in fed.troubles.items()
        if feed.kind == kinds.PRICE
    ]
    if len(stale) == len(fed.samples) > 1:
        first, why = next(iter(stale.items()))
        others = counted(len(stale) - 1, "other reading")
        text = f"{_subject(first)} and {others} are not being fed. {why}"
        return [Alert(FEED, "", text, _TYPE_IT, urgent_after=SOON), *raised]
    if frozen := [f"the {feed.kind} of {feed.name}" for feed, why in stale.items() if why == HELD]:
        text = f"The feeds may be frozen for {listed(frozen, most=3)}. {HELD}"
        raised.append(Alert(FEED, "", text, "Check the telemetry, and the pumps.", topic="frozen"))
    for feed, why in ((feed, why) for feed, why in stale.items() if why != HELD):
        is_read = feed.kind in kinds.OF_TANKS or (
            feed.kind == kinds.DEMAND and not day.case.reads_levels
        )
        action, urgent_after = (_TYPE_IT, SOON) if is_read else ("Check the feed.", np.inf)
        text = f"{_subject(feed)} is not being fed. {why}"
        raised.append(Alert(FEED, feed.name, text, action, urgent_after=urgent_after))
    return raised
