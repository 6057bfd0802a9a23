"""A proven rule for a case with an EPANET model: the best candidate of several searches."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial

import numpy as np

from solver.case import schema
from solver.case.build import build_case
from solver.case.draft import empty_table
from solver.case.model import Case
from solver.case.redating import placed, started_late
from solver.hydraulics.plant import plant_of
from solver.hydraulics.replaying import tank_failures
from solver.hydraulics.running import RunError
from solver.hydraulics.search.candidate import Candidate
from solver.hydraulics.search.examining import Examiner
from solver.hydraulics.search.linearising import is_large, own_flows
from solver.hydraulics.search.passes import FAR_OFF, passes
from solver.hydraulics.search.schedules import plain_plan
from solver.hydraulics.search.storing import in_tables
from solver.hydraulics.search.trust_region import Schedule
from solver.planning.finals import with_chosen_finals
from solver.planning.infeasibility.breaches import breach_lines
from solver.planning.infeasibility.explain import explain
from solver.planning.outcomes import Explanation, InfeasibleError, SolverError
from solver.planning.planner import SolveOptions
from solver.planning.program.formulation import Steering
from solver.planning.program.problem import forecast_flows
from solver.planning.program.size import refuse_large_case
from solver.planning.rounding import without_rounding
from solver.planning.rule import Rule
from solver.planning.solving import with_finals_in_reach
from solver.progress import Progress, silent
from solver.uncertainty.factors import protects
from solver.values.arrays import Floats

_FULL = Schedule((2, 1.5, 1.5, 1.5, 1, 1, 1, 0.7), 8)
_ONCE_MORE = Schedule((1.5, 1, 1, 0.7), 4)
_POLISHING = Schedule((), 4, 0.15, is_wary=True, spare=0.1)
_LARGE = Schedule((0.25,) * 9, 0, 0.05, explores_every=0, is_wary=True)
_ROBUST, _AGAIN = Schedule((1.5, 1), 5, 0.2), Schedule((np.inf,), 1, explores_every=0)
_REPLANNING = Schedule((np.inf, 1), 0)  # where the rule in force would fail
_KEEPING, _EASING = Schedule((), 1, 0.2), Schedule((), 3, 0.2)
_OTHER = 0.05  # of the largest flow: by less, two plans are the same start
_FEW_LINKS = 4
_ALIKE, _CLEARLY = 0.003, 0.02  # of a plan's merit
_OVERTIME = 5  # more passes, where a plan is nearly proven
_PATIENCE, _HOPELESS = 3, 0.2  # passes; and a shortfall that more of them will not mend
_MENDING = 0.8  # of the shortfall before: a pass that leaves less earns another
_NOT_FOUND = "The search in EPANET found no plan that keeps all the limits; there may be one."


def _best(candidates: Sequence[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.rank)


def _is_like(best: Candidate, candidate: Candidate) -> bool:
    """Whether another start has led to a plan that is as good, and no better."""
    return best.is_proven and abs(candidate.merit - best.merit) < _ALIKE * abs(best.merit)


def _is_worth_mending(best: Candidate, candidate: Candidate) -> bool:
    """Whether a plan that is nearly proven would beat the best so far."""
    is_cheaper = candidate.merit < best.merit - _CLEARLY * abs(best.merit)
    return candidate.shortfall <= _HOPELESS and (is_cheaper or not best.is_proven)


def _is_safe(candidate: Candidate) -> bool:
    return candidate.is_safe


class Search:
    def __init__(self, examiner: Examiner, progress: Progress) -> None:
        self.plant, self.case, self._examiner = examiner.plant, examiner.plant.case, examiner
        self._progress, self._count = progress, 0
        trusting = replace(self.case.settings, method="deterministic")
        self.forecast_case = replace(self.case, settings=trusting)

    def start(self, case: Case, flows: Floats, with_demand: bool = False) -> Candidate:
        return self._examiner.examine(plain_plan(case, flows), with_demand or protects(case))

    def _improved(
        self,
        start: Candidate,
        schedule: Schedule,
        steering: Sequence[Steering] = (),
        is_enough: Callable[[Candidate], bool] | None = None,
    ) -> Candidate:
        """The best of the passes, or the first that `is_enough`."""
        tried, best, most = [start], start, len(schedule)
        patience = max(_PATIENCE, len(schedule.leads))
        what = "rule" if protects(start.rule.case) else "runs"
        longer = replace(schedule, settling=schedule.settling + _OVERTIME)
        for number, found in enumerate(passes(self._examiner, start, longer, steering)):
            self._count += 1
            self._progress(
                f"Replaying in EPANET, for the {what}: pass {self._count}",
                min((number + 1) / most, 1),
            )
            tried += filter(None, [found])
            if found and is_enough and is_enough(found):
                return found
            before, best = best, _best(tried)
            is_hopeless = best.shortfall > max(_HOPELESS, _MENDING * before.shortfall)
            if is_enough and number >= patience and is_hopeless:
                break
            if number + 1 >= len(schedule) and not any(_is_worth_mending(best, c) for c in tried):
                break
        return _best(tried)

    def _first_flows(self, case: Case) -> Iterator[Floats]:
        """The own controls; the plan on the plain tables; and the one that the case remembers."""
        yield (own := own_flows(self.plant))
        if not is_large(case):
            with suppress(InfeasibleError):  # then the other starts show what stands in the way
                yield forecast_flows(replace(case, linearisation=None), self._examiner.engine)
        if case.linearisation and np.abs(case.linearisation.flows - own).max() > _OTHER * own.max():
            yield case.linearisation.flows

    def _starts(self, case: Case) -> list[Candidate]:
        starts, failure = [], ""
        for flows in self._first_flows(case):
            self._progress("Replaying a first plan in EPANET", None)
            try:
                starts.append(self.start(case, flows))
            except RunError as error:
                failure = str(error)
        if not starts:
            raise SolverError(f"EPANET could not run any of the app's first plans. {failure}")
        return starts

    def deterministic(self, is_thorough: bool = True) -> Candidate:
        """From the best start, and from the others for as long as that gains nothing.

        A thorough search of a small network also follows the next start. There are many local
        optima, so any thorough search then sets out once more from its best plan. Last, it spends
        the room that the passes kept for rounding, as far as replays confirm.
        """
        case = self.forecast_case
        starts = self._starts(case)
        first, *others = sorted(starts, key=lambda candidate: candidate.rank)
        if is_large(case):
            return self._improved(first, _LARGE)
        is_small = len(case.links) <= _FEW_LINKS
        best, follows_next = self._improved(first, _FULL), is_thorough and is_small
        for start in others:
            has_gained = best.is_proven and best.merit < starts[0].merit
            if has_gained and not (follows_next and start.shortfall < FAR_OFF):
                continue
            is_enough = partial(_is_like, best) if best.is_proven else None
            best = _best([best, self._improved(start, _FULL, is_enough=is_enough)])
            follows_next = False
        if is_thorough:
            best = self._improved(best, _FULL if is_small else _ONCE_MORE)
            best = self._improved(best, _POLISHING)
        return best

    def robust_from(
        self, near: Candidate, omega: float, is_enough: Callable[[Candidate], bool] | None = None
    ) -> Candidate:
        """By the case's own method, from a candidate's runs."""
        case = replace(near.rule.case, settings=replace(self.case.settings, omega=omega))
        schedule = _ROBUST if len(case.links) <= _FEW_LINKS else replace(_ROBUST, explores_every=0)
        return self._improved(self.start(case, near.rule.base), schedule, is_enough=is_enough)

    def robust(self, near: Candidate) -> Candidate:
        """From a candidate's runs, and failing that from those that the case remembers."""
        best = self.robust_from(near, self.case.settings.omega)
        if (not best.is_proven or best.is_dearer) and self.case.linearisation:
            remembered = self.start(self.case, self.case.linearisation.flows)
            best = _best([best, self._improved(remembered, replace(_ROBUST, leads=()))])
        return best

    def again(self, flows: Floats, options: SolveOptions) -> Candidate:
        """From the flows of the rule in force, which also says what supplies are due.

        A plan is routine if only the readings have changed. One long step on a linearisation is as
        often dearer as cheaper, so the runs then stay for as long as they keep the tanks.
        """
        start, steering = self.start(self.case, flows), [*filter(None, [options.firm])]
        self._examiner.standards.append(start.run.record)
        is_routine = options.reference is not None
        if is_routine and not tank_failures(self.plant, start.run):
            kept = self._improved(start.aiming_no_higher(), _KEEPING, steering, _is_safe)
            return self._if_cheaper(kept, steering, options.water_values)
        needs_other_runs = not start.proof.passed and not is_large(self.case)
        return self._improved(
            start, _REPLANNING if needs_other_runs else _AGAIN, steering, _is_safe
        )

    def _if_cheaper(
        self, kept: Candidate, steering: Sequence[Steering], values: Floats | None
    ) -> Candidate:
        """A few short steps, of which the cheapest is taken if its replay confirms a saving."""
        if not kept.is_safe or is_large(self.case) or values is None:
            return kept
        safe = (c for c in passes(self._examiner, kept, _EASING, steering) if c and c.is_safe)
        return min([kept, *safe], key=lambda c: c.merit - float(c.proof.volumes[-1] @ values))

    def stored(self, best: Candidate) -> Rule:
        """Its rule, on a case whose tables hold all that was measured."""
        if not best.has_demand_shares:
            best = self._examiner.examine(best.rule, with_demand=True)
        rule = self._examiner.owing_unmet(best)
        return with_finals_in_reach(replace(rule, case=in_tables(rule.case)))


def _prepared(case: Case) -> Case:
    """Corrections without hydraulics come from an older release's replay, which these replace."""
    refuse_large_case(case)
    draft, late, delivery = placed(case).draft, case.timeline.late, case.delivery
    if not case.linearisation:
        draft = draft.with_table(schema.CORRECTIONS, empty_table(schema.CORRECTIONS))
    case = replace(started_late(build_case(draft), late), delivery=delivery)
    return with_chosen_finals(without_rounding(case))


@contextmanager
def search_of(
    case: Case, engine: str = "auto", progress: Progress = silent, recover: bool = True
) -> Iterator[Search]:
    """Unless it may `recover`, a tank that starts outside its limits counts as a breach."""
    progress("Running the model's own controls", None)
    with plant_of(_prepared(case)) as plant:
        yield Search(Examiner(plant, engine, recover), progress)


def _searched(search: Search) -> tuple[Candidate, Candidate]:
    """The best for the forecast, and the best by the case's own method."""
    plain = search.deterministic()
    return plain, search.robust(plain) if protects(search.case) else plain


def proven_rule(
    case: Case, engine: str = "auto", progress: Progress = silent, soften: bool = False
) -> Rule:
    """Marked if it failed its replay. Unless limits `soften`, a breach raises InfeasibleError."""
    started = time.perf_counter()
    with search_of(case, engine, progress) as search:
        plain, best = _searched(search)
        rule = search.stored(best)
    if not best.is_sound:
        raise InfeasibleError(explain(replace(rule.case, bounds=None), engine, progress))
    if rule.breaches and not soften:
        reasons = breach_lines(rule)
        if plain.is_proven:
            reasons.append("The forecast alone can be met, so try a smaller Ω.")
        raise InfeasibleError(Explanation(tuple(reasons), verdict=_NOT_FOUND))
    cost = min(plain.rule.expected_cost, rule.expected_cost) if plain.is_proven else None
    return replace(rule, seconds=time.perf_counter() - started, deterministic_cost=cost)


def proven_to_run(case: Case, options: SolveOptions, progress: Progress = silent) -> Rule:
    """For a day in operation, in which every breach of a limit is owned to."""
    started = time.perf_counter()
    with search_of(case, progress=progress, recover=False) as search:
        if options.announced is None:
            best = _searched(search)[1]
        else:
            best = search.again(options.announced, options)
        if not best.is_sound:
            raise SolverError("No runs were found there that keep the limits on runs.")
        rule = search.stored(best)
    breaches = tuple(breach for breach in rule.breaches if breach.limit.kind != "mean")
    return replace(rule, breaches=breaches, seconds=time.perf_counter() - started)
