"""The public Python API. These names keep working in every later release; nothing else need."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from solver.case.model import Case
from solver.files import bundled
from solver.files.case.reader import read_draft
from solver.files.rule.reader import read_rule_workbook
from solver.files.rule.writer import write_rule_workbook
from solver.operation.display.answer import Setpoints, next_setpoints
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.planning.rule import Rule
from solver.studies.plan import solving
from solver.studies.plan.appraisal import appraise
from solver.values.problems import CellError, InputError, refusal

__all__ = [
    "Case",
    "InfeasibleError",
    "InputError",
    "Rule",
    "Setpoints",
    "SolverError",
    "example",
    "export_rule",
    "load_case",
    "load_rule",
    "setpoints",
    "solve",
]


def example(name: str) -> Path:
    """The workbook of a bundled example: riverside, hill-town, pump-well or sopron."""
    return bundled.template(name)


def load_case(path: str | os.PathLike[str], settings: Mapping[str, object] | None = None) -> Case:
    """A case workbook or .wdsaro file. `settings` go by their names, such as {"Omega": 3}."""
    imported = read_draft(Path(path))
    return replace(imported, draft=imported.draft.with_settings(settings or {})).case()


def solve(case: Case, engine: str = "auto", *, least_violation: bool = False) -> Rule:
    """The cheapest rule, checked. Raises InfeasibleError with the reasons, or SolverError.

    With `least_violation`, a case that has no plan gets the one that breaks its limits least.
    """
    return solving.solve(case, engine, soften=least_violation)


def export_rule(rule: Rule, path: str | os.PathLike[str]) -> None:
    write_rule_workbook(appraise(rule), Path(path))


def load_rule(path: str | os.PathLike[str]) -> Rule:
    return read_rule_workbook(Path(path))


def setpoints(rule: Rule, readings: Sequence[Mapping[str, float | None]]) -> Setpoints:
    """For the step after the readings so far, with None for a missing one.

    Each is m³/h by zone or, for a level rule, m³ by tank at the end of its step.
    """
    case, names = rule.case, rule.reads
    if len(readings) > case.steps or any(set(row) != set(names) for row in readings):
        kind = "tanks" if case.reads_levels else "zones"
        remedy = f"Give at most {case.steps} steps, each with the {kind} {', '.join(names)}."
        raise refusal("readings", "They do not fit the rule.", remedy)
    values = np.array([[row[name] for name in names] for row in readings], dtype=float)
    values = values.reshape(len(readings), len(names))
    if (values < (0 if case.reads_levels else case.least_demand)).any() or np.isinf(values).any():
        raise refusal("readings", "One is negative or infinite.", "Use None for a missing one.")
    try:
        return next_setpoints(rule, values)
    except CellError as error:
        raise refusal("readings", error.cause, error.remedy) from error
