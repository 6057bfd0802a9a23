"""What happens within a step: readings that come late, and plans made in the middle of one."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from solver.case import schema
from solver.case.build import build_case, changed
from solver.case.tables.run_limits import OFF
from solver.operation.dispatch.setpoints import follow
from solver.operation.display.alerts import alerts
from solver.operation.display.instructions import instructions
from solver.operation.trace import trace
from solver.planning.planner import find_rule
from solver.planning.rounding import with_rounding
from solver.simulation.days import seeded_days
from tests.support.cases import example_draft, example_plan, pump, solved, state, tank, with_cell
from tests.support.days import alert_texts, at, enter, plan_again, run_live, started, take_out


@pytest.fixture
def live(tmp_path):
    return lambda rule: started(rule, tmp_path / "journal.sqlite", practice=False)


def in_utc(rule):
    return replace(rule, case=changed(rule.case, time_zone="UTC"))


def orders(shift, now):
    return instructions(shift.day, trace(shift.day, now).setpoints, now)


def follower(**links):
    """Pumps 50 m³/h, and in the second hour also what the first hour's demand was above 50."""
    rule = in_utc(solved([50] * 3, [1] * 3, [tank(initial=500)], **links))
    gain = np.zeros_like(rule.gain)
    gain[1, 0, 0, 0] = 1
    return replace(rule, base=np.full_like(rule.base, 50), gain=gain)


def rounding(rule):
    """As an older release kept a Min run."""
    return replace(rule, case=with_rounding(rule.case))


def with_minimum_run():
    draft = example_draft("pump-well")
    for row in (0, 3):
        draft = with_cell(draft, schema.STATIONS, row, "Min run", 60.0)
    return find_rule(changed(build_case(draft), omega=2, time_zone="UTC"))


@pytest.mark.slow
def test_readings_on_time_give_the_rules_flows(live):
    rule = with_minimum_run()
    shift, demand = live(rule), next(seeded_days(rule.case, 1, 3))[0]
    run_live(shift, demand)
    expected = follow(rule, demand)
    assert np.array([s.flow for s in shift.day.given.values()]) == approx(expected.flow, abs=1e-3)


@pytest.mark.parametrize(("reading", "rate", "mean"), [(60, 70, 60), (90, 100, 75)])
def test_after_a_late_reading_the_rest_of_the_step_makes_up_what_it_can(live, reading, rate, mean):
    shift = live(follower(pumps=[pump()]))
    run_live(shift, [[reading]], late=30)
    assert orders(shift, at(1, 30))[0].text == f"{rate} m³/h from 01:30"
    assert trace(shift.day, at(1, 45)).pumped[1, 0] == approx(mean)
    assert shift.journal.load(1).events[2:] == shift.day.events[2:]


def test_a_pump_is_on_since_a_time_only_while_it_runs(live):
    shift = live(follower(stations=[state()]))
    run_live(shift, [[50]])
    assert [orders(shift, at(1, m))[0].note for m in (10, 40)] == [
        "on since 00:30, 1 start",
        "1 start",
    ]
    enter(shift, [50], step=0, pumped=(0.0,), now=at(1, 5))
    assert orders(shift, at(1, 10))[0].note == "1 start"


def test_a_run_that_is_over_stays_as_it_ran(live):
    shift = live(follower(stations=[state()]))
    run_live(shift, [[50]])
    assert orders(shift, at(1, 2))[0].text == "On, 01:00–01:30, then off"
    enter(shift, [65], step=0, now=at(1, 40))
    assert orders(shift, at(1, 40))[0].text == "Off until 01:51, then On, 01:51–02:00"
    enter(shift, [10], step=0, now=at(1, 45))
    assert orders(shift, at(1, 45))[0].text == "Off from 01:30"
    assert shift.day.given[1].flow == approx([50])


def test_a_late_reading_does_not_cut_an_older_rules_minimum_run_short(live):
    shift = live(rounding(follower(stations=[state(**{"Min run": 20})])))
    shift.advance(at(1))
    enter(shift, [10], now=at(1, 35))  # it has rested since 01:30, and no more is wanted
    assert shift.day.given[1].runs[0] == ((0, 0, 30), (OFF, 30, 60))
    enter(shift, [90], step=0, now=at(1, 36))
    assert shift.day.given[1].runs[0] == ((0, 0, 30), (OFF, 30, 50), (0, 50, 60))
    shift.advance(at(2))
    assert shift.day.given[2].runs[0][0].end >= 10


@pytest.mark.parametrize("minute", [0.2, 4, 9])
def test_what_was_published_has_run_and_a_late_reading_keeps_the_minimum_run(live, minute):
    rule = rounding(follower(stations=[state(**{"Min run": 10})], outbox="out"))
    shift = live(replace(rule, base=np.array([[0.0], [100], [0]]), gain=10 * rule.gain))
    shift.advance(at(1))
    assert shift.day.given[1].runs[0] == ((0, 0, 60),)
    enter(shift, [0], now=at(1, minute))  # which asks for nothing at all
    assert shift.day.given[1].runs[0] == ((0, 0, 10), (OFF, 10, 60))


def test_a_switch_waits_for_a_minimum_time_that_the_plan_did_not_know_of(live):
    rule = follower(stations=[state(**{"Min run": 20})])
    shift = live(replace(rule, base=np.array([[10.0], [0], [95]]), gain=0 * rule.gain))
    for hour in (1, 2):
        shift.advance(at(hour))
    assert [shift.day.given[step].runs[0] for step in range(3)] == [
        ((OFF, 0, 54), (0, 54, 60)),
        ((0, 0, 14), (OFF, 14, 60)),
        ((OFF, 0, 3), (0, 3, 60)),
    ]
    assert shift.day.given[1].flow == approx([100 * 14 / 60])


def test_an_outage_stops_the_pump_at_once_and_can_be_cut_short(live):
    rule = in_utc(solved([80] * 4, [1, 1, 2, 2], [tank(initial=500, Final=0, low=380)], [state()]))
    shift = live(rule)
    assert trace(shift.day, at(0, 30)).estimate.volumes == approx([510])
    take_out(shift, at(0, 30), 0, 3)
    (order,) = orders(shift, at(0, 30))
    assert (order.text, order.note) == ("Off from 00:30", "out of service until 03:00, 1 start")
    assert shift.day.given[0].flow == approx([50])
    assert trace(shift.day, at(0, 30)).pumped[1:3, 0] == approx([0, 0])
    plan = plan_again(shift, at(0, 30), [600])
    assert list(plan.rule.case.links[0].high > 0) == [False, False, False, True]
    assert trace(shift.day, at(0, 30)).volumes[0] == approx([560])
    shift.advance(at(1, 5))
    take_out(shift, at(1, 5), 0, 2, first=0)
    plan = plan_again(shift, at(1, 5), [553])
    assert list(plan.rule.case.links[0].high > 0) == [False, True, True]


def test_measured_volumes_are_carried_by_the_runs_and_not_by_the_mean_flow(live):
    shift = live(follower(stations=[state()]))
    run_live(shift, [[50]])
    assert trace(shift.day, at(1, 30)).estimate.volumes == approx([525])
    shift.measure([525], at(1, 30))
    assert trace(shift.day, at(1, 30)).volumes[1] == approx([500])


@pytest.mark.parametrize(
    ("reading", "change"), [({"volume": (450.0,)}, None), ({"demand": (1000.0,)}, 0.5)]
)
@pytest.mark.slow
def test_the_reading_of_the_step_in_which_a_plan_began_reaches_its_outlook(live, reading, change):
    rule = example_plan("pump-well", time_zone="UTC").rule
    shift = live(rule)
    run_live(shift, rule.case.demand[:9])
    volumes = trace(shift.day, at(9, 30)).estimate.volumes
    planned = plan_again(shift, at(9, 30), volumes).rule.planned_volumes[0, 0]
    enter(shift, **{"demand": [None]} | reading, now=at(10, 1))
    traced = trace(shift.day, at(10, 1))
    expected = planned - change * (1000 - rule.case.demand[9, 0]) if change else 450
    assert traced.starts[10, 0] == approx(expected)
    assert any(a.text.startswith("Town is heading") for a in alerts(shift.day, traced, at(10, 1)))


def test_a_correction_that_moves_a_held_flow_says_so(tmp_path):
    rule = example_plan("hill-town").rule
    shift = started(rule, tmp_path / "journal.sqlite")
    for row in rule.case.demand[:7]:
        enter(shift, row)
    assert "hold" not in orders(shift, at(0))[2].note
    enter(shift, rule.case.demand[3] * 1.2, step=3)
    assert orders(shift, at(0))[2].note == "a late reading ends its hold"


def test_a_held_pump_keeps_the_flow_that_it_runs_at_and_not_the_steps_mean(live):
    rule = follower(pumps=[pump(Hold="yes")])
    shift = live(rule)
    run_live(shift, [[60]], late=30)
    assert shift.day.given[1].flow == approx([55])
    plan_again(shift, at(1, 40), [500])
    assert shift.day.plans[-1].rule.base[0] == approx([60])


def test_a_plan_takes_the_rest_of_the_step_and_makes_up_for_a_late_accept(live):
    """From 00:30, 500 m³ must become 520 while 25 are drawn, in the cheap first hour."""
    shift = live(in_utc(solved([50, 0], [1, 2], [tank(initial=520)], pumps=[pump()])))
    shift.measure([500], at(0, 30))
    task = shift.again(at(0, 30))
    plan = task.work()
    assert plan.rule.base[:, 0] == approx([90, 0])
    assert plan.rule.cost == approx(45)
    assert shift.take(task, plan, at(0, 33))
    assert orders(shift, at(0, 33))[0].text == "94.4 m³/h from 00:33"
    assert trace(shift.day, at(0, 33)).volumes[:, 0] == approx([520, 520])


def test_a_plan_that_the_day_has_overtaken_is_not_taken(live):
    shift = live(follower(pumps=[pump()]))
    shift.advance(at(1))
    task = shift.again(at(1, 30))
    plan = task.work()
    assert not shift.take(task, plan, at(1, 45))
    enter(shift, [60], now=at(1, 31))
    assert not shift.take(task, plan, at(1, 31))
    assert len(shift.day.plans) == 1


def test_a_step_that_is_first_shown_late_says_so_until_its_reading_is_in(live):
    shift = live(follower(pumps=[pump()]))
    enter(shift, [50], now=at(1, 45))
    shift.advance(at(2))
    (alert,) = alerts(shift.day, trace(shift.day, at(2)), at(2))
    assert alert.text == "The setpoints of 01:00–02:00 were first shown 45 minutes late."


def test_an_outage_that_unbalances_a_junction_raises_an_alert(live):
    tanks = [tank(initial=500, Final=0), tank("J", high=0)]
    pumps = [pump("In", to="J"), pump("Out", From="J")]
    rule = in_utc(solved([50] * 2, [1] * 2, tanks, pumps=pumps))
    shift = live(replace(rule, base=np.full_like(rule.base, 50)))
    take_out(shift, at(0, 30), 1, 2)
    assert alert_texts(shift, at(0, 30))[0].startswith(
        "At J, inflow and outflow differ by 50 m³/h."
    )
    plan_again(shift, at(0, 30))
    assert shift.day.given[0].rates == approx([0, 0], abs=1e-6)
    assert alert_texts(shift, at(0, 30)) == []
