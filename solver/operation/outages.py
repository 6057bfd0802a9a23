"""Outages as limits of a case, and the rule in force with the pumps that are out taken from it."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from math import ceil, floor

from solver.case.build import build_case
from solver.case.draft import Draft
from solver.case.edits import with_outage
from solver.case.model import Case
from solver.case.redating import placed, started_late, time_text
from solver.case.tables.records import index_of
from solver.operation.day import Adopted, Day, Outage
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
def _without(rule: Rule, outages: tuple[Outage, ...], first: int) -> Rule:
    case = placed(rule.case)
    limited = build_case(with_outages(case.draft, case, outages, first))
    limited = replace(
        started_late(limited, rule.case.timeline.late),
        bounds=rule.case.bounds,
        delivery=rule.case.delivery,
    )
    return replace(rule, case=limited)


def rule_in_force(day: Day, plan: Adopted) -> Rule:
    """The plan's rule, clipped to what is in service. It orders nothing that is out."""
    outages = unplanned(day, plan)
    return _without(plan.rule, outages, plan.step) if outages else plan.rule


def _shifted(outage: Outage, old: Timeline, new: Timeline) -> Outage:
    """In the steps of another day, of which it covers every one that it touches."""
    first, back = (
        minutes_between(new.start, old.at(edge)) / new.step_minutes
        for edge in (outage.step, outage.back)
    )
    return replace(outage, step=max(floor(first), 0), back=ceil(back))


def carried_outages(day: Day, timeline: Timeline, now: datetime) -> list[Outage]:
    """Those that reach into another day, in its steps. Of two that begin together, the longer."""
    shifted = (_shifted(replace(outage, at=now), day.timeline, timeline) for outage in day.outages)
    return sorted((outage for outage in shifted if outage.back > 0), key=lambda outage: outage.back)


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
