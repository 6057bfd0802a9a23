"""Plans whose flows are first bounded by a search for whole runs, and then given a rule."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from solver.case.build import build_case
from solver.case.edits import without_run_limits
from solver.case.model import Case
from solver.case.redating import started_late
from solver.planning.curves import Curves
from solver.planning.forecast_search import ForecastSearch
from solver.planning.outcomes import InfeasibleError
from solver.planning.peak_search import covering, open_places, station_caps
from solver.planning.program.flow_penalty import FlowPenalty
from solver.planning.program.model import Penalty, SlackPenalty, hard_limits
from solver.planning.program.power import Scale
from solver.planning.program.problem import ProblemData
from solver.planning.rule import Envelope, Limit, Rule
from solver.planning.run_search import Guide, run_bounds
from solver.planning.whole_runs import whole_runs, without_rounding
from solver.progress import Progress
from solver.uncertainty.factors import protects
from solver.values.arrays import Floats

# Of a static plan's margins, in each round of a search. A repeat would find the same runs.
_MARGIN_SHARES = (0.3, 0.6, 1.0, 0.6, 1.5, 2.0)
_SHORT_OF_MARGIN = SlackPenalty(5.0, expected=5.0)  # these prices are against costs near 1
_FIRST_GUIDE, _LATER_GUIDE, _OUTSIDE = 0.03, 0.5, 0.3
_PASSING = 3.0  # times the charges on that much power


def _adapts(case: Case) -> bool:
    return case.settings.method == "adjustable" and protects(case)


def _soft(limit: Limit) -> SlackPenalty | None:
    return _SHORT_OF_MARGIN if limit.kind in ("low", "high", "final") else None


def _unsteered(case: Case) -> FlowPenalty:
    return FlowPenalty(*np.zeros((3, *case.link_prices.shape)))


def _below(case: Case, bounds: Floats) -> FlowPenalty:
    """Passing a highest flow by a little may start another pump, so it costs as much as that."""
    curves, capped = Curves(case), np.isfinite(bounds[1])
    scale, charged = Scale.of(curves), sum(each.price * each.share for each in case.charges)
    price = (_PASSING * charged * scale.power + scale.cost) / scale.flow
    least = np.stack([link.low for link in case.links], axis=1)
    return FlowPenalty(least, np.where(capped, bounds[1], least), price * capped)


def _demand_cost(rule: Rule, bounds: Floats) -> float:
    return replace(rule, case=replace(rule.case, bounds=bounds)).demand_cost


def _total(rule: Rule, bounds: Floats) -> float:
    """What a rule costs once it is clipped to bounds that cover it, with the limits that give."""
    given = _SHORT_OF_MARGIN.worst_case * sum(amount for _, amount in rule.breaches)
    scale = Scale.of(rule.hulls)
    return (
        rule.energy_cost
        + rule.water_cost
        + _demand_cost(rule, bounds)
        + given * scale.cost / scale.volume
    )


def _toward(case: Case, bounds: Floats) -> FlowPenalty:
    """A high price on leaving the bounds, which shows the steps that a rule cannot do without."""
    bounded = np.isfinite(bounds).all(axis=0)
    sizes = np.array([link.flow.max(initial=0) / max(len(link.flow), 1) for link in case.links])
    price = _OUTSIDE * Scale.of(Curves(case)).cost / np.where(sizes, sizes, case.typical_flow)
    low, high = np.where(bounded, bounds, 0.0)
    return FlowPenalty(low, high, price * bounded)


@dataclass(frozen=True)
class Planning:
    """The planner's own steps, for one engine and one set of options."""

    problem: Callable[[Case], ProblemData]
    steered: Callable[[Case, FlowPenalty], Rule]  # one solve
    finished: Callable[[Case], Rule]  # the calmest rule that the planner can make
    penalty: Penalty
    progress: Progress

    def _search(self, case: Case, problem: ProblemData, share: float) -> ForecastSearch:
        if not _adapts(case):
            return ForecastSearch(case, problem, 1.0, self.penalty)
        penalty = _soft if self.penalty is hard_limits else self.penalty
        return ForecastSearch(case, problem, share, penalty)

    def _within(self, case: Case, bounds: Floats | None) -> Rule | None:
        try:
            return None if bounds is None else self.limiting_peaks(replace(case, bounds=bounds))
        except InfeasibleError:
            self.progress("These runs leave too little room", None)
            return None

    def limiting_peaks(self, case: Case) -> Rule:
        """A plan on step means shows the room that a rule needs. A search then takes whole states.

        A solve with a price on passing those shows where a rule must, so there always is one.
        """
        if not open_places(case):
            return self.finished(case)
        rule = self.steered(case, _unsteered(case))
        choices = [covering(case, rule)]
        if _demand_cost(rule, choices[0]) > 0:
            search = self._search(case, self.problem(case), _MARGIN_SHARES[0])
            caps = station_caps(search, rule.flows.high - rule.base, self.progress)
            if caps is not None:
                calm = self.steered(case, _below(case, caps))
                choices.append(covering(case, calm))
                if _total(calm, choices[1]) < _total(rule, choices[0]):
                    choices.reverse()
        return self.finished(replace(case, bounds=choices[0]))

    def limiting_runs(self, case: Case, start_cost: float, kept: Floats | None) -> Rule:
        """Each round that leaves no room for a rule shows the next which steps to open.

        The runs of the flows (T, L) that are to be `kept` change only where that is worth a start.
        """
        case, guide = replace(case, bounds=None), None
        free = started_late(build_case(without_run_limits(case.draft)), case.timeline.late)
        free, problem = replace(free, swing=case.swing, delivery=case.delivery), self.problem(case)
        if kept is not None:
            guide = Guide(Envelope(kept, kept, kept), _FIRST_GUIDE)
        elif _adapts(case):
            guide = Guide(self.steered(free, _unsteered(case)).flows, _FIRST_GUIDE)
        for share in _MARGIN_SHARES if _adapts(case) else (1.0,):
            bounds = run_bounds(
                self._search(case, problem, share), start_cost, guide, self.progress
            )
            if bounds is None:
                break
            if rule := self._within(case, bounds):
                return rule
            guide = Guide(self.steered(free, _toward(case, bounds)).flows, _LATER_GUIDE)
        raise InfeasibleError

    def without_reserve(self, case: Case) -> Rule:
        """The reserve for rounding to minimum runs may be all that stands in the way of a plan.

        A station whose runs are fixed needs none. Those at junctions are fixed first, then all.
        """
        rounding = [index for index, link in enumerate(case.links) if link.min_run]
        at_junctions = [index for index in rounding if not case.may_drift[index]]
        in_turn = _adapts(case) and 0 < len(at_junctions) < len(rounding)
        for group in (at_junctions, rounding) if in_turn else (rounding,):
            free = without_rounding(case, group)
            search = self._search(
                free, self.problem(free), _MARGIN_SHARES[0] if group != rounding else 1.0
            )
            if rule := self._within(case, whole_runs(case, group, search, self.progress)):
                return rule
        raise InfeasibleError
