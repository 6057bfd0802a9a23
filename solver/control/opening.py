"""Starts a day where none is running, from the feeds' latest levels."""

from collections.abc import Callable
from datetime import datetime, timedelta

from solver.case.build import build_case
from solver.case.model import Case
from solver.control.feeding import FRESH_MINUTES, latest_levels
from solver.control.feeds import FeedFiles
from solver.files.timeseries.renewal import renewed
from solver.operation.day import Joined
from solver.operation.journal.shift import Shift
from solver.operation.starting import begin_day, dated, from_now, zone_of
from solver.planning.least import plan_to_run
from solver.planning.relaxation import forecast_flows
from solver.values.problems import refusal
from solver.values.text import listed


def _volumes(case: Case, now: datetime) -> tuple[list[float], list[str]]:
    """m³ by tank, and a caution if the case's own stand in for some."""
    if not case.feeds:
        raise refusal(
            "Feeds", "The case has none.", "Add the sheet Feeds, or start the day in the window."
        )
    local = now.astimezone(zone_of(case))
    fed, faults = latest_levels(case, FeedFiles(case.feeds, zone_of(case)).read(now), local)
    if faults:
        remedy = f"A day starts from levels of the last {FRESH_MINUTES} minutes."
        raise refusal("Feeds", " ".join(faults), remedy)
    unfed = [
        t.name
        for t, v, stores in zip(case.tanks, fed, case.stores, strict=True)
        if v is None and stores
    ]
    caution = (
        f"No feed gives the level of {listed(unfed)}, so the day began from the case's Initial."
    )
    volumes = [t.initial if v is None else v for t, v in zip(case.tanks, fed, strict=True)]
    return volumes, [caution] * bool(unfed)


def start_from_feeds(
    shift: Shift, case: Case, clock: Callable[[], datetime], replans: bool
) -> None:
    now, zone = clock(), zone_of(case)
    volumes, cautions = _volumes(case, now)
    local = now.astimezone(zone)
    on = local.date() - timedelta(days=local.time() < case.timeline.start.time())
    source, outdated = renewed(
        shift.journal, case.draft.with_settings({"Time zone": str(zone)}), on
    )
    whole = build_case(dated(source, on, zone))
    planned = build_case(shift.with_month_peaks(whole, on) or whole.draft)
    rule = plan_to_run(from_now(planned, volumes, now, forecast_flows(whole)))
    day = begin_day(
        rule, rule.case.timeline.start.date(), volumes, False, now, whole.draft, replans
    )
    if notes := (*cautions, *outdated):
        states = tuple(link.state_before for link in rule.case.links)
        day = day.after(Joined(now, 0, states, notes, follows=False))
    shift.begin(day, now)
