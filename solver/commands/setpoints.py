"""wdsaro setpoints"""

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

from solver.commands import common
from solver.files.disk import refuse_overwrite
from solver.files.rule.reader import read_rule_workbook
from solver.files.rule.readings import read_readings
from solver.operation.display.answer import next_setpoints


def register(commands: common.Commands) -> None:
    parser = commands.add_parser("setpoints", help="the next setpoints, from the readings so far")
    parser.add_argument("rule", type=Path, metavar="RULE.xlsx", help="an exported rule workbook")
    parser.add_argument("readings", type=Path, metavar="READINGS", help="a row per step")
    common.add_json(parser)
    parser.set_defaults(run=run)


def run(arguments: Namespace) -> None:
    refuse_overwrite(arguments.json, arguments.rule, arguments.readings)
    rule = read_rule_workbook(arguments.rule)
    readings, notes = read_readings(arguments.readings, rule.case)
    answer = next_setpoints(rule, readings)
    for line in (*(f"Warning: {note}" for note in notes), *(f"Alert: {a}" for a in answer.alerts)):
        common.tell(line)
    done = answer.step == rule.case.steps
    lines = ["The day is complete." if done else f"Step {rule.case.timeline.span(answer.step)}"]
    lines += [f"{link}: {text}" for link, text in answer.instructions.items()]
    for later in answer.ahead:
        lines += ["", f"Step {rule.case.timeline.span(later.step)}, set already by the data delay"]
        lines += [f"{link}: {text}" for link, text in later.instructions.items()]
    common.finish(arguments, asdict(answer), lines)
