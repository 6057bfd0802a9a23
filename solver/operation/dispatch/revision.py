"""A step's orders from the rule's flows. In a step under way, what has run stays as it ran."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from solver.case.coupling import feeders
from solver.case.model import Case
from solver.case.parts import Link
from solver.case.tables.run_limits import OFF, History
from solver.operation.day import Day, grace_minutes
from solver.operation.dispatch.holding import with_minimum_times
from solver.operation.dispatch.setpoints import Flows, flow_tolerance
from solver.operation.events import Adopted, Joined, Outage, Setpoint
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


def _joined(*parts: tuple[Run, ...]) -> tuple[Run, ...]:
    runs: list[Run] = []
    for run in (run for part in parts for run in part if run.end > run.start):
        goes_on = runs and runs[-1].state == run.state
        runs.append(run._replace(start=runs.pop().start) if goes_on else run)
    return tuple(runs)


class _Spell(NamedTuple):
    """A station's state, and the minutes for which it has been in it."""

    state: int
    minutes: float = math.inf

    def after(self, runs: Sequence[Run]) -> "_Spell":
        spell = self
        for state, start, end in runs:
            spell = _Spell(state, end - start + (spell.minutes if state == spell.state else 0))
        return spell


def _spells_before(day: Day, before: Setpoint | None) -> list[_Spell]:
    """By link, as the step before or the day before ended."""
    if before is not None:
        return [_Spell(runs[0].state if runs else OFF).after(runs) for runs in before.runs]
    if joined := day.last(Joined):
        held = joined.held or (math.inf,) * len(joined.states)
        return list(map(_Spell, joined.states, held))
    return [_Spell(link.state_before) for link in day.case.links]


def _minutes_to_hold(link: Link, plan_step: int, spell: _Spell) -> int:
    """How long an older rule's Min run still holds a station's state. An outage ends any run."""
    is_out = spell.state != OFF and not (
        link.high[plan_step] and link.allowed[plan_step, spell.state]
    )
    return 0 if is_out else round(max(link.rounded_run - spell.minutes, 0))


def _rest_of_step(
    rule: Rule, plan_step: int, index: int, due: float, minute: int, spell: _Spell
) -> tuple[float, tuple[Run, ...]]:
    """The m³ and the runs from a minute on that come nearest to the m³ that are `due`."""
    link, curve = rule.case.links[index], rule.curves[plan_step][index]
    length = rule.case.timeline.step_minutes
    free_from = min(minute + _minutes_to_hold(link, plan_step, spell), length)
    held = (Run(spell.state, minute, free_from),)
    volume = (
        0.0 if spell.state == OFF else float(link.flow[spell.state]) * (free_from - minute) / 60
    )
    if not (left := length - free_from):
        return volume, held
    # Limits on runs bound the minutes of the whole step, and `due` keeps to them already.
    ends = curve.between_corners if link.run_limits else (curve.low, curve.high)
    rate = np.clip(np.array((due - volume) * 60 / left), *ends)
    if link.rounded_run:
        rate = round_flow(curve, rate, min(link.rounded_run / left, 1))
    runs = step_runs(rule, plan_step, index, float(rate), spell.state, free_from)
    return volume + float(rate) * left / 60, _joined(held, runs)


def _whole_step(rule: Rule, plan_step: int, blank: Setpoint, spells: list[_Spell]) -> Setpoint:
    """A run or a rest that began late in the step before first gets its minimum."""
    hours, flow, owed, runs = rule.case.timeline.hours, list(blank.flow), list(blank.owed), []
    for index, (link, spell) in enumerate(zip(rule.case.links, spells, strict=True)):
        planned = step_runs(rule, plan_step, index, flow[index], spell.state)
        hold = _minutes_to_hold(link, plan_step, spell)
        if hold and (planned[0].state != spell.state or planned[0].end < hold):
            volume, planned = _rest_of_step(rule, plan_step, index, flow[index] * hours, 0, spell)
            owed[index] += flow[index] * hours - volume
            flow[index] = volume / hours
        runs.append(planned)
    return replace(blank, flow=tuple(flow), owed=tuple(owed), runs=tuple(runs))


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


class _Revision(NamedTuple):
    minute: int  # from which the orders may change
    first: bool  # these are the step's first orders, so there are no runs to keep
    anew: bool  # they are a new plan's first
    spells: list[_Spell]  # by link, as the step began


def _revised(
    rule: Rule, plan_step: int, given: Setpoint, fresh: Setpoint, revision: _Revision
) -> Setpoint:
    """The rest of the step makes up the fresh flows' volumes, as far as the ranges allow.

    A station first finishes its minimum run or rest, and owes what it then cannot make up.
    """
    case, hours, (minute, first, anew, spells) = rule.case, rule.case.timeline.hours, revision
    left, so_far = case.timeline.step_minutes - minute, delivered(case, given, minute)
    flow, rate, runs = list(given.flow), list(given.rates), list(given.runs)
    for index, link in enumerate(case.links):
        past = tuple(r._replace(end=min(r.end, minute)) for r in runs[index] if r.start < minute)
        stays = abs(fresh.flow[index] - given.flow[index]) <= flow_tolerance(case)
        if link.run_limits:  # it may switch once in a step, unless a new plan has allowed for more
            has_switched = any(run.state != spells[index].state for run in past)
            stays = (stays or has_switched) and not anew
        if stays and not _is_barred(rule, plan_step, index, given, minute):
            continue
        due = fresh.flow[index] * hours - so_far[index]
        spell = _Spell(OFF) if first else spells[index].after(past)
        volume, rest = _rest_of_step(rule, plan_step, index, due, minute, spell)
        rate[index] = fresh.clipped[index] if link.is_held else volume * 60 / left
        flow[index] = float(so_far[index] + rate[index] * left / 60) / hours
        runs[index] = _joined(past, rest)
    for feeder in rule.feeders:
        index, curve = feeder.link, rule.curves[plan_step][feeder.link]
        beside = fresh.flow[index] - feeder.following(fresh.flow)
        if any(runs[station] != given.runs[station] for station in feeder.shares):
            rate[index] = float(np.clip(beside + feeder.following(rate), curve.low, curve.high))
            flow[index] = float(so_far[index] + rate[index] * left / 60) / hours
    owed = tuple(
        debt + (wanted - actual) * hours if link.rounded_run and link.high[plan_step] > 0 else debt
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

    Not at all once they are published, or under limits on runs: a pump that has started since
    then has started.
    """
    has_limits = day.case.limits_runs or day.case.rounds_runs
    return 0 if day.publishes or has_limits else grace_minutes(day.timeline)


def _minutes_run(day: Day, now: datetime) -> int:
    """The minutes of the current step that stay as they are. Published, one begun counts whole."""
    if not day.publishes:
        return day.whole_minute(now)
    return max(math.ceil(day.minute_in(day.current_step(now), now)), 0)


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
    setpoint, plan = _by_the_rule(day, step, flows, before, now), day.plan_at(step)
    if setpoint is day.given.get(step):
        return setpoint
    return with_minimum_times(day, rule_in_force(day, plan), step - plan.step, setpoint, before)


def _by_the_rule(
    day: Day, step: int, flows: Flows, before: Setpoint | None, now: datetime
) -> Setpoint:
    plan, given = day.plan_at(step), day.given.get(step)
    rule, plan_step = rule_in_force(day, plan), step - plan.step
    late = 0 if plan_step else rule.case.timeline.late
    parts = (flows.wanted, flows.clipped, _step_means(day, plan, step, flows.flow), flows.owed)
    wanted, clipped, flow, owed = (tuple(part.tolist()) for part in parts)
    fresh = Setpoint(now, step, wanted, clipped, flow, owed, runs=())
    spells = _spells_before(day, before)
    if given is None:
        if late:  # the day itself began within this step
            revision = _Revision(late, True, True, spells)
            return _revised(rule, plan_step, _at_rest(day.case, fresh), fresh, revision)
        return _whole_step(rule, plan_step, fresh, spells)
    news = any(isinstance(event, Adopted | Outage) for event in day.since(given))
    minute = max(_minutes_run(day, now), given.since, late)
    unchanged = not news and np.allclose(given.wanted, wanted, rtol=0, atol=1e-6)
    if unchanged or minute >= day.timeline.step_minutes:
        return given
    stops = any(_is_barred(rule, plan_step, index, given, minute) for index in range(len(flow)))
    if not minute or not (stops or late or given.since or minute > free_minutes(day)):
        return _whole_step(rule, plan_step, fresh, spells)
    anew = any(event is plan for event in day.since(given))
    return _revised(rule, plan_step, given, fresh, _Revision(minute, False, anew, spells))
