"""Starts a day where none is running, from the feeds' latest levels."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

import numpy as np

from solver.case.build import build_case
from solver.case.model import Case
from solver.case.tables.feeds import OF_TANKS
from solver.control.feeding import FRESH_MINUTES, latest_levels
from solver.control.feeds.fed import Fed
from solver.files.timeseries.renewal import renewed
from solver.operation.day import Day
from solver.operation.events import FEED, Basis, Edition, Joined
from solver.operation.journal.shift import Shift
from solver.operation.journal.store import Journal
from solver.operation.planning import rule_to_run
from solver.operation.starting import Known, begin_day, dated, from_now, with_unknown, zone_of
from solver.planning.program.problem import forecast_flows
from solver.values.arrays import numbers
from solver.values.problems import InputError, refusal
from solver.values.text import listed


class FirstLevels(NamedTuple):
    volumes: list[float]  # m³ by tank
    known: Known
    faults: list[str]  # why a feed gave no level


def first_levels(shift: Shift, case: Case, fed: Fed, now: datetime) -> FirstLevels:
    """From the feeds. A dead or doubted gauge leaves its tank's last estimate, or its Initial."""
    levels, faults = latest_levels(case, fed.of(case), now.astimezone(zone_of(case)))
    last, doubted = shift.last_estimate(case, now) or (case.initial.tolist(), [])
    known = tuple(tank for tank in case.gauged if levels[tank] is not None and tank not in doubted)
    volumes = np.where(np.isin(range(len(last)), known), numbers(levels), last)
    return FirstLevels(
        np.where(case.stores, volumes, case.initial).tolist(), Known(known, FEED), faults
    )


class NoLevelsError(InputError):
    """No feed gives a level yet, so no day can start."""


def _checked_levels(
    shift: Shift, case: Case, fed: Fed, now: datetime
) -> tuple[FirstLevels, list[str]]:
    """With a caution if some tanks have no level. If every feed is dead, that is refused."""
    if not case.feeds:
        remedy = "Add the sheet Feeds, or start the day in the window."
        raise refusal("Feeds", "The case has none.", remedy)
    first = first_levels(shift, case, fed, now)
    is_dead = first.faults and len(first.faults) == sum(
        feed.kind in OF_TANKS for feed in case.feeds
    )
    if is_dead or not fed.is_read:
        remedy = f"A day starts from levels of the last {FRESH_MINUTES} minutes."
        why = " ".join(first.faults) or "They have not answered yet."
        raise NoLevelsError(refusal("Feeds", why, remedy).problems)
    unknown = [
        case.tanks[k].name for k in np.flatnonzero(case.stores) if k not in first.known.tanks
    ]
    caution = (
        f"There was no sound level of {listed(unknown)}, so the day began from the last that was "
        "known, or from the case's Initial."
    )
    return first, [caution] * bool(unknown)


def first_day_work(
    shift: Shift, case: Case, edition: Edition, fed: Fed, now: datetime, replans: bool
) -> Callable[[], Day]:
    """The planning of a day that starts now, to be done here or in another process."""
    first, cautions = _checked_levels(shift, case, fed, now)
    return partial(_first_day, shift.journal, case, edition, first, cautions, now, replans)


def _first_day(
    journal: Journal,
    case: Case,
    edition: Edition,
    first: FirstLevels,
    cautions: list[str],
    now: datetime,
    replans: bool,
) -> Day:
    zone, shift = zone_of(case), Shift(journal)
    local = now.astimezone(zone)
    on = local.date() - timedelta(days=local.time() < case.timeline.start.time())
    source, outdated = renewed(
        shift.journal, case.draft.with_settings({"Time zone": str(zone)}), on
    )
    whole = build_case(dated(source, on, zone))
    planned = build_case(shift.with_month_peaks(whole, on) or whole.draft)
    if any(feed.kind in OF_TANKS for feed in case.feeds):
        planned = with_unknown(planned, first.known)
    rule = rule_to_run(from_now(planned, first.volumes, now, forecast_flows(whole)))
    day = begin_day(
        rule,
        rule.case.timeline.start.date(),
        first.volumes,
        False,
        now,
        whole.draft,
        replans,
        first.known,
    )
    day = day.after(replace(edition, source=None), Basis(now, 0, edition.digest))
    if notes := (*cautions, *outdated):
        states = tuple(link.state_before for link in rule.case.links)
        day = day.after(Joined(now, 0, states, notes, follows=False))
    return day
