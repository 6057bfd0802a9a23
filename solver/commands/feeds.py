"""wdsaro feeds, trust, password and demo: setting feeds up, and trying them without a plant."""

import getpass
import sys
import time
from argparse import Namespace
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from queue import SimpleQueue

from solver.case.build import build_case
from solver.case.tables.feeds import anchored
from solver.commands import common
from solver.commands.run import parse_moment
from solver.control.feeds.opcua.trust import keep_password, trust
from solver.control.feeds.survey import HEADER, survey
from solver.files.bundled import TOWN, template
from solver.files.case.document import save_document
from solver.files.case.reader import read_draft
from solver.files.disk import refuse_overwrite
from solver.operation.starting import zone_of
from solver.processes import in_thread
from solver.values.addresses import Address, parse_address
from solver.values.problems import CellError, refusal
from solver.values.text import counted, in_columns
from solver.values.timeline import on_clock

_PORT, _SAMPLE_SECONDS = 48400, 2.0


def register(commands: common.Commands) -> None:
    feeds = commands.add_parser("feeds", help="each feed's latest figure, or why it has none")
    common.add_case(feeds)
    feeds.add_argument("--now", type=parse_moment, metavar="TIME", help="stands in for the clock")
    common.add_json(feeds)
    feeds.set_defaults(run=_feeds)
    trusting = commands.add_parser("trust", help="confirm an OPC UA server's certificate")
    trusting.add_argument("address", metavar="ADDRESS", help="such as opc.tcp://scada:4840")
    trusting.add_argument("fingerprint", metavar="FINGERPRINT", help="as the server shows it")
    trusting.set_defaults(run=_trust)
    password = commands.add_parser(
        "password", help="keep a server's password in the system's store"
    )
    password.add_argument("address", metavar="ADDRESS", help="such as opc.tcp://reader@scada:4840")
    password.set_defaults(run=_password)
    demo = commands.add_parser("demo", help="serve Riverside's simulated plant over OPC UA")
    demo.add_argument("folder", type=Path, metavar="FOLDER", help="for its case and its outbox")
    demo.add_argument("--port", type=int, default=_PORT, help="on 127.0.0.1")
    demo.add_argument("--time-zone", metavar="NAME", help="in place of this computer's")
    demo.set_defaults(run=_demo)


def _feeds(arguments: Namespace) -> None:
    refuse_overwrite(arguments.json, arguments.case)
    case = build_case(anchored(common.load_case(arguments).draft, arguments.case.resolve().parent))
    if not case.feeds:
        raise refusal("Feeds", "The case has none.", "Add the sheet Feeds.")
    now = on_clock(arguments.now, zone_of(case)) if arguments.now else datetime.now(UTC)
    found = survey(case, now)
    lines = in_columns([HEADER[:-1], *(latest.row()[:-1] for latest in found)])
    for problem in dict.fromkeys(filter(None, (latest.problem for latest in found))):
        items = [
            f"{latest.item} {latest.feed.kind}" for latest in found if latest.problem == problem
        ]
        lines.append(f"{', '.join(items)}: {problem}")
    failing = sum(bool(latest.problem) for latest in found)
    lines.append(f"{len(found) - failing} of {counted(len(found), 'feed')} work.")
    common.finish(arguments, {"feeds": [latest.report() for latest in found]}, lines)


def _address(arguments: Namespace) -> Address:
    try:
        return parse_address(arguments.address)
    except CellError as error:
        raise refusal("ADDRESS", error.cause, error.remedy) from error


def _trust(arguments: Namespace) -> None:
    trust(address := _address(arguments), arguments.fingerprint)
    print(f"{address.server} is trusted for as long as it has that certificate.")


def _password(arguments: Namespace) -> None:
    address = _address(arguments)
    typed = getpass.getpass() if sys.stdin.isatty() else sys.stdin.readline().rstrip("\r\n")
    keep_password(address, typed)
    print(f"The password of {address.user} is in this account's credential store.")


def _listen(typed: SimpleQueue[str]) -> None:
    for line in filter(str.strip, sys.stdin or ()):
        typed.put(line)


def _demo(arguments: Namespace) -> None:
    from solver.control.demonstration.plant import COMMANDS, DemonstrationPlant
    from solver.control.demonstration.server import TagServer  # only this command loads a server

    if not 0 <= arguments.port <= 65535:
        raise refusal("--port", f"{arguments.port} is no port.", "Use one from 1024 to 65535.")
    folder, draft = arguments.folder.absolute(), read_draft(template(TOWN)).draft
    zone = zone_of(build_case(draft.with_settings({"Time zone": arguments.time_zone})))
    draft = draft.with_settings({"Time zone": str(zone), "Outbox": "orders"})
    plant = DemonstrationPlant(build_case(draft), folder / "orders", datetime.now(zone))
    units, typed = {tag: unit for tag, (*_, unit) in plant.tags.items()}, SimpleQueue[str]()
    with closing(TagServer(units, arguments.port)) as server:
        server.publish(plant.run_until(now := datetime.now(zone)), now)
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise refusal(
                folder, f"It cannot be made ({error.strerror}).", "Choose another."
            ) from error
        save_document(plant.with_feeds(draft, server.address), case := folder / "riverside.wdsaro")
        print(f"Riverside's synthetic plant is at {server.address}, and its case in {case}.")
        print(f"Its fingerprint is {server.fingerprint}.")
        print(f"Type {COMMANDS}. Ctrl+C ends it.", flush=True)
        in_thread(lambda: _listen(typed))
        while True:
            time.sleep(_SAMPLE_SECONDS)
            while not typed.empty():
                try:
                    print(plant.cause(typed.get()), flush=True)
                except CellError as error:
                    common.tell(error)
            server.publish(plant.run_until(now := datetime.now(zone)), now)
