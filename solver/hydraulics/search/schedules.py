"""Flows in whole minutes, as orders give them, and a schedule as a rule without gains."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solver.case.model import Case
from solver.planning.rule import Rule
from solver.values.arrays import Floats

_NOISE = 1e-3  # of a minute


def _in_minutes(rule: Rule, index: int, rounded: Callable[[float], float]) -> Floats:
    """(T,) m³/h of one link. What rounding takes from one switch, its next switch makes up."""
    flows = rule.base.clip(*rule.ranges)[:, index]
    owed = 0.0  # m³/h for a minute
    for step, curves in enumerate(rule.curves):
        curve, minutes = curves[index], rule.case.timeline.minutes_in(step)
        knot, share = curve.locate(flows[step])
        if 0.5 < share * minutes < minutes - 0.5:
            share = np.clip(share + owed / curve.gaps[knot] / minutes, 0, 1)
        flow = curve.flow[knot] + curve.gaps[knot] * rounded(float(share) * minutes) / minutes
        flow = np.clip(flow, curve.low, curve.high)
        owed, flows[step] = owed + (flows[step] - flow) * minutes, flow
    return np.asarray(flows)


def _within_quota(rule: Rule, index: int) -> Floats:
    """To the nearest minute, unless that takes the link past its Min volume or Max volume."""
    link, nearest = rule.case.links[index], _in_minutes(rule, index, np.round)
    volume = rule.case.timeline.durations[:, 0] @ nearest
    if volume > link.max_volume:
        return _in_minutes(rule, index, lambda minutes: np.floor(minutes + _NOISE))
    if volume < link.min_volume:
        return _in_minutes(rule, index, lambda minutes: np.ceil(minutes - _NOISE))
    return nearest


def by_the_minute(rule: Rule) -> Floats:
    """(T, L) m³/h."""
    return np.column_stack([_within_quota(rule, index) for index in range(len(rule.case.links))])


def plain_plan(case: Case, flows: Floats, bounds: Floats | None = None) -> Rule:
    """A schedule as a rule without gains: in whole minutes, and within each link's range."""
    rule = Rule(
        replace(case, bounds=bounds),
        base=flows,
        gain=np.zeros((*flows.shape, case.steps, len(case.reads))),
        allowance=np.full(flows.shape, np.inf),
        recovery=np.zeros(case.low.shape),
        cost=0.0,
        engine="highs",
    )
    flows = by_the_minute(rule)
    return replace(rule, case=replace(case, bounds=np.stack([flows, flows])), base=flows)
