"""How far a rule stays from the tanks' limits, which one with fewer starts at that cost must keep.

Long runs would otherwise ride the limits in more steps, and more real days would break one.
"""

from dataclasses import dataclass

import numpy as np

from solver.planning.engines.builder import extreme
from solver.planning.program.model import Model
from solver.planning.rule import Rule
from solver.uncertainty.factors import protects
from solver.values.arrays import Floats

_ENOUGH = 4.0  # standard deviations, beyond which hardly a day goes
_ENOUGH_FOR_FLOWS = 3.0  # the same; a flow that is clipped seldom breaks a limit
_KEPT = 0.9  # of the room beyond the set; the rest lets the program move


def _times(gaps: Floats, reach: Floats, most: float) -> Floats:
    kept = 1 + _KEPT * (gaps / np.maximum(reach, 1e-9) - 1)
    return np.asarray(np.clip(kept, 1, max(most, 1)))


@dataclass(frozen=True, eq=False)
class BackOff:
    """(2, T, K) each: for the floors, and for the ceilings."""

    limits: Floats  # m³
    times: Floats  # how many of its own reaches a volume stays away from the limit
    room: Floats  # m³ that the rule has beyond that
    flow_times: Floats  # (2, T, L): the same for each flow and the ends of its range

    @staticmethod
    def of(rule: Rule) -> "BackOff":
        case, volumes = rule.case, rule.volumes
        floors = np.vstack([case.low[:-1], np.maximum(case.low[-1], case.final)])
        limits = np.stack([floors, case.high])
        gaps = np.stack([volumes.nominal - limits[0], limits[1] - volumes.nominal])
        reach = volumes.high - volumes.nominal
        omega = case.settings.omega if protects(case) else np.inf
        times, flows, (low, high) = _times(gaps, reach, _ENOUGH / omega), rule.flows, rule.ranges
        moves = flows.high - flows.low > 1e-4 * case.typical_flow
        to_ends = np.where(moves, np.stack([flows.nominal - low, high - flows.nominal]), np.inf)
        flow_times = _times(to_ends, flows.high - flows.nominal, _ENOUGH_FOR_FLOWS / omega)
        return BackOff(limits, times, (gaps - times * reach).clip(min=0), flow_times)

    def add_rows(self, model: Model) -> None:
        kept = (self.times > 1) & np.isfinite(self.limits) & model.case.stores
        for side, step, tank in np.argwhere(kept).tolist():
            sign, change = 2 * side - 1, int(model.changes[step, tank])
            terms = extreme(change, sign * float(self.times[side, step, tank]), sign)
            bound = self.limits[side, step, tank] - model.case.initial[tank]
            model.builder.at_most(terms, sign * bound / model.scale.volume)
        for side, step, index in np.argwhere((self.flow_times > 1) & (model.visible > 0)).tolist():
            sign, curve = 2 * side - 1, model.curves.cheapest(step, index)
            if np.isfinite(end := (curve.low, curve.high)[side]):
                reaches = sign * float(self.flow_times[side, step, index])
                terms = extreme(int(model.flows[step, index]), reaches, sign)
                model.builder.at_most(terms, sign * end / model.scale.flow)
