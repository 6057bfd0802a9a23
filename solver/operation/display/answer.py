"""The setpoints that follow from the readings so far, with no clock and no journal."""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import numpy as np

from solver.case.run_limits import OFF
from solver.operation.day import Adopted, Day, Levels
from solver.operation.display.alerts import alerts, missing_note, plan_notes
from solver.operation.display.instructions import instructions
from solver.operation.readings.entry import DEMAND, VOLUME, with_value
from solver.operation.readings.plausibility import doubts
from solver.operation.setpoints import flow_tolerance
from solver.operation.trace import trace
from solver.planning.guarantee import reading_times
from solver.planning.rule import Rule
from solver.planning.runs import state_minutes
from solver.values.arrays import Floats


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
    way = VOLUME if case.reads_levels else DEMAND
    for step, row in enumerate(readings.tolist()):
        reading = day.skipped(step, now)
        for tank, value in zip(case.reads, row, strict=True):
            if not np.isnan(value):
                reading = with_value(case, reading, tank, way, value)
        day = day.after(reading)
    return day


def doubt_notes(day: Day, now: datetime) -> list[str]:
    case, traced = day.case, trace(day, now)
    return [
        f"{case.tanks[tank].name} at {reading_times(case)[step]}: {doubt} Check it."
        for step in day.readings
        for tank, doubt in doubts(day, traced, step).items()
    ]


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
            notes.append(
                f"{link.name} was clipped to its range, by {abs(wanted - clipped):.2g} m³/h."
            )
    return Setpoints(
        step=step,
        flow={link.name: flow for link, flow in zip(case.links, setpoint.flow, strict=True)},
        minutes={
            link.name: dict(
                zip(
                    link.states,
                    state_minutes(rule, step, i, setpoint.flow[i]).tolist(),
                    strict=True,
                )
            )
            for i, link in enumerate(case.links)
            if link.is_station
        },
        instructions={
            each.link: each.text for each in instructions(day, traced.setpoints[: step + 1])
        },
        alerts=[*filter(None, notes)],
        runs={
            link.name: [(link.states[s], start, end) for s, start, end in runs if s != OFF]
            for link, runs in zip(case.links, setpoint.runs, strict=True)
            if link.is_station
        },
    )


def next_setpoints(rule: Rule, readings: Floats) -> Setpoints:
    """`readings` is (steps so far, R), in m³/h or for levels in m³, with NaN for a missing one."""
    settled = min(rule.case.settings.delay, rule.case.steps - len(readings) - 1)
    ahead = [
        _after(rule, np.pad(readings, ((0, more), (0, 0)), constant_values=np.nan))
        for more in range(1, settled + 1)
    ]
    return replace(_after(rule, readings), ahead=ahead)
