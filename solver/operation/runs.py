"""The order of a station's states within a step, so that runs join across steps, and its starts."""

from typing import NamedTuple

import numpy as np

from solver.case.model import Link
from solver.operation.setpoints import state_minutes
from solver.planning.rule import Rule
from solver.values.arrays import Floats, Ints, Mask

OFF = -1  # as an index, the entry that follows a station's own states


class Run(NamedTuple):
    state: int
    start: int  # minutes into the step
    end: int


def _with_off(link: Link) -> Floats:
    return np.append(link.flow, 0.0)


def is_start(link: Link, before: Ints | int, after: Ints | int) -> Mask:
    """A unit starts with a change to another state of no less flow; stepping down is a stop."""
    flows = _with_off(link)
    return np.asarray((before != after) & (flows[after] >= flows[before]))


def _whole_minutes(link: Link, minutes: Floats, length: int) -> tuple[Ints, Ints]:
    """The states by rising flow, off first, and the whole minutes (…, S + 1) that each runs."""
    order = np.argsort(link.flow, kind="stable")
    from_top = np.round(np.cumsum(minutes[..., order[::-1]], axis=-1))[..., ::-1].astype(int)
    return np.append(OFF, order), -np.diff(from_top, axis=-1, prepend=length, append=0)


def _arrange(link: Link, order: Ints, minutes: Ints, before: Ints) -> tuple[Mask, Ints, Ints]:
    """Whether to run upwards, and the first and last state: begin nearest to what runs now."""
    running, flows = minutes > 0, _with_off(link)
    lowest, highest = (
        order[running.argmax(axis=-1)],
        order[::-1][running[..., ::-1].argmax(axis=-1)],
    )
    up = np.abs(flows[lowest] - flows[before]) <= np.abs(flows[highest] - flows[before])
    return up, np.where(up, lowest, highest), np.where(up, highest, lowest)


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
    way = 1 if _arrange(link, order, minutes, np.array(before))[0] else -1
    parts = zip(
        order[::way].tolist(),
        minutes[::way].tolist(),
        (since + np.cumsum(minutes[::way])).tolist(),
        strict=True,
    )
    return tuple(Run(state, end - span, end) for state, span, end in parts if span > 0)


def count_starts(rule: Rule, flow: Floats) -> Ints:
    """(…, L): each station's starts over days of flows (…, T, L), from standstill."""
    case = rule.case
    starts = np.zeros((*flow.shape[:-2], len(case.links)), dtype=int)
    for index, link in enumerate(case.links):
        before: Ints = np.full(flow.shape[:-2], OFF)
        for step in range(case.steps if link.is_station else 0):
            shares = state_minutes(rule, step, index, flow[..., step, index])
            order, minutes = _whole_minutes(link, shares, case.timeline.step_minutes)
            up, first, last = _arrange(link, order, minutes, before)
            starts[..., index] += is_start(link, before, first) + up * (
                (minutes > 0).sum(axis=-1) - 1
            )
            before = last
    return starts
