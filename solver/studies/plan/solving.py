"""Solve, as the window, the command and the API all mean it."""

from solver.case.model import Case
from solver.planning.infeasibility.explain import plan
from solver.planning.infeasibility.least_violation import least_violation
from solver.planning.rule import Rule
from solver.progress import Progress, silent


def solve(
    case: Case, engine: str = "auto", progress: Progress = silent, soften: bool = False
) -> Rule:
    """With `soften`, a case that has no plan gets the one that breaks its limits least."""
    if case.has_model:
        from solver.hydraulics.search.proving import proven_rule  # EPANET is loaded only if needed

        return proven_rule(case, engine, progress, soften)
    return (least_violation if soften else plan)(case, engine, progress)


def confirmed(rule: Rule, engine: str = "auto", progress: Progress = silent) -> Rule:
    """A rule that a search has chosen, solved again with its replay if its case has a model."""
    return solve(rule.case, engine, progress) if rule.case.has_model else rule
