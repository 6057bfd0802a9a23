"""The jobs that the window hands to a worker. Each takes the worker's reporter first."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from solver.case.model import Case
from solver.planning.explain import plan
from solver.studies.appraisal import Appraisal, appraise
from wdsaro_gui.worker import Reporter


def call(report: Reporter, function: Callable[..., object], *arguments: object) -> object:
    """For work that has no progress to tell."""
    return function(*arguments)


def solve(report: Reporter, case: Case) -> Appraisal:
    return appraise(plan(case, progress=report), report)


def export(
    report: Reporter, write: Callable[[Any, Path], None], content: object, path: Path
) -> Path:
    write(content, path)
    return path
