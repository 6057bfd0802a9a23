"""The margins that a pass keeps clear of the limits, which follow what replays have missed."""

import numpy as np

from solver.hydraulics.search.candidate import NEAR_ENOUGH, Candidate
from solver.planning.rule import Limit, Rule
from solver.values.arrays import Floats

_DECAY, _SWING_DECAY = 0.7, 0.9  # a swing comes back as soon as its switch does
_LEAST_MARGIN = 0.001  # of a tank's range
_MOST_MISS = 0.02  # of the same: a larger miss is one of a long step, and mends itself
_SPARE_PRESSURE = 0.1  # m above a floor
_SPARE_POWER = 0.01  # of a supply's limit, since powers change with each replay


class Margins:
    """m³ (2, T, K) that a plan keeps clear of the lower and the upper limits."""

    def __init__(self, candidate: Candidate, spare: float) -> None:
        self._spare, self.pressure = spare, spare * _SPARE_PRESSURE
        self._learnt = np.zeros((2, *candidate.rule.case.low.shape))
        self._swing = _swing(candidate)

    def learn(self, candidate: Candidate, plan: Rule, is_retried: bool = False) -> None:
        """From the limits that it missed, as far as its replay was off the `plan`."""
        rule, ranges = candidate.rule, candidate.rule.case.ranges
        self._swing = np.maximum(_SWING_DECAY * self._swing, _swing(candidate))
        kinds = ("high", "low", "final", "mean")
        high, *low = (rule.violation_sizes(kind, len(ranges)) for kind in kinds)
        missed = np.stack([np.max(low, axis=0), high])
        off = np.stack([plan.volumes.low - rule.volumes.low, rule.volumes.high - plan.volumes.high])
        missed = np.minimum(missed, off).clip(0, _MOST_MISS * ranges)
        self._learnt = self._learnt + 2 * missed if is_retried else _DECAY * self._learnt + missed

    def moved(self, candidate: Candidate) -> dict[Limit, float]:
        """Also by each tank's swing past the ends of its steps, and by the rounding of orders."""
        case = candidate.rule.case
        half_minute = (
            np.max([link.high for link in case.links], axis=1) @ np.abs(case.incidence) / 120
        )
        clear = self._learnt + self._spare * (_LEAST_MARGIN * case.ranges + half_minute)
        hidden = np.cumsum(candidate.unmet * case.timeline.durations, axis=0)
        clear = clear + np.stack([hidden, -hidden])
        low, high = clear + self._swing
        for_mean = np.clip(clear[0, -1] - NEAR_ENOUGH * case.ranges, 0, None)
        moved = {
            Limit(kind, tank, case.steps - 1): -margin
            for kind, margins in (("final", clear[0, -1]), ("mean", for_mean))
            for tank, margin in enumerate(margins.tolist())
        }
        for step, tank in np.ndindex(case.low.shape):
            moved[Limit("low", tank, step)] = -low[step, tank]
            moved[Limit("high", tank, step)] = -high[step, tank]
        for number, supply in enumerate(case.supplies):
            for step in np.flatnonzero(np.isfinite(supply.limit)).tolist():
                moved[Limit("supply", number, step)] = -_SPARE_POWER * supply.limit[step]
        return moved


def _swing(candidate: Candidate) -> Floats:
    """(2, T, K) m³ by which each tank goes below and above both ends of a step, put on those."""
    record, tanks = candidate.run.record, candidate.plant.tanks
    edges = np.array(record.volumes)[:, tanks]
    below = np.minimum(edges[:-1], edges[1:]) - np.array(record.lowest)[:, tanks]
    above = np.array(record.highest)[:, tanks] - np.maximum(edges[:-1], edges[1:])
    swing = np.stack([below, above]).clip(min=0)
    swing[:, :-1] = np.maximum(swing[:, :-1], swing[:, 1:])
    return swing
