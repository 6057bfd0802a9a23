"""The jobs that the window hands to a worker. Each takes the worker's reporter first."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from solver.case.draft import Draft
from solver.case.model import Case
from solver.files.case.model_file import read_model
from solver.operation.events import Adopted
from solver.planning.rule import Rule
from solver.progress import Progress
from solver.simulation.days import simulate
from solver.studies.comparison import Contest
from solver.studies.plan import solving
from solver.studies.plan.appraisal import Appraisal, appraise
from solver.studies.plan.reliability import find_omega
from solver.studies.result import StudyResult, StudyResults
from wdsaro_gui.jobs.worker import Reporter

_OFFER_DAYS = 2000


def call(report: Reporter, function: Callable[..., object], *arguments: object) -> object:
    """For work that has no progress to tell."""
    return function(*arguments)


def solve(report: Reporter, case: Case) -> Appraisal:
    return appraise(solving.solve(case, progress=report), report)


def export(
    report: Reporter, write: Callable[[Any, Path], None], content: object, path: Path
) -> Path:
    write(content, path)
    return path


def reliable(report: Reporter, case: Case, percent: float) -> tuple[Appraisal, str]:
    search = find_omega(case, percent, progress=report)
    return appraise(solving.confirmed(search.rule, progress=report), report), str(search)


def study(report: Reporter, run: Callable[..., StudyResults]) -> StudyResult | None:
    study_result = None
    for study_result in run(progress=report):
        report.partial(study_result)
    return study_result


def solve_least(report: Reporter, case: Case) -> Appraisal:
    return appraise(solving.solve(case, progress=report, soften=True), report)


def work(report: Reporter, function: Callable[..., object]) -> object:
    """For a function that takes `progress` by name."""
    return function(progress=report)


def offer(report: Reporter, make: Callable[..., Adopted | Rule]) -> tuple[Adopted | Rule, float]:
    """A plan for the operator to accept, and its share of simulated days within limits."""
    made = make(progress=report)
    days = simulate(made.rule if isinstance(made, Adopted) else made, _OFFER_DAYS)
    return made, float(days.within_limits.mean())


def import_model(report: Reporter, path: Path) -> tuple[Draft, list[str]]:
    draft, notes, _ = read_model(path, report)
    return draft, notes


def compare_in_epanet(case: Case, contest: Contest, progress: Progress) -> StudyResults:
    from solver.studies import physics  # only a worker loads EPANET

    return physics.compare_in_epanet(case, contest, progress)
