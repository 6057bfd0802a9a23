"""Reads the rows of version 1 as today's events.

There a rule held the tanks' volumes and the outages, and a reading had its volumes by zone. A plan
made in mid-step began with the next step, from volumes that were carried to it by the orders and
the forecast, and were brought up to date as that step's reading came in.
"""

from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from solver.operation.day import Day
from solver.operation.dispatch.revision import delivered
from solver.operation.events import Adopted, Event, Levels, Outage, Reading, Setpoint
from solver.values.arrays import Floats, where_given
from solver.values.timeline import minutes_between

CHANGED = ("rule", "reading")


class _PlanVolumes(Levels):
    """As they were stored, before they are brought up to date."""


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


def _carried_volumes(day: Day, levels: Levels) -> Floats:
    """(K,) m³ as the plan begins that was accepted with these levels."""
    step, volumes = levels.step - 1, np.array(levels.volumes)
    orders = [event for event in day.every(Setpoint) if event.step == step]
    assumed = [setpoint for setpoint in orders if setpoint.at <= levels.at]
    if not assumed:
        return volumes
    volumes += _changed_orders(day, assumed[-1], orders[-1])
    reading = day.readings.get(step)
    if reading is None or reading.at <= levels.at:
        return volumes
    ahead = minutes_between(levels.at, day.timeline.at(levels.step))
    minutes = 0 if day.practice else max(ahead, 0)
    volumes += _pumped_otherwise(day, orders[-1], reading, minutes)
    volumes -= _drawn_otherwise(day, reading, minutes)
    return where_given(np.array(reading.volume, dtype=float), volumes)


def with_carried_volumes(day: Day) -> Day:
    """Once all of the day's rows are read."""

    def carried(event: Event) -> Event:
        if not isinstance(event, _PlanVolumes):
            return event
        return Levels(
            event.at, event.step, tuple(_carried_volumes(day, event).tolist()), event.gauged
        )

    return replace(day, events=tuple(map(carried, day.events)))


def _outages(day: Day, at: datetime, step: int, declared: dict[int, int]) -> list[Outage]:
    """Each rule listed every outage, so one that it leaves out is over."""
    ended = [replace(outage, at=at, back=step) for outage in day.outages if outage.back > step]
    first = min(day.current_step(at), step) if day.plans else step
    return [*ended, *(Outage(at, first, link, "", back) for link, back in declared.items())]


def upgraded(day: Day, kind: str, at: datetime, step: int, values: dict[str, Any]) -> list[Event]:
    """The events of a row of one of the CHANGED kinds, after the day so far."""
    if kind == "reading":
        by_tank = dict(zip(day.case.zones, values["volume"], strict=True))
        volume = tuple(map(by_tank.get, range(len(day.case.tanks))))
        return [Reading(at, step, values["demand"], volume, values["pumped"])]
    levels = _PlanVolumes(at, step, values["volumes"], (True,) * len(values["volumes"]))
    outages = _outages(day, at, step, dict(values["outages"]))
    return [levels, *outages, Adopted(at, step, values["rule"])]
