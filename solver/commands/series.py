"""wdsaro prices and wdsaro fit, and the flags that say how a time series is read."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from datetime import date
from pathlib import Path

from solver.case.build import check_draft
from solver.case.draft import Draft
from solver.case.tables.special_days import holiday_place
from solver.commands import common
from solver.files.case.document import SUFFIX, save_document
from solver.files.case.reader import read_draft
from solver.files.case.writer import write_case_workbook
from solver.files.disk import refuse_overwrite
from solver.files.timeseries import assumptions
from solver.files.timeseries.assumptions import Assumptions, Role
from solver.files.timeseries.contents import SeriesFile
from solver.files.timeseries.opening import read_file
from solver.files.timeseries.selection import take_demand, take_prices
from solver.values import units
from solver.values.cells import as_text
from solver.values.problems import CellError, refusal
from solver.values.text import fold, listed


def parse_day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError as error:
        raise ArgumentTypeError(f"'{text}' is not a date; write it as YYYY-MM-DD") from error


def _role(text: str) -> tuple[str, Role]:
    column, _, role = text.rpartition("=")
    if not column or fold(role) not in list(Role):
        raise ArgumentTypeError(
            f"write '{text}' as COLUMN=ROLE, with {listed(list(Role), 'or', 20)}"
        )
    return column, Role(fold(role))


def add_reading_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("how the file is read, where it does not say")
    group.add_argument("--unit", default="", help="such as L/s or EUR/MWh")
    group.add_argument("--time-zone", default="", metavar="NAME", help="such as Europe/Berlin")
    group.add_argument("--sheet", default="", metavar="NAME")
    group.add_argument("--date-order", default="", choices=assumptions.DATE_ORDERS)
    group.add_argument("--stamps", default="", choices=assumptions.STAMPS)
    group.add_argument("--values", default="", choices=assumptions.VALUES)
    group.add_argument("--decimal", default="", choices=assumptions.DECIMALS)
    group.add_argument("--hold", default="", metavar="HOURS", help="the longest that a value holds")
    group.add_argument(
        "--role",
        action="extend",
        nargs="+",
        type=_role,
        default=[],
        metavar="COLUMN=ROLE",
        help=", ".join(Role),
    )


def add_history(parser: ArgumentParser) -> None:
    common.add_case(parser)
    parser.add_argument("file", type=Path, metavar="HISTORY", help="a meter export")
    parser.add_argument("--zone", action="extend", nargs="+", required=True, metavar="TANK=COLUMN")
    parser.add_argument("--scale-to-case", action="store_true", help="to each zone's daily volume")
    words = "in place of the case's: a country or region, such as IT or US-CA, or none"
    parser.add_argument("--holidays", metavar="PLACE", help=words)
    add_reading_flags(parser)


def with_holidays(draft: Draft, arguments: Namespace) -> Draft:
    if arguments.holidays is None:
        return draft
    try:
        holiday_place(arguments.holidays)
    except CellError as error:
        raise refusal("--holidays", error.cause, error.remedy) from error
    return draft.with_settings({"Holidays": arguments.holidays})


def zones(arguments: Namespace) -> dict[str, str]:
    pairs = [text.partition("=") for text in arguments.zone]
    if not all(sign for _, sign, _ in pairs) or len({tank for tank, _, _ in pairs}) < len(pairs):
        raise refusal("--zone", "Each needs a tank of its own and a column.", 'Write "Town=DMA 1".')
    return {tank: column for tank, _, column in pairs}


def read(arguments: Namespace, draft: Draft, quantity: str) -> SeriesFile:
    chosen = {name: getattr(arguments, name) for name in assumptions.CHOICES}
    given = Assumptions(**chosen, roles=tuple(arguments.role))
    return read_file(
        arguments.file, quantity, given, as_text(draft.setting("Time zone")), common.show_progress
    )


def register(commands: common.Commands) -> None:
    prices = commands.add_parser("prices", help="take a day's prices from a price file")
    common.add_case(prices)
    prices.add_argument("file", type=Path, metavar="FILE")
    prices.add_argument("--day", type=parse_day, required=True, metavar="YYYY-MM-DD")
    prices.add_argument("--column", default="", metavar="TEXT", help="words of its header")
    prices.add_argument("--tariff", default="", metavar="NAME", help="to replace; else the first")
    add_reading_flags(prices)
    prices.set_defaults(run=_prices)
    fit = commands.add_parser("fit", help="fit the forecast and its spread to a meter export")
    add_history(fit)
    fit.add_argument(
        "--day", type=parse_day, metavar="YYYY-MM-DD", help="else the case's, or the next"
    )
    fit.set_defaults(run=_fit)
    for parser in (prices, fit):
        parser.add_argument("-o", "--output", type=Path, required=True, metavar="NEW")


def check_output(output: Path, *inputs: Path) -> None:
    refuse_overwrite(output, *inputs)
    if output.suffix.lower() not in (SUFFIX, ".xlsx"):
        raise refusal(output, "A case is a .wdsaro or an .xlsx file.", "End its name so.")


def _source(arguments: Namespace) -> Draft:
    check_output(arguments.output, arguments.case, arguments.file)
    return read_draft(arguments.case).draft


def write_case(output: Path, draft: Draft, notes: list[str]) -> None:
    write = save_document if output.suffix.lower() == SUFFIX else write_case_workbook
    write(draft, output)
    problems = [
        f"{'Warning' if p.warning else 'To mend'}: {p}" for p in check_draft(draft).problems
    ]
    for line in (*notes, *problems, f"The new case is in {output}."):
        common.tell(line)


def _prices(arguments: Namespace) -> None:
    draft = _source(arguments)
    file = read(arguments, draft, units.PRICE)
    write_case(
        arguments.output,
        *take_prices(draft, file, arguments.column, arguments.day, arguments.tariff),
    )


def _fit(arguments: Namespace) -> None:
    draft, chosen = with_holidays(_source(arguments), arguments), zones(arguments)
    file = read(arguments, draft, units.FLOW)
    write_case(
        arguments.output, *take_demand(draft, file, chosen, arguments.day, arguments.scale_to_case)
    )
