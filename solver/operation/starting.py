"""Puts a rule on the real clock, and says where the day at hand differs from its plan."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta, tzinfo

import numpy as np
import tzlocal

from solver.case.build import build_case
from solver.case.draft import Draft
from solver.case.model import Case
from solver.operation.day import Adopted, Day
from solver.operation.replan import Request, first_new_step, rest_of
from solver.planning.rule import Rule
from solver.values.text import amount, listed
from solver.values.timeline import Timeline, find_zone, minutes_between

_SAME_VOLUME = 0.002  # of a step's volume at the typical flow


def zone_of(case: Case) -> tzinfo:
    """The case's time zone, or else this computer's."""
    name = case.draft.setting("Time zone")
    return find_zone(str(name)) if name else tzlocal.get_localzone()


def on_date(case: Case, on: date) -> Timeline:
    own = case.timeline
    start = datetime.combine(on, own.start.time(), zone_of(case))
    return Timeline(start, own.step_minutes, own.steps)


def likely_date(case: Case, now: datetime) -> date:
    """The plan's own date, or else the first on which more than one step of it is still to come."""
    if case.timeline.dated:
        return case.timeline.start.date()
    days = [now.astimezone(zone_of(case)).date() + timedelta(days=n) for n in (-1, 0, 1)]
    return next(
        day for day in days if on_date(case, day).at(case.steps - 1) > now or day == days[-1]
    )


def fits_clock(case: Case, on: date) -> bool:
    """False where a clock change shifts the plan's steps on that date."""
    return bool(np.array_equal(on_date(case, on).clock_minutes, case.timeline.clock_minutes))


def steps_gone(case: Case, on: date, now: datetime) -> int:
    return first_new_step(
        minutes_between(on_date(case, on).start, now) / case.timeline.step_minutes
    )


def differences(case: Case, on: date, volumes: Sequence[float], gone: int) -> list[str]:
    """Why this day had better be planned again."""
    found = []
    if not fits_clock(case, on):
        found.append(f"The clocks change, so the plan's steps do not fit {on}.")
    elif case.timeline.dated and case.timeline.start.date() != on:
        found.append(f"The plan was made for {case.timeline.start.date()}.")
    if gone:
        found.append(f"The day began at {case.timeline.labels[0]}, and is under way.")
    same = _SAME_VOLUME * case.typical_flow * case.timeline.hours
    gaps = [
        f"{tank.name} by {amount(volume - tank.initial)} m³"
        for tank, volume in zip(case.tanks, volumes, strict=True)
        if abs(volume - tank.initial) > same
    ]
    if gaps:
        found.append(f"Volumes differ from the plan's: {listed(gaps, most=4)}.")
    return found


def case_for_day(rule: Rule, on: date, volumes: Sequence[float], now: datetime | None) -> Case:
    """The rule's case on another date and with other volumes; from `now` on, if that is given."""
    case, start = rule.case, rule.case.timeline.start
    settings = {"Date": on, "Start": start.time(), "Time zone": str(zone_of(case))}
    whole = {"Steps": None} if case.timeline.whole_day else {}
    dated = build_case(case.draft.with_settings(settings | whole))
    gone = 0 if now is None else min(steps_gone(dated, on, now), dated.steps)
    # What was pumped before the app took over is taken to be what the plan says.
    pumped = rule.base[np.minimum(np.arange(gone), case.steps - 1)]
    return build_case(rest_of(dated, on, pumped, Request(volumes)))


def begin_day(
    rule: Rule,
    on: date,
    volumes: Sequence[float],
    practice: bool,
    now: datetime,
    source: Draft | None = None,
) -> Day:
    adopted = Adopted(now, 0, rule, tuple(map(float, volumes)))
    return Day(on_date(rule.case, on), practice, source or rule.case.draft, (adopted,))


def same_tanks(one: Case, other: Case) -> bool:
    return [tank.name for tank in one.tanks] == [tank.name for tank in other.tanks]


def same_network(one: Case, other: Case) -> bool:
    """Whether the readings and orders of one fit the other."""
    links = [[link.name for link in case.links] for case in (one, other)]
    return same_tanks(one, other) and links[0] == links[1] and one.zones == other.zones
