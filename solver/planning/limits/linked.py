"""Linked flows: a bound on a weighted sum of flows, in each step or over the plan."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from solver.case import schema
from solver.case.draft import Draft
from solver.case.edits import with_values
from solver.case.model import Case
from solver.case.tables.sums import PLAN, STEP, FlowSum
from solver.planning.infeasibility.causes import Causes
from solver.planning.limits.family import LAST_RESORT, TARGET, TOLERANCE, SoFar, beyond, rounded
from solver.planning.outcomes import Loosened
from solver.planning.program.model import Model, SlackPenalty
from solver.planning.rule import Limit, Rule
from solver.values.arrays import Floats
from solver.values.cells import Cell

KINDS: tuple[str, ...] = ("linked min", "linked max")


def _linked_sums(case: Case) -> list[FlowSum]:
    return [flow_sum for flow_sum in case.sums if flow_sum.over in (STEP, PLAN)]


def add_rows(model: Model) -> None:
    """Min ≤ Σ factor × flow ≤ Max.

    Both kinds are written in m³: a step's bounds times its hours.
    """
    case, hours = model.case, model.case.timeline.durations[:, 0]
    for number, flow_sum in enumerate(_linked_sums(case)):
        spans = [range(case.steps)] if flow_sum.over == PLAN else [[t] for t in range(case.steps)]
        for steps in spans:
            terms: dict[int, float] = defaultdict(float)
            for step in steps:
                for index in np.flatnonzero(flow_sum.factors).tolist():
                    share = hours[step] / case.timeline.hours
                    terms[int(model.flows[step, index])] += flow_sum.factors[index] * share
            last = steps[-1]
            size = 1 if flow_sum.over == PLAN else hours[last]
            model.keep(
                model.builder.quantity(terms),
                {Limit("linked min", number, last): flow_sum.low * size},
                {Limit("linked max", number, last): flow_sum.high * size},
            )


def _in_volumes(rule: Rule, flow_sum: FlowSum) -> tuple[Floats, Floats, Floats]:
    """(T or 1,) m³ each: the sum on the forecast, its rows, and what its bounds are counted by."""
    hours = rule.case.timeline.durations[:, 0]
    nominal, rows = (
        hours * (rule.base @ flow_sum.factors),
        hours[:, None] * (flow_sum.factors @ rule.response),
    )
    if flow_sum.over == PLAN:
        return nominal.sum(keepdims=True), rows.sum(axis=0, keepdims=True), np.ones(1)
    return nominal, rows, hours


def check(rule: Rule) -> Iterator[str]:
    case, limits = rule.case, _linked_sums(rule.case)
    for number, flow_sum in enumerate(limits):
        nominal, rows, size = _in_volumes(rule, flow_sum)
        total, steps = rule.spread(nominal, rows), len(nominal)
        less, more = (rule.violation_sizes(kind, len(limits))[-steps:, number] for kind in KINDS)
        missed = np.maximum(
            flow_sum.low * size - less - total.low, total.high - flow_sum.high * size - more
        )
        volume = case.typical_flow * case.timeline.hours * case.steps / steps
        tolerance = TOLERANCE * volume * max(np.abs(flow_sum.factors).max(), 1)
        yield from beyond(rule, missed[:, None], tolerance, [flow_sum.name], "is broken", "m³")


def slack_penalty(case: Case, limit: Limit) -> SlackPenalty:
    """As high as for a Max volume, but low for a least volume over the plan."""
    is_target = limit.kind == "linked min" and _linked_sums(case)[limit.item].over == PLAN
    return TARGET if is_target else SlackPenalty(LAST_RESORT / 2, expected=LAST_RESORT / 4)


def item_names(case: Case) -> list[str]:
    return [flow_sum.name for flow_sum in _linked_sums(case)]


def expected_excess(rule: Rule, limit: Limit) -> float:
    flow_sum = _linked_sums(rule.case)[limit.item]
    nominal, _, size = _in_volumes(rule, flow_sum)
    excess = (
        flow_sum.low * size - nominal
        if limit.kind == "linked min"
        else nominal - flow_sum.high * size
    )
    return float(excess[0 if flow_sum.over == PLAN else limit.step])


def breach(limit: Limit, size: str, causes: Causes) -> list[str]:
    flow_sum, too_low = _linked_sums(causes.case)[limit.item], limit.kind == "linked min"
    side = (
        f"below its Min of {flow_sum.low:g}" if too_low else f"above its Max of {flow_sum.high:g}"
    )
    when = "m³ over the plan"
    if flow_sum.over == STEP:
        when = f"m³/h in the step {causes.case.timeline.span(limit.step)}"
    why = [
        words
        for index in np.flatnonzero(flow_sum.factors).tolist()
        for words in causes.at_link(index, limit.step, (flow_sum.factors[index] > 0) == too_low)
    ]
    return [f"The linked limit {flow_sum.name} is {size} {side} {when}", *why[:3]]


def loosen(draft: Draft, case: Case, limit: Limit, excess: float) -> Loosened:
    flow_sum, up = _linked_sums(case)[limit.item], limit.kind == "linked max"
    excess /= 1 if flow_sum.over == PLAN else case.timeline.durations[limit.step, 0]
    bound, column = (flow_sum.high + excess, "Max") if up else (flow_sum.low - excess, "Min")
    value = rounded(bound, max(abs(bound), excess), up)
    draft = with_values(draft, schema.LINKED, {flow_sum.name: {column: value}})
    return Loosened(draft, f"{flow_sum.name}'s {column} at {value:g}")


def left(draft: Draft, so_far: SoFar) -> Draft:
    """A bound over the plan, less what has been pumped."""
    cells: dict[str, dict[str, Cell]] = {}
    for flow_sum in (
        candidate for candidate in _linked_sums(so_far.case) if candidate.over == PLAN
    ):
        used = float(so_far.pumped @ flow_sum.factors)
        ends = {"Min": flow_sum.low, "Max": flow_sum.high}
        cells[flow_sum.name] = {name: end - used for name, end in ends.items() if np.isfinite(end)}
    return with_values(draft, schema.LINKED, cells)
