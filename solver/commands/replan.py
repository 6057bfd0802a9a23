"""wdsaro replan"""

import math
from argparse import Namespace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from solver.case.tables.records import index_of, unknown_name
from solver.commands import common, solve
from solver.files.disk import refuse_overwrite
from solver.files.rule.reader import read_rule_workbook
from solver.files.rule.readings import read_readings
from solver.operation.day import Day
from solver.operation.display.answer import day_of, doubt_notes
from solver.operation.events import Outage
from solver.operation.replan import Request, plan_again, require_steps_left
from solver.planning.rule import Rule
from solver.values.numbers import parse_number
from solver.values.problems import CellError, refusal


def register(commands: common.Commands) -> None:
    parser = commands.add_parser("replan", help="plan the rest of the day from the readings so far")
    parser.add_argument("old", type=Path, metavar="RULE.xlsx", help="the rule in force")
    parser.add_argument("readings", type=Path, metavar="READINGS", help="a row per step")
    parser.add_argument(
        "--out",
        action="extend",
        nargs="+",
        default=[],
        metavar="LINK[:UNIT]=HOURS",
        help="an outage that begins now",
    )
    solve.add_outputs(parser)
    parser.set_defaults(run=run)


def _link_and_unit(day: Day, text: str) -> tuple[int, str]:
    """A name may hold a colon itself, so each one is tried as the divider."""
    names = [link.name for link in day.case.links]
    for cut in (len(text), *(at for at, sign in enumerate(text) if sign == ":")):
        if (index := index_of(text[:cut], names)) is not None:
            return index, text[cut + 1 :].strip()
    raise refusal("--out", *unknown_name(text.partition(":")[0], "station or pump", names))


def _outage(day: Day, text: str, now: datetime) -> Outage:
    name, _, length = text.rpartition("=")
    try:
        hours = parse_number(length, ".")
    except CellError as error:
        raise refusal("--out", error.cause, "Write it as P4=3, or as P4:2=1.5.") from error
    if not name or hours <= 0:
        raise refusal("--out", f"'{text}' needs a name and hours above 0.", "Write it as P4=3.")
    index, unit = _link_and_unit(day, name)
    link = day.case.links[index]
    if unit and not link.states_with(unit):
        known = [*link.unit_names, *link.states]
        raise refusal("--out", *unknown_name(unit, f"unit or state of {link.name}", known))
    if unit and index_of(unit, link.unit_names) is None:
        common.tell(
            f"Warning: only the state '{unit}' is barred. Fill in Units to take a unit out."
        )
    steps = math.ceil(min(hours / day.timeline.hours, day.timeline.steps) - 1e-9)
    return Outage(now, day.next_reading, index, unit, day.next_reading + max(steps, 1))


def _plan(day: Day, now: datetime) -> Rule:
    proposal = plan_again(day, now, Request(), common.show_progress)
    for note in proposal.notes:
        common.tell(note)
    return proposal.rule


def run(arguments: Namespace) -> None:
    for output in (arguments.rule, arguments.json):
        refuse_overwrite(output, arguments.old, arguments.readings)
    old, now = read_rule_workbook(arguments.old), datetime.now(UTC)
    readings, notes = read_readings(arguments.readings, old.case)
    day = day_of(old, readings, now)
    require_steps_left(day, now)
    day = day.after(*(_outage(day, text, now) for text in arguments.out))
    for note in (*notes, *doubt_notes(day, now)):
        common.tell(f"Warning: {note}")

    solve.plan_and_report(arguments, old.case, partial(_plan, day, now))
