"""Each link's flow: its range, its outages and its held periods. These never give."""

from collections.abc import Iterator

import numpy as np

from solver.case import schema
from solver.case.draft import Draft
from solver.case.edits import with_values
from solver.case.model import Case
from solver.case.parts import Link
from solver.planning.limits.family import TOLERANCE, SoFar, beyond
from solver.planning.program.model import Model
from solver.planning.rule import Rule
from solver.values.arrays import Floats


def add_rows(model: Model) -> None:
    """A rule per link and step (Eq. 10), or per held period (Eq. 29), within the link's range."""
    builder, unit = model.builder, model.scale.flow
    for index, link in enumerate(model.case.links):
        rules: dict[tuple[int, bool], int] = {}
        ranges: set[tuple[object, float, float]] = set()
        for step, first in enumerate(link.period.tolist()):
            curve = model.curves.cheapest(step, index)
            model.visible[step, index] = model.known[first] if curve.high > curve.low else 0
            period = (first, curve.high > 0)
            if period not in rules:
                rules[period] = builder.rule(int(model.visible[step, index]))
            if (period, curve.low, curve.high) not in ranges:
                ranges.add((period, curve.low, curve.high))
                builder.between(rules[period], curve.low / unit, curve.high / unit)
            model.flows[step, index] = rules[period]


def _check_held(rule: Rule) -> Iterator[str]:
    for index, link in enumerate(rule.case.links):
        running = np.flatnonzero(link.high > 0)
        held = link.period[running[1:]] == link.period[running[:-1]]
        for values in (rule.base[:, index], rule.gain[:, index]):
            if not np.allclose(values[running[1:][held]], values[running[:-1][held]], atol=1e-9):
                yield f"{link.name} changes its flow within a held period"


def check(rule: Rule) -> Iterator[str]:
    yield from _check_held(rule)
    case, flows = rule.case, rule.flows
    names, tolerance = [link.name for link in case.links], TOLERANCE * case.typical_flow
    low = np.maximum(rule.ranges[0], np.stack([link.low for link in case.links], axis=1))
    high = np.minimum(rule.ranges[1], np.stack([link.high for link in case.links], axis=1))
    yield from beyond(rule, low - flows.low, tolerance, names, "runs too slowly", "m³/h")
    yield from beyond(rule, flows.high - high, tolerance, names, "exceeds its capacity", "m³/h")


def _held_flow(link: Link, now: int, rates: Floats) -> float | None:
    """The flow that a held pump must keep from the step `now` on; None if it is free."""
    # A step at rest counts only where the pump was free to run, and chose not to.
    ran = [
        step
        for step in range(link.period[now], len(rates))
        if rates[step] != 0 or link.low[step] <= 0 < link.high[step]
    ]
    if not link.is_held or not ran or link.high[now] == 0:
        return None
    return float(np.clip(rates[ran[-1]], link.low[now], link.high[now]))


def without_initial_flows(draft: Draft, case: Case) -> Draft:
    free = {link.name: {"Initial flow": None} for link in case.links if not link.is_station}
    return with_values(draft, schema.PUMPS, free)


def left(draft: Draft, so_far: SoFar) -> Draft:
    """A held pump keeps its flow to the end of its period."""
    if not so_far.keep_held:
        return without_initial_flows(draft, so_far.case)
    if not len(so_far.rates):
        return draft
    flows = {
        link.name: {"Initial flow": _held_flow(link, so_far.step, rates)}
        for link, rates in zip(so_far.case.links, so_far.rates.T, strict=True)
        if not link.is_station
    }
    return with_values(draft, schema.PUMPS, flows)
