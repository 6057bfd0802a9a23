"""Max change: how fast a variable pump's flow may rise or fall.

An outage stops it at once, and after one it goes straight to its Min flow.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from solver.case import schema
from solver.case.draft import Draft
from solver.case.edits import with_values
from solver.case.model import Case
from solver.case.tables.sums import CHANGE, FlowSum
from solver.planning.infeasibility.causes import Causes
from solver.planning.limits.family import LAST_RESORT, TOLERANCE, SoFar, beyond, rounded
from solver.planning.outcomes import Loosened
from solver.planning.program.model import Model, SlackPenalty
from solver.planning.rule import Limit, Rule

KINDS: tuple[str, ...] = ("rise", "fall")


def _ramps(case: Case) -> dict[int, FlowSum]:
    """By link."""
    return {
        int(flow_sum.factors.argmax()): flow_sum
        for flow_sum in case.sums
        if flow_sum.over == CHANGE
    }


def add_rows(model: Model) -> None:
    """|flow − the flow before| ≤ Max change × the step's hours, written as m³ in a whole step."""
    case, whole = model.case, model.case.timeline.hours
    for index, ramp in _ramps(case).items():
        flows, (fall, rise) = model.flows[:, index].tolist(), ramp.bounds(case.timeline)
        for step in range(ramp.before is None, case.steps):
            if case.links[index].high[step] == 0 or (step and flows[step] == flows[step - 1]):
                continue
            terms = {flows[step]: 1.0} | ({flows[step - 1]: -1.0} if step else {})
            offset = 0.0 if step else -(ramp.before or 0.0) / model.scale.flow
            model.keep(
                model.builder.quantity(terms, offset),
                {Limit("fall", index, step): fall[step] * whole},
                {Limit("rise", index, step): rise[step] * whole},
            )


def check(rule: Rule) -> Iterator[str]:
    case, whole = rule.case, rule.case.timeline.hours
    rise, fall = (rule.violation_sizes(kind, len(case.links)) / whole for kind in KINDS)
    for index, ramp in _ramps(case).items():
        rows = np.diff(rule.response[:, index], axis=0, prepend=rule.response[:1, index])
        change = rule.spread(ramp.values(rule.base, case.timeline), rows)
        low, high = ramp.bounds(case.timeline)
        excess = np.maximum(change.high - high - rise[:, index], low - fall[:, index] - change.low)
        excess = np.where(case.links[index].high > 0, excess, 0.0)[:, None]
        tolerance = TOLERANCE * case.typical_flow
        yield from beyond(rule, excess, tolerance, [ramp.name], "changes too fast", "m³/h")


def slack_penalty(case: Case, limit: Limit) -> SlackPenalty:
    """As high as for an empty tank, so that a Max change is the last limit to be violated."""
    return SlackPenalty(LAST_RESORT, expected=LAST_RESORT)


def item_names(case: Case) -> list[str]:
    return [link.name for link in case.links]


def expected_excess(rule: Rule, limit: Limit) -> float:
    ramp, timeline = _ramps(rule.case)[limit.item], rule.case.timeline
    change = ramp.values(rule.base, timeline)[limit.step] * (1 if limit.kind == "rise" else -1)
    return float(change - ramp.bounds(timeline)[1][limit.step]) * timeline.hours


def breach(limit: Limit, size: str, causes: Causes) -> list[str]:
    ramp, span = _ramps(causes.case)[limit.item], causes.case.timeline.span(limit.step)
    more = "more" if limit.kind == "rise" else "less"
    return [
        f"{ramp.name} delivers {size} {more} in the step {span} than its Max change of "
        f"{causes.case.flows_in.text(ramp.high)} allows"
    ]


def loosen(draft: Draft, case: Case, limit: Limit, excess: float) -> Loosened:
    ramp, timeline = _ramps(case)[limit.item], case.timeline
    bound = ramp.high + excess / timeline.hours / timeline.durations[limit.step, 0]
    value = rounded(bound, bound, up=True)
    draft = with_values(draft, schema.PUMPS, {ramp.name: {"Max change": value}})
    return Loosened(draft, f"{ramp.name}'s Max change at {value:g} m³/h")


def with_flows_before(draft: Draft, case: Case, rates: Sequence[float]) -> Draft:
    """`rates` are by link, in m³/h."""
    cells = {
        ramp.name: {"Flow before": float(rates[index])} for index, ramp in _ramps(case).items()
    }
    return with_values(draft, schema.PUMPS, cells)


def left(draft: Draft, so_far: SoFar) -> Draft:
    """The first change counts from the flow that runs."""
    if not len(so_far.rates):
        return draft
    return with_flows_before(draft, so_far.case, so_far.rates[-1].tolist())
