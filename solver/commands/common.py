"""What the commands share: the SETTINGS flags, messages, progress and JSON."""

import json
import sys
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from solver.case import schema
from solver.case.draft import empty_table
from solver.case.model import Case
from solver.files.case.reader import Imported, read_draft
from solver.files.disk import write_bytes
from solver.planning.outcomes import Explanation, InfeasibleError
from solver.planning.rule import Rule
from solver.studies.plan.reliability import find_omega
from solver.values.cells import Convention, check_cell, read_cell
from solver.values.problems import CellError, InputError, errors, refusal

if TYPE_CHECKING:
    from argparse import _SubParsersAction

    Commands = _SubParsersAction[ArgumentParser]
else:
    Commands = object

_SETTINGS = {
    "method": ("Method", None),
    "set": ("Uncertainty set", None),
    "omega": ("Omega", "OMEGA"),
    "uncertainty": ("Demand uncertainty", "PERCENT"),
    "delay": ("Data delay", "STEPS"),
    "objective": ("Objective", None),
    "readings": ("Readings", None),
    "pump-uncertainty": ("Pump uncertainty", "PERCENT"),
    "gauge-error": ("Gauge error", "PERCENT"),
    "start-cost": ("Start cost", "MONEY|auto"),
    "peak-clearance": ("Peak clearance", "MINUTES"),
    "pressure-floor": ("Pressure floor", "METRES"),
}


def tell(text: object) -> None:
    show_progress("", None)
    print(text, file=sys.stderr)


def show_progress(text: str, share: float | None) -> None:
    """One line that rewrites itself, on a terminal only."""
    if sys.stderr.isatty():
        line = text if share is None else f"{text} ({share:.0%})"
        print(f"\r{line[:78]:78}\r", end="", file=sys.stderr, flush=True)


def add_case(parser: ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE", help="a case workbook or .wdsaro file")


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--json", type=Path, metavar="OUT", help="write JSON; - for standard output"
    )


def add_settings(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("settings, in place of the case's own")
    for flag, (name, metavar) in _SETTINGS.items():
        column = schema.SETTING_COLUMNS[name]
        shown = metavar or "|".join(column.choices)
        words = column.help.replace("%", "%%")
        group.add_argument(f"--{flag}", dest=flag, metavar=shown, help=words)
    words = "In place of --omega: the share of simulated days to keep within limits."
    group.add_argument("--reliability", type=float, metavar="PERCENT", help=words)


def reliable_rule(case: Case, arguments: Namespace) -> Rule:
    """The rule at the smallest Ω that gives --reliability."""
    search = find_omega(
        case, arguments.reliability, getattr(arguments, "engine", "auto"), show_progress
    )
    if not search.reached:
        raise InfeasibleError(Explanation((str(search),), search.rule.case.settings.omega))
    tell(search)
    return search.rule


def _with_flags(imported: Imported, arguments: Namespace) -> Imported:
    draft = imported.draft
    if all(getattr(arguments, flag, None) is not None for flag in ("omega", "reliability")):
        raise refusal("--reliability", "It chooses Ω itself.", "Leave --omega out.")
    for flag, (name, _) in _SETTINGS.items():
        if (text := getattr(arguments, flag, None)) is not None:
            column = schema.SETTING_COLUMNS[name]
            try:
                value = check_cell(column, read_cell(column, text, Convention(mark=".")))
            except CellError as error:
                raise refusal(f"--{flag}", error.cause, error.remedy) from error
            draft = draft.with_settings({name: value})
    if getattr(arguments, "uncertainty", None) is not None and draft[schema.SPREAD].rows:
        tell("--uncertainty replaces the case's Demand spread.")
        draft = draft.with_table(schema.SPREAD, empty_table(schema.SPREAD))
    return replace(imported, draft=draft)


def load_case(arguments: Namespace) -> Case:
    """The case with the flags applied. Its warnings go to standard error."""
    case, problems = _with_flags(read_draft(arguments.case), arguments).check()
    if case is None:
        raise InputError(errors(problems))
    for problem in problems:
        tell(f"Warning: {problem}")
    return case


def finish(arguments: Namespace, report: object, lines: list[str]) -> None:
    """The JSON where it was asked for, and the lines for people on standard output."""
    show_progress("", None)
    text = json.dumps(report, allow_nan=False)
    if str(arguments.json) == "-":
        print(text)
        return
    if arguments.json:
        write_bytes(arguments.json, text.encode("ascii"))
    for line in lines:
        print(line)
