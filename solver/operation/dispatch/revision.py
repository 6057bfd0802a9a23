"""A step's orders from the rule's flows. In a step under way, what has run stays as it ran."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from solver.case.coupling import feeders
from solver.case.model import Case
from solver.case.tables.run_limits import OFF, History
from solver.operation.day import Adopted, Day, Joined, Outage, Setpoint, grace_minutes
from solver.operation.dispatch.setpoints import Flows, flow_tolerance
from solver.operation.outages import rule_in_force
from solver.planning.curves import round_flow
from solver.planning.rule import Rule
from solver.planning.runs import Run, step_runs
from solver.values.arrays import Floats


def delivered(case: Case, setpoint: Setpoint, minute: float) -> Floats:
    """(L,) m³ in a step's first minutes."""
    length, volumes = case.timeline.step_minutes, []
    for link, flow, rate, runs in zip(
        case.links, setpoint.flow, setpoint.rates, setpoint.runs, strict=True
    ):
        if link.is_station:
            spans = [
                (link.flow[r.state], min(r.end, minute) - r.start) for r in runs if r.state != OFF
            ]
            volumes.append(sum(run_flow * max(span, 0) for run_flow, span in spans))
        else:
            since = setpoint.since
            earlier = (flow * length - rate * (length - since)) / since if since else rate
            volumes.append(earlier * min(minute, since) + rate * max(minute - since, 0))
    for feeder in feeders(case):
        if setpoint.flow[feeder.link] > 0:  # it runs when its stations do
            ahead = (volumes[i] - setpoint.flow[i] * minute for i in range(len(volumes)))
            volumes[feeder.link] = max(
                setpoint.flow[feeder.link] * minute + feeder.following([*ahead]), 0
            )
    return np.array(volumes) / 60


def _joined(past: tuple[Run, ...], rest: tuple[Run, ...]) -> tuple[Run, ...]:
    if past and past[-1].state == rest[0].state:
        return (*past[:-1], rest[0]._replace(start=past[-1].start), *rest[1:])
    return (*past, *rest)


def _last_states(day: Day, before: Setpoint | None) -> tuple[int, ...]:
    """By link: the state that the step before, or the day before, ended in."""
    if before is not None:
        return before.last_states
    joined = day.last(Joined)
    return joined.states if joined else tuple(link.state_before for link in day.case.links)


def _whole_step(rule: Rule, plan_step: int, blank: Setpoint, states: tuple[int, ...]) -> Setpoint:
    runs = [
        step_runs(rule, plan_step, index, flow, state)
        for index, (flow, state) in enumerate(zip(blank.flow, states, strict=True))
    ]
    return replace(blank, runs=tuple(runs))


def _at_rest(case: Case, fresh: Setpoint) -> Setpoint:
    """Orders for a step in which nothing runs."""
    rest = (Run(OFF, 0, case.timeline.step_minutes),)
    runs = tuple(rest if link.is_station else () for link in case.links)
    return replace(fresh, flow=(0.0,) * len(case.links), runs=runs)


def _is_barred(rule: Rule, plan_step: int, index: int, given: Setpoint, minute: int) -> bool:
    """Whether the orders for the rest of the step use something that is out."""
    link = rule.case.links[index]
    states = [run.state for run in given.runs[index] if run.end > minute and run.state != OFF]
    if link.high[plan_step] == 0:
        return bool(states) or given.rates[index] != 0
    return not link.allowed[plan_step, states].all()


class _News(NamedTuple):
    first: bool  # these are the step's first orders, so there are no runs to keep
    anew: bool  # they are a new plan's first
    before: tuple[int, ...]  # by link: its state as the step began


def _revised(
    rule: Rule, plan_step: int, given: Setpoint, fresh: Setpoint, minute: int, news: _News
) -> Setpoint:
    """The rest of the step makes up the fresh flows' volumes, as far as the ranges allow.

    A station with a minimum run keeps its runs unless they are barred, and owes the difference.
    """
    case, hours, (first, anew, before) = rule.case, rule.case.timeline.hours, news
    left, so_far = case.timeline.step_minutes - minute, delivered(case, given, minute)
    flow, rate, runs = list(given.flow), list(given.rates), list(given.runs)
    for index, (link, curve) in enumerate(zip(case.links, rule.curves[plan_step], strict=True)):
        same = abs(fresh.flow[index] - given.flow[index]) <= flow_tolerance(case)
        keeps_runs = link.min_run and not first
        if link.run_limits:  # it may switch once in a step, unless a new plan has allowed for more
            ran = {before[index], *(run.state for run in runs[index] if run.start < minute)}
            same, keeps_runs = same and not anew, len(ran) > 1 and not anew
        if (same or keeps_runs) and not _is_barred(rule, plan_step, index, given, minute):
            continue
        due = (fresh.flow[index] * hours - so_far[index]) * 60 / left
        rate[index] = (
            fresh.clipped[index] if link.is_held else float(np.clip(due, curve.low, curve.high))
        )
        if link.min_run:
            rate[index] = float(
                round_flow(curve, np.array(rate[index]), min(link.min_run / left, 1))
            )
        flow[index] = float(so_far[index] + rate[index] * left / 60) / hours
        if link.is_station:
            past = tuple(
                r._replace(end=min(r.end, minute)) for r in runs[index] if r.start < minute
            )
            rest = step_runs(rule, plan_step, index, rate[index], past[-1].state, minute)
            runs[index] = _joined(past, rest)
    for feeder in rule.feeders:
        index, curve = feeder.link, rule.curves[plan_step][feeder.link]
        beside = fresh.flow[index] - feeder.following(fresh.flow)
        if any(runs[station] != given.runs[station] for station in feeder.shares):
            rate[index] = float(np.clip(beside + feeder.following(rate), curve.low, curve.high))
            flow[index] = float(so_far[index] + rate[index] * left / 60) / hours
    owed = tuple(
        debt + (wanted - actual) * hours if link.min_run and link.high[plan_step] > 0 else debt
        for link, debt, wanted, actual in zip(case.links, fresh.owed, fresh.flow, flow, strict=True)
    )
    if not first and (tuple(flow), tuple(runs)) == (given.flow, given.runs):
        return replace(given, at=fresh.at, wanted=fresh.wanted, clipped=fresh.clipped, owed=owed)
    return replace(
        fresh, flow=tuple(flow), owed=owed, runs=tuple(runs), since=minute, rate=tuple(rate)
    )


def _step_means(day: Day, plan: Adopted, step: int, flow: Floats) -> Floats:
    """(L,) m³/h over the whole step, of which a new plan may have only the rest."""
    if step > plan.step or not plan.rule.case.timeline.late:
        return flow
    earlier = np.array(plan.pumped or np.zeros(len(flow)))
    return np.asarray((earlier + flow * plan.rule.case.timeline.durations[0]) / day.timeline.hours)


def free_minutes(day: Day) -> float:
    """How long into a step its orders may be replaced as if from its start.

    Not at all under limits on runs: a pump that has started since then has started.
    """
    return 0 if day.case.limits_runs else grace_minutes(day.timeline)


def runs_so_far(setpoints: Sequence[Setpoint], minute: int) -> list[History]:
    """By link: its states and their minutes, up to a minute of the last setpoint's step."""
    ran = []
    for by_step in zip(*(setpoint.runs for setpoint in setpoints), strict=True):
        last = [run._replace(end=min(run.end, minute)) for run in by_step[-1] if run.start < minute]
        runs = (*(run for runs in by_step[:-1] for run in runs), *last)
        ran.append(tuple((run.state, run.end - run.start) for run in runs))
    return ran


def orders(day: Day, step: int, flows: Flows, before: Setpoint | None, now: datetime) -> Setpoint:
    """The step's setpoint: the one given, unless a reading, an outage or a plan has changed it."""
    plan, given = day.plan_at(step), day.given.get(step)
    rule, plan_step = rule_in_force(day, plan), step - plan.step
    late = 0 if plan_step else rule.case.timeline.late
    parts = (flows.wanted, flows.clipped, _step_means(day, plan, step, flows.flow), flows.owed)
    wanted, clipped, flow, owed = (tuple(part.tolist()) for part in parts)
    fresh = Setpoint(now, step, wanted, clipped, flow, owed, runs=())
    states = _last_states(day, before)
    if given is None:
        if late:  # the day itself began within this step
            return _revised(
                rule, plan_step, _at_rest(day.case, fresh), fresh, late, _News(True, True, states)
            )
        return _whole_step(rule, plan_step, fresh, states)
    news = any(isinstance(event, Adopted | Outage) for event in day.since(given))
    if not news and np.allclose(given.wanted, wanted, rtol=0, atol=1e-6):
        return given
    minute = max(day.whole_minute(now), given.since, late)
    stops = any(_is_barred(rule, plan_step, index, given, minute) for index in range(len(flow)))
    if not minute or not (stops or late or given.since or minute > free_minutes(day)):
        return _whole_step(rule, plan_step, fresh, states)
    anew = any(event is plan for event in day.since(given))
    return _revised(rule, plan_step, given, fresh, minute, _News(False, anew, states))
