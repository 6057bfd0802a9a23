"""The jobs that the window hands to a worker. Each takes the worker's reporter first."""

from collections.abc import Callable
from pathlib import Path

from solver.case.model import Case
from solver.files.rule_writer import write_rule_workbook
from solver.planning.explain import plan
from solver.studies.appraisal import Appraisal, appraise
from wdsaro_gui.worker import Reporter


def call(report: Reporter, function: Callable[..., object], *arguments: object) -> object:
    """For work that has no progress to tell."""
    return function(*arguments)


def solve(report: Reporter, case: Case) -> Appraisal:
    return appraise(plan(case, progress=report), report)


def export_rule(report: Reporter, result: Appraisal, path: Path) -> Path:
    write_rule_workbook(result, path)
    return path
