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
from solver.planning.causes import Causes
from solver.planning.limits.family import LAST_RESORT, TOLERANCE, SoFar, beyond, rounded
from solver.planning.model import Model, Price
from solver.planning.outcomes import Loosened
from solver.planning.rule import Limit, Rule

KINDS: tuple[str, ...] = ("rise", "fall")


def _own(case: Case) -> dict[int, FlowSum]:
    """By link."""
    return {int(each.factors.argmax()): each for each in case.sums if each.over == CHANGE}


def add_rows(model: Model) -> None:
    """|flow − the flow before| ≤ Max change × the step's hours, written as m³ in a whole step."""
    case, whole = model.case, model.case.timeline.hours
    for index, own in _own(case).items():
        flows, (fall, rise) = model.flows[:, index].tolist(), own.bounds(case.timeline)
        for step in range(own.before is None, case.steps):
            if case.links[index].high[step] == 0 or (step and flows[step] == flows[step - 1]):
                continue
            terms = {flows[step]: 1.0} | ({flows[step - 1]: -1.0} if step else {})
            offset = 0.0 if step else -(own.before or 0.0) / model.scale.flow
            model.keep(
                model.builder.quantity(terms, offset),
                {Limit("fall", index, step): fall[step] * whole},
                {Limit("rise", index, step): rise[step] * whole},
            )


def check(rule: Rule) -> Iterator[str]:
    case, whole = rule.case, rule.case.timeline.hours
    rise, fall = (rule.gives(kind, len(case.links)) / whole for kind in KINDS)
    for index, own in _own(case).items():
        rows = np.diff(rule.response[:, index], axis=0, prepend=rule.response[:1, index])
        change = rule.spread(own.values(rule.base, case.timeline), rows)
        low, high = own.bounds(case.timeline)
        excess = np.maximum(change.high - high - rise[:, index], low - fall[:, index] - change.low)
        excess = np.where(case.links[index].high > 0, excess, 0.0)[:, None]
        tolerance = TOLERANCE * case.typical_flow
        yield from beyond(rule, excess, tolerance, [own.name], "changes too fast", "m³/h")


def price(case: Case, limit: Limit) -> Price:
    """It gives only where a tank would otherwise run empty or far outside its limits."""
    return Price(LAST_RESORT, expected=LAST_RESORT)


def item_names(case: Case) -> list[str]:
    return [each.name for each in case.links]


def expected_excess(rule: Rule, limit: Limit) -> float:
    own, timeline = _own(rule.case)[limit.item], rule.case.timeline
    change = own.values(rule.base, timeline)[limit.step] * (1 if limit.kind == "rise" else -1)
    return float(change - own.bounds(timeline)[1][limit.step]) * timeline.hours


def breach(limit: Limit, size: str, causes: Causes) -> list[str]:
    own, span = _own(causes.case)[limit.item], causes.case.timeline.span(limit.step)
    more = "more" if limit.kind == "rise" else "less"
    return [
        f"{own.name} delivers {size} {more} in the step {span} than its Max change of "
        f"{causes.case.flows_in.text(own.high)} allows"
    ]


def loosen(draft: Draft, case: Case, limit: Limit, excess: float) -> Loosened:
    own, timeline = _own(case)[limit.item], case.timeline
    bound = own.high + excess / timeline.hours / timeline.durations[limit.step, 0]
    value = rounded(bound, bound, up=True)
    draft = with_values(draft, schema.PUMPS, {own.name: {"Max change": value}})
    return Loosened(draft, f"{own.name}'s Max change at {value:g} m³/h")


def with_flows_before(draft: Draft, case: Case, rates: Sequence[float]) -> Draft:
    """`rates` are by link, in m³/h."""
    cells = {own.name: {"Flow before": float(rates[index])} for index, own in _own(case).items()}
    return with_values(draft, schema.PUMPS, cells)


def left(draft: Draft, so_far: SoFar) -> Draft:
    """The first change counts from the flow that runs."""
    if not len(so_far.rates):
        return draft
    return with_flows_before(draft, so_far.case, so_far.rates[-1].tolist())
