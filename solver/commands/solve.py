"""wdsaro solve"""

import time
from argparse import Namespace
from pathlib import Path

from solver.commands import common
from solver.files.disk import refuse_overwrite
from solver.files.reports.plan import case_report, plan_report
from solver.files.rule.writer import write_rule_workbook
from solver.planning.choice import ENGINES
from solver.planning.explain import plan
from solver.planning.guarantee import recovery_notes, settings_summary
from solver.planning.outcomes import Explanation, InfeasibleError, SolverError
from solver.studies.appraisal import appraise
from solver.values.text import money, percent


def register(commands: common.Commands) -> None:
    parser = commands.add_parser("solve", help="plan the day and export its rule")
    common.add_case(parser)
    common.add_settings(parser)
    parser.add_argument("--engine", choices=ENGINES, default="auto")
    parser.add_argument("--rule", type=Path, metavar="OUT.xlsx", help="write the rule workbook")
    common.add_json(parser)
    parser.set_defaults(run=run)


def run(arguments: Namespace) -> None:
    refuse_overwrite(arguments.rule, arguments.case)
    refuse_overwrite(arguments.json, arguments.case)
    case, started = common.load_case(arguments), time.perf_counter()
    try:
        if arguments.reliability is None:
            rule = plan(case, arguments.engine, common.show_progress)
        else:
            rule = common.reliable_rule(case, arguments)
    except (InfeasibleError, SolverError) as error:
        report = {
            "status": "failed" if isinstance(error, SolverError) else "infeasible",
            "cost": None,
            "engine": None,
            "seconds": time.perf_counter() - started,
            "message": str(error),
            "largest_omega": getattr(error, "explanation", Explanation(())).largest_omega,
        }
        common.finish(arguments, report | case_report(case), [])
        if arguments.rule and arguments.rule.exists():
            common.tell(f"{arguments.rule} is from an earlier run, and was left as it is.")
        raise
    result = appraise(rule, common.show_progress)
    for note in recovery_notes(rule):
        common.tell(f"Warning: {note}")
    lines = [
        f"{case.name}. {settings_summary(rule.case)}.",
        f"Expected cost {money(rule.expected_cost, case.currency)}, "
        f"worst case {money(rule.worst_cost, case.currency)}.",
        f"Of {result.days:,} simulated days, {percent(result.within_limits)} stay within limits "
        f"and {percent(result.final_met)} meet the final volumes.",
        *filter(None, [result.pump_caution]),
        f"Solved and checked in {rule.seconds:.2f} s, engine {rule.engine}.",
    ]
    if arguments.rule:
        write_rule_workbook(result, arguments.rule)
        lines.append(f"The rule is in {arguments.rule}.")
    common.finish(arguments, plan_report(result), lines)
