"""The next day: planned before this one ends, and begun from what this one leaves."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np

from solver.case.build import build_case
from solver.case.draft import Draft
from solver.case.model import Case
from solver.case.redating import started_late, timeline_of
from solver.case.tables.run_limits import OFF, History
from solver.operation.alarms import standing
from solver.operation.day import Adopted, Day, Duty, Event, Fact, Joined, Levels, Mode, Prepared
from solver.operation.dispatch.junctions import rates_by_minute
from solver.operation.dispatch.lateness import as_run
from solver.operation.dispatch.metering import carried_peaks, month_peaks
from solver.operation.dispatch.revision import runs_so_far
from solver.operation.knowledge import day_forecast, volume_errors
from solver.operation.outages import carried_outages, rule_in_force, with_outages
from solver.operation.starting import begin_day, dated, from_now, same_network, zone_of
from solver.operation.trace import Trace, trace
from solver.planning.least import plan_to_run
from solver.planning.limits import quotas
from solver.planning.limits.changes import with_flows_before
from solver.planning.limits.flows import without_initial_flows
from solver.planning.limits.running import with_history
from solver.planning.limits.tanks import with_errors, with_volumes
from solver.planning.runs import step_runs
from solver.progress import Progress, silent
from solver.values.problems import refusal
from solver.values.timeline import Timeline
from solver.values.times import DAY

# Moves a case to a date, with that day's own prices and demand. Says what it could not get.
Renewal = Callable[[Draft, date], tuple[Draft, list[str]]]


def days_covered(source: Draft) -> int:
    """The whole days that a plan lasts; 0 if the next plan would not begin as it ends."""
    timeline = timeline_of(source)
    days, rest = divmod(timeline.steps * timeline.step_minutes, DAY)
    return 1 if timeline.whole_day else 0 if rest else days


def outdates_next_day(news: Sequence[Event]) -> bool:
    """Whether these events may change the volumes that a day leaves."""
    return any(isinstance(event, Fact | Adopted) for event in news)


def _bursts_left(day: Day, traced: Trace) -> list[str]:
    last = day.timeline.steps - 1
    bursts = day_forecast(day, traced, last).lasting if day.next_reading <= last else ()
    return [
        f"{zone} drew {day.case.flows_in.text(more)} more than forecast as the day before ended. "
        "The plan does not count on that until a reading shows it again."
        for zone, more in zip(day.case.zone_names, bursts, strict=False)
        if more > 0
    ]


def _next_date(day: Day, source: Draft, now: datetime) -> date:
    """That of the plan which follows the day, or which is under way if that one is over too."""
    end, start_time = day.timeline.at(day.timeline.steps), timeline_of(source).start.time()
    moment = max(end + timedelta(hours=1), now.astimezone(end.tzinfo))  # past any clock change
    return moment.date() - timedelta(days=moment.time() < start_time)


def _runs_by_the_end(day: Day, traced: Trace) -> list[History]:
    """As they were ordered, and in the steps to come as they are expected."""
    ran, plan = runs_so_far(traced.actual, day.timeline.step_minutes), day.plans[-1]
    rule = rule_in_force(day, plan)
    for index in (index for index, link in enumerate(day.case.links) if link.run_limits):
        for step in range(len(traced.setpoints), day.timeline.steps):
            flow, before = traced.pumped[step, index], ran[index][-1][0]
            runs = step_runs(rule, step - plan.step, index, flow, before)
            ran[index] += tuple((run.state, run.end - run.start) for run in runs)
    return ran


def _last_rates(day: Day, traced: Trace) -> Sequence[float]:
    last = day.given.get(day.timeline.steps - 1)
    return last.rates if last else traced.pumped[-1].tolist()


def _following(day: Day, traced: Trace, case: Case) -> Draft:
    """With the quotas and runs that the day leaves, and with how unsure its last volumes are."""
    draft = quotas.carried(case, day.case, traced.pumped.sum(axis=0) * day.timeline.hours)
    draft = with_history(draft, day.case, _runs_by_the_end(day, traced))
    draft = with_flows_before(draft, day.case, _last_rates(day, traced))
    return with_errors(draft, case, volume_errors(day, traced, day.timeline.steps, 0).tolist())


def prepare_next_day(
    day: Day,
    now: datetime,
    source: Draft,
    renew: Renewal,
    measured: Sequence[float] | None = None,
    progress: Progress = silent,
) -> Prepared:
    """From the volumes that the day is expected to leave, or from those `measured` now."""
    progress("Gathering the next day's prices and demand", None)
    zone, on = day.timeline.start.tzinfo or zone_of(day.case), _next_date(day, source, now)
    source, cautions = renew(source.with_settings({"Time zone": str(zone)}), on)
    whole = build_case(dated(source, on, zone))
    if not same_network(whole, day.case) or not days_covered(source):
        cause = "The case has other tanks, pumps or zones than the running day, or is no whole day."
        raise refusal("The next day", cause, "End this day, and start the next by hand.")
    traced = trace(day, now)
    draft = _following(day, traced, whole) if measured is None else whole.draft
    draft = carried_peaks(draft, whole, day, month_peaks(day, traced.actual, None))
    case = build_case(without_initial_flows(draft, whole))  # those were of the case's own day
    volumes = traced.volumes[-1].tolist() if measured is None else measured
    case = from_now(case, volumes, now, traced.pumped)
    outages = carried_outages(day, case.timeline, now)
    case = started_late(build_case(with_outages(case.draft, case, outages, 0)), case.timeline.late)
    seamless = measured is None and case.steps == whole.steps and not case.timeline.late
    rule, cautions = plan_to_run(case, progress=progress), [*cautions, *_bursts_left(day, traced)]
    return Prepared(now, day.current_step(now), rule, whole.draft, tuple(cautions), seamless)


def carried_levels(day: Day, now: datetime) -> Levels:
    """The day's last volumes, as the first of the next."""
    last = day.readings.get(day.timeline.steps - 1) or day.skipped(0, now)
    volumes = np.where(day.case.stores, trace(day, now).volumes[-1], day.case.initial)
    gauged = tuple(volume is not None for volume in last.volume)
    return Levels(now, 0, tuple(volumes.tolist()), gauged, carried=True)


def _states_left(day: Day, case: Case) -> tuple[int, ...]:
    """By link, counted among the states of the next day's case."""
    last = day.given.get(day.timeline.steps - 1)
    states = as_run(day, last).last_states if last else (OFF,) * len(case.links)
    names = [
        None if s == OFF else old.states[s] for old, s in zip(day.case.links, states, strict=True)
    ]
    return tuple(
        link.states.index(name) if name in link.states else OFF
        for link, name in zip(case.links, names, strict=True)
    )


def _held(day: Day) -> tuple[int, ...]:
    last = day.given.get(day.timeline.steps - 1)
    return tuple(runs[-1].end - runs[-1].start if runs else 0 for runs in last.runs) if last else ()


def _rates_left(day: Day) -> tuple[float, ...]:
    last = day.given.get(day.timeline.steps - 1)
    links = range(len(day.case.links)) if last else ()
    return tuple(rates_by_minute(day.case, last, index)[-1][0] for index in links if last)


def lasting(day: Day, timeline: Timeline, now: datetime) -> list[Event]:
    """The outages that reach into another day, and who is on duty."""
    duty = [replace(each, step=0) for each in day.every(Duty)[-1:]]
    return [*carried_outages(day, timeline, now), *duty]


def next_day(day: Day, prepared: Prepared, now: datetime) -> Day:
    """The prepared day, with the outages, runs, duty and alarms that carry across."""
    case = prepared.rule.case
    on, volumes = case.timeline.start.date(), case.initial.tolist()
    begun = begin_day(prepared.rule, on, volumes, False, now, prepared.source)
    levels, adopted = begun.events
    carried: list[Event] = [
        Joined(
            now, 0, _states_left(day, case), prepared.cautions, _rates_left(day), True, _held(day)
        ),
        Mode(now, 0, day.replans),
        *lasting(day, begun.timeline, now),
        *(replace(change, step=0) for change in standing(day)),
    ]
    if not prepared.seamless:
        return replace(begun, events=(*carried, levels, adopted))
    if outdates_next_day(day.since(prepared)):
        return replace(begun, events=(*carried, adopted, carried_levels(day, now)))
    return replace(begun, events=(*carried, carried_levels(day, now), adopted))


def tomorrow(case: Case, volumes: Sequence[float]) -> Draft:
    """The case, starting where its day ended, one day later."""
    draft = with_volumes(case.draft, case, [round(v, 2) for v in volumes], case.final.tolist())
    if draft.typed_setting("Date") is None or not case.timeline.dated:
        return draft
    start = case.timeline.start + timedelta(days=1)
    whole = {"Steps": None} if case.timeline.whole_day else {}
    return draft.with_settings({"Date": start.date(), "Start": start.time()} | whole)
