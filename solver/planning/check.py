"""Checks a rule from its own gains and its case alone, whatever an engine said about it."""

from collections.abc import Iterator, Sequence

import numpy as np

from solver.planning.rule import Rule, known_readings
from solver.values.arrays import Floats

TOLERANCE = 1e-5  # of the case's typical flow, or of a step's volume at that flow


def _beyond(
    rule: Rule, excess: Floats, tolerance: float, names: Sequence[str], what: str, unit: str
) -> Iterator[str]:
    """`excess` is (steps, names), and ends with the plan's last step."""
    if excess.size and not excess.max() <= tolerance:
        row, item = divmod(int(np.argmax(excess)), len(names))
        when = rule.case.timeline.span(rule.case.steps - len(excess) + row)
        yield f"{names[item]} {what} by {excess[row, item]:.3g} {unit} in the step {when}"


def _information(rule: Rule) -> Iterator[str]:
    case = rule.case
    if rule.gain[~known_readings(case)].any():
        yield "a flow depends on a reading that is not known in time"
    for index, link in enumerate(case.links):
        running = np.flatnonzero(link.high > 0)
        held = link.period[running[1:]] == link.period[running[:-1]]
        for values in (rule.base[:, index], rule.gain[:, index]):
            if not np.allclose(values[running[1:][held]], values[running[:-1][held]], atol=1e-9):
                yield f"{link.name} changes its flow within a held period"


def _links(rule: Rule, tolerance: float) -> Iterator[str]:
    case, flows = rule.case, rule.flows
    names, hours = [link.name for link in case.links], case.timeline.hours
    low = np.maximum(rule.ranges[0], np.stack([link.low for link in case.links], axis=1))
    high = np.minimum(rule.ranges[1], np.stack([link.high for link in case.links], axis=1))
    yield from _beyond(rule, low - flows.low, tolerance, names, "runs too slowly", "m³/h")
    yield from _beyond(rule, flows.high - high, tolerance, names, "exceeds its capacity", "m³/h")
    total = rule.spread(rule.base.sum(axis=0) * hours, rule.response.sum(axis=0) * hours)
    least, most = np.array([(link.min_volume, link.max_volume) for link in case.links]).T
    missed = np.maximum(least - total.low, total.high - most)[None]
    yield from _beyond(
        rule, missed, tolerance * hours * case.steps, names, "misses its quota", "m³"
    )


def _supplies(rule: Rule) -> Iterator[str]:
    """Over the whole range that setpoints are clipped to, and so outside the set too."""
    for number, supply in enumerate(rule.case.supplies):
        limited = np.flatnonzero(np.isfinite(supply.limit)).tolist()
        excess = np.zeros((rule.case.steps, 1))
        for step in limited:
            curves = [rule.curves[step][index] for index in rule.case.members(number)]
            excess[step] = sum(c.most_power(c.low, c.high) for c in curves) - supply.limit[step]
        tolerance = TOLERANCE * (1 + supply.limit[limited].max(initial=0))
        yield from _beyond(rule, excess, tolerance, [supply.name], "is overloaded", "kW")


def _tanks(rule: Rule, tolerance: float) -> Iterator[str]:
    case, volumes = rule.case, rule.volumes
    names, (low, high) = [tank.name for tank in case.tanks], case.limits(rule.recovery)
    yield from _beyond(rule, low - volumes.low, tolerance, names, "is too low", "m³")
    yield from _beyond(rule, volumes.high - high, tolerance, names, "is too high", "m³")
    short = (case.final - volumes.low[-1])[None]
    yield from _beyond(rule, short, tolerance, names, "misses its final volume", "m³")


def violations(rule: Rule) -> list[str]:
    """Every way in which the rule breaks its guarantee. A sound rule has none."""
    if not all(np.isfinite(part).all() for part in (rule.base, rule.gain, rule.cost)):
        return ["the rule holds values that are not numbers"]
    tolerance = TOLERANCE * rule.case.typical_flow
    return [
        *_information(rule),
        *_links(rule, tolerance),
        *_supplies(rule),
        *_tanks(rule, tolerance * rule.case.timeline.hours),
    ]
