"""A day step by step: demand from readings or tank balances, setpoints, and the outlook."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from scipy.linalg import solve_triangular

from solver.case.arrays import Floats
from solver.operation.day import Adopted, Day, Reading, Setpoint
from solver.operation.runs import OFF, step_runs
from solver.operation.setpoints import evaluate, round_runs
from solver.planning.rule import Envelope
from solver.uncertainty.factors import demand_root, factor_steps, radius


@dataclass(frozen=True, eq=False)
class Trace:
    readings: Floats  # (T, Z) m³/h, NaN where missing or still to come
    setpoints: list[Setpoint]  # as given, or else as the rule has them
    pumped: Floats  # (T, L) m³/h
    volumes: Floats  # (T, K) m³ at the end of each step


def _numbers(values: tuple[float | None, ...]) -> Floats:
    return np.array(values, dtype=float)


def decide(
    plan: Adopted, step: int, readings: Floats, before: Setpoint | None, now: datetime
) -> Setpoint:
    """The rule's setpoint for one of the day's steps."""
    rule, own = plan.rule, step - plan.step
    wanted, clipped = (
        part[0] for part in evaluate(rule, readings[plan.step :], slice(own, own + 1))
    )
    owed = np.array(before.owed) if before and own else np.zeros_like(clipped)
    flow, owed = round_runs(rule, own, clipped, owed)
    running = (
        [runs[-1].state if runs else OFF for runs in before.runs] if before else [OFF] * len(flow)
    )
    runs = tuple(step_runs(rule, own, i, flow[i], state) for i, state in enumerate(running))
    figures = [tuple(part.tolist()) for part in (wanted, clipped, flow, owed)]
    return Setpoint(now, step, figures[0], figures[1], figures[2], figures[3], runs)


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
    expected: dict[int, Floats] = {}
    for step in range(steps):
        plan = day.plan_at(step)
        before = np.array(plan.volumes) if step == plan.step else volumes[step - 1]
        setpoint = day.given.get(step) if step < current else None
        basis, previous = readings if step <= current else assumed, setpoints[-1] if step else None
        setpoints.append(setpoint or decide(plan, step, basis, previous, now))
        pumped[step] = setpoints[-1].flow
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
    return Trace(readings, setpoints, pumped, volumes)


def outlook(day: Day, traced: Trace) -> Envelope:
    """(T, K) m³: the tanks so far and from here on, give or take the demand still unknown."""
    plan = day.plans[-1]
    case, known = plan.rule.case, max(day.next_reading - plan.step, 0)
    rows = plan.rule.volume_rows[known:, :, int((factor_steps(case) < known).sum()) :]
    reach = np.zeros_like(traced.volumes)
    reach[plan.step + known :] = radius(rows, case.settings.uncertainty_set)
    return Envelope(traced.volumes - reach, traced.volumes, traced.volumes + reach)
