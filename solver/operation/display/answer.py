"""The setpoints that follow from the readings so far, with no clock and no journal."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import numpy as np

from solver.case.tables.run_limits import OFF
from solver.operation.day import Day
from solver.operation.dispatch.setpoints import flow_tolerance
from solver.operation.display.alerts import alerts, missing_note, plan_notes
from solver.operation.display.instructions import instructions
from solver.operation.events import Adopted, Levels, Setpoint
from solver.operation.outages import rule_in_force
from solver.operation.readings.entry import DEMAND, VOLUME, with_value
from solver.operation.readings.plausibility import doubts
from solver.operation.trace import trace
from solver.planning.guarantee import reading_times
from solver.planning.rule import Rule
from solver.planning.runs import state_minutes
from solver.values import units
from solver.values.arrays import Floats
from solver.values.measures import CUBIC_METRES, Measure


@dataclass(frozen=True)
class Setpoints:
    step: int  # counted from 0: the one after the last reading
    flow: dict[str, float]  # m³/h by link; empty once the day is complete
    minutes: dict[str, dict[str, float]]  # by station and state
    instructions: dict[str, str]
    alerts: list[str]
    ahead: list["Setpoints"] = field(default_factory=list)  # steps that a data delay has settled
    # By station: each state that runs, with its first and its end minute within the step.
    runs: dict[str, list[tuple[str, int, int]]] = field(default_factory=dict)


def day_of(rule: Rule, readings: Floats, now: datetime) -> Day:
    """A practice day after some readings (steps, R), with NaN for a missing one."""
    case = rule.case
    gauged = tuple(not error for error in case.initial_errors.tolist())
    first = (Levels(now, 0, tuple(case.initial.tolist()), gauged), Adopted(now, 0, rule))
    day = Day(case.timeline, True, case.draft, first)
    way, stored = (VOLUME, CUBIC_METRES) if case.reads_levels else (DEMAND, Measure(units.FLOW))
    for step, row in enumerate(readings.tolist()):
        reading = day.skipped(step, now)
        for tank, value in zip(case.reads, row, strict=True):
            if not np.isnan(value):
                reading = with_value(case, reading, tank, way, value, stored)
        day = day.after(reading)
    return day


def doubt_notes(day: Day, now: datetime) -> list[str]:
    case, traced = day.case, trace(day, now)
    return [
        f"{case.tanks[tank].name} at {reading_times(case)[step]}: {doubt} Check it."
        for step in day.readings
        for tank, (doubt, _) in doubts(day, traced, step).items()
    ]


def _minutes(day: Day, setpoint: Setpoint, index: int) -> list[float]:
    """By state. A step that changed under way has only its whole minutes."""
    plan, link = day.plan_at(setpoint.step), day.case.links[index]
    if setpoint.since:
        runs = setpoint.runs[index]
        return [sum(r.end - r.start for r in runs if r.state == s) for s in range(len(link.states))]
    rule, plan_step = rule_in_force(day, plan), setpoint.step - plan.step
    minutes: list[float] = state_minutes(rule, plan_step, index, setpoint.flow[index]).tolist()
    return minutes


def of_step(day: Day, setpoints: Sequence[Setpoint], now: datetime, notes: list[str]) -> Setpoints:
    """The last of a day's setpoints so far."""
    links, setpoint = day.case.links, setpoints[-1]
    stations = [(index, link) for index, link in enumerate(links) if link.is_station]
    return Setpoints(
        step=setpoint.step,
        flow={link.name: flow for link, flow in zip(links, setpoint.rates, strict=True)},
        minutes={
            link.name: dict(zip(link.states, _minutes(day, setpoint, index), strict=True))
            for index, link in stations
        },
        instructions={order.link: order.text for order in instructions(day, setpoints, now)},
        alerts=[*filter(None, notes)],
        runs={
            link.name: [
                (link.states[s], start, end) for s, start, end in setpoint.runs[i] if s != OFF
            ]
            for i, link in stations
        },
    )


def _after(rule: Rule, readings: Floats) -> Setpoints:
    case, now, step = rule.case, datetime.now(UTC), len(readings)
    day = day_of(rule, readings, now)
    traced = trace(day, now)
    # A slip comes first, since the alerts may only follow from it.
    notes = [*doubt_notes(day, now), *map(str, alerts(day, traced, now))]
    notes += [missing_note(day, traced, step), *plan_notes(day, 0)]
    if step == case.steps:
        return Setpoints(step, {}, {}, {}, [*filter(None, notes)])
    setpoint = traced.setpoints[step]
    for link, wanted, clipped in zip(case.links, setpoint.wanted, setpoint.clipped, strict=True):
        said = any(note.startswith(f"{link.name} cannot follow") for note in notes)
        if abs(wanted - clipped) > flow_tolerance(case) and not said:
            by = abs(wanted - clipped) / case.flows_in.size
            notes.append(f"{link.name} was clipped to its range, by {by:.2g} {case.flows_in.name}.")
    notes += [
        f"{case.links[link].name} is for the forecast. It must follow the demand of "
        f"{case.tanks[tank].name}."
        for tank, link in case.followers.items()
    ]
    return of_step(day, traced.setpoints[: step + 1], now, notes)


def next_setpoints(rule: Rule, readings: Floats) -> Setpoints:
    """`readings` is (steps so far, R), in m³/h or for levels in m³, with NaN for a missing one."""
    settled = min(rule.case.settings.delay, rule.case.steps - len(readings) - 1)
    ahead = [
        _after(rule, np.pad(readings, ((0, more), (0, 0)), constant_values=np.nan))
        for more in range(1, settled + 1)
    ]
    return replace(_after(rule, readings), ahead=ahead)
