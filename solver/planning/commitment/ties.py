"""Settles ties between plans of equal cost, toward long runs and against circling water.

An engine returns the middle of such plans, in which every station runs a part of every cheap hour.
The prices here are too small to change a plan's cost.

Each tank stays nine tenths as far beyond the edge of the set as in the first plan, up to four
standard deviations from its limit.
"""

import numpy as np

from solver.case.coupling import is_valve
from solver.planning.commitment.gathering import Pattern, gathered, pattern_of, with_moving_edges
from solver.planning.curves import Curves
from solver.planning.program.back_off import BackOff
from solver.planning.program.flow_penalty import FlowPenalty
from solver.planning.program.power import Scale
from solver.planning.rule import Rule
from solver.planning.runs import count_starts
from solver.values.arrays import Floats

_TIE = 2e-6  # of a plan's typical cost: the price of a start
_CIRCLING = 10 * _TIE  # the same for a valve's typical flow in one step
_FURTHER = 0.5  # is added to a step's price for each step between it and the nearest switch


def _typical_cost(curves: Curves) -> float:
    return Scale.of(curves).cost * curves.case.steps


def against_circling(curves: Curves) -> FlowPenalty:
    """Water between two tanks costs nothing in a valve, so without this it would go both ways."""
    case = curves.case
    inner = [is_valve(link) and None not in (link.source, link.target) for link in case.links]
    least = np.stack([link.low for link in case.links], axis=1).clip(min=0)
    price = _CIRCLING * _typical_cost(curves) / case.typical_flow
    return FlowPenalty(least, least, np.broadcast_to(price * np.array(inner), least.shape))


def _toward(curves: Curves, pattern: Pattern, start_cost: float) -> FlowPenalty:
    """Leaving the pattern by one stage costs a start.

    Where a rule needs more open steps, it should take them beside a switch or at the end.
    """
    case, prices = curves.case, np.zeros(len(curves.case.links))
    for index, link in enumerate(case.links):
        if link.is_station:
            stage = np.median(curves.side(int(link.high.argmax()), index).gaps)
            prices[index] = max(start_cost, _TIE * _typical_cost(curves)) / stage
    switches, steps = pattern.high > pattern.low, np.arange(case.steps)
    switches[-1] = True
    apart = np.abs(steps[:, None] - steps)[..., None]
    distance = np.where(switches, apart, len(steps)).min(axis=1)
    low, high = (np.where(prices > 0, ends, 0.0) for ends in (pattern.low, pattern.high))
    return FlowPenalty(low, high, prices * (1 + _FURTHER * distance))


def keeping_runs(curves: Curves, flows: Floats, start_cost: float = 0.0) -> FlowPenalty:
    """Toward the runs of these flows (T, L), unless a change is worth a start."""
    steps, links = flows.shape
    hulls = [[curves.cheapest(step, index) for index in range(links)] for step in range(steps)]
    pattern = with_moving_edges(pattern_of(hulls, flows), np.zeros(flows.shape))
    return _toward(curves, pattern, start_cost)


def toward_long_runs(rule: Rule) -> tuple[FlowPenalty, BackOff] | tuple[()]:
    """Nothing if a rule's runs are as long as they can be made."""
    back_off = BackOff.of(rule)
    flows = gathered(rule, back_off)
    if count_starts(rule, flows).sum() >= count_starts(rule, rule.base).sum():
        return ()
    pattern = with_moving_edges(pattern_of(rule.curves, flows), rule.flows.high - rule.flows.low)
    return _toward(rule.hulls, pattern, 0.0), back_off
