"""`wdsaro run` and its outbox as released. These tests may gain lines, and never lose one.

The sample journal holds a Riverside day that version 2 left under way at 21:20, with the Well out
until 02:00, someone on duty, and feeds that had stopped at 20:50.
"""

import csv
import json
import shutil

import pytest
from pytest import approx

from solver import api
from solver.cli import main
from solver.files.folders import journal_path
from solver.operation.events import Duty
from solver.operation.journal.store import Journal
from tests.support.cases import SAMPLES
from tests.support.days import at
from tests.support.scada import Site

RELEASED = SAMPLES / "outbox-v2"


@pytest.fixture
def run_once(tmp_path, data_folder, capsys, monkeypatch):
    """Calls `wdsaro run --once` on the sample journal, and gives its JSON."""
    monkeypatch.chdir(tmp_path)
    data_folder.mkdir()
    shutil.copy(SAMPLES / "journal-v2-live.sqlite", journal_path())
    case = shutil.copy(SAMPLES / "journal-v2-live.wdsaro", tmp_path)

    def run(now):
        flags = ["--now", f"{now:%Y-%m-%d %H:%M}", "--outbox", "out", "--replan", "step"]
        assert main(["run", case, "--once", *flags, "--json", "-"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_the_orders_that_version_2_published_stand_in_the_same_files(run_once, tmp_path):
    printed = run_once(at(21, 20))
    assert rows_of(tmp_path / "out" / "setpoints.csv") == rows_of(RELEASED / "setpoints.csv")
    written = json.loads((tmp_path / "out" / "setpoints.json").read_text("utf-8"))
    released = json.loads((RELEASED / "setpoints.json").read_text("utf-8"))
    assert printed == written
    assert set(written) >= set(released)
    for key in ("step", "runs", "instructions", "ahead", "start", "end", "since"):
        assert written[key] == released[key], key
    assert written["flow"] == approx(released["flow"])
    assert written["minutes"]["Booster"] == approx(released["minutes"]["Booster"])
    assert written["alerts"] and all(isinstance(alert, str) for alert in written["alerts"])


@pytest.mark.slow
def test_a_day_that_version_2_left_under_way_goes_on_into_the_next(run_once, tmp_path):
    site = Site(api.load_case(SAMPLES / "journal-v2-live.wdsaro"), tmp_path, at(21, 20))
    site.volumes[:] = 1130.2, 297.8, 434.5
    site.path.write_text("Time,Centre,Hillside,Harbour\n", "utf-8")
    site.write()
    while site.now < at(24, 30):
        if site.now.minute % 10 == 0:
            assert run_once(site.now)["runs"]["Well"] == []
        site.run_minute()  # which needs an order for every link
    journal = Journal(journal_path())
    today, yesterday = (journal.load(entry.number) for entry in journal.entries())
    assert (yesterday.ended, yesterday.next_reading) == (True, 5)
    assert yesterday.readings[4].volume[0] is not None
    assert (today.last(Duty).who, today.outages[0].back) == ("Night shift", 2)
    assert site.furthest_outside == 0
