"""A day step by step: its record up to the last reading, and the estimator's outlook from there.

The record takes each reading as it is, and fills a gap by the plain balance. That is what the rule
reads, in the app as in the rule's workbook.
"""

import copy
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, lru_cache

import numpy as np

from solver.case.model import Case
from solver.operation.day import Day
from solver.operation.dispatch.junctions import flows_by_minute
from solver.operation.dispatch.lateness import as_run
from solver.operation.dispatch.revision import orders
from solver.operation.dispatch.setpoints import Flows, deviation, step_flows
from solver.operation.dispatch.standby import standby_flows
from solver.operation.estimation.estimate import Estimate
from solver.operation.estimation.replay import replay
from solver.operation.events import Reading, Setpoint
from solver.operation.outages import rule_in_force
from solver.planning.rule import Envelope
from solver.uncertainty.factors import protects, radius
from solver.values.arrays import Floats, Mask, numbers, where_given


def estimate_at(day: Day, actual: list[Setpoint], step: int, minute: int) -> Estimate:
    """From the measurements up to a minute of a step, and the setpoints as they ran."""
    return Estimate(replay(day, actual, step, minute)[-1], step, day.pump_faults)


@dataclass(frozen=True, eq=False)
class Trace:
    day: Day
    now: datetime
    demand: Floats  # (T, Z) m³/h as metered or by a tank's balance; NaN if missing or to come
    setpoints: list[Setpoint]  # up to the current step: as given, or else as the rule has them
    actual: list[Setpoint]  # the same as they ran, with switches that were late
    pumped: Floats  # (T, L) m³/h as metered, or else as ordered
    starts: Floats  # (T, K) m³ at the start of each step; traced back from levels measured in it
    volumes: Floats  # (T, K) m³ at the end of each step: as recorded, and then as expected
    drawn: Floats  # (T, K) m³/h that leave each tank, beside what the orders move

    @cached_property
    def estimate(self) -> Estimate:
        """Of the plant at this minute."""
        return estimate_at(self.day, self.actual, *self.day.moment(self.now))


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
        self._on_standby = np.zeros(len(case.tanks))  # m³ that its orders to come would bring

    def copy(self) -> "_Replay":
        twin = copy.copy(self)
        parts = vars(self).items()
        vars(twin).update(
            {k: part.copy() for k, part in parts if isinstance(part, list | np.ndarray)}
        )
        return twin

    def follow_readings(self) -> None:
        """Up to the current step. The forecast stands in for whatever has not been read."""
        for step in range(self.day.moment(self.now)[0] + 1):
            self._order(step)
            self._record(step)

    def go_on_unread(self) -> None:
        """Order the steps to come as if no more were read. A link on standby may run meanwhile."""
        day = self.day
        for step in range(len(self.setpoints), day.timeline.steps):
            self._order(step)
            self._record(step)
            standby = self.pumped[step] * (day.plans[-1].rule.case.delivered_shares == 0)
            self._on_standby += day.case.balance.inflow(step, standby * day.timeline.hours)

    def look_ahead(self) -> None:
        """From the first unread step on, with the readings that the estimator expects."""
        day, case, (current, minute) = self.day, self.day.case, self.day.moment(self.now)
        if day.next_reading == day.timeline.steps:
            return
        states = replay(day, self.actual, current, minute)
        for step in range(day.next_reading, current):
            self._expect(step, Estimate(states[step], step, {}).volumes, None)
        estimate = Estimate(states[-1], current, day.pump_faults)
        volumes, length = estimate.volumes, day.timeline.step_minutes
        for step, demand in enumerate(estimate.forecast.demand, current):
            if step == current:
                rest = flows_by_minute(case, self.actual[step])[minute:]
                flow, hours = rest.sum(axis=0) / max(len(rest), 1), (length - minute) / 60
            else:
                flows = self._flows(step)
                self.starts[step] = volumes = case.settled(volumes)
                self.pumped[step], self._owed[step] = flows.flow, flows.owed
                flow, hours = flows.flow, day.timeline.hours
            self.drawn[step] = case.balance.draw(step, demand) + estimate.unordered
            volumes = case.balance.advance(
                step, volumes, flow * estimate.delivery, self.drawn[step], hours
            )
            self._expect(step, volumes := case.balance.shut(step, volumes), demand)

    def _expect(self, step: int, volumes: Floats, demand: Floats | None) -> None:
        """Note a step's last volumes, and what the rule reads of them or of the demand."""
        plan, case = self.day.plan_at(step), self.day.case
        self.volumes[step] = volumes
        read = volumes[case.reads] if case.reads_levels else demand
        if read is not None:
            self._deviations[step] = deviation(plan.rule, step - plan.step, read, self._owed[step])

    def _flows(self, step: int) -> Flows:
        """A new plan starts from the estimated volumes, so what was owed before is forgotten."""
        plan = self.day.plan_at(step)
        rule, plan_step = rule_in_force(self.day, plan), step - plan.step
        owed = self._owed[step - 1] if plan_step else np.zeros(self._owed.shape[1])
        volumes = self.volumes[step - 1] + self._on_standby if plan_step else rule.case.initial
        standby = standby_flows(rule, plan_step, volumes)
        return step_flows(rule, plan_step, self._deviations[plan.step :], owed, standby)

    def _order(self, step: int) -> None:
        day = self.day
        setpoint = day.given.get(step)
        if setpoint is None or step == day.current_step(self.now):
            before = self.setpoints[-1] if step else None
            setpoint = orders(day, step, self._flows(step), before, self.now)
        self.setpoints.append(setpoint)
        self.actual.append(as_run(day, setpoint))
        self.pumped[step], self._owed[step] = self.actual[-1].flow, setpoint.owed

    def _traced_back(
        self, step: int, volumes: Floats, minute: int, pumped: tuple[float, ...], drawn: Floats
    ) -> Floats:
        """(K,) m³ at a step's start, from those at a minute of it and the m³ pumped until then."""
        if not minute:
            return volumes
        earlier = np.minimum(pumped or 0.0, self.pumped[step] * self.day.timeline.hours)
        plan = self.day.plan_at(step)
        gained = plan.rule.case.balance.inflow(step - plan.step, earlier)
        return np.asarray(volumes - gained + drawn * minute / 60)

    def _start(self, step: int, drawn: Floats) -> Floats:
        """(K,) m³. Levels from within the step are traced back with what is `drawn` (m³/h)."""
        day, levels, plan = self.day, self.day.levels.get(step), self.day.plan_at(step)
        if levels:
            return self._traced_back(
                step, np.array(levels.volumes), levels.minute, levels.pumped, drawn
            )
        start, planned = day.case.settled(self.volumes[step - 1]), plan.rule.case
        if plan.step < step or not plan.lasting or not planned.reads_levels:
            return start
        # Where no gauge was read, a level rule goes on from the estimate that it was made for.
        read = numbers((day.readings.get(step - 1) or day.skipped(step, self.now)).believed)
        return where_given(
            read,
            self._traced_back(step, planned.initial, planned.timeline.late, plan.pumped, drawn),
        )

    def _demand_read(
        self, reading: Reading, delivered: Floats, planned: Case, plan_step: int
    ) -> Floats:
        """(Z,): as metered, or else what the balance of a gauged tank leaves."""
        day, step, case = self.day, reading.step, self.day.case
        start = self._start(step, planned.balance.planned_draw[plan_step])
        if step in day.levels and day.levels[step].minute and step - 1 in day.readings:
            start = where_given(numbers(day.readings[step - 1].believed), start)
        draw, hours = planned.balance.planned_draw[plan_step], day.timeline.hours
        expected = case.balance.shut(
            step, case.balance.advance(step, start, delivered, draw, hours)
        )
        lost = expected - numbers(reading.believed)
        by_balance = planned.demand[plan_step] + lost[list(case.zones)] / hours
        return where_given(numbers(reading.demand), by_balance)

    def _record(self, step: int) -> None:
        """Take a step's reading. The plan's forecast and its pumps' shares fill what it lacks."""
        day, plan = self.day, self.day.plan_at(step)
        planned, plan_step = plan.rule.case, step - plan.step
        reading = day.readings.get(step) or day.skipped(step, self.now)
        metered = numbers(reading.pumped)
        delivered = where_given(metered, self.pumped[step] * planned.delivered_shares)
        self.pumped[step] = where_given(metered, self.pumped[step])
        self.demand[step] = self._demand_read(reading, delivered, planned, plan_step)
        demand = where_given(self.demand[step], planned.demand[plan_step])
        self.drawn[step] = drawn = planned.balance.draw(plan_step, demand)
        self.starts[step] = start = self._start(step, drawn)
        by_balance = day.case.balance.advance(step, start, delivered, drawn, day.timeline.hours)
        volumes = where_given(numbers(reading.volume), day.case.balance.shut(step, by_balance))
        self._expect(step, where_given(numbers(reading.estimates or (None,)), volumes), demand)


@lru_cache(maxsize=2)
def _followed(day: Day, now: datetime) -> _Replay:
    """Shared, so whoever goes on from it takes a copy."""
    record = _Replay(day, now)
    record.follow_readings()
    return record


@lru_cache(maxsize=2)
def trace(day: Day, now: datetime) -> Trace:
    """The whole day. The result is shared, and must not be changed."""
    record = _followed(day, now).copy()
    record.look_ahead()
    arrays = (record.pumped, record.starts, record.volumes, record.drawn)
    return Trace(day, now, record.demand, record.setpoints, record.actual, *arrays)


def current_setpoint(day: Day, now: datetime) -> Setpoint:
    """That of the step under way, without the work of looking ahead."""
    return _followed(day, now).setpoints[-1]


def as_they_ran(day: Day, now: datetime) -> list[Setpoint]:
    """A trace's `actual`, without that work either."""
    return _followed(day, now).actual


def schedule(day: Day, now: datetime) -> list[Setpoint]:
    """The setpoints that the steps after the current one get if nothing more is read."""
    record = _followed(day, now).copy()
    ordered = len(record.setpoints)
    record.go_on_unread()
    return record.setpoints[ordered:]


def outlook(day: Day, traced: Trace) -> Envelope:
    """(T, K) m³: the tanks so far and from here on, give or take what is still unknown.

    That is the errors to come, as far as the rule leaves them in the tanks, and the estimate's own
    error where it is wider than the rule has allowed for, or stands in for a doubted gauge.
    """
    plan, reach = day.plans[-1], np.zeros_like(traced.volumes)
    rule, known = plan.rule, max(day.next_reading - plan.step, 0)
    if protects(rule.case) and known < rule.case.steps:
        rows = rule.revealed_volume_rows[known:, :, rule.revealed.known_after(known) :]
        allowed = radius(rows, rule.case.settings.uncertainty_set)
        unsure = (traced.estimate.errors**2 - allowed[0] ** 2).clip(min=0)
        reach[plan.step + known :] = rule.case.settings.omega * np.sqrt(allowed**2 + unsure)
    if day.next_reading:
        now = traced.estimate.errors * traced.estimate.doubted
        reach[day.next_reading - 1] = rule.case.settings.omega * now
    tops = np.maximum([tank.overflow for tank in day.case.tanks], traced.estimate.volumes)
    tops = np.vstack([traced.volumes[: day.next_reading], tops]).max(axis=0)
    edges = (traced.volumes + side * reach for side in (-1, 0, 1))
    return Envelope(*(edge.clip(day.case.empties, tops) for edge in edges))


def missing_readings(day: Day, traced: Trace) -> Mask:
    """(T, R): where the rule has no reading, or none yet."""
    if not day.case.reads_levels:
        return np.isnan(traced.demand)
    missing = np.ones(traced.volumes.shape, dtype=bool)
    for step, reading in day.readings.items():
        missing[step] = np.isnan(numbers(reading.believed))
    return missing[:, day.case.reads]
