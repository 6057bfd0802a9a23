"""The rule for a day in operation: proven in EPANET, where the case has a model."""

import logging
from collections.abc import Callable
from dataclasses import replace

from solver.case.edits import without_model
from solver.case.model import Case
from solver.planning.infeasibility.least_violation import plan_to_run
from solver.planning.outcomes import SolverError
from solver.planning.planner import SolveOptions
from solver.planning.rule import Rule
from solver.progress import Progress, silent
from solver.values.problems import InputError

NOT_REPLAYED = "This plan was not replayed in EPANET."


def rule_to_run(
    case: Case,
    options: SolveOptions | None = None,
    freer: Callable[[], Case] | None = None,
    progress: Progress = silent,
) -> Rule:
    """Where EPANET gives no plan, one on the last hydraulics that it showed is better than none."""
    if not case.has_model:
        return plan_to_run(case, options, freer, progress)
    from solver.hydraulics.search.proving import proven_to_run  # EPANET is loaded only if needed

    try:
        return proven_to_run(case, options or SolveOptions(), progress)
    except (SolverError, InputError) as error:
        logging.getLogger("wdsaro").warning("%s %s", NOT_REPLAYED, error)
        rule = plan_to_run(case, options, freer, progress)
        return replace(rule, cautions=(NOT_REPLAYED, str(error)))


def without_its_model(rule: Rule) -> Rule:
    """The rule on its measured hydraulics alone, as the journal stores the rest of a day."""
    if not rule.case.has_model:
        return rule
    return replace(rule, case=replace(rule.case, draft=without_model(rule.case.draft)))
