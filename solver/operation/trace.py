"""A day step by step: demand from readings or tank balances, setpoints, and the outlook."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from datetime import datetime

import numpy as np

from solver.operation.carrying import first_volumes
from solver.operation.day import Adopted, Day, Setpoint, grace_minutes
from solver.operation.revision import revised
from solver.operation.runs import OFF, step_runs
from solver.operation.setpoints import Flows, deviation, step_flows
from solver.planning.rule import Envelope
from solver.uncertainty.factors import protects, radius
from solver.values.arrays import Floats, Mask, where_given


@dataclass(frozen=True, eq=False)
class Trace:
    demand: Floats  # (T, Z) m³/h as metered or by a tank's balance; NaN if missing or to come
    setpoints: list[Setpoint]  # up to the current step: as given, or else as the rule has them
    pumped: Floats  # (T, L) m³/h
    starts: Floats  # (T, K) m³ at the start of each step; a new plan brings its own
    volumes: Floats  # (T, K) m³ at the end of each step: as gauged, or else by the balance


def numbers(values: Sequence[float | None]) -> Floats:
    """With NaN for None."""
    return np.array(values, dtype=float)


def _setpoint(
    plan: Adopted, step: int, flows: Flows, before: Setpoint | None, now: datetime
) -> Setpoint:
    runs = []
    for index, flow in enumerate(flows.flow):
        state = before.runs[index][-1].state if before and before.runs[index] else OFF
        runs.append(step_runs(plan.rule, step - plan.step, index, flow, state))
    wanted, clipped, flow, owed = (tuple(part.tolist()) for part in astuple(flows))
    return Setpoint(now, step, wanted, clipped, flow, owed, tuple(runs))


def _current(day: Day, fresh: Setpoint, now: datetime) -> Setpoint:
    """The current step's setpoint: the one given, unless a reading or a plan has changed it."""
    step, given, plan = fresh.step, day.given.get(fresh.step), day.plan_at(fresh.step)
    if given is None:
        return fresh
    # A plan that waits for the next step stops its pumps at once.
    stopped = {link for later in day.plans if later.step > step for link, _ in later.outages}
    just_accepted = day.events[-1] is plan or (day.events[-1] is day.plans[-1] and bool(stopped))
    if not just_accepted and np.allclose(given.wanted, fresh.wanted, rtol=0, atol=1e-6):
        return given
    minute = day.minute_in(step, now)
    stops_a_pump = stopped or (just_accepted and plan.outages and minute >= 1)
    if minute <= grace_minutes(day.timeline) and not (stops_a_pump or given.since):
        return fresh  # early enough to count from the start of the step
    return revised(plan.rule, step - plan.step, given, fresh, max(int(minute), 1), stopped)


class _Replay:
    """Goes through a day step by step. Its arrays are those of a Trace."""

    def __init__(self, day: Day, now: datetime) -> None:
        self.day, self.now, case, steps = day, now, day.case, day.timeline.steps
        self.demand = np.full((steps, len(case.zones)), np.nan)
        self.pumped, self._owed = np.zeros((2, steps, len(case.links)))
        self.starts, self.volumes = np.zeros((2, steps, len(case.tanks)))
        self.setpoints: list[Setpoint] = []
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
        return step_flows(plan.rule, step - plan.step, self._deviations[plan.step :], owed)

    def _order(self, step: int) -> None:
        day = self.day
        setpoint = day.given.get(step)
        if setpoint is None or step == day.current_step(self.now):
            before = self.setpoints[-1] if step else None
            fresh = _setpoint(day.plan_at(step), step, self._flows(step), before, self.now)
            setpoint = _current(day, fresh, self.now)
        self.setpoints.append(setpoint)
        self.pumped[step], self._owed[step] = setpoint.flow, setpoint.owed

    def _balance(self, step: int, excess: Floats) -> None:
        """Takes the step's reading, and finds the volumes at its end and what the rule reads.

        `excess` (K,) m³/h is expected to leave the tanks beyond the forecast.
        """
        day, plan, hours = self.day, self.day.plan_at(step), self.day.timeline.hours
        case, own, zones = plan.rule.case, step - plan.step, list(self.day.case.zones)
        reading = day.readings.get(step) or day.skipped(step, self.now)
        start = self.starts[step] = self.volumes[step - 1] if own else first_volumes(day, plan)
        self.pumped[step] = where_given(numbers(reading.pumped), self.pumped[step])
        inflow, gauged = self.pumped[step] @ case.incidence, numbers(reading.volume)

        by_balance = (inflow + (start - gauged) / hours)[zones]
        self.demand[step] = where_given(numbers(reading.demand), by_balance)
        drawn = excess.copy()
        drawn[zones] = where_given(
            self.demand[step], (case.demand[own] + excess[zones]).clip(min=0)
        )
        self.volumes[step] = where_given(gauged, start + hours * (inflow - drawn))

        read = self.volumes[step, case.reads] if case.reads_levels else drawn[zones]
        self._deviations[step] = deviation(plan.rule, own, read, self._owed[step])

    def _expected_excess(self, plan: Adopted, unread: int) -> Floats:
        """(the plan's steps, K) m³/h beyond the forecast, given its readings before a step."""
        rule, case, count = plan.rule, plan.rule.case, unread - plan.step
        steps = slice(plan.step, unread)
        news = self._deviations[steps]
        if case.reads_levels:  # without what the rule itself has pumped
            net = self.pumped[steps] @ case.incidence - case.demand[:count] @ case.zone_incidence
            change = self.volumes[steps] - self.starts[steps] - case.timeline.hours * net
            news = np.cumsum(change, axis=0)[:, case.reads]
        return rule.revealed.expected_draw(news)


def trace(day: Day, now: datetime) -> Trace:
    """The whole day. Past its readings, it goes as those lead one to expect."""
    replay = _Replay(day, now)
    replay.follow_readings()
    replay.look_ahead()
    return Trace(replay.demand, replay.setpoints, replay.pumped, replay.starts, replay.volumes)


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
