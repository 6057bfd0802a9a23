"""Gathers each station's water into long runs, at no cost."""

from dataclasses import dataclass

import numpy as np

from solver.case.tables.network import price_periods
from solver.planning.curves import Curve
from solver.planning.program.back_off import BackOff
from solver.planning.rule import Rule
from solver.values.arrays import Floats

_AT_A_CORNER = 0.005  # of the way to the next: under half a minute in an hour


@dataclass(frozen=True, eq=False)
class Pattern:
    """(T, L) m³/h each. They are equal in a step without a switch."""

    low: Floats
    high: Floats


def corners_around(curve: Curve, flow: float) -> tuple[float, float]:
    """The two flows between which a station switches to deliver this one."""
    knot, share = curve.locate(flow)
    low, high = np.clip(curve.flow[knot : knot + 2], curve.low, curve.high).tolist()
    return (
        (low, low)
        if share < _AT_A_CORNER
        else (high, high)
        if share > 1 - _AT_A_CORNER
        else (low, high)
    )


def pattern_of(curves: list[list[Curve]], flows: Floats) -> Pattern:
    """That of the flows (T, L) as they are."""
    ends = np.array(
        [list(map(corners_around, *step)) for step in zip(curves, flows.tolist(), strict=True)]
    )
    return Pattern(ends[..., 0], ends[..., 1])


def with_moving_edges(pattern: Pattern, reach: Floats) -> Pattern:
    """A switch on the edge between two steps may move into the one with the greater `reach`."""
    low, high = pattern.low.copy(), pattern.high.copy()
    whole = pattern.low == pattern.high
    for step, index in np.argwhere(whole[:-1] & whole[1:] & (low[:-1] != low[1:])).tolist():
        if (low == high)[step : step + 2, index].all():
            ends = sorted(pattern.low[step : step + 2, index].tolist())
            opened = step + int(reach[step + 1, index] > reach[step, index])
            low[opened, index], high[opened, index] = ends
    return Pattern(low, high)


def _longest_runs(flow: Floats, low: Floats, high: Floats, least: Floats, most: Floats) -> Floats:
    """(T,) flows that stay at `low` or `high` for as long as they can, and then go to the other.

    Their running total keeps within `least` and `most` of that of `flow`.
    """
    least, most, steps = least.copy(), most.copy(), len(flow)
    for step in reversed(range(steps - 1)):  # from where the rest can still be kept
        least[step] = max(least[step], least[step + 1] - (high - flow)[step + 1])
        most[step] = min(most[step], most[step + 1] + (flow - low)[step + 1])
    result, ahead, running = flow.copy(), 0.0, low[0]
    for step in range(steps):
        ends = (low[step], high[step])
        stay, other = sorted(ends, key=lambda end: abs(end - running))
        result[step] = np.clip(stay, *(flow[step] - ahead + np.array([least[step], most[step]])))
        ahead += result[step] - flow[step]
        running = stay if np.isclose(result[step], stay) else other
    return result


def _choices(rule: Rule, own: Pattern, index: int) -> tuple[Floats, Floats]:
    """(T,) each: the two flows of a step. A whole one has those of its neighbours at its price."""
    low, high = own.low[:, index].copy(), own.high[:, index].copy()
    periods = price_periods(rule.case.link_prices[:, index])
    for steps in (np.flatnonzero(periods == first) for first in np.unique(periods)):
        ends = (float(low[steps].min()), float(high[steps].max()))
        for step in steps.tolist():
            if corners_around(rule.curves[step][index], sum(ends) / 2) == ends:
                low[step], high[step] = ends
    return low, high


def gathered(rule: Rule, back_off: BackOff) -> Floats:
    """(T, L) m³/h: a rule's base flows in long runs, at the same cost and within its room."""
    case, flows, hours = rule.case, rule.base.copy(), rule.case.timeline.durations[:, 0]
    own, incidence = pattern_of(rule.curves, rule.base), case.incidence.copy()
    for feeder in rule.feeders:  # a station at a junction draws on what lies behind the feeder
        for index, share in feeder.shares.items():
            incidence[index] += share * case.incidence[feeder.link]
    below, above = back_off.room
    for index in (index for index, link in enumerate(case.links) if link.is_station):
        fills, drains = incidence[index] > 0, incidence[index] < 0
        most = np.hstack([above[:, fills], below[:, drains]]).min(axis=1, initial=np.inf)
        least = -np.hstack([below[:, fills], above[:, drains]]).min(axis=1, initial=np.inf)
        low, high = _choices(rule, own, index)
        # Water may move only between steps in which it costs the same.
        free = np.flatnonzero(low < high)
        kinds = np.column_stack([case.link_prices[free, index], low[free]])
        changes = free[:-1][np.diff(kinds, axis=0).any(axis=1)]
        least[[*changes, -1]] = most[[*changes, -1]] = 0
        base = rule.base[:, index] * hours
        low, high = np.minimum(low * hours, base), np.maximum(high * hours, base)
        volumes = _longest_runs(base, low, high, least, most)
        flows[:, index] = volumes / hours
        moved = np.outer(np.cumsum(volumes - base), incidence[index])
        below, above = (below + moved).clip(min=0), (above - moved).clip(min=0)
    return flows
