"""The order of a station's states within a step, so that runs join across steps, and its starts."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from solver.case.parts import Link
from solver.case.tables.run_limits import OFF
from solver.planning.rule import Rule
from solver.values.arrays import Floats, Ints, Mask
from solver.values.text import fold


class Run(NamedTuple):
    state: int
    start: int  # minutes into the step
    end: int


Ways = Callable[[int, int], set[tuple[Run, ...]]]  # a step's possible runs, after a state


def state_minutes(rule: Rule, step: int, link: int, flow: Floats | float) -> Floats:
    """(…, S): how long each of a station's states runs to deliver a flow."""
    minutes = rule.curves[step][link].mix_at(flow) * rule.case.timeline.step_minutes
    return np.where(minutes < 1e-6, 0.0, minutes)


def _with_off(link: Link) -> Floats:
    return np.append(link.flow, 0.0)


def starts_between(link: Link) -> Ints:
    """(S + 1, S + 1): the units that start in a change from one state to another.

    Without Units, a change to another state of no less flow is one start, and stepping down none.
    """
    if link.unit_names:
        units = [{fold(unit) for unit in each} for each in (*link.units, ())]
        return np.array([[len(after - before) for after in units] for before in units])
    flows = _with_off(link)
    return np.asarray((flows >= flows[:, None]) & ~np.eye(len(flows), dtype=bool), dtype=int)


def _whole_minutes(link: Link, minutes: Floats, length: int) -> tuple[Ints, Ints]:
    """The states by rising flow, off first, and the whole minutes (…, S + 1) that each runs."""
    order = np.argsort(link.flow, kind="stable")
    from_top = np.round(np.cumsum(minutes[..., order[::-1]], axis=-1))[..., ::-1].astype(int)
    return np.append(OFF, order), -np.diff(from_top, axis=-1, prepend=length, append=0)


def _runs_upwards(link: Link, order: Ints, minutes: Ints, before: Ints) -> Mask:
    """A step begins with its lowest or its highest state: the one nearest to what runs now."""
    running, flows = minutes > 0, _with_off(link)
    lowest = order[running.argmax(axis=-1)]
    highest = order[::-1][running[..., ::-1].argmax(axis=-1)]
    return np.asarray(
        np.abs(flows[lowest] - flows[before]) <= np.abs(flows[highest] - flows[before])
    )


def step_runs(
    rule: Rule, step: int, index: int, flow: float, before: int, since: int = 0
) -> tuple[Run, ...]:
    """A station's runs and rests in one step, from its minute `since`. A variable pump has none."""
    link = rule.case.links[index]
    if not link.is_station:
        return ()
    length = rule.case.timeline.step_minutes
    shares = state_minutes(rule, step, index, flow) * ((length - since) / length)
    order, minutes = _whole_minutes(link, shares, length - since)
    way = 1 if _runs_upwards(link, order, minutes, np.array(before)) else -1
    parts = zip(
        order[::way].tolist(),
        minutes[::way].tolist(),
        (since + np.cumsum(minutes[::way])).tolist(),
        strict=True,
    )
    return tuple(Run(state, end - span, end) for state, span, end in parts if span > 0)


def possible_runs(rule: Rule, index: int) -> Ways:
    """What a station can be ordered to do within its ranges, whatever is read."""

    @cache
    def ways(step: int, before: int) -> set[tuple[Run, ...]]:
        """At each corner in the range, and one minute's worth to either side of it."""
        curve, timeline = rule.curves[step][index], rule.case.timeline
        minute, late = curve.gaps / timeline.minutes_in(step), 0 if step else timeline.late
        flows = np.concatenate([curve.flow, curve.flow[:-1] + minute, curve.flow[1:] - minute])
        tried = np.unique(np.append(flows.clip(curve.low, curve.high), [curve.low, curve.high]))
        return {step_runs(rule, step, index, flow, before, late) for flow in tried.tolist()}

    return ways


def count_starts(rule: Rule, flow: Floats) -> Ints:
    """(…, L): each station's starts over days of flows (…, T, L)."""
    case = rule.case
    starts = np.zeros((*flow.shape[:-2], len(case.links)), dtype=int)
    for index, link in enumerate(case.links):
        if not link.is_station:
            continue
        before, table = np.full(flow.shape[:-2], link.state_before), starts_between(link)
        for step in range(case.steps):
            shares = state_minutes(rule, step, index, flow[..., step, index])
            order, minutes = _whole_minutes(link, shares, case.timeline.step_minutes)
            up = _runs_upwards(link, order, minutes, before)
            used = np.flatnonzero(minutes.reshape(-1, len(order)).any(axis=0))
            for rising, falling in zip(used, used[::-1], strict=True):
                running = np.where(up, minutes[..., rising], minutes[..., falling]) > 0
                state = np.where(running, np.where(up, order[rising], order[falling]), before)
                starts[..., index] += table[before, state]
                before = state
    return starts


def day_runs(rule: Rule, index: int, flow: Floats) -> list[Run]:
    """A station's runs and rests over a day of flows (T,), in minutes from the plan's start."""
    runs, length = list[Run](), rule.case.timeline.step_minutes
    for step, step_flow in enumerate(flow.tolist()):
        before = runs[-1].state if runs else rule.case.links[index].state_before
        for state, start, end in step_runs(rule, step, index, step_flow, before):
            begun = runs.pop().start if runs and runs[-1].state == state else step * length + start
            runs.append(Run(state, begun, step * length + end))
    return runs


def switch_windows(rule: Rule, index: int) -> list[tuple[int, int]]:
    """Minutes from the plan's start between which a station's state differs over the set."""
    differs, before = [], rule.case.links[index].state_before
    for step, flow in enumerate(rule.base[:, index].tolist()):
        ends = (rule.flows.low[step, index], flow, rule.flows.high[step, index])
        runs = [step_runs(rule, step, index, float(end), before) for end in ends]
        states = [
            np.repeat([r.state for r in link_runs], [r.end - r.start for r in link_runs])
            for link_runs in runs
        ]
        differs.append(np.ptp(states, axis=0) > 0)
        before = runs[1][-1].state
    edges = np.flatnonzero(np.diff(np.concatenate(differs), prepend=False, append=False))
    return [(start, end) for start, end in edges.reshape(-1, 2).tolist()]
