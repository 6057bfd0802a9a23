"""Orders for a link that the plan does not count on: it stays ordered while its tank needs it.

A pump that has tripped may be reset at any time, and only an order shows that it runs again.
"""

import numpy as np

from solver.planning.rule import Rule
from solver.values.arrays import Floats

_WANTED, _WANTED_WHEN_DEAR = 0.5, 0.25  # of a tank's range, above its Min


def standby_flows(rule: Rule, step: int, volumes: Floats) -> Floats | None:
    """(L,) m³/h that would refill those links' tanks from (K,) m³ at a step's start, without
    taking their sources below Min. NaN for the other links, and None if there are only those."""
    case = rule.case
    links = np.flatnonzero(case.delivered_shares == 0).tolist()
    if not links:
        return None
    without = case.balance.advance(step, volumes, rule.base[step])
    share = _WANTED_WHEN_DEAR if case.expensive_steps[step] else _WANTED
    lacking = np.minimum(case.low[step] + share * case.ranges, case.high[step]) - without
    flows = np.full(len(case.links), np.nan)
    for link in links:
        gains = case.incidence[link] * case.stores * case.timeline.durations[step]
        fills, drains = gains > 0, gains < 0
        if fills.any():
            spare = ((case.low[step] - without)[drains] / gains[drains]).min(initial=np.inf)
            flows[link] = max(min((lacking[fills] / gains[fills]).max(), spare), 0.0)
    return flows
