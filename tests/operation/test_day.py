from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from solver.operation.dispatch.setpoints import follow
from solver.operation.display.alerts import alerts
from solver.operation.display.instructions import instructions
from solver.operation.readings.plausibility import doubts
from solver.operation.replan import Request
from solver.operation.trace import outlook, trace
from solver.simulation.days import seeded_days
from solver.values.problems import InputError
from tests.support.cases import example_plan, solved, state, tank
from tests.support.days import NOW, enter, plan_again, started, take_out


def texts(shift, now=NOW):
    return [alert.text for alert in alerts(shift.day, trace(shift.day, now), now)]


def test_an_instruction_has_clock_times_and_runs_on_into_the_next_step(path):
    shift = started(
        solved([158] * 2, [1] * 2, [tank(high=0)], [state("Station", "Unit 2", 250)]), path
    )
    enter(shift, [158])
    first, second = (
        instructions(shift.day, list(shift.day.given.values())[:n], NOW)[0] for n in (1, 2)
    )
    assert first.text == "Off until 00:22, then Unit 2, 00:22–01:00"
    assert second.text == "Unit 2, 01:00–01:38, then off"
    assert second.note == "on since 00:22, 1 start"


@pytest.mark.parametrize("delay", [0, 2])
@pytest.mark.slow
def test_ordinary_days_follow_the_rule_and_raise_no_alert(delay, tmp_path):
    rule = example_plan("pump-well", omega=3, data_delay=delay).rule
    for number, demand in enumerate(next(seeded_days(rule.case, 5, 0))):
        shift = started(rule, tmp_path / f"{number}.sqlite")
        for step, row in enumerate(demand):
            enter(shift, row)
            assert texts(shift) == []
            assert doubts(shift.day, trace(shift.day, NOW), step) == {}
        assert np.array([s.flow for s in shift.day.given.values()]) == approx(
            follow(rule, demand).flow
        )


def test_a_tank_volume_gives_the_demand_with_what_was_pumped(path):
    shift = started(example_plan("pump-well").rule, path)
    enter(shift, [None], volume=(1600.0,), pumped=(250.0, 0.0))
    enter(shift, [None], volume=(1700.0,))
    traced = trace(shift.day, NOW)
    assert traced.demand[:2, 0] == approx([150, sum(shift.day.given[1].flow) - 100])
    assert traced.volumes[:2, 0] == approx([1600, 1700])


def test_a_correction_changes_later_setpoints_but_not_those_given(path):
    rule = example_plan("pump-well").rule
    shift, demand = started(rule, path), rule.case.demand.copy()
    for row in demand[:20]:
        enter(shift, row)
    before = shift.day
    demand[17] += 30
    enter(shift, demand[17], step=17)
    assert shift.day.events[: len(before.events)] == before.events
    assert shift.day.given[19] == before.given[19]
    assert shift.day.given[20].flow == approx(follow(rule, demand).flow[20])
    assert shift.day.given[20].flow != approx(before.given[20].flow)


@pytest.mark.slow
def test_the_outlook_starts_as_the_plan_and_a_burst_raises_alerts(path):
    rule = example_plan("pump-well", omega=3).rule
    shift = started(rule, path)
    assert outlook(shift.day, trace(shift.day, NOW)).low == approx(rule.volumes.low)
    for row in rule.case.demand[:13]:
        enter(shift, row)
    enter(shift, [1100])
    assert any(
        text.startswith("Town ") and "is heading below its minimum" in text for text in texts(shift)
    )
    for row in [*rule.case.demand[14:19], [900]]:
        enter(shift, row)
    assert any("cannot follow the rule" in text for text in texts(shift))


def test_a_live_day_follows_the_clock_and_the_delay(path):
    shift = started(example_plan("pump-well", data_delay=1).rule, path, practice=False)
    start = shift.day.timeline.start
    with pytest.raises(InputError, match="has not ended"):
        enter(shift, [130], now=start + timedelta(minutes=30))
    for minutes, overdue in ((75, False), (125, False), (135, True)):
        now = start + timedelta(minutes=minutes)
        shift.advance(now)
        assert any("overdue" in text for text in texts(shift, now)) == overdue
    assert list(shift.day.given) == [0, 1, 2]


def test_planning_again_keeps_quotas_held_flows_and_takes_a_new_outage(path):
    rule = example_plan("hill-town").rule
    shift = started(rule, path)
    for row in rule.case.demand[:6]:
        enter(shift, row)
    volumes = trace(shift.day, NOW).estimate.volumes + np.array([0, 20, 25])
    take_out(shift, NOW, 3, 8)
    plan = plan_again(shift, NOW, volumes, Request(omega=1))
    case = plan.rule.case
    borehole = case.links[2]
    assert (plan.step, case.steps, case.timeline.labels[0]) == (6, 18, "21:00")
    assert case.demand == approx(rule.case.demand[6:])
    assert (case.initial, case.final) == (approx(volumes), approx(rule.case.final))
    assert borehole.max_volume == approx(3300 - rule.base[:6, 2].sum() / 2)
    assert borehole.low[:6] == approx(rule.base[5, 2]) == borehole.high[:6]
    assert list(case.links[3].high[:3] > 0) == [False, False, True]
    assert shift.day.given[6].flow[3] == 0
    assert trace(shift.day, NOW).volumes[6:] == approx(plan.rule.volumes.nominal)
