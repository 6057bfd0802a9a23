"""From a case to a checked rule, in three steps.

1. The robust plan without integers shows whether there is a plan, and how far limits must give.
2. One mixed-integer program chooses the runs and the peaks, as a range for each flow.
3. The rule is solved within those ranges. If they leave it no room, step 2 goes round again.

A case with no start cost, no limits on runs and no demand charges has nothing to commit to. Its
second solve only settles ties.

Pump errors are first sized by the flows that would meet the forecast, and then by the rule's own.
If that second solve fails, the first rule stands; it has passed the same check.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from solver.case.model import Case
from solver.planning.commitment import ties
from solver.planning.commitment.milp import Commitment, Milp, needs_commitment
from solver.planning.commitment.moved_limits import MovedLimits
from solver.planning.commitment.peak_ranges import free_bounds
from solver.planning.curves import Curves
from solver.planning.finals import with_chosen_finals
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.planning.program import soft_limits
from solver.planning.program.flow_penalty import TrustRegion
from solver.planning.program.formulation import Steering
from solver.planning.program.model import Penalty
from solver.planning.program.problem import ProblemData, problem_data
from solver.planning.program.size import refuse_large_case
from solver.planning.rounding import without_rounding
from solver.planning.rule import Rule
from solver.planning.solving import Solved, solve_rule
from solver.planning.valuation import start_cost
from solver.progress import Progress, silent
from solver.uncertainty.errors import pumps_drift
from solver.uncertainty.factors import protects
from solver.values.arrays import Floats

_ROUNDS = 4
_BETTER = 0.9  # times the penalty of the round before, for another round to be worth its time


@dataclass(frozen=True, eq=False)
class SolveOptions:
    """What a plan may do, and what it knows already."""

    soften: bool = False  # where no rule keeps every limit, take the least violation
    recover: bool = True  # a tank that starts outside its limits gets time to return
    reference: Floats | None = None  # (T, L) m³/h that it will pump, roughly, for the pumps' errors
    announced: Floats | None = None  # (T, L) m³/h whose runs it keeps, unless a change pays
    reduce_starts: bool = True  # false where only its cost counts, or whether there is a plan
    near: TrustRegion | None = None  # base flows that it leaves at the region's price
    firm: TrustRegion | None = None  # base flows that it leaves only for a limit's sake
    water_values: Floats | None = None  # (K,) per m³ that it leaves, at the whole day's mean price


class _Planner:
    def __init__(self, case: Case, engine: str, progress: Progress, options: SolveOptions) -> None:
        self._case, self._engine, self._progress, self._options = case, engine, progress, options
        self._start_cost = start_cost(case) if options.reduce_starts else 0.0
        self._commits = needs_commitment(case, self._start_cost)
        self._problem = self._problem_data(case, options.reference)
        self._curves = Curves(case)
        self._steering: list[Steering] = [ties.against_circling(self._curves)]
        self._steering += filter(None, (options.near, options.firm))

    def _problem_data(self, case: Case, reference: Floats | None) -> ProblemData:
        return problem_data(case, self._engine, self._progress, reference, self._options.recover)

    def _solve(
        self,
        case: Case,
        problem: ProblemData,
        penalty: Penalty,
        *steering: Steering,
        is_final: bool = True,
    ) -> Solved:
        parts = [*self._steering, *steering]
        return solve_rule(case, problem, penalty, parts, self._engine, self._progress, is_final)

    def relaxation(self, penalty: Penalty) -> Rule:
        """Step 1. With nothing to commit to it may be the plan, and keeps the announced runs."""
        announced, keeping = self._options.announced, []
        if announced is not None and self._options.reference is not None and not self._commits:
            keeping.append(ties.keeping_runs(self._curves, announced))
        return self._solve(
            self._case, self._problem, penalty, *keeping, is_final=not self._commits
        ).rule

    def _with_ties_settled(self, first: Rule, penalty: Penalty) -> Rule:
        """The first rule shows where runs can lie, and what flows the pumps' errors scale with."""
        case, options = self._case, self._options
        if options.reference is not None:
            return first
        steering = ties.toward_long_runs(first) if options.reduce_starts else ()
        if not steering and not (pumps_drift(case) and protects(case)):
            return first
        try:
            problem = self._problem_data(case, first.base.clip(min=0))
            return self._solve(case, problem, penalty, *steering).rule
        except (InfeasibleError, SolverError):
            return first  # on the edge of having a plan; this one has passed the check too

    def _commitment(
        self, relaxed: Rule, moved: MovedLimits, last: Commitment | None
    ) -> Commitment | None:
        """Step 2. Firm orders stand in the first round, and give to limits in the later ones."""
        steering = [
            part.as_hard() if part is self._options.firm and last is None else part
            for part in self._steering
        ]
        penalty = soft_limits.around(self._case, moved.violated)
        milp = Milp(
            self._case,
            self._problem,
            self._start_cost,
            penalty,
            moved.sizes,
            steering,
            relaxed,
        )
        start = last.flows if last else self._options.announced
        return milp.solve(start, not self._options.soften, self._progress)

    def _rule_within(
        self, bounds: Floats, flows: Floats, penalty: Penalty, price: float
    ) -> Solved | None:
        """Step 3. Stations that the bounds leave free keep the runs of `flows`, at that `price`."""
        case = replace(self._case, bounds=bounds)
        keeping = ties.keeping_runs(Curves(case), flows, price)
        keeping = replace(keeping, price=keeping.price * ~np.isfinite(bounds[0]))
        try:
            return self._solve(case, self._problem_data(case, flows.clip(min=0)), penalty, keeping)
        except InfeasibleError:
            self._progress("These runs leave no room for a rule", None)
            return None

    def _committed(self, relaxed: Rule, penalty: Penalty) -> Rule:
        """Steps 2 and 3, with the limits that the rule misses moved inward for each new round."""
        moved, commitment, tried = MovedLimits.of(relaxed), None, list[Solved]()
        for _ in range(_ROUNDS):
            if not (found := self._commitment(relaxed, moved, commitment)):
                break
            commitment = found
            if not (solved := self._rule_within(found.bounds, found.flows, penalty, 0.0)):
                break
            if not moved.missed_by(solved.rule):
                return solved.rule
            moved, tried = moved.backed_off(solved.rule), [*tried, solved]
            if len(tried) > 1 and solved.penalty > _BETTER * tried[-2].penalty:
                break
        tried += filter(None, [self._with_freer_runs(relaxed, commitment, penalty)])
        if not tried:
            raise InfeasibleError
        rule = min(tried, key=lambda solved: solved.penalty).rule
        if rule.breaches and not self._options.soften:
            raise InfeasibleError
        return replace(rule, gave_up=bool(rule.breaches) and not moved.violated)

    def _with_freer_runs(
        self, relaxed: Rule, commitment: Commitment | None, penalty: Penalty
    ) -> Solved | None:
        """Only limits on runs need their ranges. Every other station may leave its runs for the
        price of a start, so a start cost or a peak never stands in the way of a plan."""
        is_limited = [bool(link.run_limits or link.least_running) for link in self._case.links]
        if all(is_limited) or (commitment is None and any(is_limited)):
            return None
        bounds = free_bounds(self._case)
        if commitment is None:
            return self._rule_within(bounds, relaxed.base, penalty, self._start_cost)
        bounds = np.where(is_limited, commitment.bounds, bounds)
        return self._rule_within(bounds, commitment.flows, penalty, self._start_cost)

    def plan(self, first: Penalty, later: Penalty) -> Rule:
        """With one penalty for the relaxation, and another for the rule within its ranges."""
        relaxed = self.relaxation(first)
        if self._commits:
            return self._committed(relaxed, later)
        return self._with_ties_settled(relaxed, first)


def _penalties(case: Case, soften: bool) -> list[tuple[Penalty, Penalty]]:
    """To be tried in turn. A junction or a supply gives only where nothing else can."""
    if not soften:
        return [(soft_limits.strict(case), soft_limits.around(case, ()))]
    ranked, everything = soft_limits.ranked(case), soft_limits.ranked(case, everything=True)
    return [(soft_limits.strict(case), ranked), (ranked, ranked), (everything, everything)]


def find_rule(
    case: Case,
    engine: str = "auto",
    progress: Progress = silent,
    options: SolveOptions | None = None,
) -> Rule:
    """The cheapest checked rule, or InfeasibleError without its reasons, or SolverError."""
    started, options = time.perf_counter(), options or SolveOptions()
    refuse_large_case(case)
    if case.bounds is not None:
        case = replace(case, bounds=None)
    case = with_chosen_finals(without_rounding(case))
    planner = _Planner(case, engine, progress, options)
    for penalties in _penalties(case, options.soften):
        try:
            return replace(planner.plan(*penalties), seconds=time.perf_counter() - started)
        except InfeasibleError:
            progress("No plan keeps every limit", None)
    raise InfeasibleError
