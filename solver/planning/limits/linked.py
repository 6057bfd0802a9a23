"""Linked flows: a bound on a weighted sum of flows, in each step or over the plan."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from solver.case import schema
from solver.case.draft import Draft
from solver.case.edits import with_values
from solver.case.model import Case
from solver.case.tables.sums import PLAN, STEP, FlowSum
from solver.planning.causes import Causes
from solver.planning.limits.family import LAST_RESORT, TARGET, TOLERANCE, SoFar, beyond, rounded
from solver.planning.model import Model, Price
from solver.planning.outcomes import Loosened
from solver.planning.rule import Limit, Rule
from solver.values.arrays import Floats
from solver.values.cells import Cell

KINDS: tuple[str, ...] = ("linked min", "linked max")


def _own(case: Case) -> list[FlowSum]:
    return [each for each in case.sums if each.over in (STEP, PLAN)]


def add_rows(model: Model) -> None:
    """Min ≤ Σ factor × flow ≤ Max, less what rounding to minimum runs can move.

    Both kinds are written in m³: a step's bounds times its hours.
    """
    case, hours = model.case, model.case.timeline.durations[:, 0]
    for number, own in enumerate(_own(case)):
        owed = model.curves.most_owed @ np.abs(own.factors)
        spans = [range(case.steps)] if own.over == PLAN else [[t] for t in range(case.steps)]
        for steps in spans:
            terms: dict[int, float] = defaultdict(float)
            for step in steps:
                for index in np.flatnonzero(own.factors).tolist():
                    share = hours[step] / case.timeline.hours
                    terms[int(model.flows[step, index])] += own.factors[index] * share
            last = steps[-1]
            size, margin = (1, owed[last]) if own.over == PLAN else (hours[last], 2 * owed[last])
            model.keep(
                model.builder.quantity(terms),
                {Limit("linked min", number, last): own.low * size + margin},
                {Limit("linked max", number, last): own.high * size - margin},
            )


def _in_volumes(rule: Rule, own: FlowSum) -> tuple[Floats, Floats, Floats]:
    """(T or 1,) m³ each: the sum on the forecast, its rows, and what its bounds are counted by."""
    hours = rule.case.timeline.durations[:, 0]
    nominal, rows = (
        hours * (rule.base @ own.factors),
        hours[:, None] * (own.factors @ rule.response),
    )
    if own.over == PLAN:
        return nominal.sum(keepdims=True), rows.sum(axis=0, keepdims=True), np.ones(1)
    return nominal, rows, hours


def check(rule: Rule) -> Iterator[str]:
    case, limits = rule.case, _own(rule.case)
    for number, own in enumerate(limits):
        nominal, rows, size = _in_volumes(rule, own)
        total, steps = rule.spread(nominal, rows), len(nominal)
        less, more = (rule.gives(kind, len(limits))[-steps:, number] for kind in KINDS)
        missed = np.maximum(own.low * size - less - total.low, total.high - own.high * size - more)
        volume = case.typical_flow * case.timeline.hours * case.steps / steps
        tolerance = TOLERANCE * volume * max(np.abs(own.factors).max(), 1)
        yield from beyond(rule, missed[:, None], tolerance, [own.name], "is broken", "m³")


def price(case: Case, limit: Limit) -> Price:
    """Like a licence, but a least volume over the plan is a target."""
    is_target = limit.kind == "linked min" and _own(case)[limit.item].over == PLAN
    return TARGET if is_target else Price(LAST_RESORT / 2, expected=LAST_RESORT / 4)


def item_names(case: Case) -> list[str]:
    return [each.name for each in _own(case)]


def expected_excess(rule: Rule, limit: Limit) -> float:
    own = _own(rule.case)[limit.item]
    nominal, _, size = _in_volumes(rule, own)
    excess = own.low * size - nominal if limit.kind == "linked min" else nominal - own.high * size
    return float(excess[0 if own.over == PLAN else limit.step])


def breach(limit: Limit, size: str, causes: Causes) -> list[str]:
    own, too_low = _own(causes.case)[limit.item], limit.kind == "linked min"
    side = f"below its Min of {own.low:g}" if too_low else f"above its Max of {own.high:g}"
    when = "m³ over the plan"
    if own.over == STEP:
        when = f"m³/h in the step {causes.case.timeline.span(limit.step)}"
    why = [
        words
        for index in np.flatnonzero(own.factors).tolist()
        for words in causes.at_link(index, limit.step, (own.factors[index] > 0) == too_low)
    ]
    return [f"The linked limit {own.name} is {size} {side} {when}", *why[:3]]


def loosen(draft: Draft, case: Case, limit: Limit, excess: float) -> Loosened:
    own, up = _own(case)[limit.item], limit.kind == "linked max"
    excess /= 1 if own.over == PLAN else case.timeline.durations[limit.step, 0]
    bound, column = (own.high + excess, "Max") if up else (own.low - excess, "Min")
    value = rounded(bound, max(abs(bound), excess), up)
    draft = with_values(draft, schema.LINKED, {own.name: {column: value}})
    return Loosened(draft, f"{own.name}'s {column} at {value:g}")


def left(draft: Draft, so_far: SoFar) -> Draft:
    """A bound over the plan, less what has been pumped."""
    cells: dict[str, dict[str, Cell]] = {}
    for own in (each for each in _own(so_far.case) if each.over == PLAN):
        used = float(so_far.pumped @ own.factors)
        ends = {"Min": own.low, "Max": own.high}
        cells[own.name] = {name: end - used for name, end in ends.items() if np.isfinite(end)}
    return with_values(draft, schema.LINKED, cells)
