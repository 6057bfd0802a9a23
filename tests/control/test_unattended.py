"""Days that run from feeds, against a plant that only sees the outbox."""

import json
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import openpyxl
import pytest
from pytest import approx

from solver.case.build import build_case
from solver.cli import main
from solver.control.room import ControlRoom
from solver.files.case.writer import write_case_workbook
from solver.files.folders import journal_path
from solver.operation.display.log import log_lines
from solver.operation.journal.store import Journal
from tests.support.cases import town_by_levels
from tests.support.days import at, take_out
from tests.support.scada import Site, fed


@pytest.mark.slow
def test_orders_stand_at_every_minute_over_midnight_and_the_tank_holds(start):
    works = start(at(20, 15))
    assert works.run_to(27) == ""
    day = works.room.shift.day
    assert (day.number, list(day.readings), works.site.furthest_outside) == (2, [0, 1, 2], 0)
    assert day.readings[2].volume[0] == approx(works.site.volumes[0], abs=0.3)
    assert "Reading (feed)" in [line[2] for line in log_lines(day)]


@pytest.mark.slow
def test_a_stale_file_gives_no_reading_but_orders_and_an_alarm_until_it_is_mended(start):
    works = start(at(0))
    works.run_to(1, 30)
    works.site.writes = False
    assert "its last is of 01 Jun 01:30" in works.run_to(2, 20)
    assert list(works.readings) == [0]
    works.site.writes = True
    assert works.run_to(3, 5) == ""
    assert [reading.volume[0] is None for reading in works.readings.values()] == [
        False,
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("310\n", "is above Town"),
        ("-1\n", "negative"),
        ("3", "half written"),
    ],
)
@pytest.mark.slow
def test_an_impossible_or_unfinished_figure_never_becomes_a_reading(start, row, words):
    works = start(at(0))
    works.run_to(0, 45)
    works.site.writes = False
    works.run_to(1)
    works.site.append(f"2025-06-01 01:00,{row}")
    assert words in works.run_to(1, 10)
    assert works.readings == {}


@pytest.mark.slow
def test_a_frozen_gauge_is_never_believed_again(start):
    works = start(at(0))
    works.run_to(1)
    works.site.writes, level = False, works.site.volumes[0] / 500
    for minutes in range(65, 700, 5):
        works.site.append(f"{at(0, minutes):%Y-%m-%d %H:%M},{level:.3f}\n")
    assert "is stuck at" in works.run_to(11, 10)
    assert [step for step, reading in works.readings.items() if reading.believed[0]] == [0]


def test_a_burst_is_believed_since_the_level_falls_by_degrees_and_a_jump_is_not(start):
    works = start(at(0))
    works.site.more_demand = 500
    works.run_to(1, 5)
    assert works.readings[0].believed[0] < 1300
    works.site.more_demand, works.site.volumes[0] = 0, works.site.volumes[0] + 900
    assert "The gauge of Town suddenly read" in works.run_to(2, 10)
    assert works.readings[1].believed == (None,)


def test_a_day_that_follows_an_ended_one_knows_what_is_out(start):
    works = start(at(0))
    works.run_to(0, 30)
    take_out(works.room.shift, works.site.now, 0, 5)
    works.room.shift.end(works.site.now)
    assert works.tick()["runs"]["Station"] == []
    assert (works.room.shift.day.number, works.room.shift.day.outages[0].back) == (2, 5)


def test_what_is_typed_overrides_a_feed_before_and_after_it(start):
    works = start(at(0))
    works.run_to(0, 57)
    for step, until in ((0, (1, 10)), (1, (2, 30))):
        shift, now = works.room.shift, works.site.now
        typed = replace(shift.day.skipped(step, now), volume=(works.site.volumes[0] + 9,))
        shift.enter([typed], now)
        works.run_to(*until)
        assert works.readings[step] == typed
        works.run_to(2, 5)


def test_demands_and_flows_are_means_in_the_files_own_units(start, tmp_path):
    file = str(tmp_path / "meters.csv")
    feeds = [
        {"File": file, "Column": "Zone", "Is": "demand", "Item": "Town"},
        {"File": file, "Column": "W", "Is": "flow", "Item": "Well"},
    ]
    works = start(at(0), feeds)
    well = works.tick()["flow"]["Well"]
    flows = {0: 30, 15: 34, 30: 38, 45: 38, 50: 44}
    rows = [f"2025-06-01 00:{minute:02},{flow},{well}\n" for minute, flow in flows.items()]
    (tmp_path / "meters.csv").write_text("".join(["Time,Zone (L/s),W\n", *rows]), "utf-8")
    works.run_to(1, 5)
    assert works.readings[0].demand == approx((36 * 3.6,))
    assert works.readings[0].pumped == (None, approx(well))


@pytest.mark.slow
def test_a_price_file_that_comes_late_has_the_next_day_planned_again(start, tmp_path):
    feed = {
        "File": f"{tmp_path}/prices-*.csv",
        "Column": "Price",
        "Is": "price",
        "Item": "Standard",
    }
    works = start(at(22), [feed])
    assert "no such file" in works.run_to(23, 10)
    rows = (f"2025-06-02 {hour:02}:00,{100 + hour}\n" for hour in range(24))
    (tmp_path / "prices-0602.csv").write_text("".join(["Time,Price (EUR/MWh)\n", *rows]), "utf-8")
    assert "no such file" not in works.run_to(24, 10)
    assert works.room.shift.day.case.prices[:, 0] == approx([0.1 + h / 1000 for h in range(24)])


@pytest.mark.slow
def test_after_days_without_the_app_the_feeds_start_it_again(start):
    works = start(at(0))
    works.run_to(1)
    works.site.now, works.site.volumes[0] = at(57, 40), 1200
    works.site.write()
    works.run_to(58, 5)
    assert works.room.shift.day.plans[0].rule.case.initial == approx([1200])


@pytest.mark.slow
def test_two_copies_give_the_same_orders_and_one_takes_over_from_the_other(start):
    works = start(at(22))
    room, other = works.another()
    for hour in (22, 23, 24):
        works.run_to(hour, 20)
        assert other.tick(wait=True) == works.tick()
    assert not room.leads
    works.room.close()
    works.room, works.work = room, other
    works.run_to(25, 5)
    assert list(works.readings) == [0]


@pytest.mark.slow
def test_run_once_by_the_clock_that_is_given_and_the_report_of_it(tmp_path, capsys):
    case = build_case(fed(town_by_levels().rule.case.draft))
    write_case_workbook(case.draft, path := tmp_path / "town.xlsx")
    site = Site(case, tmp_path, at(21))
    for _ in range(5):
        now = f"{site.now:%Y-%m-%d %H:%M}"
        assert main(["run", str(path), "--once", "--now", now, "--json", "-"]) == 0
        orders = json.loads(capsys.readouterr().out)
        assert orders == json.loads((tmp_path / "out" / "setpoints.json").read_text("utf-8"))
        assert orders["start"] == site.now.isoformat() and {"flow", "runs", "minutes"} < {*orders}
        for _ in range(60):
            site.run_minute()
    assert sorted(each.name for each in (tmp_path / "out").iterdir()) == [
        ".wdsaro-owner",
        "alarms.csv",
        "schedule.csv",
        "setpoints.csv",
        "setpoints.json",
    ]
    book = tmp_path / "report.xlsx"
    assert main(["report", "--to", "2025-06-01", "--json", "-", "--xlsx", str(book)]) == 0
    (day,) = json.loads(capsys.readouterr().out)["days"]
    assert (day["date"], day["readings"], day["breaches"]) == ("2025-06-01", 3, 0)
    assert "mean price" in str([*openpyxl.load_workbook(book).worksheets[0].values])


def test_a_day_is_not_started_from_old_levels(tmp_path, capsys):
    case = build_case(fed(town_by_levels().rule.case.draft))
    write_case_workbook(case.draft, path := tmp_path / "town.xlsx")
    Site(case, tmp_path, at(8) - timedelta(hours=1))
    assert main(["run", str(path), "--once", "--now", "2025-06-01 08:00"]) == 2
    assert "its last is of 01 Jun 07:00" in capsys.readouterr().err
    with closing(ControlRoom(Journal(journal_path()))) as room:
        assert room.shift.journal.entries() == []


def test_a_call_that_leaves_no_orders_fails(tmp_path, capsys):
    case = build_case(fed(town_by_levels().rule.case.draft))
    write_case_workbook(case.draft, path := tmp_path / "town.xlsx")
    Site(case, tmp_path, at(22))
    calls = (["run", str(path), "--once", "--now", f"2025-06-0{day} 22:00"] for day in (1, 3))
    assert [main(call) for call in calls] == [0, 2]
    assert "There are no orders" in capsys.readouterr().err
