"""A reserve against running empty, for a rule whose Ω is low.

A network with small tanks may have a rule only at Ω = 1 or 2, since Max leaves no more room. Such
a rule would empty a tank every few days. So it keeps a wider margin above Min wherever that breaks
no limit. This is no part of its guarantee.
"""

import numpy as np

from solver.case.model import Case
from solver.planning.engines.builder import extreme, nominal
from solver.planning.engines.mixed import combined
from solver.planning.program.model import Model
from solver.planning.program.power import Scale
from solver.planning.program.soft_limits import dearest_water
from solver.planning.rule import Rule
from solver.uncertainty.factors import protects
from solver.values.arrays import Floats

_LOW_OMEGA, _SIGMAS = 3.0, 4.0
_PRICE = 3.0  # times that of the dearest water, for each step; the cheapest limit costs 10


def _widening(case: Case) -> float:
    """Times a tank's radius; 0 where there is no reserve."""
    omega = case.settings.omega
    return _SIGMAS / omega if protects(case) and omega < _LOW_OMEGA else 0.0


class Reserve:
    def add_rows(self, model: Model) -> None:
        case, price = model.case, _PRICE * dearest_water(model.case)
        times, room = _widening(case), (case.initial - case.low) / model.scale.volume
        for place, change in np.ndenumerate(model.changes) if times else ():
            lowest = ((times, extreme(int(change), -1, -1)), (1 - times, nominal(int(change), -1)))
            terms = combined(*lowest) | {model.penalised(price): -1.0}
            model.builder.at_most(terms, float(room[place]))


def lacking_reserve(rule: Rule) -> Floats:
    """(T, K) m³."""
    case, volumes = rule.case, rule.volumes
    if not (times := _widening(case)):
        return np.zeros(case.low.shape)
    return np.clip(case.low - volumes.nominal + times * (volumes.nominal - volumes.low), 0, None)


def reserve_penalty(rule: Rule) -> float:
    """In the currency, for what a rule lacks of it."""
    scale = Scale.of(rule.hulls)
    price = _PRICE * dearest_water(rule.case) * scale.cost / scale.volume
    return float(price * lacking_reserve(rule).sum())
