"""The passes from one start: a trust region that shrinks, and margins that follow the misses."""

import logging
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from solver.hydraulics.search.candidate import Candidate, Examiner
from solver.hydraulics.search.subproblem import Pass, next_plan
from solver.hydraulics.search.trust_region import Schedule, TrustRegion
from solver.planning.outcomes import SolverError
from solver.planning.program.formulation import Steering
from solver.planning.rule import Limit, Rule
from solver.uncertainty.factors import protects
from solver.values.arrays import Floats

FAR_OFF = 3.0  # a candidate's shortfall
_DECAY, _SWING_DECAY = 0.7, 0.9  # a swing comes back as soon as its switch does
_LEAST_MARGIN = 0.001  # of a tank's range
_MOST_MISS = 0.02  # of the same: a larger miss is one of a long step, and mends itself
_SPARE_POWER = 0.01  # of a supply's limit, since powers change with each replay
_SAME, _LITTLE = 0.003, 0.005  # of a plan's merit
_NEARLY = 0.3  # a shortfall that a repair will mend
_STAGNANT = 3  # passes in a row that gain little


class _Margins:
    """m³ (2, T, K) that a plan keeps clear of the lower and the upper limits."""

    def __init__(self, candidate: Candidate) -> None:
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
        clear = self._learnt + _LEAST_MARGIN * case.ranges + half_minute
        # A replay stops at an empty tank, and so hides how much more water the plan needs.
        is_short = candidate.rule.planned_volumes < case.low - _LEAST_MARGIN * case.ranges
        hidden = np.cumsum(candidate.responses.unmet * is_short * case.timeline.durations, axis=0)
        clear = clear + np.stack([hidden, -hidden])
        low, high = clear + self._swing
        ends = product(("final", "mean"), range(len(case.tanks)))
        moved = {Limit(kind, k, case.steps - 1): -clear[0, -1, k] for kind, k in ends}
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


def _tried(
    examiner: Examiner, current: Candidate, allowed: Pass
) -> tuple[Rule | None, Candidate | None]:
    try:
        if plan := next_plan(current, examiner.standards, allowed, examiner.engine):
            return plan, examiner.examine(plan, with_demand=protects(plan.case))
    except SolverError as error:  # this pass's fault, and not the model's
        logging.getLogger("wdsaro").info("A pass in EPANET is left out: %s", error)
    return None, None


def _is_far_worse(candidate: Candidate, current: Candidate) -> bool:
    if candidate.is_sound != current.is_sound:
        return current.is_sound
    return candidate.shortfall > max(current.shortfall, FAR_OFF)


def _has_settled(candidate: Candidate, current: Candidate) -> bool:
    return candidate.is_proven and abs(candidate.merit - current.merit) < _SAME * abs(current.merit)


def _stagnates(merits: list[float]) -> bool:
    before = min(merits[:-_STAGNANT], default=np.inf)
    latest = merits[-_STAGNANT:]
    return max(before, *latest) < np.inf and min(latest) > before - _LITTLE * abs(before)


def passes(
    examiner: Examiner,
    start: Candidate,
    schedule: Schedule,
    steering: Sequence[Steering] = (),
) -> Iterator[Candidate | None]:
    """Each pass's candidate, or None where it found none that EPANET could run.

    The search moves on even where a replay is worse, since demanding a gain at each pass stalls
    it. It steps back only from one that is far worse.
    """
    current, margins, region = start, _Margins(start), TrustRegion(start, schedule)
    is_still = False
    merits = [start.merit if start.shortfall < _NEARLY else np.inf]
    for _ in range(len(schedule)):
        explores = region.explores or not current.is_sound
        allowed = Pass(region.around(current), margins.moved(current), explores, steering)
        plan, candidate = _tried(examiner, current, allowed)
        yield candidate
        if not plan or not candidate or _is_far_worse(candidate, current):
            region.step_back()
            continue
        if schedule.is_wary and current.is_proven and not candidate.is_proven:
            margins.learn(candidate, plan, is_retried=True)
            region.step_back()
            continue
        was_still, is_still = is_still, np.allclose(plan.base, current.rule.base)
        is_stuck = is_still and (was_still or explores) and candidate.shortfall >= current.shortfall
        if is_stuck or (region.is_settling and _has_settled(candidate, current)):
            return
        margins.learn(candidate, plan)
        region.move_on(current, candidate)
        merits.append(candidate.merit if candidate.shortfall < _NEARLY else np.inf)
        if _stagnates(merits):
            region.begin_settling()
        current = candidate
