"""From a plan that pays no heed to starts, to one with long runs and no circling water."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solver.case.coupling import is_valve
from solver.case.model import Case
from solver.planning.curves import Curves
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.planning.pattern import Pattern, gathered, pattern_of, with_moving_edges
from solver.planning.program.back_off import BackOff
from solver.planning.program.flow_penalty import FlowPenalty
from solver.planning.program.power import Scale
from solver.planning.rule import Rule
from solver.planning.runs import count_starts
from solver.progress import Progress
from solver.values.arrays import Floats

_TIE = 2e-6  # of a plan's typical cost: the price of a start that only settles ties
_CIRCLING = 10 * _TIE  # the same for a valve's typical flow in one step
_FURTHER = 0.5  # is added to a step's price for each step between it and the nearest switch
_SMALL = 0.2  # an excess well below this share of a stage is priced so that it closes
_ROUNDS = 4


def _typical_cost(curves: Curves) -> float:
    return Scale.of(curves).cost * curves.case.steps


def _stage_prices(curves: Curves, start_cost: float) -> tuple[Floats, Floats]:
    """(L,) each: m³/h in one stage of a station, and the price of leaving its pattern by 1 m³/h."""
    links, price = curves.case.links, max(start_cost, _TIE * _typical_cost(curves))
    sizes = np.ones(len(links))
    for index in (index for index, link in enumerate(links) if link.is_station):
        sizes[index] = np.median(curves.side(int(links[index].high.argmax()), index).gaps)
    return sizes, np.array([link.is_station for link in links]) * price / sizes


def against_circling(curves: Curves) -> FlowPenalty:
    """Water between two tanks costs nothing in a valve, so without this it would go both ways."""
    case = curves.case
    inner = [is_valve(link) and None not in (link.source, link.target) for link in case.links]
    least = np.stack([link.low for link in case.links], axis=1).clip(min=0)
    price = _CIRCLING * _typical_cost(curves) / case.typical_flow
    return FlowPenalty(least, least, np.broadcast_to(price * np.array(inner), least.shape))


def _toward(curves: Curves, pattern: Pattern, prices: Floats) -> FlowPenalty:
    """The stations toward a pattern, at prices (T, L) that are zero for the other links."""
    valves, own = against_circling(curves), prices > 0
    low, high = np.where(own, pattern.low, valves.low), np.where(own, pattern.high, valves.high)
    return FlowPenalty(low, high, prices + valves.price)


def _first_steering(curves: Curves, pattern: Pattern, start_cost: float) -> FlowPenalty:
    """Where a rule needs more open steps, it should take them beside a switch or at the end."""
    switches, steps = pattern.high > pattern.low, np.arange(curves.case.steps)
    switches[-1] = True
    apart = np.abs(steps[:, None] - steps)[..., None]
    distance = np.where(switches, apart, len(steps)).min(axis=1)
    prices = _stage_prices(curves, start_cost)[1] * (1 + _FURTHER * distance)
    return _toward(curves, pattern, prices)


def keeping_runs(case: Case, flows: Floats, start_cost: float) -> FlowPenalty:
    """Toward the runs that these flows (T, L) announce, unless a change is worth a start."""
    curves, links = Curves(case), range(len(case.links))
    own = [[curves.cheapest(step, index) for index in links] for step in range(case.steps)]
    pattern = with_moving_edges(pattern_of(own, flows), np.zeros(flows.shape))
    return _first_steering(curves, pattern, start_cost)


def _long_runs(rule: Rule, flows: Floats) -> Pattern:
    return with_moving_edges(pattern_of(rule.curves, flows), rule.flows.high - rule.flows.low)


def _starts(rule: Rule, flows: Floats) -> int:
    return int(count_starts(rule, flows).sum())


def toward_long_runs(rule: Rule, start_cost: float, progress: Progress) -> FlowPenalty | None:
    """None if a rule's own runs are as long as they can be made."""
    clearance = BackOff.of(rule, wanted=not start_cost)
    flows = gathered(rule, clearance)
    if start_cost:
        from solver.planning.pattern_search import searched  # HiGHS is loaded only when needed

        flows = searched(rule, start_cost, progress, otherwise=flows)
    elif _starts(rule, flows) >= _starts(rule, rule.base):
        return None
    steering = _first_steering(rule.hulls, _long_runs(rule, flows), start_cost)
    return replace(steering, clearance=clearance)


def calmer(
    rule: Rule, start_cost: float, solve: Callable[[FlowPenalty], Rule], progress: Progress
) -> Rule:
    """Each round takes the last rule's runs as its pattern, and closes what is barely open."""
    sizes, prices = _stage_prices(rule.hulls, start_cost)
    found = [rule]
    for number in range(_ROUNDS):
        progress("Closing short runs", number / _ROUNDS)
        last = found[-1]
        pattern = _long_runs(last, gathered(last, BackOff.of(last, wanted=False)))
        steering = _toward(rule.hulls, pattern, np.tile(prices, (rule.case.steps, 1)))
        weights = 1 / (steering.excess(last.flows) / sizes + _SMALL)
        try:
            found.append(
                solve(replace(steering, price=steering.price * np.where(prices, weights, 1)))
            )
        except (InfeasibleError, SolverError):
            progress("Keeping the calmest rule so far", None)
            break
    return min(found, key=lambda each: each.cost + start_cost * _starts(each, each.base))
