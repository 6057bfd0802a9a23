"""Holds a switch back until a Min run or a Min rest is over.

A plan's ranges keep those by themselves. This is for a plan that came too late to know of a switch.
"""

from dataclasses import replace

import numpy as np

from solver.case.parts import Link
from solver.case.tables.run_limits import OFF, History
from solver.operation.day import Day
from solver.operation.events import Joined, Setpoint
from solver.planning.minimum_times import minimum_times, minutes_so_far
from solver.planning.rule import Rule
from solver.planning.runs import Run

_LONG = 10**6  # minutes


def _history(day: Day, index: int, before: Setpoint | None) -> History:
    """As a step begins. Whatever began over a step earlier counts as long enough."""
    history = day.case.links[index].history
    if before is not None:
        runs = before.runs[index]
        return ((runs[0].state, _LONG), *((run.state, run.end - run.start) for run in runs))
    if (joined := day.last(Joined)) and joined.held:
        state, held = joined.states[index], joined.held[index]
        earlier = history[:-1] if history and history[-1][0] == state else history
        return (*earlier, (state, held if held < day.timeline.step_minutes else _LONG))
    return history


def _minutes_owed(link: Link, history: History, state: int) -> int:
    """Before a station may go to this state."""
    link, owed = replace(link, history=history), [0.0]
    for least in minimum_times(link, link.run_limits) if link.run_limits else ():
        if link.state_before in least.states and state not in least.states:
            owed.append(least.minutes - minutes_so_far(link, least))
    return int(np.ceil(max(owed)))


def _held(
    link: Link, plan_step: int, runs: tuple[Run, ...], history: History, since: int
) -> tuple[Run, ...]:
    """The runs, with each switch from the minute `since` on put off for as long as it must be."""
    held: list[Run] = []
    for run in runs:
        start, so_far = (
            held[-1].end if held else 0,
            (*history, *((r.state, r.end - r.start) for r in held)),
        )
        state = so_far[-1][0] if so_far else OFF
        can_go_on = state == OFF or (link.high[plan_step] and link.allowed[plan_step, state])
        if run.start >= since and can_go_on:
            until = min(start + _minutes_owed(link, so_far, run.state), runs[-1].end)
            if until > start:
                held.append(Run(state, held.pop().start if held else start, start := until))
        if run.end > start:
            goes_on = held and held[-1].state == run.state
            held.append(run._replace(start=held.pop().start if goes_on else start))
    return tuple(held)


def with_minimum_times(
    day: Day, rule: Rule, plan_step: int, setpoint: Setpoint, before: Setpoint | None
) -> Setpoint:
    """A station that a feeder follows is left as it is, since their orders must match."""
    runs, flow, followed = (
        list(setpoint.runs),
        list(setpoint.flow),
        {s for f in rule.feeders for s in f.shares},
    )
    is_first = before is None and bool(rule.case.timeline.late) and not day.given
    for index, link in enumerate(rule.case.links):
        if link.run_limits and index not in followed and not is_first:
            held = _held(link, plan_step, runs[index], _history(day, index, before), setpoint.since)
            if held != runs[index]:
                flows = np.append(link.flow, 0.0)
                volume = sum(flows[run.state] * (run.end - run.start) for run in held)
                runs[index], flow[index] = held, float(volume) / day.timeline.step_minutes
    return replace(setpoint, runs=tuple(runs), flow=tuple(flow))
