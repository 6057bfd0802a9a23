"""Puts a rule on the real clock, and says where the day at hand differs from its plan."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta, tzinfo
from typing import NamedTuple, TypeVar

import numpy as np

from solver.case.build import build_case
from solver.case.draft import Draft
from solver.case.model import Case
from solver.case.parts import Link, Tank
from solver.case.redating import started_late, timeline_of
from solver.operation.day import Day, grace_minutes
from solver.operation.estimation.estimate import WIDEST_ERROR
from solver.operation.events import Adopted, Event, Levels, Mode
from solver.operation.planning import rule_to_run
from solver.operation.replan import rest_of
from solver.planning.finals import with_chosen_finals, without_chosen_finals
from solver.planning.limits.family import SoFar
from solver.planning.limits.tanks import with_errors
from solver.planning.rule import Rule
from solver.progress import Progress, silent
from solver.values.arrays import Floats
from solver.values.local_zone import local_zone
from solver.values.problems import refusal
from solver.values.text import fold, listed
from solver.values.timeline import Timeline, find_zone, minutes_between

_Value = TypeVar("_Value")
_SAME_VOLUME = 0.002  # of a step's volume at the typical flow


def zone_of(case: Case) -> tzinfo:
    """The case's time zone, or else this computer's."""
    name = case.draft.setting("Time zone")
    return find_zone(str(name)) if name else local_zone()


def on_date(case: Case, on: date) -> Timeline:
    timeline = case.timeline
    start = datetime.combine(
        on, timeline.start.time(), zone_of(case)
    )  # keeps which of two 02:00 it is
    return Timeline(start, timeline.step_minutes, timeline.steps)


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


def time_gone(timeline: Timeline, now: datetime) -> tuple[int, int]:
    """The step under way, and its minutes that are gone. Both are 0 before the first."""
    return divmod(max(int(minutes_between(timeline.start, now)), 0), timeline.step_minutes)


def is_under_way(case: Case, on: date, now: datetime) -> bool:
    """Whether it is too late for the plan's first orders to count from its start."""
    timeline = on_date(case, on)
    return minutes_between(timeline.start, now) > grace_minutes(timeline)


def differences(case: Case, on: date, volumes: Sequence[float], under_way: bool) -> list[str]:
    """Why this day had better be planned again."""
    reasons = []
    if not fits_clock(case, on):
        reasons.append(f"The clocks change, so the plan's steps do not fit {on}.")
    elif case.timeline.dated and case.timeline.start.date() != on:
        reasons.append(f"The plan was made for {case.timeline.start.date()}.")
    if under_way:
        reasons.append(f"The day began at {case.timeline.labels[0]}, and is under way.")
    same = _SAME_VOLUME * case.typical_flow * case.timeline.hours
    gaps = [
        f"{tank.name} by {tank.shown.text(volume - tank.initial)}"
        for tank, volume in zip(case.tanks, volumes, strict=True)
        if abs(volume - tank.initial) > same and float(tank.shown.figure(volume - tank.initial))
    ]
    if gaps:
        reasons.append(f"Volumes differ from the plan's: {listed(gaps, most=4)}.")
    return reasons


def dated(draft: Draft, on: date, zone: tzinfo) -> Draft:
    """The draft on a date of the real clock. A plan of a whole day stays one."""
    timeline = timeline_of(draft)
    settings = {"Date": on, "Start": timeline.start.time(), "Time zone": str(zone)}
    return draft.with_settings(settings | ({"Steps": None} if timeline.whole_day else {}))


def from_now(case: Case, volumes: Sequence[float], now: datetime | None, flows: Floats) -> Case:
    """A dated case with other volumes, and from `now` on if that is given.

    `flows` (steps, L) stand in for what was pumped before the app took over.
    """
    step, minute = (0, 0) if now is None else time_gone(case.timeline, now)
    if step >= case.steps:
        raise refusal(
            "Start", f"That day is over: {case.timeline.start.date()}.", "Choose another."
        )
    rates = flows[np.minimum(np.arange(step + 1), len(flows) - 1)]
    pumped = rates[:step].sum(axis=0) * case.timeline.hours + rates[step] * minute / 60
    case = with_chosen_finals(case)  # while it is a whole day
    errors = case.initial_errors.tolist()
    so_far = SoFar(case, step, pumped, rates[:step], volumes, errors, case.final.tolist(), not step)
    return started_late(build_case(rest_of(so_far)), minute)


class Known(NamedTuple):
    """The tanks whose first volumes were measured."""

    tanks: tuple[int, ...]
    origin: str = ""  # FEED, unless someone has typed or confirmed them


def with_unknown(case: Case, known: Known) -> Case:
    """The case with a wide Initial error for each tank whose gauge gave no level."""
    errors = case.initial_errors.copy()
    unknown = [tank for tank in case.gauged if tank not in known.tanks]
    errors[unknown] = np.maximum(errors, WIDEST_ERROR * case.ranges)[unknown]
    return build_case(with_errors(case.draft, case, errors.tolist())) if unknown else case


def begin_day(
    rule: Rule,
    on: date,
    volumes: Sequence[float],
    practice: bool,
    now: datetime,
    source: Draft | None = None,
    replans: bool = False,
    known: Known | None = None,
) -> Day:
    """`volumes` are those of the moment at which the rule begins; by default, each gauge's."""
    case = rule.case
    known = known or Known(tuple(case.gauged))
    gauged = tuple(tank in known.tanks for tank in range(len(case.tanks)))
    nothing = (0.0,) * len(case.links)
    levels = Levels(
        now, 0, tuple(map(float, volumes)), gauged, case.timeline.late, nothing, origin=known.origin
    )
    events: list[Event] = [Mode(now, 0, True)] if replans else []
    events += [levels, Adopted(now, 0, rule)]
    return Day(
        on_date(case, on), practice, source or without_chosen_finals(case.draft), tuple(events)
    )


def plan_start(
    rule: Rule,
    on: date,
    volumes: Sequence[float],
    now: datetime | None,
    draft: Draft | None = None,
    progress: Progress = silent,
) -> Rule:
    """The rule made again for a date and its volumes, from `now` on and from another `draft`."""
    case = build_case(
        dated(without_chosen_finals(draft or rule.case.draft), on, zone_of(rule.case))
    )
    return rule_to_run(from_now(case, volumes, now, rule.base), progress=progress)


def same_tanks(one: Case, other: Case) -> bool:
    return [tank.name for tank in one.tanks] == [tank.name for tank in other.tanks]


def same_network(one: Case, other: Case) -> bool:
    """Whether both have the same tanks, links and zones, in whatever order."""

    def names(case: Case) -> list[set[str]]:
        parts = ([tank.name for tank in case.tanks], [link.name for link in case.links])
        return [set(map(fold, part)) for part in (*parts, case.zone_names)]

    return names(one) == names(other)


def shares_most_tanks(one: Case, other: Case) -> bool:
    """Whether one can be the other after an edit."""
    first, second = ({fold(tank.name) for tank in case.tanks} for case in (one, other))
    return 2 * len(first & second) >= max(len(first), len(second))


def is_same_site(one: Case, other: Case) -> bool:
    """Two sites that were typed from one template have the same tanks, but not the same Name."""
    return shares_most_tanks(one, other) and fold(one.name) == fold(other.name)


def by_name(
    values: Sequence[_Value],
    old: Sequence[Tank | Link],
    new: Sequence[Tank | Link],
    otherwise: Sequence[_Value],
) -> list[_Value]:
    """Figures of one case's tanks or links for those of another, which may have more."""
    known = {fold(item.name): value for item, value in zip(old, values, strict=True)}
    return [known.get(fold(item.name), other) for item, other in zip(new, otherwise, strict=True)]
