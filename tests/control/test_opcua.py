"""A real OPC UA server on the loopback address, and the link that reads it."""

import io
import json
import math
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta

import keyring
import keyring.backend
import pytest
from asyncua import ua
from asyncua.client.ua_client import UASocketProtocol
from pytest import approx

from solver.case import schema
from solver.case.build import build_case, check_draft
from solver.case.parts import Feed
from solver.case.storage import to_json
from solver.cli import main
from solver.control.demonstration.plant import DemonstrationPlant
from solver.control.demonstration.server import TagServer, node_id
from solver.control.feeds.opcua import link, tags
from solver.control.feeds.opcua.track import Change, Means, Points
from solver.control.feeds.opcua.trust import PASSWORD_VARIABLE, trust
from solver.control.feeds.sources import FeedSources
from solver.files.case.document import save_document
from solver.files.folders import journal_path
from solver.operation.journal.store import Journal
from solver.values.addresses import parse_address
from tests.support.cases import example_draft, with_rows

START = datetime(2025, 6, 2, 8, tzinfo=UTC)
UNITS = {"Centre.Level": "ft", "Works.Flow": "L/s"}


def minute(count):
    return START + timedelta(minutes=count)


@pytest.fixture
def stack(monkeypatch):
    monkeypatch.setattr(link, "RETRY_SECONDS", 0.2)
    with ExitStack() as stack:
        yield stack


def serving(stack, units=UNITS, is_trusted=True, **options):
    server = stack.enter_context(closing(TagServer(units, **options)))
    server.publish(dict.fromkeys(units, 3.0), minute(-30))
    if is_trusted:
        trust(parse_address(server.address), server.fingerprint)
    return server


def linked(stack, address, security="encrypt", more=()):
    feeds = [
        Feed(address, node_id("Centre.Level"), "level", 0, False, "Centre"),
        Feed(address, node_id("Works.Flow"), "flow", 0, False, "Works"),
        *more,
    ]
    return *feeds, stack.enter_context(closing(FeedSources(feeds, UTC, security=security)))


def read_until(sources, now, holds):
    deadline = time.monotonic() + 40
    while not holds(fed := sources.read(now)):
        assert time.monotonic() < deadline, fed
        time.sleep(0.1)
    return fed


def connect_and_cut_off(server, sources):
    sources.read(minute(0))
    server.cut_off()
    read_until(sources, minute(0), lambda fed: fed.troubles)


def figures(samples):
    return [(round((s.seconds - START.timestamp()) / 60), s.value) for s in samples]


def test_a_flow_is_each_minutes_mean_over_time_and_a_gap_has_none():
    track = Means(0)
    for change in (Change(-5, 10), Change(45, 30), Change.gap(130), Change(180, 7)):
        track.take(change)
    track.hold(250)
    assert [(s.seconds, s.value) for s in track.samples] == [(0, 15), (60, 30), (180, 7)]


def test_a_level_that_is_polled_seldom_is_not_repeated_until_it_is_overdue():
    track = Points(0, is_level=True)
    for number in range(4):
        track.take(Change(600 * number, number))
        track.hold(600 * number + 599)
    assert [s.seconds for s in track.samples if s.seconds >= 600] == [600, 1200, 1800]
    track.hold(1800 + 960)
    assert [(s.seconds, s.value) for s in track.samples][-2:] == [(2700, 3), (2760, 3)]


def test_a_change_that_comes_late_takes_the_place_of_what_was_repeated():
    track = Points(0, is_level=False)
    track.take(Change(0, 1))
    track.hold(240)
    track.take(Change(100, 0))
    track.hold(240)
    assert [s.value for s in track.samples] == [1, 1, 0, 0, 0]


@pytest.mark.slow
@pytest.mark.parametrize("security", ["encrypt", "sign", "none"])
def test_values_come_with_their_units_and_stay_fresh_and_nothing_is_written(
    stack, security, monkeypatch
):
    sent, send = set(), UASocketProtocol._send_request
    monkeypatch.setattr(
        UASocketProtocol,
        "_send_request",
        lambda self, request, *a, **k: sent.add(type(request)) or send(self, request, *a, **k),
    )
    server = serving(stack, is_secure=security != "none")
    level, flow, sources = linked(stack, server.address, security)
    fed = sources.read(minute(0))
    assert (fed.samples[level][-1].unit, fed.samples[flow][-1].unit, fed.troubles) == (
        "ft",
        "L/s",
        {},
    )
    server.publish({"Works.Flow": 5.0}, minute(0.5))
    time.sleep(2.5)
    fed = read_until(
        sources, minute(40), lambda fed: fed.samples[level][-1].seconds > minute(39).timestamp()
    )
    assert figures(fed.samples[level])[-1] == (40, 3)
    assert figures(fed.samples[flow])[-41:-38] == [(-1, 3), (0, 4), (1, 5)]
    assert ua.CreateMonitoredItemsRequest in sent and not sent & {ua.WriteRequest, ua.CallRequest}


@pytest.mark.slow
def test_bad_quality_and_an_unknown_node_cost_only_themselves(stack):
    server = serving(stack)
    unknown = Feed(server.address, node_id("Nowhere"), "level", 1, False, "Hillside")
    level, flow, _, sources = linked(stack, server.address, more=[unknown])
    assert "ns=2;s=Nowhere (BadNodeIdUnknown)" in sources.read(minute(0)).troubles[unknown]
    server.publish({"Centre.Level": None}, minute(1))
    fed = read_until(sources, minute(3), lambda fed: fed.samples[level][-1].fault)
    assert "BadSensorFailure" in fed.samples[level][-1].fault and math.isnan(
        fed.samples[level][-1].value
    )
    assert fed.samples[flow][-1].value == 3 and [*fed.troubles] == [unknown]


@pytest.mark.slow
@pytest.mark.parametrize("keeps_history", [True, False])
def test_a_lost_link_comes_back_and_its_gap_is_filled_only_from_history(stack, keeps_history):
    server = serving(stack, keeps_history=keeps_history)
    level, flow, sources = linked(stack, server.address)
    connect_and_cut_off(server, sources)
    for number in range(1, 6):
        server.publish({"Centre.Level": 3.0 + number}, minute(number))
    fed = sources.read(minute(5))
    assert "cannot be reached" in fed.troubles[level] and figures(fed.samples[level])[-1] == (0, 3)
    server.reopen()
    fed = read_until(sources, minute(5), lambda fed: not fed.troubles)
    filled = [(1, 4), (2, 5), (3, 6), (4, 7)] * keeps_history
    assert [pair for pair in figures(fed.samples[level]) if pair[0] > 0] == [*filled, (5, 8)]
    assert figures(fed.samples[flow])[-5:] == [(n, 3) for n in range(5)]  # it had not changed


@pytest.mark.slow
def test_a_server_is_read_only_with_the_certificate_that_was_confirmed(stack, capsys):
    server = serving(stack, is_trusted=False)

    def trouble(security="encrypt"):
        level, _, sources = linked(stack, server.address, security)
        return sources.read(minute(0)).troubles.get(level, "")

    assert f"wdsaro trust {server.address} {server.fingerprint}" in trouble()
    assert main(["trust", server.address, "AB" * 32]) == 0
    assert "has changed" in trouble()
    assert main(["trust", server.address, "AB"]) == 2
    assert main(["trust", server.address, server.fingerprint.lower()]) == 0
    assert trouble() == "" and trouble("none") != ""
    level, _, sources = linked(stack, serving(stack, is_secure=False).address)
    assert "does not offer to encrypt" in sources.read(minute(0)).troubles[level]


class Store(keyring.backend.KeyringBackend):
    priority = 0

    def __init__(self):
        super().__init__()
        self.kept = {}

    def get_password(self, service, username):
        return self.kept.get((service, username))

    def set_password(self, service, username, password):
        self.kept[service, username] = password


@pytest.mark.slow
def test_a_password_comes_from_the_store_or_the_environment_and_is_never_shown(stack, monkeypatch):
    monkeypatch.setattr(keyring.core, "_keyring_backend", Store())
    server = serving(stack, login=("reader", "s3cret"))
    address = server.address.replace("//", "//reader@")

    def trouble(address=address, security="encrypt"):
        level, _, sources = linked(stack, address, security)
        return sources.read(minute(0)).troubles.get(level, "")

    assert "wants a user" in trouble(server.address) and "No password is kept" in trouble()
    monkeypatch.setattr(sys, "stdin", io.StringIO("s3cret\n"))
    assert main(["password", address]) == 0
    assert trouble() == "" and "could go to anyone" in trouble(security="none")
    monkeypatch.setenv(PASSWORD_VARIABLE, "wrong-one")
    assert "refused the user reader" in (words := trouble()) and "wrong-one" not in words


@pytest.mark.parametrize(
    ("file", "column", "words"),
    [
        ("opc.tcp://reader:s3cret@127.0.0.1", "ns=2;s=A", "keeps no password"),
        ("opc.tcp://127.0.0.1:port", "ns=2;s=A", "no address"),
        ("opc.tcp://127.0.0.1", "LT101", "no ID of a node"),
    ],
)
def test_a_wrong_address_or_node_is_named_and_a_password_is_not_kept(file, column, words):
    draft = with_rows(
        example_draft("riverside"),
        schema.FEEDS,
        [{"File": file, "Column": column, "Is": "level", "Item": "Centre"}],
    )
    (problem,) = check_draft(draft).problems
    assert words in problem.cause and b"s3cret" not in to_json(draft)


@pytest.mark.slow
def test_the_tags_can_be_browsed(stack):
    address = parse_address(serving(stack).address)
    centre, works = tags.children(address, "encrypt")
    assert (centre.name, works.name, centre.has_value) == ("Centre", "Works", False)
    assert tags.children(address, "encrypt", centre.column) == [
        ("Level", node_id("Centre.Level"), True)
    ]


@pytest.mark.slow
def test_single_calls_run_the_demonstration_over_midnight_and_name_a_trip(stack, tmp_path, capsys):
    now = START.replace(hour=23, minute=20)
    draft = example_draft("riverside").with_settings({"Time zone": "UTC", "Outbox": "orders"})
    plant = DemonstrationPlant(build_case(draft), tmp_path / "orders", now)
    server = serving(stack, {tag: unit for tag, (*_, unit) in plant.tags.items()})
    save_document(plant.with_feeds(draft, server.address), case := tmp_path / "case.wdsaro")

    def call(*command):
        flags = ["--now", f"{now:%Y-%m-%d %H:%M}", "--json", "-"]
        assert main([command[0], str(case), *command[1:], *flags]) == 0
        return json.loads(capsys.readouterr().out)

    server.publish(plant.run_until(now), now)
    centre, *_ = feeds = call("feeds")["feeds"]
    assert (centre["value"], centre["unit"], centre["age_minutes"]) == (approx(3, abs=0.01), "m", 0)
    assert [feed["problem"] for feed in feeds] == [None] * 9
    tripped = None
    for _ in range(16):
        orders = call("run", "--once", "--replan", "never")
        if loud := [alarm for alarm in orders["alarms"] if alarm["priority"] != "notice"]:
            break
        running = [
            name
            for name, runs in orders["runs"].items()
            if any(a <= now.minute <= b - 25 for _, a, b in runs)
        ]
        if now.day == 3 and running and not tripped:
            plant.cause(f"trip {(tripped := running[0])}")
        for _ in range(15):
            now += timedelta(minutes=1)
            server.publish(plant.run_until(now), now)
    assert ("pump", tripped) in [(alarm["kind"], alarm["item"]) for alarm in loud]
    assert Journal(journal_path()).load(1).readings[0].volume[0] == approx(1500, abs=300)


@pytest.mark.slow
def test_the_manuals_commands_run_a_day_from_the_demonstration(tmp_path):
    def start(*arguments):
        command = [sys.executable, "-m", "solver.cli", *map(str, arguments)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return subprocess.Popen(command, text=True, encoding="utf-8", errors="replace", **pipes)

    noon = f"Etc/GMT{datetime.now(UTC).hour - 12:+}"  # where it is that now
    with ExitStack() as stack:
        stack.callback(
            (
                demo := stack.enter_context(
                    start("demo", tmp_path, "--port", 0, "--time-zone", noon)
                )
            ).kill
        )
        address = demo.stdout.readline().split(" at ")[1].split(",")[0]
        fingerprint = demo.stdout.readline().split()[-1].rstrip(".")
        stack.callback(
            (run := stack.enter_context(start("run", tmp_path / "riverside.wdsaro"))).kill
        )
        line = run.stdout.readline()
        assert line.startswith("Waiting.")
        while "wdsaro trust" not in line:
            line = run.stdout.readline()
            assert line
        assert main(["trust", address, fingerprint]) == 0
        assert any(line.startswith("Step from") for line in run.stdout)
        assert json.loads((tmp_path / "orders" / "setpoints.json").read_bytes())["flow"]


@pytest.mark.slow
def test_a_history_that_has_forgotten_how_a_gap_began_leaves_that_part_open(stack, monkeypatch):
    monkeypatch.setattr("solver.control.demonstration.server._KEPT", 3)
    server = serving(stack)
    _, flow, sources = linked(stack, server.address)
    connect_and_cut_off(server, sources)
    for count in range(1, 11):
        server.publish({"Works.Flow": 100.0 + count}, minute(count))
    sources.read(minute(11))
    server.reopen()
    fed = read_until(sources, minute(11), lambda fed: not fed.troubles)
    assert [each for each in figures(fed.samples[flow]) if 0 <= each[0] < 10] == [
        (8, 108),
        (9, 109),
    ]


@pytest.mark.slow
def test_a_node_that_is_deleted_or_cannot_exist_is_named_and_holds_no_value(stack, monkeypatch):
    monkeypatch.setattr(link, "CHECK_SECONDS", 0.5)
    server = serving(stack)
    huge = Feed(server.address, "ns=2;i=99999999999", "level", 1, False, "Hillside")
    level, flow, _, sources = linked(stack, server.address, more=[huge])
    assert [*sources.read(minute(0)).troubles] == [huge]
    server._call(server._server.get_node(level.column).delete())
    fed = read_until(sources, minute(0), lambda fed: level in fed.troubles)
    assert "BadNodeIdUnknown" in fed.troubles[level]
    fed = read_until(sources, minute(9), lambda fed: figures(fed.samples[flow])[-1][0] >= 8)
    assert not [s for s in fed.samples[level] if s.seconds > minute(0).timestamp() and not s.fault]
