"""wdsaro run and wdsaro report: the control room without its window."""

import signal
import threading
import time
from argparse import ArgumentTypeError, Namespace
from collections.abc import Callable
from contextlib import closing
from datetime import UTC, datetime, timedelta, tzinfo
from functools import partial
from pathlib import Path

from solver.case.build import build_case
from solver.case.model import Case
from solver.case.tables.feeds import anchored
from solver.commands import common, series
from solver.commands.console import unblocking_output
from solver.commands.studies import show_result
from solver.control.case_file import CaseFile
from solver.control.opening import NoLevelsError
from solver.control.outbox.files import Orders, OutboxError
from solver.control.room import ControlRoom
from solver.control.unattended import Unattended
from solver.control.workers import ProcessWorker
from solver.files.disk import refuse_overwrite
from solver.files.folders import journal_path
from solver.files.log import log, start_log
from solver.operation.journal.store import Journal
from solver.operation.starting import zone_of
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.processes import unexpected
from solver.studies.journal.period import Period, report
from solver.values.problems import InputError, refusal
from solver.values.timeline import on_clock

_TICK_SECONDS = 5


def parse_moment(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError as error:
        raise ArgumentTypeError(f"'{text}' is no time; write it as YYYY-MM-DD HH:MM") from error


def register(commands: common.Commands) -> None:
    parser = commands.add_parser("run", help="keep the day running from the case's feeds")
    common.add_case(parser)
    common.add_settings(parser)
    parser.add_argument("--once", action="store_true", help="do what is due, and exit")
    parser.add_argument("--now", type=parse_moment, metavar="TIME", help="stands in for the clock")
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


def _zone(file: CaseFile, journal: Journal) -> tzinfo:
    """The case's or, while its file has an error, that of the last day."""
    day = None if file.case else journal.last_live_day()
    if file.case is None and day is None and file.error:
        raise file.error
    return (day and day.timeline.start.tzinfo) or (zone_of(file.case) if file.case else UTC)


def _clock(arguments: Namespace, file: CaseFile, journal: Journal) -> Callable[[], datetime]:
    """--now stands still for one call, and otherwise runs on from there."""
    if arguments.now is None:
        return lambda: datetime.now(UTC)
    start, began = on_clock(arguments.now, _zone(file, journal)).astimezone(UTC), time.monotonic()
    return lambda: start + timedelta(seconds=0 if arguments.once else time.monotonic() - began)


def _gist(orders: Orders) -> object:
    """What is worth printing again when it changes."""
    alarms = [(alarm["kind"], alarm["item"], alarm["priority"]) for alarm in orders["alarms"]]
    return orders["start"], orders["instructions"], alarms


def _show(arguments: Namespace, orders: Orders) -> None:
    for alert in orders["alerts"]:
        common.tell(f"Alert: {alert}")
    lines = [f"{link}: {text}" for link, text in orders["instructions"].items()]
    common.finish(arguments, orders, [f"Step from {orders['start']}", *(lines or ["No orders."])])


def _said(arguments: Namespace, work: Unattended, shown: object, is_first: bool) -> object:
    """One tick, with what is new in it printed. Returns what now stands on the screen.

    A case that cannot run at all ends the command at once. Whatever comes later may pass.
    """
    try:
        orders = work.tick(wait=False)
    except (InputError, InfeasibleError, SolverError) as error:
        if is_first and isinstance(error, InputError) and not isinstance(error, NoLevelsError):
            raise
        text = f"{'Waiting. ' * isinstance(error, NoLevelsError)}{error}"
    except Exception as error:  # noqa: BLE001 - it is logged, and the plant still needs its orders
        if (text := f"Something went wrong inside the program: {error!r}") != shown:
            unexpected(error)
    else:
        if not orders or _gist(orders) == shown:
            return shown
        try:
            _show(arguments, orders)
        except InputError as error:  # the file of --json
            common.tell(error)
        return _gist(orders)
    if text != shown:
        log.warning("%s", text)
        common.tell(text)
    return text


def _keep_running(arguments: Namespace, work: Unattended) -> None:
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # as a service is stopped
    with unblocking_output():
        if fault := start_log():
            common.tell(fault)
        shown = _said(arguments, work, None, is_first=True)
        while True:
            work.rest(_TICK_SECONDS)
            shown = _said(arguments, work, shown, is_first=False)


def _run_once(arguments: Namespace, work: Unattended, room: ControlRoom) -> None:
    _show(arguments, orders := work.tick(wait=True))
    if room.outbox_fault:
        raise OutboxError(f"The orders were not written. {room.outbox_fault}")
    if not orders["flow"]:
        remedy = "Feed the tanks' levels, or type them in the window."
        raise refusal("The day", "There are no orders; the alerts say why.", remedy)


def _load(arguments: Namespace) -> Case:
    """With its paths in full, and with the outbox that the flag names."""
    draft = common.load_case(arguments).draft
    if arguments.outbox:
        draft = draft.with_settings({"Outbox": str(arguments.outbox.absolute())})
    return build_case(anchored(draft, arguments.case.resolve().parent))


def _run(arguments: Namespace) -> None:
    refuse_overwrite(arguments.json, arguments.case, journal_path())
    file, journal = CaseFile(arguments.case, partial(_load, arguments)), Journal(journal_path())
    file.refresh()
    with closing(ControlRoom(journal)) as room:
        room.outbox = arguments.outbox
        clock, worker = (
            _clock(arguments, file, journal),
            None if arguments.once else ProcessWorker(),
        )
        with closing(Unattended(room, file, clock, arguments.replan == "step", worker)) as work:
            if arguments.once:
                _run_once(arguments, work, room)
            else:
                _keep_running(arguments, work)
