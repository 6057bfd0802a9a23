"""The next day: planned before this one ends, and begun from what this one leaves."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from solver.case import schema
from solver.case.build import build_case
from solver.case.draft import Draft
from solver.case.model import Case
from solver.case.redating import timeline_of
from solver.case.tables.records import index_of
from solver.case.tables.run_limits import OFF, History
from solver.operation.alarms import standing
from solver.operation.day import Day
from solver.operation.dispatch.junctions import rates_by_minute
from solver.operation.dispatch.lateness import as_run
from solver.operation.dispatch.metering import carried_peaks, month_peaks
from solver.operation.dispatch.revision import runs_so_far
from solver.operation.estimation.carrying import packed
from solver.operation.estimation.estimate import Estimate
from solver.operation.estimation.replay import as_day_begins
from solver.operation.events import (
    FEED,
    Adopted,
    Basis,
    Duty,
    Edition,
    Event,
    Fact,
    Joined,
    Levels,
    Mode,
    Prepared,
    Prior,
    PumpSignal,
)
from solver.operation.outages import (
    carried_outages,
    failed_today,
    outage_name,
    rule_in_force,
    run_out,
    with_outages,
)
from solver.operation.planning import rule_to_run
from solver.operation.replan import informed
from solver.operation.starting import (
    Known,
    begin_day,
    by_name,
    dated,
    from_now,
    shares_most_tanks,
    with_unknown,
    zone_of,
)
from solver.operation.trace import Trace, estimate_at, trace
from solver.planning.finals import without_chosen_finals
from solver.planning.limits import quotas
from solver.planning.limits.changes import with_flows_before
from solver.planning.limits.flows import without_initial_flows
from solver.planning.limits.running import with_history
from solver.planning.limits.tanks import with_errors, with_volumes
from solver.planning.runs import step_runs
from solver.progress import Progress, silent
from solver.values.arrays import numbers, where_given
from solver.values.problems import refusal
from solver.values.timeline import minutes_between
from solver.values.times import DAY

# Moves a case to a date, with that day's own prices and demand. Says what it could not get.
Renewal = Callable[[Draft, date], tuple[Draft, list[str]]]
RETURNED = "is ordered again, since its outage is over."


def days_covered(source: Draft) -> int:
    """The whole days that a plan lasts; 0 if the next plan would not begin as it ends."""
    timeline = timeline_of(source)
    days, rest = divmod(timeline.steps * timeline.step_minutes, DAY)
    return 1 if timeline.whole_day else 0 if rest else days


def outdates_next_day(news: Sequence[Event]) -> bool:
    """Whether these events may change the next day's case, or the volumes that this one leaves."""
    return any(isinstance(event, Fact | Adopted | Edition | Basis) for event in news)


def _next_date(day: Day, source: Draft, now: datetime) -> date:
    """That of the plan which follows the day, or which is under way if that one is over too."""
    end, start_time = day.timeline.at(day.timeline.steps), timeline_of(source).start.time()
    moment = max(end + timedelta(hours=1), now.astimezone(end.tzinfo))  # past any clock change
    return moment.date() - timedelta(days=moment.time() < start_time)


def _runs_by_the_end(day: Day, traced: Trace) -> list[History]:
    """As they were ordered, and in the steps to come as they are expected."""
    ran, plan = runs_so_far(traced.actual, day.timeline.step_minutes), day.plans[-1]
    rule = rule_in_force(day, plan)
    for index in (index for index, link in enumerate(day.case.links) if link.is_station):
        for step in range(len(traced.setpoints), day.timeline.steps):
            flow, before = traced.pumped[step, index], ran[index][-1][0]
            runs = step_runs(rule, step - plan.step, index, flow, before)
            ran[index] += tuple((run.state, run.end - run.start) for run in runs)
    return ran


def _last_rates(day: Day, traced: Trace) -> Sequence[float]:
    last = day.given.get(day.timeline.steps - 1)
    return last.rates if last else traced.pumped[-1].tolist()


def _at_the_end(day: Day, traced: Trace) -> Estimate:
    """As the step under way ends, which is the day's end once the next one is due."""
    return estimate_at(day, traced.actual, len(traced.actual) - 1, day.timeline.step_minutes)


def _after_a_break(day: Day, now: datetime) -> dict[str, Any]:
    """The estimator's state after the day's last orders, for a day that begins now."""
    step = max(day.given, default=0)
    state = estimate_at(day, trace(day.unended, now).actual, step, day.timeline.step_minutes).state
    return packed(state, max(minutes_between(day.timeline.at(step + 1), now) / 60, 0.01))


def _pump_faults(day: Day, case: Case, now: datetime) -> dict[int, PumpSignal]:
    """By the links of another day's case."""
    names, faults = [link.name for link in case.links], {}
    for fault in day.pump_faults.values():
        if (link := index_of(day.case.links[fault.link].name, names)) is not None:
            faults[link] = replace(fault, at=now, step=0, link=link)
    return faults


def _following(day: Day, traced: Trace, case: Case) -> Draft:
    """With the quotas and runs that the day leaves, and with how unsure its last volumes are."""
    draft = quotas.carried(case, day.case, traced.pumped.sum(axis=0) * day.timeline.hours)
    kept = [link.states for link in case.links]
    if by_name([link.states for link in day.case.links], day.case.links, case.links, kept) == kept:
        draft = with_history(draft, day.case, _runs_by_the_end(day, traced))
    draft = with_flows_before(draft, day.case, _last_rates(day, traced))
    return with_errors(draft, day.case, _at_the_end(day, traced).initial_errors.tolist())


def prepare_next_day(
    day: Day,
    now: datetime,
    source: Draft,
    renew: Renewal,
    measured: Sequence[float | None] | None = None,
    progress: Progress = silent,
) -> Prepared:
    """From the volumes that the day is expected to leave, or from those `measured` now.

    A tank whose measurement is None starts from its last estimate, with a wide error.
    """
    progress("Gathering the next day's prices and demand", None)
    zone, on = day.timeline.start.tzinfo or zone_of(day.case), _next_date(day, source, now)
    source, cautions = renew(source.with_settings({"Time zone": str(zone)}), on)
    whole = build_case(dated(source, on, zone))
    if not shares_most_tanks(whole, day.case) or not days_covered(source):
        cause = "The case is of another network than the running day, or is no whole day."
        raise refusal("The next day", cause, "End this day, and start the next by hand.")
    traced, tanks = trace(day, now), (day.case.tanks, whole.tanks)
    draft = _following(day, traced, whole) if measured is None else whole.draft
    draft = carried_peaks(draft, whole, day, month_peaks(day, traced.actual, None))
    if whole.has_model and day.case.linearisation:  # today's runs are a start for tomorrow's
        draft = draft.with_table(schema.HYDRAULICS, day.case.draft[schema.HYDRAULICS])
    basis = build_case(without_initial_flows(draft, whole))  # those were of the case's own day
    left: list[float | None] = traced.volumes[-1].clip(day.case.empties, day.case.high[-1]).tolist()
    known = by_name(left if measured is None else measured, *tanks, [None] * len(whole.tanks))
    basis = with_unknown(
        basis, Known(tuple(k for k, volume in enumerate(known) if volume is not None))
    )
    volumes = where_given(numbers(known), numbers(by_name(left, *tanks, whole.initial.tolist())))
    nothing = [[0.0] * day.timeline.steps] * len(whole.links)
    flows = np.transpose(by_name(traced.pumped.T.tolist(), day.case.links, whole.links, nothing))
    basis = from_now(basis, volumes.tolist(), now, flows)

    seamless = measured is None and basis.steps == whole.steps and not basis.timeline.late
    state = packed(_at_the_end(day, traced).state) if seamless else _after_a_break(day, now)
    estimate = Estimate(as_day_begins(basis, state), 0, _pump_faults(day, basis, now))
    outages = carried_outages(day, basis, basis.timeline, now)
    case = informed(
        with_outages(basis.draft, basis, outages, 0), basis, estimate, basis.timeline.late
    )
    edition = day.last(Edition)
    return Prepared(
        now,
        day.current_step(now),
        rule_to_run(case, progress=progress),
        whole.draft,
        tuple(cautions),
        seamless,
        tuple(estimate.lasting.tolist()),
        basis,
        edition.digest if edition else "",
    )


def carried_state(day: Day, case: Case, now: datetime) -> tuple[Prior, Levels]:
    """The estimator's state and the volumes as a day ends, for the day of `case` that follows."""
    traced, tanks = trace(day, now), (day.case.tanks, case.tanks)
    estimate = _at_the_end(day, traced)
    read = (day.readings.get(day.timeline.steps - 1) or day.skipped(0, now)).believed
    left = where_given(numbers(read), estimate.volumes).tolist()
    volumes = by_name(left, *tanks, case.initial.tolist())
    gauged = by_name([volume is not None for volume in read], *tanks, [False] * len(case.tanks))
    levels = Levels(now, 0, tuple(volumes), tuple(gauged), carried=True)
    return Prior(now, 0, packed(estimate.raw)), levels


def _joined(day: Day, prepared: Prepared, now: datetime) -> Joined:
    """With what each link was left running, for the links of the next day's case."""
    links, given = prepared.rule.case.links, day.given.get(day.timeline.steps - 1)
    returns = [
        f"{outage_name(day, outage)} {RETURNED}" for outage in run_out(day, day.timeline.steps)
    ]
    cautions = (*prepared.cautions, *returns)
    back = {day.case.links[link].name for link in failed_today(day, now).keys() - day.pump_faults}
    unmended = tuple(index for index, link in enumerate(links) if link.name in back)
    if given is None:
        return Joined(now, 0, (OFF,) * len(links), cautions, unmended=unmended)
    delay = day.scans[-1].delay if day.scans else 0
    states, rates, held = [OFF] * len(links), [0.0] * len(links), [0] * len(links)
    for index, (old, runs) in enumerate(zip(day.case.links, as_run(day, given).runs, strict=True)):
        if (new := index_of(old.name, [link.name for link in links])) is not None:
            rates[new] = rates_by_minute(day.case, given, index)[-1][0]
            for state, start, end in runs[-1:]:
                place = None if state == OFF else index_of(old.states[state], links[new].states)
                states[new], held[new] = OFF if place is None else place, end - start
    return Joined(now, 0, tuple(states), cautions, tuple(rates), True, tuple(held), delay, unmended)


def lasting(day: Day, later: Day, now: datetime) -> list[Event]:
    """What another day takes over: outages, pumps that have failed, the duty and the alarms."""
    return [
        *carried_outages(day, later.case, later.timeline, now),
        *_pump_faults(day, later.case, now).values(),
        *(replace(duty, step=0) for duty in day.every(Duty)[-1:]),
        *(replace(change, step=0) for change in standing(day)),
    ]


def prior_after_a_break(day: Day, now: datetime) -> Prior:
    return Prior(now, 0, _after_a_break(day, now))


def next_day(day: Day, prepared: Prepared, now: datetime) -> Day:
    """The prepared day, with all that carries across."""
    case = prepared.rule.case
    on, volumes = case.timeline.start.date(), case.initial.tolist()
    measured = Known(tuple(tank for tank in case.gauged if not case.initial_errors[tank]), FEED)
    begun = begin_day(prepared.rule, on, volumes, False, now, prepared.source, known=measured)
    levels, adopted = begun.events[0], Adopted(now, 0, prepared.rule, lasting=prepared.lasting)
    carried: list[Event] = [_joined(day, prepared, now), Mode(now, 0, day.replans)]
    carried += [Basis(now, 0, prepared.edition, prepared.case), *lasting(day, begun, now)]
    if edition := day.last(Edition):
        is_newer = edition.digest != prepared.edition
        carried.append(replace(edition, at=now, step=0, source=day.source if is_newer else None))
    if not prepared.seamless:
        return replace(begun, events=(*carried, prior_after_a_break(day, now), levels, adopted))
    if outdates_next_day(day.since(prepared)):
        return replace(begun, events=(*carried, adopted, *carried_state(day, case, now)))
    return replace(begun, events=(*carried, *carried_state(day, case, now), adopted))


def tomorrow(case: Case, volumes: Sequence[float]) -> Draft:
    """The case, starting where its day ended, one day later."""
    draft = with_volumes(case.draft, case, [round(v, 2) for v in volumes], case.final.tolist())
    draft = without_chosen_finals(draft)
    if draft.typed_setting("Date") is None or not case.timeline.dated:
        return draft
    start = case.timeline.start + timedelta(days=1)
    whole = {"Steps": None} if case.timeline.whole_day else {}
    return draft.with_settings({"Date": start.date(), "Start": start.time()} | whole)
