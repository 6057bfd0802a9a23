"""wdsaro solve"""

import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path

from solver.case.model import Case
from solver.commands import common
from solver.files.disk import refuse_overwrite
from solver.files.reports.plan import case_report, plan_report
from solver.files.rule.writer import write_rule_workbook
from solver.planning import explain
from solver.planning.choice import ENGINES
from solver.planning.guarantee import cost_parts, plan_warnings, rule_summary
from solver.planning.least import least_violation
from solver.planning.outcomes import Explanation, InfeasibleError, SolverError
from solver.planning.rule import Rule
from solver.studies.appraisal import appraise
from solver.values.problems import refusal
from solver.values.text import money, percent


def register(commands: common.Commands) -> None:
    parser = commands.add_parser("solve", help="plan the day and export its rule")
    common.add_case(parser)
    common.add_settings(parser)
    parser.add_argument("--engine", choices=ENGINES, default="auto")
    words = "where no plan keeps every limit, give the one that breaks them least"
    parser.add_argument("--least-violation", action="store_true", help=words)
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


def plan_and_report(arguments: Namespace, case: Case, plan: Callable[[], Rule]) -> None:
    """Writes what --rule and --json ask for, with a plan or without one."""
    started = time.perf_counter()
    try:
        rule = plan()
    except (InfeasibleError, SolverError) as error:
        _report_failure(arguments, case, error, time.perf_counter() - started)
        raise
    result, case = appraise(rule, common.show_progress), rule.case
    for note in plan_warnings(rule):
        common.tell(f"Warning: {note}")
    lines = [
        f"{case.name}, {case.timeline.span(0, case.steps - 1)}. {rule_summary(rule)}.",
        f"Expected cost {money(rule.expected_cost, case.currency)}, "
        f"worst case {money(rule.worst_cost, case.currency)}.",
        *[f"Of that: {cost_parts(rule)}."] * bool(cost_parts(rule)),
        f"Of {result.days:,} simulated days, {percent(result.within_limits)} stay within limits "
        f"and {percent(result.final_met)} meet the final volumes.",
        *filter(None, [result.pump_caution]),
        f"Solved and checked in {rule.seconds:.2f} s, engine {rule.engine}.",
    ]
    if arguments.rule:
        write_rule_workbook(result, arguments.rule)
        lines.append(f"The rule is in {arguments.rule}.")
    common.finish(arguments, plan_report(result), lines)


def _plan(arguments: Namespace, case: Case) -> Rule:
    solve = least_violation if arguments.least_violation else explain.plan
    if arguments.reliability is None:
        return solve(case, arguments.engine, common.show_progress)
    if arguments.least_violation:
        raise refusal("--reliability", "It needs a plan that keeps every limit.", "Use --omega.")
    return common.reliable_rule(case, arguments)


def run(arguments: Namespace) -> None:
    refuse_overwrite(arguments.rule, arguments.case)
    refuse_overwrite(arguments.json, arguments.case)
    case = common.load_case(arguments)
    plan_and_report(arguments, case, partial(_plan, arguments, case))
