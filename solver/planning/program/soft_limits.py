"""Which limits a plan may violate, and at what price.

A breach on the forecast is priced beside the one at the edge of the set. By that alone, a plan
would save energy by pumping less than it can. Spilled water cannot prevent a later shortfall, so an
overflow on the forecast is priced above all the shortfalls that could follow it.
"""

from collections.abc import Collection

import numpy as np

from solver.case.model import Case
from solver.planning.curves import Curves
from solver.planning.limits import family_of
from solver.planning.limits.family import LAST_RESORT
from solver.planning.program.model import Penalty, SlackPenalty
from solver.planning.program.power import Scale
from solver.planning.rule import Limit

_OVER_ENERGY = 10.0  # the cheapest breach of a m³, over the cost of pumping one at the top price
_UNRANKED = SlackPenalty(2 * LAST_RESORT)  # a junction's balance, and a supply


def dearest_water(case: Case) -> float:
    """What pumping costs at the top price and under every charge, against costs near 1."""
    prices = np.abs(case.link_prices)
    scale, charged = Scale.of(Curves(case)), sum(c.price * c.share for c in case.charges)
    dearest = prices.max() / prices.mean() if prices.any() else 1.0
    return float(dearest + charged * scale.power / scale.cost)


def ranked(case: Case, everything: bool = False) -> Penalty:
    """Each limit gives at its family's rank. Junctions and supplies give only with `everything`."""
    unit = _OVER_ENERGY * dearest_water(case)

    def penalty(limit: Limit) -> SlackPenalty | None:
        price = family_of(limit.kind).slack_penalty(case, limit)
        if price is None and everything:
            price = _UNRANKED
        return price and SlackPenalty(*(unit * part for part in price))

    return penalty


def is_auto_final(case: Case, limit: Limit) -> bool:
    return limit.kind == "final" and case.tanks[limit.item].final_is_auto


def strict(case: Case) -> Penalty:
    """Only an auto Final gives, since a day that starts elsewhere gets there as it can."""
    price_of = ranked(case)
    return lambda limit: price_of(limit) if is_auto_final(case, limit) else None


def around(case: Case, violated: Collection[Limit]) -> Penalty:
    """For a plan that violates about these limits: they give at their ranks, in any step.

    The others give too, but only to show by how much they are missed. That takes fewer rows.
    """
    price_of, any_price_of = ranked(case), ranked(case, everything=True)
    items = {(limit.kind, limit.item) for limit in violated}
    items |= {("empty", item) for kind, item in items if kind == "low"}

    def penalty(limit: Limit) -> SlackPenalty | None:
        if (limit.kind, limit.item) in items:
            return any_price_of(limit)
        price = price_of(limit)
        return price and SlackPenalty(price.worst_case)

    return penalty
