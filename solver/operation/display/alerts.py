"""What needs the operator: one alert per cause, each with an action.

Demand outside the uncertainty set is no cause, since an ordinary day lies outside it.
"""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from solver.case.model import Case
from solver.operation.alarms import Alert
from solver.operation.day import Day, Joined, Levels, Prepared, Reading, grace_minutes
from solver.operation.dispatch.setpoints import broken_sums
from solver.operation.outages import edge_text, outage_name, unplanned
from solver.operation.replan import LASTING
from solver.operation.trace import Trace, missing_readings
from solver.planning.breaches import breach_lines
from solver.planning.guarantee import peak_notes, reading_times
from solver.values.arrays import Floats
from solver.values.text import listed
from solver.values.timeline import minutes_between

_TANK_DEADBAND = 0.005  # of the tank's size, or of a step's volume at the typical flow
_PUMP_DEADBAND = 0.02  # of the typical flow
_REPLAN = "Plan again from now."
_RESTART = "Plan again with the levels of now."
_PLANNED_FOR = "The plan in force does what it can about this."
_LOOK = "Look for a burst, or a pump that does not run."
_PENDING = "A new plan is on its way."
_SIDES = {"low": "below its minimum", "high": "above its maximum"}
_SOON, _STALE = 2, 2  # steps


def needs_plan(action: str) -> bool:
    return action in (_REPLAN, _RESTART)


def advice(action: str, pending: bool) -> str:
    """While a new plan is `pending`, nobody is told to ask for one."""
    return _PENDING if pending and action == _REPLAN else action


def tank_deadbands(case: Case) -> Floats:
    """(K,) m³. A Max far above what a tank ever holds does not count as its size."""
    step = case.typical_flow * case.timeline.hours
    held = 2 * np.maximum(np.maximum(case.initial, case.final), case.low[0])
    return np.asarray(_TANK_DEADBAND * np.maximum(np.minimum(case.ranges, held), step))


def _conceded(day: Day, kind: str) -> Floats:
    """(T, K) m³ by which the plan in force lets the limits of one kind give."""
    plan, conceded = day.plans[-1], np.zeros(day.case.low.shape)
    conceded[plan.step :] = (
        plan.rule.violation_sizes(kind, len(day.case.tanks)) + plan.rule.recovery
    )
    return conceded


def _last_known(day: Day) -> tuple[float, Levels | None]:
    """When the tanks were last read, in steps, and the levels of then unless it was a reading."""
    levels = day.levels[max(day.levels)]
    moment = levels.step + levels.minute / day.timeline.step_minutes
    return (moment, levels) if moment >= day.next_reading else (day.next_reading, None)


def _outside_now(day: Day, traced: Trace) -> Iterator[Alert]:
    case, (moment, levels) = day.case, _last_known(day)
    step = min(max(int(np.ceil(moment)) - 1, 0), case.steps - 1)
    volumes = np.array(levels.volumes) if levels else traced.volumes[step]
    planned = not any(isinstance(event, Reading | Levels) for event in day.since(day.plans[-1]))
    for kind, gaps in (("low", case.low[step] - volumes), ("high", volumes - case.high[step])):
        known = planned | (gaps <= _conceded(day, kind)[step] + tank_deadbands(case))
        for index in np.flatnonzero(gaps > tank_deadbands(case)).tolist():
            tank, when = case.tanks[index], day.timeline.clock(moment)
            text = f"{tank.name} was {tank.shown.text(gaps[index])} {_SIDES[kind]} at {when}."
            yield Alert(
                text, _PLANNED_FOR if known[index] else _REPLAN, True, f"{kind} {tank.name}"
            )


def _heading_outside(day: Day, traced: Trace) -> Iterator[Alert]:
    case, labels, first = day.case, day.timeline.labels, int(_last_known(day)[0])
    deadbands = tank_deadbands(case)
    for kind, gaps in (("low", case.low - traced.volumes), ("high", traced.volumes - case.high)):
        unforeseen = (gaps > _conceded(day, kind) + deadbands)[first:]
        for index, tank in enumerate(case.tanks):
            outside = first + np.flatnonzero(gaps[first:, index] > deadbands[index])
            if outside.size:
                worst = tank.shown.text(gaps[outside, index].max())
                when = labels[outside[0] + 1]
                text = f"{tank.name} is heading {_SIDES[kind]} by {when}, by up to {worst}"
                dry = first + np.flatnonzero(traced.volumes[first:, index] < -deadbands[index])
                runs_dry = kind == "low" and bool(dry.size and case.stores[index])
                if runs_dry:
                    text += f", and runs empty by {labels[dry[0] + 1]}"
                action = _REPLAN if unforeseen[:, index].any() else _PLANNED_FOR
                urgent = bool(outside[0] - first < _SOON) or runs_dry
                yield Alert(f"{text}.", action, urgent, f"{kind} {tank.name}")


def _ending_low(day: Day, traced: Trace) -> Iterator[Alert]:
    case, deadbands = day.plans[-1].rule.case, tank_deadbands(day.case)
    short, conceded = case.final - traced.volumes[-1], _conceded(day, "final")[-1]
    for index in np.flatnonzero(short > deadbands).tolist():
        if day.next_reading < day.timeline.steps:
            name, known = case.tanks[index].name, short[index] <= conceded[index] + deadbands[index]
            gap = case.tanks[index].shown.text(short[index])
            text = f"{name} is heading to end {gap} below its final volume."
            yield Alert(text, _PLANNED_FOR if known else _REPLAN, cause=f"final {name}")


def _plan(day: Day, current: int) -> Iterator[Alert]:
    """What the rule in force does not know, or could not get."""
    for outage in unplanned(day, day.plans[-1], current):
        text = (
            f"{outage_name(day, outage)} is out until {edge_text(day, outage.back)}, "
            "and the rule in force was made without that."
        )
        yield Alert(text, _REPLAN, urgent=outage.step <= current)
    plan, joined, prepared = day.plans[-1], day.last(Joined), day.last(Prepared)
    for note in (note for note in plan.notes if note.endswith(LASTING)):
        zone, more = note.partition(" draws ")[0], " more " in note
        yield Alert(note, _LOOK if more else "Check the meter.", cause=f"draw {zone}")
    if plan.rule.relaxed:
        yield Alert("The plan in force cannot keep every limit.", "", cause="least violation")
    for note in peak_notes(plan.rule):
        yield Alert(note, "", cause="peak")
    for note in peak_notes(prepared.rule) if prepared else ():
        yield Alert(f"The next day: {note}", "", cause="next peak")
    for caution in joined.cautions if joined else ():
        yield Alert(caution, "")
    for caution in prepared.cautions if prepared else ():
        yield Alert(f"The next day: {caution}", "")


def _expected_drift(case: Case, index: int, flow: float) -> float:
    """m³/h that the plan has allowed for, so that a flow meter raises no alarm each step."""
    return float(3 * case.settings.pump_uncertainty * case.may_drift[index] * abs(flow))


def _pumps(day: Day, traced: Trace, current: int) -> Iterator[Alert]:
    usual, latest = _PUMP_DEADBAND * day.case.typical_flow, day.next_reading - 1
    flows = day.case.flows_in
    for index, link in enumerate(day.case.links):
        if latest >= day.plans[-1].step:
            told, did = traced.actual[latest].flow[index], traced.pumped[latest, index]
            if abs(told - did) > usual + _expected_drift(day.case, index, told):
                text = f"{link.name} delivered {flows.text(did)}, not {flows.figure(told)}."
                yield Alert(text, _REPLAN, cause=f"delivery {link.name}")
                continue
        for setpoint in traced.setpoints[current : current + 1]:
            wanted, clipped = setpoint.wanted[index], setpoint.clipped[index]
            is_out = any(o.link == index and o.step <= current < o.back for o in day.outages)
            if abs(wanted - clipped) > usual and not is_out:
                figures = f"it asks for {flows.text(wanted)}, clipped to {flows.figure(clipped)}"
                text = f"{link.name} cannot follow the rule: {figures}."
                yield Alert(text, _REPLAN, cause=f"clip {link.name}")


def _sums(day: Day, traced: Trace, current: int) -> Iterator[Alert]:
    """Outside the set, or clipped, flows can break what ties them together."""
    plan = day.plans[-1]
    case, own = plan.rule.case, current - plan.step
    rates = np.array([setpoint.rates for setpoint in traced.setpoints[plan.step : current + 1]])
    for name, trouble in broken_sums(case, rates, own):
        yield Alert(f"With these orders, {name} {trouble}.", _REPLAN, urgent=True)


def _junctions(day: Day, traced: Trace, current: int) -> Iterator[Alert]:
    """An outage or a change within a step is made pump by pump, which a junction cannot absorb."""
    case = day.case
    for setpoint in traced.setpoints[current:]:
        gaps = np.abs(
            case.balance.inflow(current, np.array(setpoint.rates)) - traced.drawn[current]
        )
        for index in np.flatnonzero((gaps > _PUMP_DEADBAND * case.typical_flow) & ~case.stores):
            name, gap = case.tanks[index].name, case.flows_in.text(gaps[index])
            text = f"At {name}, inflow and outflow differ by {gap}."
            yield Alert(text, "Match its pumps by hand.", True, f"junction {name}")


def is_stale(day: Day, now: datetime) -> bool:
    """Whether so many readings are overdue that it is better to start from a set of levels."""
    late = day.elapsed(now) - day.due(day.next_reading)
    return day.is_over(now) or late > _STALE


def overdue(day: Day, now: datetime) -> list[Alert]:
    timeline, waiting = day.timeline, day.next_reading
    late = minutes_between(timeline.at(day.due(waiting)), now)
    if waiting == timeline.steps or late <= grace_minutes(timeline):
        return []
    text = f"The reading of {timeline.span(waiting)} is overdue"
    if late > _STALE * timeline.step_minutes:
        guesses = "" if day.is_over(now) else ": the orders are guesses"
        return [Alert(f"{text}, and so are later ones{guesses}.", _RESTART, True, "overdue")]
    return [
        Alert(f"{text}; the forecast stands in for it.", "Type it, or skip it.", cause="overdue")
    ]


def without_orders(planning: bool) -> Alert:
    """For a day that has run out before the next one was ready."""
    if planning:
        return Alert("There are no orders yet.", "The next day is being planned.", urgent=True)
    return Alert("There are no orders, since the last day is over.", _RESTART, urgent=True)


def _clock(day: Day, now: datetime, current: int) -> Iterator[Alert]:
    timeline, waiting = day.timeline, day.next_reading
    yield from overdue(day, now)
    if is_stale(day, now):
        return
    unseen = [step for step in range(waiting, current) if step not in day.given]
    if unseen:
        text = f"No setpoints were shown for {timeline.span(unseen[0], unseen[-1])}."
        yield Alert(text, "Correct what was pumped, unless it followed the rule.")
    first = day.first_given
    for step in sorted(step for step in first if step >= waiting):
        begun_late = 0 if step else day.case.timeline.late
        if (late := day.minute_in(step, first[step]) - begun_late) > grace_minutes(timeline):
            text = (
                f"The setpoints of {timeline.span(step)} were first shown {late:.0f} minutes late."
            )
            yield Alert(text, "With its reading, correct what was really pumped.")


def alerts(day: Day, traced: Trace, now: datetime) -> list[Alert]:
    if day.ended:
        return []
    current = day.current_step(now)
    found = [] if day.practice else [*_clock(day, now, current)]
    if day.is_over(now):
        return [*_outside_now(day, traced), *found]
    found += [*_junctions(day, traced, current), *_plan(day, current), *_outside_now(day, traced)]
    if day.practice or not is_stale(day, now):  # or the outlook would be of hours that are gone
        found += [*_heading_outside(day, traced), *_ending_low(day, traced)]
    found += [*_pumps(day, traced, current), *_sums(day, traced, current)]
    return sorted(found, key=lambda alert: not alert.urgent)


def plan_notes(day: Day, step: int) -> list[str]:
    """What the operator should know of the rule in force, and of the next day's."""
    plan, prepared = day.plan_at(step), day.last(Prepared)
    notes = [*plan.rule.cautions[:1]]
    if plan.rule.relaxed:
        notes.append(" ".join(["Least violation:", *breach_lines(plan.rule, False)[:1]]))
    notes += plan.notes
    if prepared:
        rule = prepared.rule
        mark = ", but cannot keep every limit" if rule.relaxed else ""
        notes.append(f"The plan for {rule.case.timeline.start:%d %b} is ready{mark}.")
    return notes


def missing_note(day: Day, traced: Trace, step: int) -> str:
    """Which readings that a step's setpoints could have used are missing."""
    case, missing = day.case, missing_readings(day, traced)
    usable = range(day.plan_at(step).step, step - case.settings.delay)
    gaps = [reading_times(case)[each] for each in usable if missing[each].any()]
    if not gaps:
        return ""
    stand_in = "are estimated from the orders and" if case.reads_levels else "count as"
    return f"Missing readings {stand_in} the forecast: {listed(gaps, most=4)}."
