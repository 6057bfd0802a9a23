"""There is always a plan: where none keeps every limit, the one that breaks them least.

The limits that give are moved so far, and a tenth of the tank's margin further, and the runs are
then chosen as for any plan. If limits give only because no better runs were found, the plan says
that the search gave up.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from solver.case.model import Case
from solver.planning.infeasibility.breaches import expected_breaches
from solver.planning.infeasibility.explain import explain
from solver.planning.limits import family_of
from solver.planning.limits.family import TARGET
from solver.planning.outcomes import InfeasibleError
from solver.planning.planner import SolveOptions, find_rule
from solver.planning.rule import Rule
from solver.progress import Progress, silent


def softened(case: Case, engine: str, progress: Progress, options: SolveOptions) -> Rule:
    """A tank that starts outside its limits counts as a breach until it is back."""
    return find_rule(case, engine, progress, replace(options, soften=True, recover=False))


def least_violation(
    case: Case,
    engine: str = "auto",
    progress: Progress = silent,
    options: SolveOptions | None = None,
) -> Rule:
    """The case's own plan if it has one. Only limits on runs can leave it without any."""
    options = options or SolveOptions()
    try:
        if case.starts_outside.any():
            with suppress(InfeasibleError):  # the time to return may be all that it needs
                return find_rule(case, engine, progress, options)
        return softened(case, engine, progress, options)
    except InfeasibleError:
        raise InfeasibleError(explain(case, engine, progress)) from None


def _on_the_forecast(case: Case) -> Rule:
    """The least violation on the forecast, without regard to runs and peaks."""
    links = tuple(replace(link, run_limits=None) for link in case.links)
    settings = replace(case.settings, method="deterministic")
    options = SolveOptions(reference=np.zeros(case.link_prices.shape), reduce_starts=False)
    return softened(
        replace(case, settings=settings, links=links, charges=()), "auto", silent, options
    )


def _harm(rule: Rule) -> float:
    """m³ by which limits give on the forecast, without the targets that can be made up."""
    return sum(
        excess
        for limit, excess in expected_breaches(rule).items()
        if family_of(limit.kind).slack_penalty(rule.case, limit) != TARGET
    )


def plan_to_run(
    case: Case,
    options: SolveOptions | None = None,
    freer: Callable[[], Case] | None = None,
    progress: Progress = silent,
) -> Rule:
    """The rule for a day in operation, in which every breach is owned to.

    The `freer` case is taken only if it keeps the limits clearly better.
    """
    if freer and (harm := _harm(_on_the_forecast(case))):
        other = freer()
        if _harm(_on_the_forecast(other)) < 0.9 * harm:
            case = other
    return softened(case, "auto", progress, options or SolveOptions())
