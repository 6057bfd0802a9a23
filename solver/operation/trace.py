"""A day step by step: demand from readings or tank balances, setpoints, and the outlook."""

from dataclasses import astuple, dataclass
from datetime import datetime

import numpy as np
from scipy.linalg import solve_triangular

from solver.operation.day import Adopted, Day, Reading, Setpoint, grace_minutes
from solver.operation.revision import delivered, revised
from solver.operation.runs import OFF, step_runs
from solver.operation.setpoints import Flows, evaluate, round_runs
from solver.planning.rule import Envelope
from solver.uncertainty.factors import demand_root, factor_steps, radius
from solver.values.arrays import Floats
from solver.values.timeline import minutes_between


@dataclass(frozen=True, eq=False)
class Trace:
    readings: Floats  # (T, Z) m³/h, NaN where missing or still to come
    setpoints: list[Setpoint]  # up to the current step: as given, or else as the rule has them
    pumped: Floats  # (T, L) m³/h
    starts: Floats  # (T, K) m³ at the start of each step; a new plan brings its own
    volumes: Floats  # (T, K) m³ at the end of each step


def _numbers(values: tuple[float | None, ...]) -> Floats:
    return np.array(values, dtype=float)


def _flows(plan: Adopted, step: int, readings: Floats, owed: Floats) -> Flows:
    """(L,) each: the rule's flows in one of the day's steps. A new plan owes nothing."""
    own = step - plan.step
    (wanted,), (clipped,) = evaluate(plan.rule, readings[plan.step :], slice(own, own + 1))
    return Flows(wanted, clipped, *round_runs(plan.rule, own, clipped, owed * bool(own)))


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
    out = {link for later in day.plans if later.step > step for link, _ in later.outages}
    replanned = day.events[-1] is plan or (day.events[-1] is day.plans[-1] and bool(out))
    if not replanned and np.allclose(given.wanted, fresh.wanted, rtol=0, atol=1e-6):
        return given
    minute = day.minute_in(step, now)
    stops = out or (replanned and plan.outages and minute >= 1)
    if minute <= grace_minutes(day.timeline) and not (stops or given.since):
        return fresh
    return revised(plan.rule, step - plan.step, given, fresh, max(int(minute), 1), out)


def _first_volumes(day: Day, plan: Adopted, setpoints: list[Setpoint]) -> Floats:
    """(K,): a plan's volumes, with what the step before it has brought since it was accepted."""
    step, case, volumes = plan.step - 1, day.case, np.array(plan.volumes)
    then = [e for e in day.events if isinstance(e, Setpoint) and e.step == step and e.at <= plan.at]
    if not then or step >= len(setpoints):
        return volumes
    length, hours, last = day.timeline.step_minutes, day.timeline.hours, setpoints[step]
    ahead = 0 if day.practice else max(minutes_between(plan.at, day.timeline.at(plan.step)), 0)
    volumes += (np.array(last.flow) - then[-1].flow) * hours @ case.incidence
    reading = day.readings.get(step)
    if reading is None or reading.at <= plan.at:
        return volumes
    # What a pump did not deliver is spread over the time in which it was to run.
    whole = delivered(case, last, length)
    rest = whole - delivered(case, last, length - ahead)
    share = np.divide(rest, whole, out=np.full(len(whole), ahead / length), where=whole > 0)
    volumes += np.nan_to_num(_numbers(reading.pumped) - last.flow) * share * hours @ case.incidence
    old, tanks, gauged = day.plan_at(step), list(case.zones), _numbers(reading.volume)
    surprise = np.nan_to_num(_numbers(reading.demand) - old.rule.case.demand[step - old.step])
    volumes[tanks] = np.where(np.isnan(gauged), volumes[tanks] - ahead / 60 * surprise, gauged)
    return volumes


def _demand(day: Day, reading: Reading, before: Floats, inflow: Floats) -> Floats:
    """(Z,): as metered, or else what the tank's balance leaves."""
    tanks = list(day.case.zones)
    balance = inflow[tanks] + (before[tanks] - _numbers(reading.volume)) / day.timeline.hours
    return np.where(np.isnan(balance), _numbers(reading.demand), balance)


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


def trace(day: Day, now: datetime) -> Trace:
    """The whole day. Past its readings, demand is what those lead one to expect."""
    case, steps, current = day.case, day.timeline.steps, day.current_step(now)
    readings = np.full((steps, len(case.zones)), np.nan)
    assumed, pumped = readings.copy(), np.zeros((steps, len(case.links)))
    volumes, setpoints = np.zeros((steps, len(case.tanks))), list[Setpoint]()
    starts, expected = volumes.copy(), dict[int, Floats]()
    owed: Floats = np.zeros(len(case.links))
    for step in range(steps):
        plan = day.plan_at(step)
        before = starts[step] = (
            _first_volumes(day, plan, setpoints) if step == plan.step else volumes[step - 1]
        )
        if step > current:
            ahead = _flows(plan, step, assumed, owed)
            pumped[step], owed = ahead.flow, ahead.owed
        else:
            given, previous = day.given.get(step), setpoints[-1] if step else None
            if given is None or step == current:
                given = _setpoint(plan, step, _flows(plan, step, readings, owed), previous, now)
                given = _current(day, given, now)
            setpoints.append(given)
            pumped[step], owed = given.flow, np.array(given.owed)
        reading, forecast = day.readings.get(step), plan.rule.case.demand
        if reading is not None:
            corrected = _numbers(reading.pumped)
            pumped[step] = np.where(np.isnan(corrected), pumped[step], corrected)
            readings[step] = _demand(day, reading, before, pumped[step] @ case.incidence)
        elif step >= day.next_reading:
            if plan.step not in expected:
                expected[plan.step] = _expected_demand(plan, readings, step - plan.step)
            forecast = expected[plan.step]
        assumed[step] = np.where(
            np.isnan(readings[step]), forecast[step - plan.step], readings[step]
        )
        net = pumped[step] @ case.incidence - assumed[step] @ case.zone_incidence
        volumes[step] = before + day.timeline.hours * net
    return Trace(readings, setpoints, pumped, starts, volumes)


def outlook(day: Day, traced: Trace) -> Envelope:
    """(T, K) m³: the tanks so far and from here on, give or take the demand still unknown."""
    plan = day.plans[-1]
    case, known = plan.rule.case, max(day.next_reading - plan.step, 0)
    rows = plan.rule.volume_rows[known:, :, int((factor_steps(case) < known).sum()) :]
    reach = np.zeros_like(traced.volumes)
    reach[plan.step + known :] = radius(rows, case.settings.uncertainty_set)
    return Envelope(traced.volumes - reach, traced.volumes, traced.volumes + reach)
