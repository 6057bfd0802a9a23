"""The jobs that the window hands to a worker. Each takes the worker's reporter first."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from solver.case.model import Case
from solver.planning.explain import plan
from solver.studies.appraisal import Appraisal, appraise
from solver.studies.finding import Finding, Findings
from solver.studies.reliability import find_omega
from wdsaro_gui.jobs.worker import Reporter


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


def reliable(report: Reporter, case: Case, percent: float) -> tuple[Appraisal, str]:
    search = find_omega(case, percent, progress=report)
    return appraise(search.rule, report), str(search)


def study(report: Reporter, run: Callable[..., Findings]) -> Finding | None:
    finding = None
    for finding in run(progress=report):
        report.partial(finding)
    return finding
