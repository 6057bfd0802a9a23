"""Flows in whole minutes, as orders give them, and a schedule as a rule without gains."""

from dataclasses import replace

import numpy as np

from solver.case.model import Case
from solver.planning.rule import Rule
from solver.values.arrays import Floats


def by_the_minute(rule: Rule) -> Floats:
    """(T, L) m³/h. What rounding takes from one switch, the link's next switch makes up."""
    flows, timeline = rule.base.clip(*rule.ranges), rule.case.timeline
    for index in range(len(rule.case.links)):
        owed = 0.0  # m³/h for a minute
        for step, curves in enumerate(rule.curves):
            curve, minutes = curves[index], timeline.minutes_in(step)
            knot, share = curve.locate(flows[step, index])
            if 0.5 < share * minutes < minutes - 0.5:
                share = np.clip(share + owed / curve.gaps[knot] / minutes, 0, 1)
            flow = curve.flow[knot] + curve.gaps[knot] * np.round(share * minutes) / minutes
            flow = np.clip(flow, curve.low, curve.high)
            owed, flows[step, index] = owed + (flows[step, index] - flow) * minutes, flow
    return np.asarray(flows)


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
