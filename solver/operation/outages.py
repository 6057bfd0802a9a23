"""Outages as limits of a case, and the rule in force with the pumps that are out taken from it."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from math import ceil, floor

import numpy as np

from solver.case.build import build_case
from solver.case.draft import Draft
from solver.case.edits import with_outage
from solver.case.model import Case
from solver.case.redating import placed, started_late, time_text
from solver.case.tables.records import index_of
from solver.operation.day import Day
from solver.operation.events import FURTHER_NOTICE, Adopted, Joined, Outage, PumpSignal
from solver.planning.rounding import with_rounding
from solver.planning.rule import Rule
from solver.values.timeline import Timeline, minutes_between


def with_outages(draft: Draft, case: Case, outages: Iterable[Outage], first: int) -> Draft:
    """`case` is placed in time, and begins at the outages' step `first`."""
    for outage in outages:
        start, end = max(outage.step - first, 0), min(outage.back - first, case.steps)
        if start < end:
            begins, ends = (time_text(case.timeline, edge) for edge in (start, end))
            draft = with_outage(draft, case.links[outage.link].name, begins, ends, outage.unit)
    return draft


def unplanned(day: Day, plan: Adopted, step: int = 0) -> tuple[Outage, ...]:
    """The outages in which, from a step on, a plan could still order what is out."""
    outages = []
    for outage in day.outages:
        link = plan.rule.case.links[outage.link]
        steps = slice(*(max(edge - plan.step, 0) for edge in (max(outage.step, step), outage.back)))
        runs = link.high[steps] > 0
        if outage.unit:
            runs &= link.allowed[steps][:, link.states_with(outage.unit)].any(axis=1)
        if runs.any():
            outages.append(outage)
    return tuple(outages)


@lru_cache(maxsize=8)
def _in_force(rule: Rule, outages: tuple[Outage, ...], first: int) -> Rule:
    case, bounds = rule.case, rule.case.bounds
    if outages:
        case = build_case(with_outages(placed(case).draft, placed(case), outages, first))
        case = started_late(case, rule.case.timeline.late)
        case = with_rounding(case) if rule.case.rounds_runs else case
    if bounds is not None:  # the plan left none of its runs or its peak to a link on standby
        free = np.array([-np.inf, np.inf])[:, None, None]
        bounds = np.where(rule.case.delivered_shares == 0, free, bounds)
    return replace(rule, case=replace(case, bounds=bounds, delivery=rule.case.delivery))


def rule_in_force(day: Day, plan: Adopted) -> Rule:
    """The plan's rule, clipped to what is in service. It orders nothing that is out."""
    outages = unplanned(day, plan)
    is_as_planned = not outages and plan.rule.case.delivered_shares.all()
    return plan.rule if is_as_planned else _in_force(plan.rule, outages, plan.step)


def _shifted(outage: Outage, old: Timeline, new: Timeline) -> Outage:
    """In the steps of another day, of which it covers every one that it touches."""
    first, back = (
        minutes_between(new.start, old.at(edge)) / new.step_minutes
        for edge in (outage.step, outage.back)
    )
    end = FURTHER_NOTICE if outage.back == FURTHER_NOTICE else ceil(back)
    return replace(outage, step=max(floor(first), 0), back=end)


def carried_outages(day: Day, case: Case, timeline: Timeline, now: datetime) -> list[Outage]:
    """Those that reach into another day, in its steps and for the links of its case.

    Of two that begin together, the longer comes last and so counts.
    """
    names, carried = [link.name for link in case.links], []
    for outage in day.outages:
        link = index_of(day.case.links[outage.link].name, names)
        shifted = _shifted(outage, day.timeline, timeline)
        if link is not None and shifted.back > 0:
            is_known = not outage.unit or case.links[link].states_with(outage.unit)
            carried.append(
                replace(shifted, at=now, link=link, unit=outage.unit if is_known else "")
            )
    return sorted(carried, key=lambda outage: outage.back)


def run_out(day: Day, step: int) -> list[Outage]:
    """The outages whose planned end came as this step began, or while the app was not running."""
    ordered = max((earlier for earlier in day.given if earlier < step), default=-1)
    return [
        outage
        for outage in day.outages
        if ordered < outage.back <= step and outage.at < day.timeline.at(outage.back)
    ]


def awaiting_return(day: Day, now: datetime) -> list[Outage]:
    """Extensions that keep those out until someone confirms their return."""
    step = day.current_step(now)
    due = [] if step in day.given else run_out(day, step)
    return [replace(o, at=now, back=FURTHER_NOTICE, was_due=edge_text(day, o.back)) for o in due]


def in_steps_of(day: Day, then: Day, outages: Iterable[Outage]) -> list[Outage]:
    """Outages that were chosen in one day, for the day that is running by now."""
    return [_shifted(outage, then.timeline, day.timeline) for outage in outages]


def item_name(case: Case, index: int, unit: str) -> str:
    link = case.links[index]
    if not unit:
        return link.name
    if index_of(unit, link.unit_names) is None:
        return f"{link.name}, only its state {unit}"
    return f"{link.name}, unit {unit}"


def outage_name(day: Day, outage: Outage) -> str:
    return item_name(day.case, outage.link, outage.unit)


def edge_text(day: Day, edge: int) -> str:
    """The clock at a step's start; past the day's end, with its date."""
    if edge == FURTHER_NOTICE:
        return "further notice"
    timeline = day.timeline
    date = f" on {timeline.at(edge):%d %b}" if edge > timeline.steps or timeline.days > 1 else ""
    return timeline.clock(edge) + date


def outage_items(case: Case) -> list[tuple[int, str]]:
    """What can be out: each link, then each of its units. Without Units, its states stand in."""
    items = []
    for index, link in enumerate(case.links):
        parts = link.unit_names or list(link.states)
        items += [(index, part) for part in ("", *(parts if len(parts) > 1 else ()))]
    return items


def failed_today(day: Day, now: datetime) -> dict[int, float]:
    """By link, the seconds since which it may be out of order; 0 for one that has had an outage.

    An outage or someone's word ends a fault's alarm, but only its signals show a pump mended.
    """
    last = {signal.link: signal for signal in day.every(PumpSignal)}
    begun = [outage.link for outage in day.every(Outage) if outage.step <= day.current_step(now)]
    faults = {link: signal.first_seen for link, signal in last.items() if signal.is_fault}
    return faults | dict.fromkeys(begun, 0.0)


def unmended_since(day: Day, link: int, now: datetime) -> float:
    """As `failed_today`, with those that yesterday left; infinity for any other link."""
    joined = day.last(Joined)
    return 0.0 if joined and link in joined.unmended else failed_today(day, now).get(link, np.inf)
