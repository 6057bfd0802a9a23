"""Runs a day's events through the estimator. The journal alone decides the result.

What has not changed is not run again, so a tick costs only the minutes since the last scan.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from solver.case.model import Case
from solver.operation.day import EARLY_MINUTES, Day
from solver.operation.dispatch.junctions import flows_by_minute
from solver.operation.estimation.carrying import packed, unpacked
from solver.operation.estimation.estimator import Estimator
from solver.operation.estimation.model import Interval, PlantModel
from solver.operation.events import Confirmed, Levels, Prior, PumpSignal, Reading, Scan, Setpoint
from solver.values.arrays import Floats, numbers, where_given
from solver.values.timeline import minutes_between

_SWITCH_MINUTES = 6  # to either side of a switch, a sample may show it early or late
_REMEMBERED = 128  # more than a day has steps; with measured hydraulics, each can have its own case


class _Step(NamedTuple):
    """All that the estimator is told of one step."""

    model: PlantModel
    setpoint: Setpoint  # as it ran
    before: Setpoint | None
    had_orders: bool
    reading: Reading | None
    events: tuple[Scan | Levels | Confirmed, ...]
    faults: tuple[tuple[PumpSignal, int, int], ...]  # with the minutes between which each stood


@lru_cache(maxsize=_REMEMBERED)
def _model(case: Case, is_exact: bool) -> PlantModel:
    return PlantModel(case, is_exact)


def _figures(values: Sequence[float | None], count: int) -> Floats:
    return numbers(values or (None,) * count)


class _StepRun:
    """Takes an estimator through one step, from one measurement to the next."""

    def __init__(self, estimator: Estimator, step: _Step) -> None:
        case, reading = step.model.case, step.reading
        self.estimator, self._step, self._number = estimator, step, step.setpoint.step
        self._minute, self._length = (
            0 if self._number else case.timeline.late,
            case.timeline.step_minutes,
        )
        self._first = self._minute
        self._orders = flows_by_minute(case, step.setpoint)
        before = (
            flows_by_minute(case, step.before)
            if step.before
            else self._orders[:1].repeat(self._length, 0)
        )
        self._around = np.vstack([before[-_SWITCH_MINUTES:], self._orders])
        self._scans = [event for event in step.events if isinstance(event, Scan)]
        self._is_sampled = any(scan.minute < self._length for scan in self._scans)
        self._is_typed = reading is not None and not reading.origin
        self._pumped = self._of_step("pumped", len(case.links))
        self._demand = self._of_step("demand", len(case.zones))

    def _of_step(self, part: str, count: int) -> Floats:
        """The reading's means, where they were typed or no scan has them."""
        means = _figures(getattr(self._step.reading, part, ()), count)
        for scan in () if self._is_typed else self._scans:
            means[~np.isnan(_figures(getattr(scan, part), count))] = np.nan
        return means

    def _as_last_signalled(self, ordered: Floats) -> Floats:
        """(L,) m³/h: a link with a fault goes on as its signal last showed. NaN for the others."""
        flows = np.full(len(ordered), np.nan)
        for signal, first, end in self._step.faults:
            if first <= self._minute < end:
                flows[signal.link] = signal.by_hand or signal.share * ordered[signal.link]
        return flows

    def _advance(self, minute: int, is_measured: bool) -> None:
        """Up to a minute, on the flows of the scan that ends there or next after it."""
        if minute <= self._minute:
            return
        span, scan = (
            slice(self._minute, minute),
            next((s for s in self._scans if s.minute >= minute), None),
        )
        ordered, whole = self._orders[span].mean(axis=0), self._orders[self._first :].mean(axis=0)
        pumped = _figures(scan.pumped if scan else (), len(ordered))
        demand = _figures(scan.demand if scan else (), len(self._demand))
        # A step's mean flow is spread over it as its orders were.
        timing = np.divide(ordered, whole, out=np.ones(len(whole)), where=np.abs(whole) > 1e-9)
        switched = np.ptp(self._around[span.start : span.stop + 2 * _SWITCH_MINUTES], axis=0)
        steps = (minute - self._minute) / self._length
        self.estimator.measure_demand(
            self._number, np.where(np.isnan(self._demand), demand, np.nan), steps
        )
        if self._step.had_orders:
            self.estimator.measure_flows(
                ordered * (switched < 1e-6), np.where(np.isnan(self._pumped), pumped, np.nan), steps
            )
        pumped, demand = (
            where_given(self._pumped * timing, pumped),
            where_given(self._demand, demand),
        )
        signalled = self._as_last_signalled(ordered)
        pumped = where_given(pumped, signalled)
        off_order = np.nan_to_num(np.abs(pumped - where_given(signalled, ordered)))
        hours, switched = (
            (minute - self._minute) / 60,
            np.maximum(switched, off_order * (steps < 0.3)),
        )
        self.estimator.advance(
            Interval(
                self._number,
                hours,
                ordered,
                pumped,
                demand,
                switched,
                self._step.had_orders,
                self._is_sampled,
                is_measured,
            )
        )
        self._minute = minute

    def _scanned(self, scan: Scan) -> Floats:
        """(K,) m³ at the scan's minute. A sample that is older is brought up to it."""
        levels, balance = numbers(scan.volume), self._step.model.case.balance
        if scan.ages:
            flow = self._orders[scan.minute - 1] * self.estimator.part("share")
            net = balance.inflow(self._number, flow) - balance.planned_draw[self._number]
            levels += net * np.array(scan.ages) / 60
        return levels

    def _take_levels(self, levels: Levels) -> None:
        """Typed levels are true, and so are fed ones of a gauge that is not doubted."""
        estimator = self.estimator
        gauged = [tank for tank, is_gauged in enumerate(levels.gauged) if is_gauged]
        for tank in () if levels.carried else gauged:
            if not (levels.origin and estimator.gauges[tank].doubt):
                estimator.overrule(tank, levels.volumes[tank], is_confirmed=True)
        shown = np.where(levels.gauged, levels.volumes, np.nan)
        if not levels.carried:
            estimator.history = estimator.history.with_column(shown, estimator.kalman.mean)

    def _take(self, event: Scan | Levels | Confirmed) -> None:
        if isinstance(event, Scan):
            self.estimator.measure_levels(self._scanned(event), is_typed=False)
        elif isinstance(event, Levels):
            self._take_levels(event)
        elif event.tank is not None:
            self.estimator.trust_gauge(event.tank)
        elif event.link is not None:
            self.estimator.trust_link(event.link)

    def _take_reading(self, reading: Reading) -> None:
        """A fed level counts only where the scans lack it, and a typed one overrules theirs."""
        levels = numbers(reading.volume)
        for tank in np.flatnonzero(~np.isnan(levels)).tolist():
            scans = [scan for scan in self._scans if scan.volume[tank] is not None]
            if scans and self._is_typed:
                self.estimator.overrule(tank, levels[tank], is_confirmed=False)
            if scans and (self._is_typed or scans[-1].minute >= self._length - EARLY_MINUTES):
                levels[tank] = np.nan
        self.estimator.measure_levels(levels, self._is_typed)

    def begin(self) -> None:
        """Take what the step's reading says of the whole step."""
        self.estimator.begin_step(self._number)
        self.estimator.measure_demand(self._number, self._demand, 1.0)
        if self._step.had_orders:
            self.estimator.measure_flows(
                self._orders[self._first :].mean(axis=0), self._pumped, 1.0
            )

    def run(self, until: int, resumed_at: int | None = None) -> None:
        step, self._minute = self._step, resumed_at or self._minute
        for event in sorted(step.events, key=lambda event: event.minute):
            if (resumed_at or -1) < event.minute <= until:
                self._advance(event.minute, isinstance(event, Scan))
                self._take(event)
        self._advance(until, step.reading is not None and not self._scans)
        if step.reading and until == self._length:
            self._take_reading(step.reading)


def _checkpoint(step: _Step, until: int) -> tuple[_Step, int] | None:
    """The step as it was at its last scan before a minute, if nothing since bears on that part."""
    scans = tuple(event for event in step.events if event.minute < until)
    if step.reading or not scans or not all(isinstance(event, Scan) for event in step.events):
        return None
    return step._replace(events=scans), scans[-1].minute


@lru_cache(maxsize=_REMEMBERED)
def _after(before: Estimator, step: _Step, until: int) -> Estimator:
    if checkpoint := _checkpoint(step, until):
        run = _StepRun(_after(before, *checkpoint).copy(), step)
        run.run(until, resumed_at=checkpoint[1])
        return run.estimator
    is_same_model = before.model is step.model
    run = _StepRun(before.copy() if is_same_model else unpacked(step.model, packed(before)), step)
    run.begin()
    run.run(until)
    return run.estimator


@lru_cache(maxsize=8)
def _at_first(model: PlantModel, prior: Prior | None, first: Levels) -> Estimator:
    """A volume that was not gauged has the case's Initial error, unless it is carried on."""
    estimator = unpacked(model, prior.state) if prior else Estimator(model)
    known = prior.state["tanks"] if prior and first.carried and not prior.state["break"] else ()
    for tank, name in enumerate(model.names["volume"]):
        if name not in known:
            estimator.set_volume(tank, first.volumes[tank], model.case.initial_errors[tank])
    return estimator


def _is_exact(day: Day, prior: Prior | None) -> bool:
    case = day.case
    if case.settings.pump_uncertainty or case.reads_levels or day.scans:
        return False
    measured = (figure for r in day.readings.values() for figure in (*r.volume, *r.pumped))
    return all(figure is None for figure in measured) and (prior is None or prior.state["exact"])


def _first_levels(day: Day) -> Levels:
    """The day's first, or the last that were carried into it."""
    every = [levels for levels in day.every(Levels) if not levels.step]
    return next((levels for levels in reversed(every) if levels.carried), every[0])


def fault_spans(day: Day) -> dict[int, list[tuple[PumpSignal, int, int]]]:
    """By step: each fault that a signal showed, with its first and end minute in that step."""
    length, spans = day.timeline.step_minutes, defaultdict(list)
    changes = [e for e in day.events if isinstance(e, PumpSignal | Confirmed)]

    def moment(at: datetime) -> tuple[int, int]:
        return divmod(max(int(minutes_between(day.timeline.start, at)), 0), length)

    for place, signal in enumerate(changes):
        if isinstance(signal, PumpSignal) and signal.is_fault:
            later = (moment(e.at) for e in changes[place + 1 :] if e.link == signal.link)
            first, end = moment(signal.at), next(later, (day.timeline.steps, 0))
            for step in range(first[0], end[0] + 1):
                until = end[1] if step == end[0] else length
                spans[step].append((signal, first[1] if step == first[0] else 0, until))
    return spans


def replay(
    day: Day,
    actual: Sequence[Setpoint],
    step: int,
    minute: int,
    prior: Prior | None = None,
    before_levels: bool = False,
) -> list[Estimator]:
    """The estimator at the end of each step before `step`, and then at that minute of it.

    `actual` holds the setpoints as they ran. A `prior` takes the place of the day's own.
    With `before_levels`, the levels of that step's reading are left out, so as to predict them.
    """
    prior, events = prior or day.last(Prior), defaultdict[int, list[Any]](list)
    for event in day.events:
        if isinstance(event, Scan | Levels | Confirmed):
            events[event.step].append(event)
    is_exact, states, before = not before_levels and _is_exact(day, prior), list[Estimator](), None
    estimator = _at_first(_model(day.case_at(0), is_exact), prior, _first_levels(day))
    faults = fault_spans(day)
    for number, setpoint in enumerate(actual[: step + 1]):
        had_orders = number in day.given or not day.publishes
        setpoint = replace(setpoint, at=day.timeline.start)  # which does not change the result
        model, reading = _model(day.case_at(number), is_exact), day.readings.get(number)
        if reading and before_levels and number == step:
            reading = replace(reading, volume=(None,) * len(reading.volume))
        seen = tuple(events[number]), tuple(faults[number])
        told = _Step(model, setpoint, before, had_orders, reading, *seen)
        estimator = _after(estimator, told, minute if number == step else day.timeline.step_minutes)
        states.append(estimator)
        before = setpoint
    return states


def as_day_begins(case: Case, state: dict[str, Any]) -> Estimator:
    """The estimator at the start of another day's case, from its packed state."""
    estimator = unpacked(_model(case, state["exact"] and not case.reads_levels), state)
    estimator.begin_step(0)
    return estimator
