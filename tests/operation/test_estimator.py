"""The estimator against independent answers, and on readings that are typed."""

import numpy as np
import openpyxl
import pytest
from pytest import approx

from solver.case.tables.run_limits import OFF
from solver.files.reports.shift import write_shift_report
from solver.operation.display.tanks import tanks_now
from solver.operation.estimation.gauges import Gauge, OpenLoop, flat_stretch
from solver.operation.estimation.kalman import KalmanFilter
from solver.operation.events import FEED, FURTHER_NOTICE, Confirmed, Delayed, Outage, PumpSignal
from solver.operation.journal.shift import Shift
from solver.operation.readings.gauges import checked_volume
from solver.operation.trace import trace
from solver.values.problems import CellError
from tests.support.cases import example_plan, pump, solved, tank, town_by_levels
from tests.support.days import (
    NOW,
    alert_texts,
    at,
    enter,
    plan_again,
    run_live,
    settle,
    started,
    take_out,
)


def test_the_size_and_the_ratio_of_a_step_are_those_of_generalised_least_squares():
    """A volume that walks at random is read eight times, and a loss begins with the fourth step."""
    walk, noise, read = 4.0, 9.0, np.array([1.0, -2, 3, -9, -22, -28, -41, -52])
    kalman = KalmanFilter(np.zeros(2), np.diag([25.0, 0]), np.array([1]))
    for level in read:
        kalman.add_onset(1.0)
        kalman.predict(np.array([[1.0, -1], [0, 1]]), np.zeros(2), np.diag([walk, 0]))
        kalman.update(np.array([[1.0, 0]]), np.array([level]), np.array([noise]))
    steps = np.arange(1, 9)
    precision = np.linalg.inv(25 + walk * np.minimum.outer(steps, steps) + noise * np.eye(8))
    signature = -(steps - 3).clip(min=0)
    tests = kalman.hypotheses
    assert tests.evidence[3] == approx(signature @ precision @ read)
    assert tests.information[3] == approx(signature @ precision @ signature)
    assert np.argmax(tests.evidence**2 / tests.information) == 3


def typed_levels(shift, steps, share=1.0, stuck_at=None):
    """The levels of a town whose demand is as forecast, and whose pumps deliver a share."""
    volume = shift.day.case.initial[0]
    for step in range(steps):
        volume += share * sum(shift.day.given[step].flow) - shift.day.case.demand[step, 0]
        enter(shift, [None], volume=(volume if stuck_at is None or step < 1 else stuck_at,))
    return volume


def test_a_plan_after_eight_typed_hours_of_weak_pumps_expects_less_water(path):
    shift = started(town_by_levels().rule, path)
    typed_levels(shift, 8, share=0.95)
    rule = plan_again(shift, NOW).rule
    as_rated = rule.base.sum() - shift.day.case.demand[8:].sum()
    assert rule.case.delivered_shares.min() < 0.99
    assert rule.planned_volumes[-1, 0] - rule.case.initial[0] < as_rated - 0.025 * rule.base.sum()


def test_a_typed_gauge_that_sticks_is_named_and_the_rule_reads_the_estimate(path):
    shift = started(town_by_levels().rule, path)
    first = shift.day.case.initial[0] + sum(shift.day.given[0].flow) - shift.day.case.demand[0, 0]
    volume = typed_levels(shift, 6, stuck_at=first)
    assert any("The gauge of Town is stuck" in text for text in alert_texts(shift))
    assert shift.day.readings[5].volume == (first,)
    assert shift.day.readings[5].estimates[0] == approx(volume, abs=20)
    enter(shift, [None], volume=(volume + 100,))
    assert shift.day.readings[6].estimates == () and "stuck" not in " ".join(alert_texts(shift))
    write_shift_report(shift.day, report := path.with_suffix(".xlsx"), NOW)
    demand = [cell.value for cell in openpyxl.load_workbook(report)["Steps"]["B"][1:]]
    assert demand[0] == approx(shift.day.case.demand[0, 0]) and demand[5:] == [None, None]


@pytest.mark.parametrize(("noise", "is_stuck"), [(0.0, True), (0.01, False)])
def test_a_level_that_repeats_exactly_is_stuck_though_its_last_hour_was_due_to_be_flat(
    noise, is_stuck
):
    levels = np.array([[4.0, 4.0 + noise]])  # m, two hours ago and one
    history = OpenLoop(
        np.array([2.0, 1.0]), levels, np.add(levels, [0.6, 0.02]), np.array([[0.14, 0.04]])
    )
    flat = flat_stretch(history, 0, 4.0, error=0.0125, resolution=0.025, size=5.0)
    assert bool(flat and flat.is_stuck) == is_stuck


@pytest.mark.parametrize(
    ("figures", "resolution"),
    [
        ([3.0, 3.1, 3.2, 3.3], 0.025),  # a tank that fills fast shows nothing of it
        (3 + 0.004 * np.arange(30), 0.004),
        (np.repeat(3 + 0.1 * np.arange(30), 3), 0.1),
    ],
)
def test_a_gauge_shows_its_resolution_by_small_changes_and_by_those_that_end_a_repeat(
    figures, resolution
):
    gauge = Gauge()
    for count in range(1, len(figures) + 1):
        gauge = gauge.resolving(np.array(figures[:count]), size=5.0)
    assert gauge.resolution(5.0) == approx(resolution, rel=0.01)


def test_a_plan_that_did_without_the_pumps_is_no_answer_once_they_are_back(path):
    shift = started(town_by_levels().rule, path)
    shift.record(
        [PumpSignal(NOW, 0, link, "flow", share=0.0, ordered=250.0) for link in (0, 1)], NOW
    )
    plan_again(shift, NOW)
    assert "does what it can" in " ".join(alert_texts(shift))
    shift.record([Confirmed(NOW, 0, 0, link=0)], NOW)
    shift.record([Outage(NOW, 0, 0, "", 24)], NOW)  # so that the tank still runs empty
    (heading,) = (text for text in alert_texts(shift) if "runs empty" in text)
    assert heading.endswith("Plan again from now.")


def test_slightly_below_zero_is_empty_and_further_below_is_refused():
    town = town_by_levels().rule.case.tanks[0]
    assert checked_volume(town, -0.006, town.gauge) == 0
    with pytest.raises(CellError, match="negative"):
        checked_volume(town, -1, town.gauge)


@pytest.mark.slow
def test_typed_demand_alone_runs_day_after_day_without_an_alarm_or_a_growing_error(path):
    shift = started(example_plan("pump-well", omega=3, time_zone="UTC").rule, path, False)
    random = np.random.default_rng(0)
    for hour in range(1, 73):
        settle(shift, at(hour))
        day = shift.reading_day
        enter(shift, day.case.demand[day.next_reading] * random.normal(1, 0.07), now=at(hour, 2))
        settle(shift, at(hour, 2))
        assert alert_texts(shift, at(hour, 2)) == []
    assert shift.day.plans[-1].rule.case.initial_errors == approx([0], abs=0.01)


def test_an_outage_until_further_notice_passes_midnight_and_can_end_there(path):
    rule = solved(
        [50] * 24,
        [1] * 24,
        [tank(initial=500)],
        pumps=[pump(), pump("Dear", energy=3)],
        time_zone="UTC",
    )
    shift = started(rule, path, False, replans=True)
    take_out(shift, at(0), 0, FURTHER_NOTICE)
    run_live(shift, [[50]] * 23)
    for now in (at(23, 2), at(24), at(25)):
        settle(shift, now)
    assert (shift.day.outages[0].back, shift.day.given[1].flow[0]) == (FURTHER_NOTICE, 0)
    take_out(shift, at(25, 5), 0, 1, first=0)
    assert plan_again(shift, at(25, 5)).rule.base[:, 1] == approx(np.zeros(23), abs=1e-6)


def test_where_someone_is_there_a_pump_returns_only_once_that_is_confirmed(path):
    rule = solved(
        [50] * 4, [1] * 4, [tank(low=490, high=510, initial=500)], pumps=[pump()], time_zone="UTC"
    )
    shift = started(rule, path, False)
    shift.is_attended = True
    take_out(shift, at(0, 5), 0, 1)
    shift.advance(at(1))
    assert shift.day.given[1].flow == (0,)
    assert any("was due back at 01:00" in text for text in alert_texts(shift, at(1)))
    again = Shift(shift.journal)
    again.catch_up()
    again.confirm_link(0, at(1, 5))
    assert again.day.given[1].rates[0] > 0
    assert not any("due back" in text for text in alert_texts(again, at(1, 5)))


@pytest.mark.parametrize("then", ["is taken out", "rests", "delivers"])
def test_an_hourly_level_that_fell_is_a_trip_unless_its_pump_then_delivers(path, then):
    """While the pump does not run, the next level shows no further loss."""
    shift = started(town_by_levels().rule, path)
    volume, said = shift.day.case.initial[0], []
    for step in range(3):
        if step == 2 and then == "is taken out":
            take_out(shift, NOW, 0, 3)
        if step == 2 and then == "rests":
            shift.record([Delayed(NOW, 2, 0, 0, 60, OFF, 0.0, False)], NOW)
        station, well = trace(shift.day, NOW).actual[step].flow
        assert (station > 100) == (step < 2 or then == "delivers")
        volume += station * (step != 1) + well - shift.day.case.demand[step, 0]
        enter(shift, [None], volume=(volume,), origin=FEED)
        said.append(" ".join(alert_texts(shift)))
    assert "Station does not deliver" in said[1]
    assert ("Station does not deliver" in said[2]) == (then == "rests")
    assert ("gauge of Town suddenly" in said[2]) == (then == "delivers")


def read_an_hour(shift, shares, origin):
    """The levels of a network whose demand is as forecast, and whose links deliver these shares."""
    case, step = shift.day.case, shift.day.next_reading
    start = np.array(shift.day.readings[step - 1].volume) if step else case.initial
    inflow = (np.array(trace(shift.day, NOW).actual[step].flow) * shares) @ case.incidence
    volumes = start + inflow - case.demand[step] @ case.zone_incidence
    enter(shift, [None] * len(case.zones), volume=tuple(volumes.tolist()), origin=origin)


@pytest.mark.parametrize("origin", ["", FEED])
@pytest.mark.parametrize("then_rests", [False, True])
def test_a_boosters_trip_is_named_by_the_first_hourly_levels(path, origin, then_rests):
    """Its source is then fuller than expected, which alone would wait for a second level."""
    shift = started(example_plan("riverside").rule, path)
    read_an_hour(shift, [1, 1, 1], origin)
    assert shift.day.given[1].flow[1] == approx(110)
    if then_rests:
        shift.record([Delayed(NOW, 2, 1, 0, 60, OFF, 0.0, False)], NOW)
    for _ in range(3):
        read_an_hour(shift, [1, 0, 1], origin)
        assert any("Booster does not deliver" in text for text in alert_texts(shift))
        assert not any("gauge of" in text for text in alert_texts(shift))


def test_a_booster_that_delivers_again_is_believed_at_once_and_also_after_a_gauge_sticks(path):
    shift = started(example_plan("riverside").rule, path)
    for share in (1, 0, 0, 1):
        read_an_hour(shift, [1, share, 1], "")
        assert trace(shift.day, NOW).estimate.failed[1] == (not share)
    stuck = shift.day.readings[3].volume[1]
    for step in (4, 5, 6):
        read_an_hour(shift, [1, 1, 1], "")
        centre, _, harbour = shift.day.readings[step].volume
        enter(shift, [None] * 3, step, volume=(centre, stuck, harbour))
    traced = trace(shift.day, NOW)
    assert traced.estimate.doubted[1] and not traced.estimate.failed[1]
    gained = traced.pumped[4:7, 1].sum() - shift.day.case.demand[4:7, 1].sum()
    assert traced.estimate.volumes[1] == approx(stuck + gained, abs=20)


def test_a_typed_level_that_is_set_aside_as_a_repeat_is_not_shown_as_what_the_tank_holds(path):
    shift = started(town_by_levels().rule, path)
    volume = typed_levels(shift, 1)
    enter(shift, [None], volume=(volume,))
    traced = trace(shift.day, NOW)
    assert abs(traced.estimate.volumes[0] - volume) > 100
    (shown,) = tanks_now(shift.day, traced, NOW)
    assert shown.is_doubted and not shown.is_measured
    assert any("The gauge of Town has not moved" in text for text in alert_texts(shift))
    shift.measure([volume], NOW)
    assert tanks_now(shift.day, trace(shift.day, NOW), NOW)[0].is_measured
    assert not any("has not moved" in text for text in alert_texts(shift))
