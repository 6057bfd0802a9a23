"""There is always a plan: where none keeps every limit, the one that breaks them least."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solver.case.model import Case
from solver.planning.curves import Curves
from solver.planning.infeasibility.breaches import expected_breaches
from solver.planning.infeasibility.explain import explain
from solver.planning.limits import family_of
from solver.planning.limits.family import LAST_RESORT, TARGET
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.planning.planner import SolveOptions, find_rule
from solver.planning.program.model import Penalty, SlackPenalty
from solver.planning.program.power import Scale
from solver.planning.rule import Limit, Rule
from solver.progress import Progress, silent
from solver.values.arrays import Floats

_OVER_ENERGY = 10.0  # the cheapest breach of a m³, over the cost of pumping one at the top price


def _penalty(case: Case, junctions_give: bool) -> Penalty:
    prices = np.abs(case.link_prices)
    scale, charged = Scale.of(Curves(case)), sum(c.price * c.share for c in case.charges)
    dearest = prices.max() / prices.mean() if prices.any() else 1.0
    unit = _OVER_ENERGY * (dearest + charged * scale.power / scale.cost)

    def penalty(limit: Limit) -> SlackPenalty | None:
        price = family_of(limit.kind).slack_penalty(case, limit)
        if price is None and junctions_give and limit.kind != "supply":
            price = SlackPenalty(2 * LAST_RESORT)
        return price and SlackPenalty(*(unit * part for part in price))

    return penalty


def softened(case: Case, engine: str, progress: Progress, options: SolveOptions) -> Rule:
    """A junction gives only where least flows or its own demand leave it no way to balance."""
    options = replace(options, recover=False)
    try:
        return find_rule(case, engine, progress, replace(options, penalty=_penalty(case, False)))
    except InfeasibleError:
        return find_rule(case, engine, progress, replace(options, penalty=_penalty(case, True)))


def least_violation(case: Case, engine: str = "auto", progress: Progress = silent) -> Rule:
    """The case's own plan if it has one. Only a supply that is too small leaves it without any."""
    try:
        return find_rule(case, engine, progress)
    except InfeasibleError:
        progress("No plan keeps every limit; finding the least violation", None)
    try:
        return softened(case, engine, progress, SolveOptions())
    except InfeasibleError:
        raise InfeasibleError(explain(case, engine, progress)) from None


def _on_the_forecast(case: Case) -> Rule:
    certain = replace(case, settings=replace(case.settings, method="deterministic"))
    return softened(
        certain,
        "auto",
        silent,
        SolveOptions(reference=np.zeros(case.link_prices.shape), calm=False),
    )


def _harm(rule: Rule) -> float:
    """m³ by which limits give on the forecast, without the targets that can be made up."""
    return sum(
        excess
        for limit, excess in expected_breaches(rule).items()
        if family_of(limit.kind).slack_penalty(rule.case, limit) != TARGET
    )


def _keeping_limits(case: Case, options: SolveOptions, progress: Progress) -> Rule | None:
    try:
        return find_rule(case, "auto", progress, options)
    except (InfeasibleError, SolverError):
        progress("No plan keeps every limit; finding the least violation", None)
        return None


def plan_to_run(
    case: Case,
    reference: Floats | None = None,
    freer: Callable[[], Case] | None = None,
    likely: bool = False,
    progress: Progress = silent,
) -> Rule:
    """The rule for a day in operation, in which every breach is owned to.

    `reference` (T, L) is about what it will pump. The `freer` case is taken only if it keeps the
    limits clearly better. If the plan is `likely` to keep them all, that is tried before all else.
    """
    options = SolveOptions(recover=False, reference=reference)
    if likely and (rule := _keeping_limits(case, options, progress)):
        return rule
    outline, is_tried = _on_the_forecast(case), likely
    if freer and _harm(outline):
        other = freer()
        if _harm(rival := _on_the_forecast(other)) < 0.9 * _harm(outline):
            case, outline, is_tried = other, rival, False
    # If the forecast alone breaks a limit, no rule can keep it.
    if not is_tried and not outline.relaxed and (rule := _keeping_limits(case, options, progress)):
        return rule
    return softened(case, "auto", progress, options)
