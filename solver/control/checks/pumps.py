"""Checks each sample of a flow or a status against the orders, without plan or estimator."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import lru_cache

import numpy as np

from solver.case.model import Case
from solver.case.parts import Feed
from solver.case.tables import feeds as kinds
from solver.case.tables.run_limits import OFF
from solver.control.feeds.fed import Fed
from solver.control.figures import sound_samples
from solver.operation.day import Day
from solver.operation.dispatch.junctions import flows_by_minute
from solver.operation.estimation.faults import FAILED, RECOVERED
from solver.operation.events import Confirmed, PumpSignal, Setpoint
from solver.operation.outages import unmended_since
from solver.values.arrays import Floats, Mask
from solver.values.samples import Sample
from solver.values.text import fold

_SHIFTS = range(-6, 7)  # minutes by which a switch, or the samples' clock, may be off
_ON_TIME = slice(_SHIFTS.index(-1), _SHIFTS.index(1))  # a switch may take a minute to show
_RECENT = 30  # minutes of samples that are looked at
_PERSISTS = 3  # minutes for which frequent samples must disagree
_FREQUENT = 8  # minutes between samples; of rarer ones, one is enough
_CHANGE, _NOTHING = 0.15, 0.1  # of a link's capacity
_TRICKLE = 0.02  # of the typical flow: for less, a variable pump may show either status
_NEW_SHARE = 0.25


def _signal(feed: Feed) -> str:
    return f"{feed.kind} {feed.unit}".strip()


@lru_cache(maxsize=256)
def _expected(case: Case, feed: Feed, setpoint: Setpoint) -> Floats:
    """(minutes,): what a feed should show through a step."""
    link, flows = case.links[feed.item], flows_by_minute(case, setpoint)[:, feed.item]
    if not link.is_station and feed.kind == kinds.FLOW:
        return np.abs(flows)
    if not link.is_station:
        is_trickle = (np.abs(flows) > 1e-3) & (np.abs(flows) < _TRICKLE * case.typical_flow)
        return np.where(is_trickle, np.nan, np.abs(flows) > 1e-3)
    by_state = np.append(link.flow, 0.0)
    if feed.kind == kinds.STATUS:
        by_state = (by_state > 0) & [
            not feed.unit or feed.unit in map(fold, units) for units in (*link.units, ())
        ]
    runs = setpoint.runs[feed.item]
    return np.repeat(
        by_state[[run.state for run in runs]], [run.end - run.start for run in runs]
    ).astype(float)


def _orders(day: Day, feed: Feed, actual: Sequence[Setpoint], minutes: range) -> Floats:
    """What a feed should show in these minutes of the day; NaN where no order was given."""
    length, orders = day.timeline.step_minutes, np.full(len(minutes), np.nan)
    steps, within = np.divmod(np.array(minutes), length)
    for step in (
        step for step in np.unique(steps).tolist() if step in day.given and step < len(actual)
    ):
        orders[steps == step] = _expected(day.case, feed, actual[step])[within[steps == step]]
    return np.where(np.array(minutes) < day.case.timeline.late, np.nan, orders)


def has_shown_its_orders(
    day: Day, feed: Feed, actual: Sequence[Setpoint], held: Sequence[Sample]
) -> bool:
    """Whether the one value of these samples is just what was ordered between them today."""
    first, last = ((held[end].seconds - day.timeline.start.timestamp()) // 60 for end in (0, -1))
    orders = _orders(day, feed, actual, range(int(first), int(last)))
    return bool((orders[~np.isnan(orders)] == held[0].value).all())


class _Comparison:
    """A feed's latest samples, since they last changed much, beside the orders at their times.

    A sample may be a moment's value or a mean, and the plant may be a few minutes off its orders.
    Only what disagrees under all of those readings counts.
    """

    def __init__(
        self,
        day: Day,
        fed: Fed,
        feed: Feed,
        actual: Sequence[Setpoint],
        seconds: Floats,
        values: Floats,
    ) -> None:
        link = day.case.links[feed.item]
        most = min(link.flow.max(initial=link.high.max()), 10 * day.case.typical_flow)
        self.capacity = 1.0 if feed.kind == kinds.STATUS else float(most or day.case.typical_flow)
        changed = np.flatnonzero(np.abs(values - values[-1]) > _CHANGE * self.capacity)
        steady = slice(int(changed[-1]) + 1 if changed.size else 0, None)
        self.values, period = values[steady], max(round(fed.period(feed) / 60), 1)
        self.seconds, self.has_changed = seconds[steady], bool(changed.size)
        self.needed = 1 if period > _FREQUENT else max(2, _PERSISTS // period)
        minutes = ((self.seconds - day.timeline.start.timestamp()) // 60).astype(int)
        reach = period + _SHIFTS[-1]
        span = range(int(minutes[0]) - reach, int(minutes[-1]) + reach + 1)
        orders, places = (
            _orders(day, feed, actual, span),
            minutes - span.start + np.array(_SHIFTS)[:, None],
        )
        covered = np.arange(period) - period * feed.stamps_end
        moment, mean = orders[places], orders[places[..., None] + covered].mean(axis=-1)
        # (shifts, samples) each. An order that is not known yet excuses a sample.
        self.least = (
            np.minimum(moment, np.where(self.values > 0, mean, moment))
            if period <= _FREQUENT
            else np.minimum(moment, mean)
        )
        self.most = np.maximum(moment, mean)

    def _persists(self, disagrees: Mask) -> bool:
        return bool(disagrees.sum(axis=1).min() >= self.needed)

    @property
    def _is_short(self) -> Mask:
        is_ordered = self.least > _NOTHING * self.capacity
        return np.asarray(is_ordered & (self.values < FAILED * self.least))

    @property
    def _is_beyond(self) -> Mask:
        return np.asarray(FAILED * self.values > self.most + _NOTHING * self.capacity / 2)

    def shortfall(self) -> float | None:
        """The order that the link fails to deliver, if it does."""
        return float(self.least[self._is_short].max()) if self._persists(self._is_short) else None

    @property
    def runs_beyond(self) -> bool:
        return self._persists(self._is_beyond)

    @property
    def first_seen(self) -> float:
        """The seconds of the first sample of a fault.

        Where yesterday's orders would tell, that is the sample at which the signal changed.
        """
        is_off = (self._is_short | self._is_beyond) | (np.isnan(self.most) & self.has_changed)
        return float(self.seconds[is_off[_ON_TIME].all(axis=0).argmax()])

    def stays(self, holds: bool) -> bool:
        return holds and len(self.values) >= self.needed


def _flow_of(case: Case, feed: Feed, value: float) -> float:
    """m³/h at which a link that runs by hand is taken to run."""
    link = case.links[feed.item]
    if feed.kind == kinds.FLOW:
        return value
    flows = link.flow[link.states_with(feed.unit)] if feed.unit else link.flow[link.flow > 0]
    return float(flows.min()) if link.is_station else min(float(link.high.max()), case.typical_flow)


def _share_left(case: Case, feed: Feed, value: float, ordered: float) -> float:
    """Of its order. Beside a unit that does not run, the station's others may."""
    units = len(case.links[feed.item].unit_names) if feed.unit else 1
    return round(value / ordered if feed.kind == kinds.FLOW else 1 - 1 / units, 2)


def _verdict(day: Day, feed: Feed, seen: _Comparison, now: datetime) -> PumpSignal | None:
    """A new fault, a change of the one that stands, or its end."""
    case, known, value = day.case, day.pump_faults.get(feed.item), float(np.median(seen.values))
    sound = PumpSignal(now, day.current_step(now), feed.item, _signal(feed))
    if known and known.signal != sound.signal:
        return None
    first_seen = known.first_seen if known else seen.first_seen
    if not (known or value):  # it may never have come back
        first_seen = min(first_seen, unmended_since(day, feed.item, now))
    fault = replace(sound, first_seen=first_seen)
    if (ordered := seen.shortfall()) is not None:
        share = _share_left(case, feed, value, ordered)
        is_news = not known or known.by_hand or abs(share - known.share) > _NEW_SHARE
        return (
            replace(fault, share=share, ordered=max(ordered, known.ordered if known else 0))
            if is_news
            else None
        )
    if seen.runs_beyond:
        flow = round(_flow_of(case, feed, value), 1)
        is_news = not known or abs(flow - known.by_hand) > _NEW_SHARE * flow
        return replace(fault, by_hand=flow, ordered=value) if is_news else None
    if known is None:
        return None
    is_over = value < FAILED * known.ordered if known.by_hand else value > RECOVERED * known.ordered
    return sound if seen.stays(is_over) else None


def pump_signals(day: Day, fed: Fed, actual: Sequence[Setpoint], now: datetime) -> list[PumpSignal]:
    """What is new by the samples up to now. Those from before a confirmation no longer count."""
    signals: dict[int, PumpSignal] = {}
    confirmed = {event.link: event.at.timestamp() for event in day.every(Confirmed)}
    for feed in (feed for feed in fed.samples if feed.kind in kinds.OF_LINKS):
        first = now.timestamp() - max(60 * _RECENT, 2 * fed.period(feed))
        first = max(first, confirmed.get(feed.item, first))
        seconds, values = sound_samples(day.case, fed, feed, first, now.timestamp())
        if seconds.size:
            seen = _Comparison(day, fed, feed, actual, seconds, np.abs(values))
            if signal := _verdict(day, feed, seen, now):
                signals.setdefault(feed.item, signal)
    return list(signals.values())


def _running_flow(case: Case, index: int, state: int, statuses: dict[str, bool]) -> float:
    """m³/h of a station that is ordered into a state, by its status ('') and its units'."""
    link = case.links[index]
    if not statuses.get("", True):
        return 0.0
    ordered = set() if state == OFF else set(map(fold, link.units[state]))
    units = {unit for unit in (*ordered, *statuses) if unit and statuses.get(unit, True)}
    if units == ordered:
        by_hand = state == OFF and statuses.get("", False)
        return (
            float(link.flow[link.flow > 0].min())
            if by_hand
            else float(np.append(link.flow, 0)[state])
        )
    alike = [
        flow
        for flow, members in zip(link.flow, link.units, strict=True)
        if len(members) == len(units)
    ]
    return (
        float(np.mean(alike))
        if alike
        else float(link.flow.max()) * len(units) / len(link.unit_names)
    )


def flow_by_status(
    day: Day, fed: Fed, setpoint: Setpoint, first: int, last: int
) -> dict[int, float]:
    """By link whose status stayed against its orders through some minutes of a step: its m³/h."""
    case, start = day.case, day.timeline.at(setpoint.step).timestamp()
    statuses: dict[int, dict[str, bool]] = {}
    for feed in (feed for feed in fed.samples if feed.kind == kinds.STATUS):
        values = sound_samples(case, fed, feed, start + 60 * first - 30, start + 60 * last + 30)[1]
        if values.size and not np.ptp(values):
            statuses.setdefault(feed.item, {})[feed.unit] = bool(values[0])
    flows = {}
    for index, shown in statuses.items():
        ordered = float(flows_by_minute(case, setpoint)[first:last, index].mean())
        flow = ordered if shown.get("", True) else 0.0
        if case.links[index].is_station:
            minutes = [
                (run.state, len(range(max(run.start, first), min(run.end, last))))
                for run in setpoint.runs[index]
            ]
            flow = sum(
                _running_flow(case, index, state, shown) * span for state, span in minutes
            ) / (last - first)
        if abs(flow - ordered) > _CHANGE * max(flow, ordered):
            flows[index] = round(flow, 2)
    return flows
