"""What needs the operator: one alert per cause, each with an action.

Demand outside the uncertainty set is no cause, since an ordinary day lies outside it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from solver.operation.day import Day, Setpoint, grace_minutes
from solver.operation.trace import Trace, missing_readings
from solver.planning.guarantee import reading_times
from solver.values.text import amount, listed
from solver.values.timeline import minutes_between

_TANK_DEADBAND = 0.005  # of the tank's range, or of a step's volume at the typical flow
_PUMP_DEADBAND = 0.02  # of the typical flow
_REPLAN = "Plan again from now."


@dataclass(frozen=True)
class Alert:
    text: str
    action: str
    urgent: bool = False

    def __str__(self) -> str:
        return f"{self.text} {self.action}"

    @property
    def needs_plan(self) -> bool:
        return self.action == _REPLAN


def _tanks(day: Day, traced: Trace) -> Iterator[Alert]:
    plan, labels = day.plans[-1], day.timeline.labels
    case, latest = plan.rule.case, day.next_reading - 1
    first = max(latest, plan.step)
    low, high = (part[first - plan.step :] for part in case.limits(plan.rule.recovery))
    for index, tank in enumerate(case.tanks):
        volume, room = (
            traced.volumes[first:, index],
            np.nan_to_num(tank.maximum - tank.minimum, posinf=0),
        )
        deadband = _TANK_DEADBAND * max(room, case.typical_flow * case.timeline.hours)
        under, over = low[:, index] - volume, volume - high[:, index]
        outside = np.flatnonzero(np.maximum(under, over) > deadband)
        if outside.size:
            at = int(outside[0])
            side, gap = (
                ("below its minimum", under) if under[at] > 0 else ("above its maximum", over)
            )
            if first + at == latest:
                text = f"{tank.name} was {amount(gap[at])} m³ {side} at {labels[latest + 1]}."
            else:
                when = labels[first + at + 1]
                text = f"{tank.name} is heading {side} by {when}, by up to {amount(gap.max())} m³."
            yield Alert(text, _REPLAN, urgent=at <= 2)
        elif tank.final - volume[-1] > deadband and latest < day.timeline.steps - 1:
            short = amount(tank.final - volume[-1])
            yield Alert(
                f"{tank.name} is heading to end {short} m³ below its final volume.", _REPLAN
            )


def _pumps(day: Day, traced: Trace, current: int) -> Iterator[Alert]:
    deadband, latest = _PUMP_DEADBAND * day.case.typical_flow, day.next_reading - 1
    for index, link in enumerate(day.case.links):
        if latest >= day.plans[-1].step:
            told, did = traced.setpoints[latest].flow[index], traced.pumped[latest, index]
            if abs(told - did) > deadband:
                text = f"{link.name} delivered {amount(did)} m³/h instead of {amount(told)}."
                yield Alert(text, _REPLAN)
                continue
        for setpoint in traced.setpoints[current : current + 1]:
            wanted, clipped = setpoint.wanted[index], setpoint.clipped[index]
            if abs(wanted - clipped) > deadband:
                figures = f"it asks for {amount(wanted)} m³/h, clipped to {amount(clipped)}"
                yield Alert(f"{link.name} cannot follow the rule: {figures}.", _REPLAN)


def _junctions(day: Day, traced: Trace, current: int) -> Iterator[Alert]:
    """A change within a step is made pump by pump, which a junction cannot absorb."""
    if any(setpoint.since for setpoint in traced.setpoints[current:]):
        case, gaps = day.case, np.abs(traced.volumes[current] - traced.starts[current])
        deadband = _PUMP_DEADBAND * case.typical_flow * case.timeline.hours
        for tank, gap, stores in zip(case.tanks, gaps, case.stores, strict=True):
            if gap > deadband and not stores:
                text = (
                    f"At {tank.name}, inflow and outflow differ by {amount(gap)} m³ in this step."
                )
                yield Alert(text, "Match its pumps by hand.", urgent=True)


def _clock(day: Day, now: datetime, current: int) -> Iterator[Alert]:
    timeline, waiting = day.timeline, day.next_reading
    late = minutes_between(timeline.at(day.due(waiting)), now)
    if waiting < timeline.steps and late > grace_minutes(timeline):
        text = f"The reading of {timeline.span(waiting)} is overdue; the forecast stands in for it."
        yield Alert(text, "Type it, or skip it.")
    unseen = [step for step in range(waiting, current) if step not in day.given]
    if unseen:
        text = f"No setpoints were shown for {timeline.span(unseen[0], unseen[-1])}."
        yield Alert(text, "Correct what was pumped, unless it followed the rule.")
    first = {e.step: e.at for e in reversed(day.events) if isinstance(e, Setpoint)}
    for step in sorted(step for step in first if step >= waiting):
        if (late := day.minute_in(step, first[step])) > grace_minutes(timeline):
            text = (
                f"The setpoints of {timeline.span(step)} were first shown {late:.0f} minutes late."
            )
            yield Alert(text, "With its reading, correct what was really pumped.")


def alerts(day: Day, traced: Trace, now: datetime) -> list[Alert]:
    if day.ended:
        return []
    current = day.current_step(now)
    found = [] if day.practice else [*_clock(day, now, current)]
    found += [
        *_junctions(day, traced, current),
        *_tanks(day, traced),
        *_pumps(day, traced, current),
    ]
    return sorted(found, key=lambda alert: not alert.urgent)


def missing_note(day: Day, traced: Trace, step: int) -> str:
    """Which readings that a step's setpoints could have used are missing."""
    case, missing = day.case, missing_readings(day, traced)
    usable = range(day.plan_at(step).step, step - case.settings.delay)
    gaps = [reading_times(case)[each] for each in usable if missing[each].any()]
    if not gaps:
        return ""
    stand_in = "are estimated from the orders and" if case.reads_levels else "count as"
    return f"Missing readings {stand_in} the forecast: {listed(gaps, most=4)}."
