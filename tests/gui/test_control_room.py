"""The control room in the real window."""

from datetime import timedelta
from itertools import pairwise

import openpyxl
import pytest
from pyqtgraph import ScatterPlotItem
from PySide6.QtWidgets import QLabel
from pytest import approx

from solver.case import schema
from solver.case.build import build_case
from solver.control.room import ControlRoom
from solver.control.unattended import Unattended
from solver.operation.display.log import log_lines
from solver.operation.display.tanks import measurements
from solver.operation.events import FURTHER_NOTICE
from solver.operation.journal.store import Journal
from solver.operation.trace import outlook, trace
from solver.planning.planner import find_rule
from solver.studies.plan.appraisal import appraise
from tests.support.cases import example_draft, town_by_levels
from tests.support.days import at
from tests.support.journals import record_days
from tests.support.operating import begin, move_to, prepare, report_outage
from tests.support.scada import Site, fed, unchanging
from wdsaro_gui.operate.panels.level_bar import LevelBar
from wdsaro_gui.shell.alarm_bar import AlarmBar


@pytest.fixture
def sounds(monkeypatch):
    heard = []
    monkeypatch.setattr(AlarmBar, "_sound", lambda _: heard.append(1))
    return heard


def test_the_next_switch_counts_down_and_a_late_done_reaches_the_level_bar(user):
    page = begin(user, town_by_levels(time_zone="UTC"), at(0))
    coming = page.view.next
    assert page.view.form.body.bars[0].text.startswith("3.00 m")
    action = coming.chosen
    assert action.is_firm and action.words.startswith("Start") and action.minute < 45
    if action.minute > 2:
        assert (coming.countdown.text(), coming.done.isEnabled()) == (
            f"in {action.minute} min",
            False,
        )
    move_to(user, 0, action.minute + 8)  # by when the bar shows an estimate
    assert coming.countdown.text() == "8 min ago"
    before = page.view.form.body.bars[0].tank.share
    user.click(coming.done)
    lost = (before - page.view.form.body.bars[0].tank.share) * page.shift.day.case.ranges[0]
    assert lost == approx(action.after.rate * 8 / 60, abs=0.5)
    assert coming.chosen != action


def test_an_urgent_alarm_sounds_on_every_page_until_it_is_acknowledged(user, window, sounds):
    page = begin(user, town_by_levels(time_zone="UTC"), at(0))
    report_outage(user, "Station", "20:00")
    page.replanner.cancel()
    page.tick()
    window.show_page(window.network)
    assert "new. Station is out until 20:00" in window.alarm_bar.text
    assert sounds and window.alarm_bar.horn.isActive()
    user.press(window.alarm_bar, "Show")
    user.click(page.view.alarms.acknowledge)
    assert not window.alarm_bar.horn.isActive() and "Station is out" in page.view.alarms.text
    page.view.tabs.setCurrentWidget(page.view.history)
    assert page.view.history.rows[0][2] == "Alarm acknowledged"


@pytest.mark.slow
def test_duty_and_handover_reach_the_run_sheet(user, tmp_path):
    page = begin(user, town_by_levels(time_zone="UTC"), at(0))
    user.click(page.heading.duty)
    dialog = page.interventions.dialog
    dialog.note.setPlainText("The <b>well</b> is noisy")
    user.fill(dialog.who, "Night & day")
    assert page.heading.duty.text().startswith("On duty: Night && day")
    user.path = tmp_path / "sheet.xlsx"
    user.choose(page.run_sheet)
    user.wait()
    assert "Night & day. The <b>well</b>" in openpyxl.load_workbook(user.path).active["A2"].value


def follow(user, site, until):
    page = user.window.operate
    while site.now < until:
        site.run_minute()
        user.now = site.now
        if not site.now.minute % 10:
            page.tick()
            user.qtbot.waitUntil(lambda: page.tick() or page.room.fed.samples != {})
            user.qtbot.wait(10)
            page.tick()


@pytest.mark.slow
def test_a_feed_enters_readings_and_typing_corrects_one(user, tmp_path):
    case = build_case(fed(town_by_levels().rule.case.draft, f"{tmp_path}/"))
    site, page = Site(case, tmp_path, at(0)), begin(user, appraise(find_rule(case)), at(0))
    follow(user, site, at(0, 57))
    page.tick()
    user.fill(
        page.view.form.body.fields[0], level := f"{site.volumes[0] / 500 + 0.03:.2f}", enter=False
    )
    follow(user, site, at(1, 10))
    assert page.heading.age.text().endswith("(feed)")
    user.click(page.view.form.confirm)
    follow(user, site, at(1, 30))
    assert page.shift.day.readings[0].volume == approx((float(level) * 500,))


@pytest.mark.slow
def test_the_window_watches_a_day_that_runs_without_it(user, window, tmp_path, data_folder):
    case = build_case(fed(town_by_levels().rule.case.draft, f"{tmp_path}/"))
    site, room = Site(case, tmp_path, at(23)), ControlRoom(Journal(data_folder / "journal.sqlite"))
    work, page = (
        Unattended(room, unchanging(case, site.folder), lambda: site.now, replans=True),
        window.operate,
    )
    page.clock = lambda: site.now
    window.show_page(page)
    while site.now <= at(25):
        orders = work.tick(wait=True)
        page.tick()
        assert page.view.orders.in_step == orders["instructions"] and not window.jobs.running
        for _ in range(30):
            site.run_minute()
    room.close()
    assert site.now - page.shift.day.timeline.start == timedelta(minutes=90)


@pytest.mark.slow
def test_riverside_is_ready_and_plays_a_day_with_a_trip_and_a_burst(user, window):
    user.open_example("riverside")
    user.solve()
    result = window.document.current_result
    assert (window.plan.banner.level, result.warnings) == ("info", [])
    assert result.within_limits > 0.99
    assert result.rule.demand_cost > 0 and sum(result.starts.values()) <= 16
    page, alarms = begin(user, result), ""
    assert page.shift.day.source[schema.TANKS] == example_draft("riverside")[schema.TANKS]
    page.player.timer.setInterval(1)
    user.click(page.player.play)
    user.qtbot.waitUntil(lambda: page.shift.day.next_reading >= 19, timeout=60_000)
    assert page.view.next.chosen.minute >= 19 * 60  # the simulated plant has made those before
    page.player.menu.aboutToShow.emit()
    for action in page.player.menu.actions():
        if action.text() in ("Trip Well", "Burst in Centre"):
            action.trigger()
    assert page.view.orders.texts["Well"].text() == "Off"
    while page.player.timer.isActive():
        user.qtbot.wait(20)
        alarms += page.view.alarms.text
    assert "Look for a burst" in alarms and page.shift.day.next_reading == 24
    assert trace(page.shift.day, user.now).volumes.min() > 0


@pytest.mark.slow
def test_the_report_page_adds_up_the_journals_days(user, window, data_folder):
    record_days(town_by_levels().rule, data_folder / "journal.sqlite", 2, {})
    window.show_page(page := window.report)
    page.first.setDate(page.first.date().fromString("2025-06-01", "yyyy-MM-dd"))
    user.click(page.go)
    user.wait()
    assert [row[:2] for row in page.table.rows] == [
        ["2025-06-01", 24],
        ["2025-06-02", 24],
        ["Total", 48],
    ]
    assert page.table.rows[-1][3] == approx(2 * town_by_levels().rule.expected_cost, rel=0.1)
    assert "mean price" in page.banner.text


def symbols(chart):
    return [item.opts["symbol"] for item in chart.plot.items if isinstance(item, ScatterPlotItem)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        ("Trip Station, unreported", "Station does not deliver"),
        ("Stick the gauge of Town", "is stuck"),
    ],
)
def test_practice_causes_a_fault_that_nobody_reports_and_the_app_names_it(user, trouble, words):
    page, alarms = begin(user, town_by_levels()), ""
    page.player.step()
    page.player.menu.aboutToShow.emit()
    next(action for action in page.player.menu.actions() if action.text() == trouble).trigger()
    assert page.window().statusBar().currentMessage().startswith(f"{trouble}: done")
    while words not in alarms and page.shift.day.next_reading < 7:
        user.wait()
        page.player.step()
        alarms += page.view.alarms.text
    assert words in alarms and not page.shift.day.outages
    (bar,) = page.view.form.findChildren(LevelBar)
    remarks = " ".join(label.text() for label in page.view.orders.findChildren(QLabel))
    assert ("≈" in bar.text, "does not deliver" in remarks) == ("stuck" in words, "Trip" in trouble)
    day = page.shift.day
    traced = trace(day, day.events[-1].at)
    doubted, band = measurements(day, traced).doubted[:, 0], outlook(day, traced)
    is_wide = (band.high - band.low)[day.next_reading - 1, 0] > 0
    assert not doubted[:2].any() and doubted[-1] == is_wide == ("stuck" in words)
    user.qtbot.waitUntil(lambda: symbols(page.view.outlook) == ["o", "x"][: 1 + ("stuck" in words)])
    orders = [(step, text) for _, step, kind, text, _ in log_lines(day) if "etpoint" in kind]
    assert all(one != other for one, other in pairwise(orders))
    user.wait()
    user.choose(page.view.alarms.confirmations.actions()[0])
    assert words not in page.view.alarms.text


@pytest.mark.slow
def test_a_day_in_the_window_starts_from_its_feeds_and_ending_it_withdraws_its_orders(
    user, tmp_path
):
    case = build_case(fed(town_by_levels().rule.case.draft, f"{tmp_path}/"))
    site = Site(case, tmp_path, at(0) - timedelta(minutes=1))
    site.now, site.volumes[0] = at(0), 1250
    site.write()
    page = prepare(user, appraise(find_rule(case)), at(0))
    user.qtbot.waitUntil(lambda: page.tick() or page.start.volumes.columns[0][0].text() == "2.5")
    user.click(page.start.start)
    user.press(page.proposal, "Plan again")
    user.wait()
    user.press(page.proposal, "Accept")
    assert page.shift.day.plans[0].rule.case.initial == [1250]
    assert page.heading.age.text() == "Read 0 min ago (feed)" and len(site.orders()) == 2
    user.choice = "End the day"
    user.choose(page.end)
    assert len((tmp_path / "out" / "setpoints.csv").read_text("utf-8").splitlines()) == 1


@pytest.mark.slow
def test_an_edit_of_the_open_case_is_offered_to_the_running_day(user, window):
    page = begin(user, town_by_levels(time_zone="UTC"), at(0))
    assert page.edit_offer.text == ""
    user.type("Tanks", 0, 1, "700\n")
    window.show_page(page)
    user.press(page.edit_offer, "Apply it to the day")
    while window.jobs.running:
        user.wait()
        page.tick()
    assert page.shift.day.plans[-1].rule.case.tanks[0].minimum == 700
    assert page.edit_offer.text == ""


@pytest.mark.slow
def test_a_pump_whose_outage_is_over_waits_for_a_confirmation(user):
    page = begin(user, town_by_levels(time_zone="UTC"), at(0))
    report_outage(user, "Station", "01:00")
    page.replanner.cancel()
    move_to(user, 1, 1)
    assert (
        page.view.orders.in_step["Station"] == "Off"
        and "due back at 01:00" in page.view.alarms.text
    )
    (back,) = page.view.alarms.confirmations.actions()
    user.choose(back)
    assert page.shift.day.given[1].rates[0] > 0 and "due back" not in page.view.alarms.text
    report_outage(user, "Well", "Further notice")
    assert page.shift.day.outages[-1].back == FURTHER_NOTICE
