"""A day step by step: demand from readings or tank balances, setpoints, and the outlook."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from solver.case.model import Case
from solver.operation.day import Adopted, Day, Reading, Setpoint
from solver.operation.dispatch.lateness import as_run
from solver.operation.dispatch.revision import delivered, orders
from solver.operation.dispatch.setpoints import Flows, deviation, step_flows
from solver.operation.outages import rule_in_force
from solver.planning.rule import Envelope
from solver.uncertainty.factors import protects, radius
from solver.values.arrays import Floats, Mask, where_given


@dataclass(frozen=True, eq=False)
class Trace:
    demand: Floats  # (T, Z) m³/h as metered or by a tank's balance; NaN if missing or to come
    setpoints: list[Setpoint]  # up to the current step: as given, or else as the rule has them
    actual: list[Setpoint]  # the same as they ran, with switches that were late
    pumped: Floats  # (T, L) m³/h
    starts: Floats  # (T, K) m³ at the start of each step; traced back from levels measured in it
    volumes: Floats  # (T, K) m³ at the end of each step: as gauged, or else by the balance
    drawn: Floats  # (T, K) m³/h that the balance takes to have left each tank


def numbers(values: Sequence[float | None]) -> Floats:
    """With NaN for None."""
    return np.array(values, dtype=float)


class _Replay:
    """Goes through a day step by step. Its arrays are those of a Trace."""

    def __init__(self, day: Day, now: datetime) -> None:
        self.day, self.now, case, steps = day, now, day.case, day.timeline.steps
        self.demand = np.full((steps, len(case.zones)), np.nan)
        self.pumped, self._owed = np.zeros((2, steps, len(case.links)))
        self.starts, self.volumes, self.drawn = np.zeros((3, steps, len(case.tanks)))
        self.setpoints: list[Setpoint] = []
        self.actual: list[Setpoint] = []
        self._deviations = np.zeros((steps, len(case.reads)))

    def follow_readings(self) -> None:
        """Up to the current step. The forecast stands in for whatever has not been read."""
        day, nothing = self.day, np.zeros(len(self.day.case.tanks))
        for step in range(min(day.current_step(self.now) + 1, day.timeline.steps)):
            self._order(step)
            self._balance(step, nothing)

    def look_ahead(self) -> None:
        """From the first unread step on, with what the day so far leads one to expect."""
        day, expected = self.day, dict[int, Floats]()
        for step in range(day.next_reading, day.timeline.steps):
            plan = day.plan_at(step)
            if step >= len(self.setpoints):
                flows = self._flows(step)
                self.pumped[step], self._owed[step] = flows.flow, flows.owed
            if plan.step not in expected:
                expected[plan.step] = self._expected_excess(plan, step)
            self._balance(step, expected[plan.step][step - plan.step])

    def _flows(self, step: int) -> Flows:
        """A new plan starts from measured volumes, so what was owed before it is forgotten."""
        plan = self.day.plan_at(step)
        owed = self._owed[step - 1] if step > plan.step else np.zeros(self._owed.shape[1])
        return step_flows(
            rule_in_force(self.day, plan), step - plan.step, self._deviations[plan.step :], owed
        )

    def _order(self, step: int) -> None:
        day = self.day
        setpoint = day.given.get(step)
        if setpoint is None or step == day.current_step(self.now):
            before = self.setpoints[-1] if step else None
            setpoint = orders(day, step, self._flows(step), before, self.now)
        self.setpoints.append(setpoint)
        self.actual.append(as_run(day, setpoint))
        self.pumped[step], self._owed[step] = self.actual[-1].flow, setpoint.owed

    def _start(self, step: int, drawn: Floats) -> Floats:
        """(K,) m³. Levels from within the step are traced back with what is `drawn` (m³/h)."""
        levels, case = self.day.levels.get(step), self.day.case
        if levels is None:
            return case.settled(self.volumes[step - 1])
        start = np.array(levels.volumes)
        if levels.minute:
            earlier = np.minimum(levels.pumped, self.pumped[step] * self.day.timeline.hours)
            start -= case.balance.inflow(step, earlier) - drawn * levels.minute / 60
        return start

    def _demand_read(self, reading: Reading, planned: Case, own: int) -> Floats:
        """(Z,): as metered, or else what the balance of a gauged tank leaves."""
        day, step, case = self.day, reading.step, self.day.case
        start = self._start(step, planned.balance.planned_draw[own])
        if step in day.levels and day.levels[step].minute and step - 1 in day.readings:
            start = where_given(numbers(day.readings[step - 1].volume), start)
        fall = (start - numbers(reading.volume)) / day.timeline.hours
        inflow = case.balance.inflow(step, self.pumped[step])
        by_balance = (inflow + fall + planned.corrections[own])[list(case.zones)]
        return where_given(numbers(reading.demand), by_balance)

    def _balance(self, step: int, excess: Floats) -> None:
        """Takes the step's reading, and finds the volumes at its end and what the rule reads.

        `excess` (K,) m³/h is expected to leave the tanks beyond the forecast.
        """
        day, plan = self.day, self.day.plan_at(step)
        case, own, zones = plan.rule.case, step - plan.step, list(self.day.case.zones)
        reading = day.readings.get(step) or day.skipped(step, self.now)
        self.pumped[step] = where_given(numbers(reading.pumped), self.pumped[step])
        self.demand[step] = self._demand_read(reading, case, own)

        drawn = self.drawn[step]
        unzoned = np.where(np.isin(range(len(excess)), zones), 0.0, excess)
        expected = np.maximum(case.demand[own] + excess[zones], day.case.least_demand)
        demand = where_given(self.demand[step], expected)
        drawn[:] = case.balance.draw(own, demand) + unzoned
        self.starts[step] = self._start(step, drawn)
        end = case.balance.advance(
            own, self.starts[step], self.pumped[step], drawn, day.timeline.hours
        )
        self.volumes[step] = where_given(numbers(reading.volume), end)

        read = self.volumes[step, case.reads] if case.reads_levels else demand
        self._deviations[step] = deviation(plan.rule, own, read, self._owed[step])

    def _expected_excess(self, plan: Adopted, unread: int) -> Floats:
        """(the plan's steps, K) m³/h beyond the forecast, given its readings before a step."""
        rule, case, count = plan.rule, plan.rule.case, unread - plan.step
        steps = slice(plan.step, unread)
        news = self._deviations[steps]
        if case.reads_levels and count:  # without what the rule itself has pumped
            pumped = self.pumped[steps] * self.day.timeline.hours
            pumped[0] -= plan.pumped or 0.0
            planned = case.balance.volumes(pumped / case.timeline.durations[:count], case.demand)
            news = (self.volumes[steps] - planned)[:, case.reads]
        return rule.revealed.expected_draw(news)


def trace(day: Day, now: datetime) -> Trace:
    """The whole day. Past its readings, it goes as those lead one to expect."""
    replay = _Replay(day, now)
    replay.follow_readings()
    replay.look_ahead()
    return Trace(
        replay.demand,
        replay.setpoints,
        replay.actual,
        replay.pumped,
        replay.starts,
        replay.volumes,
        replay.drawn,
    )


def current_setpoint(day: Day, now: datetime) -> Setpoint:
    """That of the step under way, without the work of looking ahead."""
    replay = _Replay(day, now)
    replay.follow_readings()
    return replay.setpoints[-1]


def volumes_now(day: Day, traced: Trace, now: datetime) -> Floats:
    """(K,) m³ by the balance, which the operator corrects with what the gauges show."""
    if day.is_over(now):
        return np.asarray(traced.volumes[-1])
    step, minute = day.current_step(now), day.whole_minute(now)
    pumped = day.case.balance.inflow(step, delivered(day.case, traced.actual[step], minute))
    volumes = traced.starts[step] + pumped - traced.drawn[step] * minute / 60
    return np.where(day.case.stores, volumes, day.case.initial)


def outlook(day: Day, traced: Trace) -> Envelope:
    """(T, K) m³: the tanks so far and from here on, give or take what is still unknown."""
    plan = day.plans[-1]
    rule, known = plan.rule, max(day.next_reading - plan.step, 0)
    reach = np.zeros_like(traced.volumes)
    if protects(rule.case):
        rows = rule.revealed_volume_rows[known:, :, rule.revealed.known_after(known) :]
        settings = rule.case.settings
        reach[plan.step + known :] = settings.omega * radius(rows, settings.uncertainty_set)
    return Envelope(traced.volumes - reach, traced.volumes, traced.volumes + reach)


def missing_readings(day: Day, traced: Trace) -> Mask:
    """(T, R): where the rule has no reading, or none yet."""
    if not day.case.reads_levels:
        return np.isnan(traced.demand)
    missing = np.ones(traced.volumes.shape, dtype=bool)
    for step, reading in day.readings.items():
        missing[step] = np.isnan(numbers(reading.volume))
    return missing[:, day.case.reads]
