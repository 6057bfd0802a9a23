"""Networks small enough to solve on paper."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from solver.case.build import build_case
from solver.operation.dispatch.setpoints import follow
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.planning.planner import find_rule
from solver.planning.runs import state_minutes
from solver.values.problems import InputError
from tests.support.cases import example, limit, network, pump, solved, state, tank

ROBUST = {"omega": 1, "demand_uncertainty": 10, "hourly_correlation": 0}
TWO_STATES = [state(name="One"), state(name="Two", flow=200, power=40)]


def test_pumping_moves_to_the_cheap_hour_as_far_as_the_tank_allows():
    rule = solved([0, 100], [1, 2], [tank(high=60)], pumps=[pump()])
    assert rule.base[:, 0] == approx([60, 40])
    assert rule.cost == approx(140)


def test_flows_and_costs_are_multiplied_by_the_step():
    assert solved([50, 50], [1, 1], pumps=[pump()], step=15).cost == approx(25)


def test_a_station_mixes_two_neighbouring_states():
    rule = solved([150], [1], stations=[*TWO_STATES, state(name="Wasteful", flow=150, power=30)])
    assert rule.cost == approx(25)
    assert state_minutes(rule, 0, 0, 150) == approx([30, 30, 0])


def test_a_negative_price_takes_the_hungriest_mix():
    rule = solved([100], [-1], [tank(high=0)], TWO_STATES)
    assert rule.cost == approx(-20)
    assert state_minutes(rule, 0, 0, 100) == approx([0, 30])


def test_a_state_above_a_flow_limit_is_barred():
    with pytest.raises(InfeasibleError):
        solved([120], [1], stations=TWO_STATES, limits=[limit("S", Max=150)])


def test_a_state_can_be_made_to_run():
    rule = solved([100], [1], stations=TWO_STATES, limits=[limit("S", State="Two", Min=50)])
    assert state_minutes(rule, 0, 0, rule.base[0, 0]) == approx([30, 15])


def test_a_least_flow_holds_for_the_steps_average():
    rule = solved(
        [0, 0], [1, 1], stations=TWO_STATES, limits=[limit("S", "01:00", "02:00", Min=30)]
    )
    assert rule.base[:, 0] == approx([0, 30])


def test_a_power_curve_is_interpolated_and_an_outage_draws_nothing():
    curve = [{"Pump": "P", "Flow": q, "Power": p} for q, p in ((20, 5), (60, 9), (100, 25))]
    outage = limit("P", "01:00", "02:00", Max=0)
    rule = solved([40, 40], [1, 1], pumps=[pump(energy=None)], curves=curve, limits=[outage])
    assert rule.cost == approx(17)


def test_a_quota_sends_the_rest_to_the_dearer_well():
    wells = [pump("Cheap", Max_volume=70), pump("Dear", energy=2)]
    assert solved([50, 50], [1, 1], pumps=wells).cost == approx(130)


def test_a_held_pump_keeps_its_initial_flow_until_the_price_changes():
    rule = solved([40] * 4, [2, 2, 1, 1], pumps=[pump(Hold="yes", Initial_flow=50)])
    assert rule.base[:, 0] == approx([50, 50, 30, 30])


def test_a_held_pump_resumes_its_flow_after_an_outage():
    outage = limit("P", "01:00", "02:00", Max=0)
    rule = solved([0, 0, 90], [1] * 3, pumps=[pump(Hold="yes", Min_flow=10)], limits=[outage])
    assert rule.base[:, 0] == approx([45, 0, 45])


def test_empty_bounds_are_no_bounds():
    rule = solved([0, 5000], [1, 2], [tank(low=None, high=None)], pumps=[pump(high=None)])
    assert rule.base[:, 0] == approx([5000, 0])


def test_an_unbounded_gain_is_a_failure_and_not_a_plan():
    with pytest.raises(SolverError, match="no Max flow"):
        solved([10], [-1], [tank(high=None)], pumps=[pump(high=None)])


def test_a_junction_balances_for_every_demand():
    rule = solved(
        [50] * 3,
        [1, 2, 3],
        [tank(high=40, initial=20), tank("J", 0, 0, 0)],
        pumps=[pump("In", to="J"), pump("Out", From="J")],
        method="adjustable",
        **ROBUST,
    )
    assert np.abs(rule.gain).max() > 0.01
    assert rule.gain[:, 0] == approx(rule.gain[:, 1])
    assert rule.base[:, 0] == approx(rule.base[:, 1])


def test_a_junctions_pump_needs_room_to_follow_an_uncertain_demand():
    def served_by(high):
        return solved(
            [50, 50], [1, 1], [tank(high=0)], pumps=[pump(high=high)], method="adjustable", **ROBUST
        )

    assert served_by(100).cost == approx(100)
    with pytest.raises(InfeasibleError):
        served_by(51)


@pytest.mark.parametrize(("shape", "margin"), [("ellipsoid", 5), ("box", 7)])
def test_a_static_plan_keeps_the_norm_of_the_errors_in_reserve(shape, margin):
    settings = ROBUST | {"method": "static", "uncertainty_set": shape}
    assert solved([30, 40], [1, 1], pumps=[pump()], **settings).cost == approx(70 + margin)


def test_an_adjustable_plan_reserves_only_for_the_last_error():
    rule = solved([30, 40], [1, 1], pumps=[pump()], method="adjustable", **ROBUST)
    assert rule.cost == approx(74, rel=1e-5)
    assert rule.gain[1, 0, 0, 0] == approx(1, abs=0.01)
    assert rule.worst_cost == approx(77, abs=0.03)


def test_a_shared_supply_holds_even_when_power_pays_and_demand_leaves_the_set():
    stations = [row | {"Station": name, "Supply": "G"} for name in "XY" for row in TWO_STATES]
    rule = solved(
        [120] * 3,
        [-1] * 3,
        [tank(high=200, initial=100)],
        stations,
        limits=[limit("G", Max=45)],
        method="adjustable",
        **ROBUST,
    )
    flow = follow(rule, np.array([[[0.0]] * 3, [[120.0]] * 3, [[900.0]] * 3])).flow
    assert rule.power(rule.ranges[1]).sum(axis=-1) == approx(45, abs=1e-3)
    assert rule.power(flow).sum(axis=-1).max() <= 45 + 1e-3


def test_certain_demand_gets_no_factor_and_no_gain():
    rule = solved([30, 0, 40], [1] * 3, pumps=[pump()], method="adjustable", **ROBUST)
    assert rule.response.shape[-1] == 2
    assert not rule.gain[:, :, 1].any()


@pytest.mark.parametrize("settings", [{"steps": 336}, {"steps": 96, "uncertainty_set": "box"}])
def test_a_case_too_large_is_refused_with_advice(settings):
    with pytest.raises(InputError, match="fewer or longer steps"):
        find_rule(example("sopron", step=15, **settings))


def test_each_link_pays_its_own_tariff():
    pumps = [pump("X", Tariff="Day"), pump("Y", Tariff="Night")]
    case = build_case(network([150], {"Day": [3], "Night": [1]}, pumps=pumps))
    assert find_rule(case).cost == approx(250)


def test_a_plan_orders_more_of_a_pump_that_delivers_less_and_none_of_a_failed_one():
    case = build_case(network([50], [1], pumps=[pump(), pump("Dear", energy=5)]))
    assert find_rule(replace(case, delivery=np.array([0.8, 1]))).base[0] == approx([62.5, 0])
    assert find_rule(replace(case, delivery=np.array([0.0, 1]))).base[0] == approx([0, 50])
