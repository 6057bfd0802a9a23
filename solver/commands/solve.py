"""wdsaro solve"""

import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path

from solver.case.model import Case
from solver.commands import common
from solver.files.case.model_file import NO_MODEL, write_model
from solver.files.disk import refuse_overwrite
from solver.files.reports.plan import case_report, plan_report
from solver.files.rule.writer import write_rule_workbook
from solver.planning.guarantee import auto_final_note, cost_parts, rule_summary
from solver.planning.outcomes import Explanation, InfeasibleError, SolverError
from solver.planning.program.choice import ENGINES
from solver.planning.rule import Rule
from solver.processes import in_own_process
from solver.studies.baseline import MEAN_PRICE, OWN_CONTROLS
from solver.studies.plan.appraisal import Appraisal, appraise
from solver.studies.plan.solving import confirmed, solve
from solver.values.problems import refusal
from solver.values.text import money, percent


def register(commands: common.Commands) -> None:
    parser = commands.add_parser("solve", help="plan the day and export its rule")
    common.add_case(parser)
    common.add_settings(parser)
    parser.add_argument("--engine", choices=ENGINES, default="auto")
    words = "where no plan keeps every limit, give the one that breaks them least"
    parser.add_argument("--least-violation", action="store_true", help=words)
    words = "write the case's EPANET model with the plan as its controls"
    parser.add_argument("--inp", type=Path, metavar="OUT.inp", help=words)
    add_outputs(parser)
    parser.set_defaults(run=run)


def add_outputs(parser: ArgumentParser) -> None:
    parser.add_argument("--rule", type=Path, metavar="OUT.xlsx", help="write the rule workbook")
    common.add_json(parser)


def _report_failure(arguments: Namespace, case: Case, error: Exception, seconds: float) -> None:
    why = error.explanation if isinstance(error, InfeasibleError) else Explanation(())
    report = {
        "status": "failed" if isinstance(error, SolverError) else "infeasible",
        "cost": None,
        "engine": None,
        "seconds": seconds,
        "message": str(error),
        "largest_omega": why.largest_omega,
        "remedy": why.remedy and why.remedy.words,
    }
    common.finish(arguments, report | case_report(case), [])
    if arguments.rule and arguments.rule.exists():
        common.tell(f"{arguments.rule} is from an earlier run, and was left as it is.")


def _appraised(plan: Callable[[], Rule]) -> Appraisal:
    return appraise(plan(), common.show_progress)


def _saving_lines(result: Appraisal) -> list[str]:
    saving, currency = result.saving, result.rule.case.currency
    if saving.against == OWN_CONTROLS:
        return [saving.method]
    replay = result.proof.summary(currency) if result.proof else ""
    if saving.against == MEAN_PRICE:
        return [replay, f"{saving.sentence(currency)} For a real saving, type your Level switches."]
    return [replay, f"{saving.sentence(currency)} {saving.method}"]


def plan_and_report(arguments: Namespace, case: Case, plan: Callable[[], Rule]) -> None:
    """Writes what --rule and --json ask for, with a plan or without one."""
    started = time.perf_counter()
    try:
        work = partial(_appraised, plan)
        result = in_own_process(work) if case.has_model else work()
    except (InfeasibleError, SolverError) as error:
        _report_failure(arguments, case, error, time.perf_counter() - started)
        raise
    rule, case = result.rule, result.rule.case
    for note in result.warnings:
        common.tell(f"Warning: {note}")
    lines = [
        f"{case.name}, {case.timeline.span(0, case.steps - 1)}. {rule_summary(rule)}.",
        f"Expected cost {money(rule.expected_cost, case.currency)}, "
        f"worst case {money(rule.worst_cost, case.currency)}.",
        *[f"Of that: {cost_parts(rule)}."] * bool(cost_parts(rule)),
        *filter(None, [auto_final_note(rule)]),
        f"Of {result.days:,} simulated days, {percent(result.within_limits)} stay within limits "
        f"and {percent(result.final_met)} meet the final volumes.",
        *filter(None, [result.pump_caution, *_saving_lines(result)]),
        f"Solved and checked in {rule.seconds:.2f} s, engine {rule.engine}.",
    ]
    if arguments.rule:
        write_rule_workbook(result, arguments.rule)
        lines.append(f"The rule is in {arguments.rule}.")
    if path := getattr(arguments, "inp", None):
        write_model(result, path)
        lines.append(f"The model with the plan is in {path}.")
    common.finish(arguments, plan_report(result), lines)


def _plan(arguments: Namespace, case: Case) -> Rule:
    if arguments.reliability is None:
        return solve(case, arguments.engine, common.show_progress, arguments.least_violation)
    if arguments.least_violation:
        raise refusal("--reliability", "It needs a plan that keeps every limit.", "Use --omega.")
    return confirmed(common.reliable_rule(case, arguments), arguments.engine, common.show_progress)


def run(arguments: Namespace) -> None:
    refuse_overwrite(arguments.rule, arguments.case)
    refuse_overwrite(arguments.json, arguments.case)
    refuse_overwrite(arguments.inp, arguments.case)
    case = common.load_case(arguments)
    if arguments.inp and not case.has_model:
        raise refusal("--inp", *NO_MODEL)
    plan_and_report(arguments, case, partial(_plan, arguments, case))
