"""What needs the operator: one alert per cause, each with an action.

Demand outside the uncertainty set is no cause, since an ordinary day lies outside it.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

import numpy as np

from solver.case.model import Case
from solver.operation.alarms import (
    APP,
    CASE,
    EMPTY,
    LEVEL,
    NOTICE,
    PEAK,
    PLAN,
    PRICES,
    PUMP,
    SEEN,
    SOON,
    URGENT,
    WARNING,
    Alert,
    cause_of,
    standing_causes,
)
from solver.operation.breaches import (
    ComingBreach,
    coming_breaches,
    conceded,
    empty_up_to,
    tank_deadbands,
)
from solver.operation.day import Day, grace_minutes
from solver.operation.dispatch.setpoints import broken_sums
from solver.operation.display.faults import fault_alerts, unmoved_gauges
from solver.operation.events import Basis, Levels, Prepared, Reading
from solver.operation.outages import edge_text, outage_name, run_out, unplanned
from solver.operation.replan import misjudges_faults
from solver.operation.rollover import RETURNED
from solver.operation.trace import Trace, missing_readings
from solver.planning.guarantee import peak_notes, reading_times
from solver.planning.infeasibility.breaches import breach_lines
from solver.values.text import listed
from solver.values.timeline import minutes_between

_PUMP_DEADBAND = 0.02  # of the typical flow
_REPLAN = "Plan again from now."
_RESTART = "Plan again with the levels of now."
_PLANNED_FOR = "The plan does what it can about this."
_PENDING = "A new plan is being made, or waits for you to accept it."
SIDES = {"low": "below its minimum", "high": "above its maximum"}
OVERDUE = "overdue"
_UNSURE = 0.01  # of a tank's range, as a standard deviation
_STALE = 2  # steps
_NO_TIME_TO_WAIT = 15  # minutes to a breach, within which it is told though a plan is on its way


def needs_plan(action: str) -> bool:
    return action.endswith((_REPLAN, _RESTART))


def advice(action: str, pending: bool) -> str:
    """While a new plan is `pending`, nobody is told to ask for one."""
    return action.replace(_REPLAN, _PENDING) if pending else action


def _last_known(day: Day) -> tuple[float, Levels | None]:
    """When the tanks were last read, in steps, and the levels of then unless it was a reading."""
    levels = day.levels[max(day.levels)]
    moment = levels.step + levels.minute / day.timeline.step_minutes
    return (moment, levels) if moment >= day.next_reading else (day.next_reading, None)


def _outside_when_read(day: Day, traced: Trace) -> Iterator[Alert]:
    """Where feeds give samples, the checks on those take the place of this one."""
    case, (moment, levels) = day.case, _last_known(day)
    step = min(max(int(np.ceil(moment)) - 1, 0), case.steps - 1)
    volumes = np.array(levels.volumes) if levels else traced.volumes[step]
    sampled = np.zeros(len(case.tanks), dtype=bool)
    for scan in day.scans[-1:]:
        trusted = [gauge.is_trusted for gauge in traced.estimate.raw.gauges]
        sampled = np.array([level is not None for level in scan.volume]) & trusted
    planned = not any(isinstance(event, Reading | Levels) for event in day.since(day.plans[-1]))
    for side, gaps in (("low", case.low[step] - volumes), ("high", volumes - case.high[step])):
        known = planned | (gaps <= conceded(day, side)[step] + tank_deadbands(case))
        for index in np.flatnonzero(
            (gaps > tank_deadbands(case)) & case.stores & ~sampled
        ).tolist():
            tank, when = case.tanks[index], day.timeline.clock(moment)
            is_empty = volumes[index] <= empty_up_to(case)[index]
            where = "empty" if is_empty else f"{tank.gap_text(gaps[index])} {SIDES[side]}"
            action = _PLANNED_FOR if known[index] else _REPLAN
            source = ", by its balance" if traced.estimate.raw.gauges[index].doubt else ""
            text = f"{tank.name} was {where} at {when}{source}."
            stage = EMPTY if is_empty else SEEN
            yield Alert(LEVEL, tank.name, text, action, URGENT, side, stage=stage)


def _heading_text(day: Day, breach: ComingBreach) -> str:
    tank, labels = day.case.tanks[breach.tank], day.timeline.labels
    text = f"{tank.name} is heading {SIDES[breach.side]} by {labels[breach.step + 1]}"
    if breach.dry_step is not None:
        return (
            f"{tank.name} runs empty by {labels[breach.dry_step + 1]}. It is heading "
            f"{SIDES[breach.side]} by {labels[breach.step + 1]}, "
            f"and up to {tank.volume_text(breach.size)} short."
        )
    return f"{text}, by up to {tank.gap_text(breach.size)}."


def _draining_text(day: Day, breach: ComingBreach) -> str:
    """For a tank that is below its minimum already. Empty unless it runs empty."""
    if breach.dry_step is None:
        return ""
    tank, when = day.case.tanks[breach.tank], day.timeline.labels[breach.dry_step + 1]
    return (
        f"{tank.name} is below its minimum, and runs empty by {when}. "
        f"It will be up to {tank.volume_text(breach.size)} short."
    )


def _heading_outside(day: Day, traced: Trace, is_planning: bool) -> Iterator[Alert]:
    """Where the app plans again by itself, a breach that the next plan may avert is not told."""
    names, standing = [tank.name for tank in day.case.tanks], standing_causes(day)
    stands = [any(cause_of(LEVEL, name, side) in standing for side in SIDES) for name in names]
    deadbands = tank_deadbands(day.case) * np.where(stands, 0.2, 1)
    is_outdated = misjudges_faults(day.plans[-1], traced.estimate)
    for breach in coming_breaches(day, traced, deadbands):
        minutes = -day.minute_in(breach.step + 1, traced.now)
        is_urgent = breach.is_soon or breach.dry_step is not None
        will_plan = (is_planning and minutes > _NO_TIME_TO_WAIT) or not is_urgent
        if day.replans and will_plan and not breach.is_foreseen and not stands[breach.tank]:
            continue
        action = _PLANNED_FOR if breach.is_foreseen and not is_outdated else _REPLAN
        text, priority = _heading_text(day, breach), URGENT if is_urgent else WARNING
        alert = Alert(LEVEL, names[breach.tank], text, action, priority, breach.side)
        yield replace(alert, once_seen=_draining_text(day, breach))


def _empty_next_day(day: Day) -> Iterator[Alert]:
    """By its plan's forecast. The cause is that of a tank heading low, so the alarm carries on."""
    if (prepared := day.last(Prepared)) is None:
        return
    rule, case = prepared.rule, prepared.rule.case
    is_dry = (case.empties - rule.planned_volumes > tank_deadbands(case)) & case.stores
    for index in np.flatnonzero(is_dry.any(axis=0)).tolist():
        name, when = case.tanks[index].name, case.timeline.labels[is_dry[:, index].argmax() + 1]
        text = f"The next day: {name} runs empty by {when}."
        yield Alert(LEVEL, name, text, _PLANNED_FOR, URGENT, "low")


def _ending_low(day: Day, traced: Trace) -> Iterator[Alert]:
    """A final volume can be made up the next day, so this is only a notice."""
    case, standing = day.plans[-1].rule.case, standing_causes(day)
    stands = [cause_of(PLAN, tank.name, "final") in standing for tank in case.tanks]
    deadbands, allowed = tank_deadbands(day.case), conceded(day, "final")[-1]
    short = case.final - traced.volumes[-1].clip(min=case.empties)
    for index in np.flatnonzero(
        (short > deadbands * np.where(stands, 0.2, 1)) & case.stores & case.has_final
    ).tolist():
        tank, is_known = case.tanks[index], short[index] <= allowed[index] + deadbands[index]
        if day.next_reading < day.timeline.steps and (is_known or stands[index] or not day.replans):
            gap = tank.shown.text(short[index])
            text = f"{tank.name} is heading to end {gap} below its final volume."
            yield Alert(
                PLAN, tank.name, text, _PLANNED_FOR if is_known else _REPLAN, NOTICE, "final"
            )


def _outages(day: Day, current: int) -> Iterator[Alert]:
    missed = unplanned(day, day.plans[-1], current)
    for outage in day.outages:
        item, name = day.case.links[outage.link].name, outage_name(day, outage)
        topic = f"outage {outage.unit}"
        if outage.was_due:
            text = f"{name} was due back at {outage.was_due}, and stays out until confirmed."
            action = "Confirm that it is back, or extend its outage."
            yield Alert(
                PUMP, item, text, action, WARNING, topic, SOON, can_confirm=True, may_be_outage=True
            )
        elif outage in missed:
            text = f"{name} is out until {edge_text(day, outage.back)}, "
            text += "and the rule in force was made without that."
            yield Alert(
                PUMP, item, text, _REPLAN, URGENT if outage.step <= current else WARNING, topic
            )
    for outage in () if day.practice else run_out(day, current):
        text = f"{outage_name(day, outage)} {RETURNED}"
        yield Alert(PUMP, day.case.links[outage.link].name, text, "", NOTICE, f"back {outage.unit}")


def _cautions(day: Day, current: int) -> Iterator[Alert]:
    """What the day, or the next one, could not get."""
    prepared = day.last(Prepared)
    later = [f"The next day: {caution}" for caution in (prepared.cautions if prepared else ())]
    for caution in (*day.cautions, *later):
        if not caution.endswith(RETURNED):
            yield Alert(
                PRICES if "price" in caution.lower() else PLAN, "", caution, "", NOTICE, caution
            )
        elif not current:
            name = caution.removesuffix(RETURNED).partition(", ")[0].strip()
            yield Alert(PUMP, name, caution, "", NOTICE, "back ")


def _plan(day: Day) -> Iterator[Alert]:
    plan, prepared, basis = day.plans[-1], day.last(Prepared), day.last(Basis)
    if plan.rule.relaxed:
        text, case = "The plan in force cannot keep every limit.", plan.rule.case
        unsure = np.flatnonzero(case.initial_errors > _UNSURE * case.ranges).tolist()
        if names := [case.tanks[tank].name for tank in unsure]:
            text += f" It must allow for not knowing what {listed(names, most=3)} held."
        yield Alert(PLAN, "", text, f"Read the gauges. {_RESTART}" * bool(names), NOTICE, "relaxed")
    for note in peak_notes(plan.rule):
        yield Alert(PEAK, "", note, "", NOTICE)
    for note in peak_notes(prepared.rule) if prepared else ():
        yield Alert(PEAK, "", f"The next day: {note}", "", NOTICE, "next day")
    if basis and basis.is_deferred:
        text = "The edited case has other tanks, pumps or steps, so it counts from the next day."
        yield Alert(
            CASE, "", text, "To use it sooner, end the day and start again.", NOTICE, "deferred"
        )


def _faults(day: Day, traced: Trace) -> list[Alert]:
    """With one rule a day, a fault that is new to the plan offers another, as does its end."""
    faults = fault_alerts(day, traced.estimate)
    if day.replans or not misjudges_faults(day.plans[-1], traced.estimate):
        return faults
    if faults:
        return [replace(alert, action=f"{alert.action} {_REPLAN}") for alert in faults]
    text = "The plant no longer behaves as the plan in force assumes."
    return [Alert(PLAN, "", text, _REPLAN, WARNING, "outdated")]


def _expected_drift(case: Case, index: int, flow: float) -> float:
    """m³/h that the plan has allowed for, so that a flow meter raises no alarm each step."""
    return float(3 * case.settings.pump_uncertainty * case.may_drift[index] * abs(flow))


def _pumps(day: Day, traced: Trace, current: int) -> Iterator[Alert]:
    """Typed flows that the plan does not know of, and orders that the rule could not have."""
    usual, latest = _PUMP_DEADBAND * day.case.typical_flow, day.next_reading - 1
    flows = day.case.flows_in
    for index, link in enumerate(day.case.links):
        if latest >= day.plans[-1].step and not day.readings[latest].origin:
            told, did = traced.actual[latest].flow[index], traced.pumped[latest, index]
            if abs(told - did) > usual + _expected_drift(day.case, index, told):
                text = f"{link.name} delivered {flows.text(did)}, not {flows.figure(told)}."
                yield Alert(PUMP, link.name, text, _REPLAN, topic="typed")
                continue
        for setpoint in traced.setpoints[current : current + 1]:
            wanted, clipped = setpoint.wanted[index], setpoint.clipped[index]
            if abs(wanted - clipped) > usual and not day.outages_of(index, current):
                figures = f"it asks for {flows.text(wanted)}, and gets {flows.figure(clipped)}"
                text = f"{link.name} cannot follow the rule: {figures}."
                yield Alert(PLAN, link.name, text, _REPLAN, NOTICE, "clipped")


def _sums(day: Day, traced: Trace, current: int) -> Iterator[Alert]:
    """Outside the set, or clipped, flows can break what ties them together."""
    plan = day.plans[-1]
    rates = np.array([setpoint.rates for setpoint in traced.setpoints[plan.step : current + 1]])
    for name, trouble in broken_sums(plan.rule.case, rates, current - plan.step):
        yield Alert(PLAN, "", f"With these orders, {name} {trouble}.", _REPLAN, URGENT, name)


def _junctions(day: Day, traced: Trace, current: int) -> Iterator[Alert]:
    """An outage or a change within a step is made pump by pump, which a junction cannot absorb."""
    case, plan = day.case, day.plans[-1]
    for setpoint in traced.setpoints[current:]:
        inflow = case.balance.inflow(current, np.array(setpoint.rates))
        gaps = np.abs(inflow - plan.rule.case.balance.planned_draw[current - plan.step])
        for index in np.flatnonzero((gaps > _PUMP_DEADBAND * case.typical_flow) & ~case.stores):
            name, gap = case.tanks[index].name, case.flows_in.text(gaps[index])
            text = f"At {name}, inflow and outflow differ by {gap}."
            yield Alert(LEVEL, name, text, "Match its pumps by hand.", URGENT, "junction")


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
        return [
            Alert(APP, "", f"{text}, and so are later ones{guesses}.", _RESTART, URGENT, OVERDUE)
        ]
    return [
        Alert(
            APP,
            "",
            f"{text}; the forecast stands in for it.",
            "Type it, or skip it.",
            topic=OVERDUE,
        )
    ]


def without_orders(planning: bool) -> Alert:
    """For a day that has run out before the next one was ready."""
    if planning:
        return Alert(
            APP, "", "There are no orders yet.", "The next day is being planned.", URGENT, "orders"
        )
    return Alert(
        APP, "", "There are no orders, since the last day is over.", _RESTART, URGENT, "orders"
    )


def _clock(day: Day, now: datetime, current: int) -> Iterator[Alert]:
    timeline, waiting = day.timeline, day.next_reading
    yield from overdue(day, now)
    if is_stale(day, now):
        return
    unseen = [step for step in range(waiting, current) if step not in day.given]
    if unseen:
        text = f"No setpoints were shown for {timeline.span(unseen[0], unseen[-1])}."
        yield Alert(
            APP, "", text, "Correct what was pumped, unless it followed the rule.", topic="unseen"
        )
    first = day.first_given
    for step in sorted(step for step in first if step >= waiting):
        begun_late = 0 if step else day.case.timeline.late
        if (late := day.minute_in(step, first[step]) - begun_late) > grace_minutes(timeline):
            text = (
                f"The setpoints of {timeline.span(step)} were first shown {late:.0f} minutes late."
            )
            priority = NOTICE if day.publishes else WARNING  # the schedule was there meanwhile
            yield Alert(
                APP, "", text, "With its reading, correct what was really pumped.", priority, "late"
            )


def alerts(day: Day, traced: Trace, now: datetime, is_planning: bool = False) -> list[Alert]:
    """All that follow from the journal alone, the most urgent first."""
    if day.ended:
        return []
    current = day.current_step(now)
    raised = [] if day.practice else [*_clock(day, now, current)]
    if day.is_over(now):
        return [*_outside_when_read(day, traced), *fault_alerts(day, traced.estimate), *raised]
    raised += [*_junctions(day, traced, current), *_outages(day, current)]
    raised += [*_outside_when_read(day, traced), *_faults(day, traced)]
    raised += unmoved_gauges(day.case, traced.estimate)
    if day.practice or day.scans or not is_stale(day, now):  # or the outlook would be a guess
        raised += [*_heading_outside(day, traced, is_planning), *_ending_low(day, traced)]
    raised += [*_pumps(day, traced, current), *_sums(day, traced, current)]
    raised += [*_empty_next_day(day), *_plan(day), *_cautions(day, current)]
    return sorted(raised, key=lambda alert: alert.priority)


def plan_notes(day: Day, step: int) -> list[str]:
    """What the operator should know of the rule in force, and of the next day's."""
    plan, prepared = day.plan_at(step), day.last(Prepared)
    notes = [*plan.rule.cautions[:1]]
    if plan.rule.relaxed:
        notes.append(" ".join(["Best possible plan:", *breach_lines(plan.rule, False)[:1]]))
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
