"""One day runs into the next."""

import os
from datetime import date, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from solver import api
from solver.case import schema
from solver.case.build import build_case, check_draft
from solver.case.redating import on_day
from solver.cli import main
from solver.files.timeseries.renewal import renewed
from solver.operation.display.instructions import instructions
from solver.operation.events import Joined, Prepared
from solver.operation.journal.shift import Shift
from solver.operation.journal.store import Journal
from solver.operation.replan import Request
from solver.operation.starting import begin_day, plan_start
from solver.operation.trace import trace
from solver.planning.planner import find_rule
from solver.uncertainty.prices import likely_day
from solver.values import units
from tests.support.cases import example_plan, pump, solved, state, tank
from tests.support.days import (
    DATE,
    alert_texts,
    at,
    do,
    enter,
    plan_again,
    settle,
    started,
    take_out,
)
from tests.support.histories import demand_days, every, meter_file, read


def town(path, zone="UTC", **options):
    return started(example_plan("pump-well", omega=3, time_zone=zone).rule, path, False, **options)


def run_until(shift, steps, more=1.0):
    """Reads each of the running day's first steps as it ends."""
    day = shift.day
    for step in range(day.next_reading, steps):
        settle(shift, now := day.timeline.at(step + 1))
        enter(shift, day.case.demand[step] * more, now=now)
        settle(shift, now)


@pytest.mark.slow
def test_the_next_day_is_ready_before_midnight_and_takes_over_by_itself(path):
    shift = town(path)
    run_until(shift, 22)
    assert shift.day.last(Prepared) is None
    run_until(shift, 23)
    expected = trace(shift.day, at(23)).volumes[-1]
    assert shift.day.last(Prepared).rule.case.initial == approx(expected)

    again = Shift(Journal(path))  # as after a restart, and without any solve
    again.catch_up()
    again.advance(at(24))
    assert (again.day.timeline.start, 0 in again.day.given) == (at(24), True)

    assert shift.catch_up()
    assert shift.reading_day.number == 1
    enter(shift, shift.previous.case.demand[23] + 40, now=at(24, 2))
    settle(shift, at(24, 2))
    assert shift.previous is None
    assert shift.day.plans[-1].rule.case.initial == approx(expected - 40)
    assert shift.journal.load(1).ended
    assert alert_texts(shift, at(24, 2)) == []


@pytest.mark.slow
def test_a_last_reading_that_comes_early_closes_the_day(path):
    shift = town(path)
    run_until(shift, 23)
    enter(shift, [170], now=at(23, 58))
    left = trace(shift.day, at(23, 58)).volumes[-1]
    settle(shift, at(23, 58))
    assert (shift.day.number, shift.previous) == (2, None)
    assert shift.day.plans[-1].rule.case.initial == approx(left)


@pytest.mark.slow
def test_runs_and_outages_carry_across(path):
    tanks = [tank(initial=500)]
    rule = solved([100] * 24, [1] * 24, tanks, [state(), state("Spare", power=50)], time_zone="UTC")
    shift = started(rule, path, False)
    run_until(shift, 23)
    take_out(shift, at(23, 50), 1, 27)
    shift.advance(at(24))
    (outage,) = shift.day.outages
    assert (outage.step, outage.back) == (0, 3)
    running, spare = instructions(shift.day, [shift.day.given[0]], shift.day.given[0].at)
    assert running.note == "0 starts"
    assert spare.note.startswith("out of service until 03:00")


@pytest.mark.slow
def test_a_quota_that_was_missed_is_made_up_the_next_day(path):
    pumps = [pump(Min_volume=2300, Max_volume=2600, high=120)]
    shift = started(
        solved(
            [90] * 24,
            [1] * 24,
            [tank(high=9000, initial=4000, Final=0)],
            pumps=pumps,
            time_zone="UTC",
        ),
        path,
        False,
    )
    take_out(shift, at(0), 0, 6)
    run_until(shift, 24)
    first = trace(shift.journal.load(1), at(24)).pumped.sum()
    assert first < 2200
    assert shift.day.case.links[0].min_volume == approx(min(4600 - first, 2600))
    assert build_case(shift.day.source).links[0].min_volume == 2300


@pytest.mark.parametrize(("on", "steps"), [(date(2025, 3, 29), 23), (date(2025, 10, 25), 25)])
@pytest.mark.slow
def test_days_join_through_a_clock_change(path, on, steps):
    shift = town(path, "Europe/Berlin", on=on)
    run_until(shift, 24)
    assert shift.day.timeline.steps == steps
    run_until(shift, steps)
    start = shift.day.timeline.start
    assert (start.date(), start.hour, shift.day.timeline.steps) == (on + timedelta(days=2), 0, 24)


def test_a_day_started_within_a_step_has_orders_at_once(path):
    rule = plan_start(example_plan("pump-well", time_zone="UTC").rule, DATE, [1400], at(0, 18))
    shift = Shift(Journal(path))
    shift.begin(begin_day(rule, DATE, [1400], False, at(0, 18)), at(0, 18))
    assert instructions(shift.day, [shift.day.given[0]], shift.day.given[0].at)[0].text.startswith(
        "Unit 2, 00:18–01:00"
    )
    assert trace(shift.journal.load(1), at(0, 18)).volumes == approx(rule.planned_volumes, abs=0.01)
    assert not any("late" in text for text in alert_texts(shift, at(0, 19)))


def test_after_days_away_one_set_of_levels_starts_it_again(path):
    shift = town(path)
    run_until(shift, 5)
    now = at(3 * 24 + 9, 40)
    settle(shift, now)
    assert shift.day.is_over(now)
    do(shift, shift.next_day(now, measured=[900]), now)
    day = shift.day
    assert (day.timeline.start, day.given[0].since, shift.previous) == (at(81), 40, None)
    assert day.case.initial == [900]
    assert day.timeline.at(day.timeline.steps) == at(96)


def price_file(folder, day, first):
    rows = [f"{day} {hour:02}:00,{first + hour}" for hour in range(24)]
    path = folder / f"prices-{day}.csv"
    path.write_text("\n".join(["Time,Price (EUR/MWh)", *rows]), encoding="utf-8")
    os.utime(path, (first, 1_700_000_000 + first))
    return path


def imported(tmp_path, *command):
    old, new = tmp_path / "case.wdsaro", tmp_path / "new.wdsaro"
    source = old if old.exists() else api.example("pump-well")
    assert main([command[0], str(source), *map(str, command[1:]), "-o", str(new)]) == 0
    return api.load_case(new.replace(old), {"Time zone": "UTC", "Omega": 3})


@pytest.mark.slow
def test_each_day_takes_its_own_prices_or_the_last_known_with_an_alert(path, tmp_path):
    case = imported(tmp_path, "prices", price_file(tmp_path, DATE, 100), "--day", DATE)
    price_file(tmp_path, DATE + timedelta(days=1), 200)
    shift = started(find_rule(case), path, False)
    run_until(shift, 24)
    assert shift.day.case.prices[:2, 0] == approx([0.2, 0.201])
    assert shift.day.last(Joined).cautions == ()
    for day in (3, 4):
        run_until(shift, 24)
        assert shift.day.case.prices[:2, 0] == approx([0.2, 0.201])
        (first, *_) = alert_texts(shift, shift.day.timeline.start)
        assert first.startswith("The prices of Standard are those of Monday 2025-06-02, not ")
        assert first.endswith(f"2025-06-0{day}.")


@pytest.mark.slow
def test_the_fit_is_made_afresh_from_the_history_and_the_journal(path, tmp_path):
    days, monday = demand_days(35), date(2024, 2, 5)
    case = imported(tmp_path, "fit", meter_file(tmp_path, days), "--zone", "Town=Meter")
    shift = started(find_rule(case), path, False, on=monday)
    run_until(shift, 24, more=1.1)
    ran = np.vstack([days, 1.1 * case.demand[:, 0]])

    def fitted_from_one_file(days, day):
        (folder := tmp_path / str(day)).mkdir()
        meter = meter_file(folder, days)
        return imported(folder, "fit", meter, "--zone", "Town=Meter", "--day", day).demand

    tuesday = monday + timedelta(days=1)
    known = ran.copy()
    known[-1, -2:] = np.nan  # Tuesday is planned just before the reading of 23:00
    assert shift.day.case.demand == approx(fitted_from_one_file(known, tuesday), abs=0.01)
    assert shift.day.last(Joined).cautions == ()

    (tmp_path / "meter.csv").unlink()  # the case keeps four weeks, and the journal has Monday
    next_monday = monday + timedelta(days=7)
    draft, (caution,) = renewed(shift.journal, shift.day.source, next_monday)
    ran[:8] = np.nan
    assert build_case(draft).demand == approx(fitted_from_one_file(ran, next_monday), abs=0.01)
    assert "meter.csv" in caution


def test_a_fit_for_another_day_is_pointed_out(tmp_path):
    case = imported(tmp_path, "fit", meter_file(tmp_path, demand_days(35)), "--zone", "Town=Meter")
    assert not [p for p in check_draft(case.draft).problems if p.table == schema.SOURCES]
    problems = check_draft(on_day(case.draft, date(2024, 2, 8))).problems
    assert "The forecast of Town was made for Monday 2024-02-05, not Thursday 2024-02-08." in [
        problem.cause for problem in problems
    ]


def test_the_price_import_offers_the_cases_own_day_before_tomorrow(tmp_path):
    rows = [f"{datetime(2025, 6, 1) + timedelta(hours=n)},{n}" for n in range(72)]
    (tmp_path / "p.csv").write_text("\n".join(["Time,Price (EUR/MWh)", *rows]))
    prices, draft = (
        every(read(tmp_path / "p.csv", units.PRICE)),
        example_plan("pump-well").rule.case.draft,
    )
    assert likely_day(on_day(draft, DATE), prices, DATE) == DATE
    assert likely_day(draft, prices, DATE) == date(2025, 6, 2)


@pytest.mark.slow
def test_a_plan_accepted_after_the_next_day_was_prepared_has_that_prepared_again(path):
    shift = town(path)
    run_until(shift, 23)
    plan_again(shift, at(23, 20), request=Request(finals=[1700]))
    settle(shift, at(23, 20))
    expected = trace(shift.day, at(23, 20)).volumes[-1]
    assert shift.day.last(Prepared).rule.case.initial == approx(expected)
    assert shift.day.last(Prepared).at == at(23, 20)


def test_a_burst_at_the_days_end_goes_on_into_the_next_days_plan(path):
    shift = town(path)
    run_until(shift, 22)
    enter(shift, shift.day.case.demand[22] + 400, now=at(23))
    settle(shift, at(23))
    assert shift.day.last(Prepared).rule.case.demand == approx(shift.day.case.demand + 400)
    shift.advance(at(24))
    assert "Town draws 400 m³/h more than forecast." in " ".join(alert_texts(shift, at(24)))


def test_levels_late_in_a_step_end_the_wait_for_the_last_reading(path):
    shift = town(path)
    shift.measure([1500], at(1, 20))
    assert shift.day.next_reading == 1
