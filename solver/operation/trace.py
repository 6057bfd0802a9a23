"""A day step by step: demand from readings or tank balances, setpoints, and the outlook."""

from dataclasses import astuple, dataclass
from datetime import datetime

import numpy as np
from scipy.linalg import solve_triangular

from solver.operation.carrying import first_volumes
from solver.operation.day import Adopted, Day, Reading, Setpoint, grace_minutes
from solver.operation.revision import revised
from solver.operation.runs import OFF, step_runs
from solver.operation.setpoints import Flows, evaluate, round_runs
from solver.planning.rule import Envelope
from solver.uncertainty.factors import demand_root, factor_steps, radius
from solver.values.arrays import Floats


@dataclass(frozen=True, eq=False)
class Trace:
    readings: Floats  # (T, Z) m³/h, NaN where missing or still to come
    setpoints: list[Setpoint]  # up to the current step: as given, or else as the rule has them
    pumped: Floats  # (T, L) m³/h
    starts: Floats  # (T, K) m³ at the start of each step; a new plan brings its own
    volumes: Floats  # (T, K) m³ at the end of each step


def _numbers(values: tuple[float | None, ...]) -> Floats:
    return np.array(values, dtype=float)


def _where_given(values: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(values), otherwise, values)


def _flows(plan: Adopted, step: int, readings: Floats, owed: Floats) -> Flows:
    """(L,) each: the rule's flows in one of the day's steps.

    A new plan starts from measured volumes, so what minimum runs owed before it is forgotten.
    """
    own = step - plan.step
    (wanted,), (clipped,) = evaluate(plan.rule, readings[plan.step :], slice(own, own + 1))
    if own == 0:
        owed = np.zeros_like(owed)
    return Flows(wanted, clipped, *round_runs(plan.rule, own, clipped, owed))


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


def _demand(day: Day, reading: Reading, before: Floats, inflow: Floats) -> Floats:
    """(Z,): as metered, or else what the tank's balance leaves."""
    tanks = list(day.case.zones)
    balance = inflow[tanks] + (before[tanks] - _numbers(reading.volume)) / day.timeline.hours
    return _where_given(balance, _numbers(reading.demand))


def _expected_demand(plan: Adopted, readings: Floats, known: int) -> Floats:
    """(T, Z) of the plan's steps: the forecast, corrected by what the first readings reveal."""
    case = plan.rule.case
    root, count = demand_root(case), int((factor_steps(case) < known).sum())
    seen = np.flatnonzero(case.spread.ravel() > 0)[:count]
    errors = np.nan_to_num(readings[plan.step :] - case.demand).ravel()
    factors = (
        solve_triangular(root[seen, :count], errors[seen], lower=True) if count else errors[:0]
    )
    return np.maximum(case.demand + (root[:, :count] @ factors).reshape(case.demand.shape), 0)


class _Replay:
    """Goes through a day once, step by step. Its arrays are those of a Trace."""

    def __init__(self, day: Day, now: datetime) -> None:
        self.day, self.now, case, steps = day, now, day.case, day.timeline.steps
        self.readings = np.full((steps, len(case.zones)), np.nan)
        self.demand = self.readings.copy()  # as read, or else as expected
        self.pumped = np.zeros((steps, len(case.links)))
        self.starts, self.volumes = np.zeros((2, steps, len(case.tanks)))
        self.setpoints: list[Setpoint] = []
        self._owed: Floats = np.zeros(len(case.links))
        self._expected: dict[int, Floats] = {}  # by a plan's first step
        for step in range(steps):
            self._begin(step)
            self._pump(step)
            self._draw(step)

    def _begin(self, step: int) -> None:
        plan = self.day.plan_at(step)
        is_first = step == plan.step
        self.starts[step] = first_volumes(self.day, plan) if is_first else self.volumes[step - 1]

    def _pump(self, step: int) -> None:
        """What was ordered or, in a step to come, what the rule is expected to order."""
        day, plan, current = self.day, self.day.plan_at(step), self.day.current_step(self.now)
        if step > current:
            expected = _flows(plan, step, self.demand, self._owed)
            self.pumped[step], self._owed = expected.flow, expected.owed
            return
        setpoint = day.given.get(step)
        if setpoint is None or step == current:
            flows = _flows(plan, step, self.readings, self._owed)
            fresh = _setpoint(plan, step, flows, self.setpoints[-1] if step else None, self.now)
            setpoint = _current(day, fresh, self.now)
        self.setpoints.append(setpoint)
        self.pumped[step], self._owed = setpoint.flow, np.array(setpoint.owed)

    def _unread_demand(self, step: int) -> Floats:
        """(Z,): the forecast; for a reading to come, as the day so far has corrected it."""
        plan = self.day.plan_at(step)
        if step < self.day.next_reading:
            return np.asarray(plan.rule.case.demand[step - plan.step])
        if plan.step not in self._expected:
            self._expected[plan.step] = _expected_demand(plan, self.readings, step - plan.step)
        return np.asarray(self._expected[plan.step][step - plan.step])

    def _draw(self, step: int) -> None:
        """The step's reading, and the volumes at its end."""
        day, case = self.day, self.day.case
        if reading := day.readings.get(step):
            self.pumped[step] = _where_given(_numbers(reading.pumped), self.pumped[step])
            inflow = self.pumped[step] @ case.incidence
            self.readings[step] = _demand(day, reading, self.starts[step], inflow)
        self.demand[step] = _where_given(self.readings[step], self._unread_demand(step))
        net = self.pumped[step] @ case.incidence - self.demand[step] @ case.zone_incidence
        self.volumes[step] = self.starts[step] + day.timeline.hours * net


def trace(day: Day, now: datetime) -> Trace:
    """The whole day. Past its readings, demand is what those lead one to expect."""
    replay = _Replay(day, now)
    return Trace(replay.readings, replay.setpoints, replay.pumped, replay.starts, replay.volumes)


def outlook(day: Day, traced: Trace) -> Envelope:
    """(T, K) m³: the tanks so far and from here on, give or take the demand still unknown."""
    plan = day.plans[-1]
    case, known = plan.rule.case, max(day.next_reading - plan.step, 0)
    rows = plan.rule.volume_rows[known:, :, int((factor_steps(case) < known).sum()) :]
    reach = np.zeros_like(traced.volumes)
    reach[plan.step + known :] = radius(rows, case.settings.uncertainty_set)
    return Envelope(traced.volumes - reach, traced.volumes, traced.volumes + reach)
