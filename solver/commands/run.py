"""wdsaro run and wdsaro report: the control room without its window."""

import sys
import time
from argparse import ArgumentTypeError, Namespace
from collections.abc import Callable
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

from solver.case.build import build_case
from solver.case.model import Case
from solver.case.tables.feeds import anchored
from solver.commands import common, series
from solver.commands.studies import show_result
from solver.control.outbox import Orders
from solver.control.room import ControlRoom
from solver.control.unattended import Unattended
from solver.files.disk import refuse_overwrite
from solver.files.folders import journal_path
from solver.operation.journal.store import Journal
from solver.operation.starting import zone_of
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.studies.journal.period import Period, report
from solver.values.problems import InputError, refusal
from solver.values.timeline import on_clock

_TICK_SECONDS = 5


def _moment(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError as error:
        raise ArgumentTypeError(f"'{text}' is no time; write it as YYYY-MM-DD HH:MM") from error


def register(commands: common.Commands) -> None:
    parser = commands.add_parser("run", help="keep the day running from the case's feeds")
    common.add_case(parser)
    common.add_settings(parser)
    parser.add_argument("--once", action="store_true", help="do what is due, and exit")
    parser.add_argument("--now", type=_moment, metavar="TIME", help="stands in for the clock")
    parser.add_argument("--outbox", type=Path, metavar="DIR", help="write each setpoint here")
    words = "whether a day that this starts is planned again at every reading"
    parser.add_argument("--replan", choices=("never", "step"), default="step", help=words)
    common.add_json(parser)
    parser.set_defaults(run=_run)
    period = commands.add_parser("report", help="a period's energy, cost, starts and breaches")
    for flag, name in (("--from", "first"), ("--to", "last")):
        period.add_argument(flag, dest=name, type=series.parse_day, metavar="YYYY-MM-DD")
    common.add_json(period)
    period.add_argument("--xlsx", type=Path, metavar="OUT.xlsx", help="write table and plot")
    period.set_defaults(run=_report)


def _report(arguments: Namespace) -> None:
    for output in (arguments.json, arguments.xlsx):
        refuse_overwrite(output, journal_path())
    period = Period(arguments.first, arguments.last)
    (study_result,) = report(
        Journal(journal_path()), period, datetime.now(UTC), common.show_progress
    )
    show_result(arguments, study_result)


def _clock(arguments: Namespace, case: Case) -> Callable[[], datetime]:
    """--now stands still for one call, and otherwise runs on from there."""
    if arguments.now is None:
        return lambda: datetime.now(UTC)
    start, began = on_clock(arguments.now, zone_of(case)).astimezone(UTC), time.monotonic()
    return lambda: start + timedelta(seconds=0 if arguments.once else time.monotonic() - began)


def _show(arguments: Namespace, orders: Orders) -> None:
    instructions, alerts = orders["instructions"], orders["alerts"]
    for alert in alerts if isinstance(alerts, list) else ():
        common.tell(f"Alert: {alert}")
    by_link = instructions.items() if isinstance(instructions, dict) else ()
    lines = [f"{link}: {text}" for link, text in by_link]
    common.finish(arguments, orders, [f"Step from {orders['start']}", *(lines or ["No orders."])])


def _keep_running(arguments: Namespace, work: Unattended, shown: object) -> None:
    """Tick until stopped. Errors are only reported: a busy journal or a full disk may pass."""
    while True:
        sys.stdout.flush()
        time.sleep(_TICK_SECONDS)
        try:
            if (orders := work.tick(wait=False)) != shown:
                _show(arguments, shown := orders)
        except (InputError, InfeasibleError, SolverError) as error:
            if str(error) != shown:
                common.tell(shown := str(error))


def _run(arguments: Namespace) -> None:
    refuse_overwrite(arguments.json, arguments.case, journal_path())
    case = build_case(anchored(common.load_case(arguments).draft, arguments.case.parent))
    with closing(ControlRoom(Journal(journal_path()))) as room:
        room.outbox, room.feeds = arguments.outbox, case.feeds
        work = Unattended(room, case, _clock(arguments, case), arguments.replan == "step")
        with closing(work):
            _show(arguments, orders := work.tick(wait=arguments.once))
            if not arguments.once:
                _keep_running(arguments, work, orders)
            elif not orders["flow"]:
                remedy = "Feed the level of every gauged tank, or type them in the window."
                raise refusal("The day", "There are no orders; the alerts say why.", remedy)
