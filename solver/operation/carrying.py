"""Brings up to date the volumes of a plan that was accepted before its first step began.

They were measured within the step before, and carried to its end by its orders and the forecast.
"""

import numpy as np

from solver.operation.day import Adopted, Day, Reading, Setpoint
from solver.operation.revision import delivered
from solver.values.arrays import Floats, where_given
from solver.values.timeline import minutes_between


def _changed_orders(day: Day, assumed: Setpoint, last: Setpoint) -> Floats:
    """(K,) m³ more in the tanks, because the step's orders changed after the plan was made."""
    more = (np.array(last.flow) - assumed.flow) * day.timeline.hours
    return np.asarray(more @ day.case.incidence)


def _pumped_otherwise(day: Day, last: Setpoint, reading: Reading, minutes: float) -> Floats:
    """(K,) m³ more, because pumps did not run as ordered in the step's last `minutes`.

    What a pump did not deliver is spread over the time in which it was to run.
    """
    length = day.timeline.step_minutes
    in_step = delivered(day.case, last, length)
    in_last_minutes = in_step - delivered(day.case, last, length - minutes)
    evenly = np.full(len(in_step), minutes / length)
    share = np.divide(in_last_minutes, in_step, out=evenly, where=in_step > 0)
    more = np.nan_to_num(np.array(reading.pumped, dtype=float) - last.flow) * day.timeline.hours
    return np.asarray(more * share @ day.case.incidence)


def _drawn_otherwise(day: Day, reading: Reading, minutes: float) -> Floats:
    """(K,) m³ less, because demand was not the forecast in the step's last `minutes`."""
    plan = day.plan_at(reading.step)
    forecast = plan.rule.case.demand[reading.step - plan.step]
    surprise = np.nan_to_num(np.array(reading.demand, dtype=float) - forecast)
    return np.asarray(surprise * minutes / 60 @ day.case.zone_incidence)


def first_volumes(day: Day, plan: Adopted) -> Floats:
    """(K,) m³ as the plan begins."""
    step, volumes = plan.step - 1, np.array(plan.volumes)
    orders = [event for event in day.events if isinstance(event, Setpoint) and event.step == step]
    assumed = [setpoint for setpoint in orders if setpoint.at <= plan.at]
    if not assumed:
        return volumes
    volumes += _changed_orders(day, assumed[-1], orders[-1])
    reading = day.readings.get(step)
    if reading is None or reading.at <= plan.at:
        return volumes
    minutes = 0 if day.practice else max(minutes_between(plan.at, day.timeline.at(plan.step)), 0)
    volumes += _pumped_otherwise(day, orders[-1], reading, minutes)
    volumes -= _drawn_otherwise(day, reading, minutes)
    return where_given(np.array(reading.volume, dtype=float), volumes)
