"""`wdsaro run` follows its case file, prices and outages, and says when its outbox fails."""

import csv
import json
import shutil

import pytest
from pytest import approx

from solver.case import schema
from solver.case.draft import Table
from solver.case.edits import with_values
from solver.cli import main
from solver.control.room import ControlRoom, View
from solver.files.case.document import save_document
from solver.files.folders import journal_path
from solver.operation.display.log import log_lines
from solver.operation.events import FURTHER_NOTICE
from solver.operation.journal.store import Journal
from tests.support.cases import pump, with_rows
from tests.support.days import at, take_out
from tests.support.watching import Watched
from tests.support.waterworks import Pump


@pytest.fixture
def site(tmp_path):
    site = Watched("uplands", tmp_path, at(21, 30), replans=False, meters=["flow"])
    site.run(10)
    yield site
    site.close()


@pytest.fixture
def once(site, capsys):
    """Calls `wdsaro run --once` in place of the app that runs on, and gives its JSON."""

    def call(code=0, path=site.path):
        site.close()
        now = f"{site.plant.now:%Y-%m-%d %H:%M}"
        assert main(["run", str(path), "--once", "--now", now, "--json", "-"]) == code
        printed = capsys.readouterr()
        return json.loads(printed.out) if printed.out else printed.err

    return call


def rows_of(site, name):
    with (site.plant.folder / "out" / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def with_tower(site, **cells):
    return with_values(site.draft, schema.TANKS, {"Tower": cells})


def backwards(draft):
    for name in (schema.TANKS, schema.STATIONS):
        draft = draft.with_table(name, Table(draft[name].columns, draft[name].rows[::-1]))
    time, *zones = zip(draft[schema.DEMAND].columns, *draft[schema.DEMAND].rows, strict=True)
    header, *rows = zip(time, *zones[::-1], strict=True)
    return draft.with_table(schema.DEMAND, Table.of(header, rows))


def test_an_edit_is_in_the_next_plan_and_in_the_next_day(site):
    site.save(with_tower(site, Min=150.0, Final=330.0))
    site.run(5)
    planned = site.day.plans[-1].rule.case
    assert (len(site.day.plans), planned.tanks[1].minimum, planned.final[1]) == (2, 150, 330)
    assert planned.final[0] == 900  # and not the level at which the day happened to begin
    site.restart()
    site.run(5)
    assert len(site.day.plans) == 2
    site.run(140)
    assert (site.day.number, site.day.plans[-1].rule.case.tanks[1].minimum) == (2, 150)


def test_a_file_with_an_error_leaves_the_last_good_case_in_force_with_an_alarm(site, once):
    good = site.draft
    site.save(with_tower(site, Min="8O"))
    orders = once()
    ((alarm),) = [alarm for alarm in orders["alarms"] if alarm["kind"] == "case"]
    assert orders["flow"] and "8O" in alarm["text"] and alarm["priority"] == "warning"
    site.path.write_text("half a file", "utf-8")
    site.restart()
    site.run(150)
    assert site.day.number == 2
    assert [(a["since"], a["priority"]) for a in site.standing("case")] == [
        (alarm["since"], "urgent")
    ]
    site.save(good)
    site.run(5)
    assert not site.standing("case")


@pytest.mark.slow
def test_rows_in_another_order_are_the_same_network_today_and_tomorrow(site):
    take_out(site.room.shift, site.plant.now, 0, FURTHER_NOTICE)
    site.save(backwards(with_tower(site, Min=100.0)))
    site.run(5)
    assert [(tank.name, tank.minimum) for tank in site.day.case.tanks] == [
        ("Reservoir", 300),
        ("Tower", 100),
    ]
    site.run(150)
    assert site.day.number == 2 and not any(site.plant.pumps["Borehole"].ordered[-150:])
    assert not site.standing("case") and not site.standing("gauge")
    volumes = {name: tank.volume for name, tank in site.plant.tanks.items()}
    assert site.orders["volumes"] == approx(volumes, abs=15)


@pytest.mark.slow
def test_a_new_pump_counts_from_the_next_day_and_that_is_said(site):
    site.save(backwards(with_rows(site.draft, schema.PUMPS, [pump("Spare", to="Tower", energy=9)])))
    site.run(135)
    assert "from the next day" in site.standing("case", "", "notice")[0]["text"]
    site.plant.pumps["Spare"] = Pump(None, "Tower", 1.0)
    site.plant.meters, site.plant.file = ["flow"], "scada-2.csv"
    site.plant.now = at(24)
    site.run(30)
    assert (
        "Spare" in site.orders["flow"] and not site.standing("case") and not site.standing("gauge")
    )


def test_a_change_to_the_feeds_counts_at_once(site):
    table = site.draft[schema.FEEDS]
    site.save(site.draft.with_table(schema.FEEDS, table.with_cells({(1, 1): "Tower lvl"})))
    site.run(0)
    assert "No column is called 'Tower lvl'" in site.standing("feed", "Tower")[0]["text"]
    assert len(site.day.plans) == 1


@pytest.mark.parametrize("differs", ["name", "feeds"])
def test_another_site_with_the_same_tanks_is_refused(site, once, tmp_path, differs):
    (other := tmp_path / "other").mkdir()
    shutil.copy(tmp_path / "scada.csv", other)
    table = site.draft[schema.FEEDS]
    moved = table.with_cells({(row, 0): "scada.csv" for row in range(len(table.rows))})
    draft = (
        site.draft.with_settings({"Name": "Lowlands"})
        if differs == "name"
        else site.draft.with_table(schema.FEEDS, moved)
    )
    save_document(draft, other / "case.wdsaro")
    assert "another site" in once(2, other / "case.wdsaro")
    (tmp_path / "scada.csv").rename(tmp_path / "away.csv")  # for a moment, as while it is written
    assert "another site" in once(2, other / "case.wdsaro")
    (tmp_path / "away.csv").rename(tmp_path / "scada.csv")
    save_document(site.draft, other / "copy.wdsaro")
    assert once(0, other / "copy.wdsaro")["flow"]


@pytest.mark.slow
def test_prices_that_come_at_half_past_midnight_have_the_day_planned_again(site, tmp_path):
    feed = {
        "File": f"{tmp_path}/prices-*.csv",
        "Column": "Price",
        "Is": "price",
        "Item": "Standard",
    }
    site.save(with_rows(site.draft, schema.FEEDS, [feed]))
    site.run(170)
    assert site.standing("prices") and site.plant.now == at(24, 30)
    rows = (f"2025-06-02 {hour:02}:00,{300 - 10 * hour}\n" for hour in range(24))
    (tmp_path / "prices-0602.csv").write_text("".join(["Time,Price (EUR/MWh)\n", *rows]), "utf-8")
    site.run(5)
    assert site.day.plans[-1].rule.case.prices[:, 0] == approx(
        [0.3 - hour / 100 for hour in range(24)]
    )
    assert not site.standing("prices")
    rows = (f"2025-06-02 {hour:02}:00,{70 + 10 * hour}\n" for hour in range(24))
    (tmp_path / "prices-0602.csv").write_text("".join(["Time,Price (EUR/MWh)\n", *rows]), "utf-8")
    site.run(5)
    assert site.day.plans[-1].rule.case.prices[-1, 0] == approx(0.3)


def test_an_outbox_that_cannot_be_written_is_an_urgent_alarm_and_exit_code_5(site, once, tmp_path):
    shutil.rmtree(tmp_path / "out")
    (tmp_path / "out").write_text("a file in the folder's place", "utf-8")
    first = once(5)["alarms"][0]
    site.plant.now = at(21, 44)
    assert once(5)["alarms"][0] == first and (first["kind"], first["priority"]) == (
        "outbox",
        "urgent",
    )
    logged = [line[2] for line in log_lines(Journal(journal_path()).load(1)) if "outbox" in line[3]]
    assert logged == ["Alarm raised"]
    (tmp_path / "out").unlink()
    assert once()["alarms"] == [] == rows_of(site, "alarms.csv")


def test_another_copy_says_when_the_outbox_has_grown_old(site):
    other = ControlRoom(Journal(journal_path()))
    other.shift.catch_up()
    kinds = [
        [alarm.kind for alarm in other.supervise(View(other.shift.day, now))]
        for now in (at(21, 45), at(22, 0))
    ]
    assert ["outbox" in standing for standing in kinds] == [False, True]


def test_one_call_does_all_that_a_continuous_run_would_have_done_since_the_last(site, once):
    site.run_until_ordered("Borehole", 35)
    site.close()
    began, borehole = site.plant.now, site.plant.pumps["Borehole"]
    for minute in range(35):
        borehole.is_tripped = minute < 20
        site.plant.run_minute()
    assert not [alarm for alarm in once()["alarms"] if alarm["kind"] == "pump"]
    lines = [
        line
        for line in log_lines(Journal(journal_path()).last_live_day())
        if "Borehole does not run" in line[3]
    ]
    assert [line[2] for line in lines] == ["Pump", "Alarm raised", "Alarm cleared"]
    assert lines[1][0] <= f"{at(0, began.hour * 60 + began.minute + 15):%Y-%m-%d %H:%M:%S}"


def test_the_outbox_has_the_alarms_and_the_schedule_and_ending_the_day_withdraws_them(site):
    site.plant.tanks["Tower"].is_dead = True
    site.run(20)
    ((alarm),) = rows_of(site, "alarms.csv")
    assert alarm == {key: str(value) for key, value in site.standing("feed", "Tower")[0].items()}
    ahead, now = rows_of(site, "schedule.csv"), rows_of(site, "setpoints.csv")
    assert ahead[: len(now)] == now and max(row["End"] for row in ahead) == at(24).isoformat()
    assert site.orders["written"] == site.plant.now.isoformat()
    site.room.end(site.plant.now)
    assert rows_of(site, "setpoints.csv") == rows_of(site, "schedule.csv") == []
    assert json.loads((site.plant.folder / "out" / "setpoints.json").read_bytes())["flow"] == {}


def test_unattended_a_pump_returns_from_its_outage_with_a_notice(site):
    take_out(site.room.shift, site.plant.now, 0, 1)
    site.run(25)
    assert "outage is over" in site.standing("pump", "Borehole", "notice")[0]["text"]
    assert site.day.outages[0].back == 1


def test_a_gauge_that_jumped_just_before_the_day_was_ended_does_not_start_the_next(site):
    tower = site.plant.tanks["Tower"]
    tower.offset = 1.0
    site.run(15)
    site.room.end(site.plant.now)
    site.run(5)
    assert site.day.number == 2 and site.sounding("gauge", "Tower")
    assert site.orders["volumes"]["Tower"] == approx(tower.volume, abs=12)


def test_a_corrected_area_is_no_jump_of_the_gauge(site):
    site.save(with_tower(site, Area=100.0))
    site.run(15)
    assert not site.standing("gauge")
    assert site.orders["volumes"]["Tower"] == approx(100 * site.plant.tanks["Tower"].shown, abs=5)
