"""The passes from one start: each sets out from the last replay, in a trust region that shrinks."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from solver.hydraulics.search.candidate import Candidate
from solver.hydraulics.search.examining import Examiner
from solver.hydraulics.search.margins import Margins
from solver.hydraulics.search.probing import Cure
from solver.hydraulics.search.reserve import lacking_reserve
from solver.hydraulics.search.subproblem import Pass, next_plan
from solver.hydraulics.search.trust_region import Schedule, TrustRegion
from solver.planning.outcomes import SolverError
from solver.planning.program.formulation import Steering
from solver.planning.rule import Rule
from solver.uncertainty.factors import protects

FAR_OFF = 3.0  # a candidate's shortfall
_SAME, _LITTLE = 0.003, 0.005  # of a plan's merit
_NEARLY = 0.3  # a shortfall that a repair will mend
_REPAIR = 0.3  # of a plan's merit, for a shortfall of 1
_TIGHT = 0.05  # of a tank's range
_FILLS = 0.25  # of a link's flow
_STAGNANT = 3  # passes in a row that gain little


def _tried(
    examiner: Examiner, current: Candidate, allowed: Pass
) -> tuple[Rule | None, Candidate | None]:
    try:
        if plan := next_plan(current, examiner.standards, allowed, examiner.engine):
            return plan, examiner.examine(plan, with_demand=protects(plan.case))
    except SolverError as error:  # this pass's fault, and not the model's
        logging.getLogger("wdsaro").info("A pass in EPANET is left out: %s", error)
    return None, None


class _Lessons:
    """What the replays so far have taught the next pass."""

    def __init__(self, start: Candidate, spare: float) -> None:
        self.margins = Margins(start, spare)
        self._cures: dict[tuple[int, int], Cure] = {}  # the latest for each step and link
        self._mended_tanks: list[int] = []

    def _stations_of_tight_tank(self, candidate: Candidate) -> list[int]:
        """Those that fill the tank whose margins fit worst. Each tank has one turn.

        A rule can only move switches, so a small tank whose pumps have none for hours needs
        another run.
        """
        rule, case = candidate.rule, candidate.rule.case
        low, high = (rule.violation_sizes(kind, len(case.tanks)) for kind in ("low", "high"))
        misses = (low + high + lacking_reserve(rule)).max(axis=0) / case.ranges
        misses[self._mended_tanks] = 0
        if not rule.gain.any() or misses.max() < _TIGHT:
            return []
        self._mended_tanks.append(tank := int(misses.argmax()))
        return np.flatnonzero(case.incidence[:, tank] > _FILLS).tolist()

    def next_pass(
        self, current: Candidate, region: TrustRegion, steering: Sequence[Steering]
    ) -> Pass:
        self._cures |= {(cure.step, cure.link): cure for cure in current.responses.cures}
        explored: list[int] = []
        if region.explores or not current.is_sound:
            explored = list(range(len(current.rule.case.links)))
        elif region.is_settling:
            explored = self._stations_of_tight_tank(current)
        around = region.around(current, needs_repair=bool(explored))
        moved, cures = self.margins.moved(current), [*self._cures.values()]
        return Pass(around, moved, self.margins.pressure, explored, cures, steering)


def _is_far_worse(candidate: Candidate, current: Candidate) -> bool:
    if candidate.is_sound != current.is_sound:
        return current.is_sound
    return candidate.shortfall > max(current.shortfall, FAR_OFF)


def _has_settled(candidate: Candidate, current: Candidate) -> bool:
    return candidate.is_proven and abs(candidate.merit - current.merit) < _SAME * abs(current.merit)


def _promise(candidate: Candidate) -> tuple[bool, float, float]:
    """The least is the best to settle from: the cheapest, once it has been repaired."""
    shortfall = candidate.shortfall
    repaired = candidate.merit + _REPAIR * shortfall * abs(candidate.merit)
    return not candidate.is_sound, max(shortfall, _NEARLY), repaired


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
    current, lessons, region = start, _Lessons(start, schedule.spare), TrustRegion(start, schedule)
    is_still = False
    merits = [start.merit if start.shortfall < _NEARLY else np.inf]
    to_settle_from = [] if region.is_settling else [start]
    for _ in range(len(schedule)):
        if region.is_settling and to_settle_from:
            current, to_settle_from = min(to_settle_from, key=_promise), []
        explores = region.explores or not current.is_sound
        plan, candidate = _tried(examiner, current, lessons.next_pass(current, region, steering))
        yield candidate
        if not plan or not candidate or _is_far_worse(candidate, current):
            region.step_back()
            continue
        if schedule.is_wary and current.is_proven and not candidate.is_proven:
            lessons.margins.learn(candidate, plan, is_retried=True)
            region.step_back()
            continue
        was_still, is_still = is_still, np.allclose(plan.base, current.rule.base)
        is_stuck = is_still and (was_still or explores) and candidate.shortfall >= current.shortfall
        if is_stuck or (region.is_settling and _has_settled(candidate, current)):
            return
        lessons.margins.learn(candidate, plan)
        if not region.is_settling:
            to_settle_from.append(candidate)
        region.move_on(current, candidate)
        merits.append(candidate.merit if candidate.shortfall < _NEARLY else np.inf)
        if _stagnates(merits):
            region.begin_settling()
        current = candidate
