"""Plans a case or, where it has no plan, finds out why and what would give one."""

import math
from dataclasses import replace

from solver.case.build import build_case, changed, check_draft
from solver.case.edits import without_run_limits
from solver.case.model import Case
from solver.case.tables.run_limits import COLUMNS
from solver.planning.finals import without_auto_finals
from solver.planning.infeasibility.breaches import excess_lines, worst_limits
from solver.planning.infeasibility.causes import Causes
from solver.planning.limits import family_of
from solver.planning.outcomes import Explanation, InfeasibleError, Loosened, SolverError
from solver.planning.planner import SolveOptions, find_rule
from solver.planning.program.choice import run_engines
from solver.planning.program.formulation import Formulation
from solver.planning.program.model import SlackPenalty
from solver.planning.program.problem import problem_data, relax
from solver.planning.rule import Limit, Rule
from solver.progress import Progress, silent
from solver.uncertainty.factors import protects
from solver.values.problems import InputError
from solver.values.text import listed


def _penalty(limit: Limit) -> SlackPenalty:
    """The largest breach of each limit counts; a little on every step keeps the others clean."""
    if limit.kind == "supply":
        return SlackPenalty(1.0, 10.0)  # a supply gives only where nothing else can
    # In a tie, name the final volume, and a tank's own limits last.
    return SlackPenalty(
        1e-3, 0.98 if limit.kind == "final" else 1.0 if limit.kind in ("low", "high") else 0.99
    )


def _smallest_relaxation(
    case: Case, engine: str, progress: Progress
) -> tuple[list[str], dict[Limit, float]]:
    """What must give: in words, and by how much."""
    problem = problem_data(case, engine, progress)
    schedule = relax(without_auto_finals(case), problem, _penalty, engine, progress)
    lines = excess_lines(schedule.excess, Causes.of_schedule(case, problem.factors, schedule))
    by_a_hair = "The limits are missed by a hair: loosen any tight one a little."
    return lines or [by_a_hair], schedule.excess


def _remedy(
    case: Case, excess: dict[Limit, float], engine: str, progress: Progress
) -> Loosened | None:
    """The limits that gave, moved just far enough and tried."""
    draft, parts = case.draft, list[str]()
    for limit in worst_limits(excess):
        loosened = family_of(limit.kind).loosen(draft, case, limit, excess[limit])
        if loosened is None:
            return None
        draft, parts = loosened.draft, [*parts, loosened.words]
    looser = check_draft(draft).case
    if parts and looser and _has_plan(looser, engine, progress):
        return Loosened(draft, listed(parts, most=len(parts)))
    return None


def _has_plan(case: Case, engine: str, progress: Progress) -> bool:
    try:
        find_rule(case, engine, progress, SolveOptions(reduce_starts=False))
    except InfeasibleError:
        return False
    return True


def largest_omega(case: Case, engine: str = "auto", progress: Progress = silent) -> float | None:
    """The largest Ω up to the case's own that has a plan, rounded down and tried."""
    problem = problem_data(case, engine, progress)
    model = Formulation(without_auto_finals(case), problem.factors, problem.recovery)
    try:
        stretch = run_engines(
            model.program.least_stretch(), engine, progress, lambda s: s.objective
        )
    except InfeasibleError:
        return None
    for caution in (0.9995, 0.98, 0.9):
        omega = math.floor(100 * caution * case.settings.omega / stretch) / 100
        if omega > 0 and _has_plan(changed(case, omega=omega), engine, progress):
            return omega
    return None


def _ways_out(case: Case, reasons: list[str], engine: str, progress: Progress) -> Explanation:
    forecast = changed(case, method="deterministic")
    if not _has_plan(forecast, engine, progress):
        first = _smallest_relaxation(forecast, engine, progress)[0][0].split(". ")[0].rstrip(".")
        reasons.append(f"A smaller Ω does not help. Even if demand equals the forecast: {first}.")
        return Explanation(tuple(reasons))
    omega = largest_omega(case, engine, progress)
    if omega is None:
        reasons.append(
            "The forecast alone can be met, but no error in it can. Uncertain demand needs room "
            "in its tank: a Final below its Max, and a Min below both."
        )
    else:
        reasons.append(f"The forecast alone can be met. The largest Ω with a plan is {omega:g}.")
    adjustable = case.settings.method == "static"
    if adjustable and (
        adjustable := _has_plan(changed(case, method="adjustable"), engine, progress)
    ):
        reasons.append("The adjustable method has a plan with these same settings.")
    return Explanation(tuple(reasons), omega, adjustable)


def _run_limit_lines(case: Case) -> list[str]:
    lines = []
    for link in case.links:
        columns = (*COLUMNS, "Least running flow")
        own = [
            f"{name} {value:g}" for name in columns if (value := link.row.maybe(name)) is not None
        ]
        forced = ", and must deliver a least flow" * bool(link.low.any())
        lines += [f"{link.name} has {listed(own)}{forced}."] * bool(own)
    return [
        *lines,
        "Loosen one of these, or check Ran before. A station switches only once in a step.",
    ]


def explain(case: Case, engine: str = "auto", progress: Progress = silent) -> Explanation:
    def searching(text: str, share: float | None) -> None:
        progress(f"No plan; finding out why. {text}", share)

    reasons: list[str] = []
    try:
        if case.limits_runs:
            free = build_case(without_run_limits(case.draft))
            if _has_plan(free, engine, searching):
                return Explanation(tuple(_run_limit_lines(case)), gave_up=True)
            case = free
        reasons, excess = _smallest_relaxation(case, engine, searching)
        explanation = Explanation(tuple(reasons))
        if protects(case):
            reasons[0] = f"At best, in the worst case planned for: {reasons[0]}"
            explanation = _ways_out(case, reasons, engine, searching)
        return replace(explanation, remedy=_remedy(case, excess, engine, searching))
    except (SolverError, InfeasibleError, InputError) as error:
        return Explanation((*reasons, f"The search for the cause stopped early. {error}"))


def plan(case: Case, engine: str = "auto", progress: Progress = silent) -> Rule:
    """The checked rule. An InfeasibleError from here carries its explanation."""
    try:
        return find_rule(case, engine, progress)
    except InfeasibleError:
        raise InfeasibleError(explain(case, engine, progress)) from None
