"""Switches, alarms and the day's account, on a network that can be followed by hand."""

from dataclasses import replace

import openpyxl
import pytest
from pytest import approx

from solver.case.build import changed
from solver.control.room import View
from solver.files.reports.run_sheet import write_run_sheet
from solver.files.reports.shift import write_shift_report
from solver.operation import alarms
from solver.operation.alarms import Alert
from solver.operation.display import actions
from solver.operation.display.log import log_lines
from solver.operation.events import Duty
from solver.operation.review.account import account
from solver.operation.trace import trace
from tests.support.cases import solved, state, tank
from tests.support.days import alert_texts, at, enter, run_live, started, take_out
from tests.support.libreoffice import pages


@pytest.fixture
def shift(tmp_path):
    """100 m³/h and 10 kW, from 00:30 to 02:00, for 50 m³/h of demand."""
    rule = solved([50] * 3, [2, 1, 3], [tank(low=100, initial=100)], [state("P3")])
    rule = replace(rule, case=changed(rule.case, time_zone="UTC"))
    return started(rule, tmp_path / "journal.sqlite", practice=False)


def coming(shift, *time):
    return View(shift.day, at(*time)).actions


def say(shift, what, *time):
    shift.record([what(shift.day, coming(shift, *time)[0], at(*time))], at(*time))


def test_switches_come_in_order_of_time_and_go_when_they_are_done(shift):
    listed = [(each.minute, each.words, each.is_firm) for each in coming(shift, 0, 10)]
    assert listed == [(30, "Start P3", True), (120, "Stop P3", False)]
    say(shift, actions.done_now, 0, 31)
    assert [each.words for each in coming(shift, 0, 32)] == ["Stop P3"]
    assert trace(shift.day, at(0, 32)).pumped[0] == approx([50])


@pytest.mark.parametrize(("what", "pumped"), [(actions.done_now, 30), (actions.not_done, 0)])
def test_a_late_or_missed_switch_goes_into_the_balance_and_the_journal(shift, what, pumped):
    say(shift, what, 0, 42)
    run_live(shift, [[50]])
    day = shift.journal.load(1)
    assert trace(day, at(1, 2)).volumes[0] == approx([100 + pumped - 50])
    assert f"A was {50 - pumped} m³ below its minimum" in " ".join(alert_texts(shift, at(1, 2)))
    assert ("Start P3" in [each.words for each in coming(shift, 1, 2)]) == (pumped == 0)


def test_a_new_plan_makes_up_for_all_of_a_switch_that_is_left_out(shift):
    say(shift, actions.not_done, 0, 36)
    assert shift.again(at(0, 36)).work().rule.case.initial == approx([100 - 30 + 10 - 50])


def test_an_alarm_stays_with_its_cause_and_sounds_again_when_it_grows_urgent(shift):
    def supervise(minute, *alerts):
        shift.record(alarms.changes(shift.day, alerts, at(0, minute)), at(0, minute))
        return alarms.alarms(shift.day, alerts, at(0, minute))

    low = Alert(alarms.LEVEL, "A", "A is heading low.", "Plan again.", urgent_after=4)
    seen = supervise(1, low)
    shift.record(alarms.acknowledging(shift.day, seen, at(0, 2)), at(0, 2))
    (same,) = supervise(3, replace(low, text="A is heading lower."))
    assert (same.text, same.since, same.acknowledged) == ("A is heading lower.", at(0, 1), True)
    first, second = supervise(5, Alert(alarms.PLAN, "", "A note.", "", alarms.NOTICE), low)
    assert first.since == at(0, 1)
    assert (first.priority, first.acknowledged, second.priority) == (
        alarms.URGENT,
        False,
        alarms.NOTICE,
    )
    assert supervise(6) == []
    history = [line[2] for line in log_lines(shift.journal.load(1)) if "heading" in line[3]]
    assert history == ["Alarm raised", "Alarm acknowledged", "Alarm raised", "Alarm cleared"]
    assert account(shift.day, trace(shift.day, at(1)), at(1)).alarms == 1


def test_an_alarm_says_the_worst_that_is_coming(shift):
    take_out(shift, at(0, 5), 0, 3)
    assert "runs empty by 03:00" in " ".join(alert_texts(shift, at(0, 5)))


def test_the_account_of_a_day_by_hand(shift):
    run_live(shift, [[50]] * 3)
    own = account(shift.day, trace(shift.day, at(3, 2)), at(3, 2))
    assert (own.energy, own.cost, own.saving) == approx((15, 5 * 2 + 10, 15 * 2 - 20))
    assert (own.starts, own.breaches, own.hours_without_orders) == ({"P3": 1}, [], 0)


def test_hours_in_which_the_app_was_closed_are_not_counted_as_pumped(shift):
    own = account(shift.day, trace(shift.day, at(3)), at(3))
    assert (own.energy, own.hours_without_orders) == approx((5, 2))


def test_the_shift_report_leads_with_what_went_wrong(shift, tmp_path):
    shift.record([Duty(at(0), 0, "=Night shift", "P3 is noisy")], at(0))
    take_out(shift, at(0, 5), 0, 1)
    for _ in range(2):  # the app was closed in the second hour
        enter(shift, [50], now=at(2))
    write_shift_report(shift.day, tmp_path / "report.xlsx", at(2))
    sheet = openpyxl.load_workbook(tmp_path / "report.xlsx")["Summary"]
    assert list(sheet.values)[3:6] == [
        ("Breach", "A was below its minimum at 01:00, by up to 50 m³."),
        ("Outage", "P3 was taken out from 00:00 to 01:00."),
        ("Hours without orders", "1.0"),
    ]
    assert {("On duty", "=Night shift"), ("Handover", "P3 is noisy")} < {*sheet.values}


@pytest.mark.slow
def test_the_run_sheet_has_the_switches_on_one_page(shift, tmp_path):
    write_run_sheet(shift.day, path := tmp_path / "sheet.xlsx", at(0))
    rows = list(openpyxl.load_workbook(path).active.values)[4:]
    assert [row[1] for row in rows] == ["00:30 Start P3", "", "~02:00 Stop P3"]
    assert pages(path) == 1
