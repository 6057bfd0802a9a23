import pytest
from pytest import approx

from solver.case import schema
from solver.case.build import build_case, changed
from solver.planning.guarantee import recovery_notes
from solver.planning.infeasibility.explain import plan
from solver.planning.outcomes import InfeasibleError
from solver.simulation.days import run_days
from tests.support.cases import example, example_draft, limit, network, pump, state, tank, with_cell
from tests.support.random_networks import extreme_demands


def explanation(case):
    with pytest.raises(InfeasibleError) as caught:
        plan(case)
    return caught.value.explanation


def reasons(*arguments, **keywords):
    return explanation(build_case(network(*arguments, **keywords))).reasons


def test_a_shortfall_names_the_tank_the_time_the_volume_and_the_pumps():
    outage = limit("S", "01:00", "02:00", Max=0)
    assert reasons([50, 50, 130, 0], [1] * 4, stations=[state()], limits=[outage]) == (
        "A falls 30 m³ below its minimum of 0 m³ at 03:00. S is out of service 01:00–02:00. "
        "S is at capacity 00:00–01:00 and 02:00–03:00.",
    )


def test_a_final_volume_out_of_reach():
    (text,) = reasons([50, 50], [1, 1], [tank(Final=125)], [state()])
    assert text.startswith("A ends 25 m³ below its final volume of 125 m³. S is at capacity")


def test_a_least_flow_that_overfills():
    (text,) = reasons([0, 0], [1, 1], [tank(high=50)], pumps=[pump(Min_flow=40)])
    assert (
        text == "A rises 30 m³ above its maximum of 50 m³ at 02:00. P cannot run slower throughout."
    )


def test_a_quota_that_is_too_small():
    (text,) = reasons([50, 50], [1, 1], pumps=[pump(Max_volume=80)])
    assert text == "P needs 20 m³ more than its Max volume of 80 m³."


def test_a_supply_that_cannot_carry_the_least_flows():
    pumps = [pump(name, Min_flow=30, Supply="G") for name in "XY"]
    (text,) = reasons([60], [1], pumps=pumps, limits=[limit("G", Max=50)])
    assert text == "G needs 10 kW more than its 50 kW in the step 00:00–01:00."


def test_the_largest_omega_is_found_by_hand_and_has_a_plan():
    settings = {"method": "static", "omega": 3, "demand_uncertainty": 10}
    found = explanation(build_case(network([80], [1], pumps=[pump()], **settings)))
    assert found.largest_omega == approx((100 - 80) / 8, abs=0.011)
    assert not found.adjustable_works


@pytest.mark.parametrize("settings", [{"omega": 12}, {"uncertainty_set": "box", "omega": 1}])
@pytest.mark.slow
def test_just_above_the_largest_omega_there_is_no_plan(settings):
    case = example("hill-town", **settings)
    omega = explanation(case).largest_omega
    assert plan(changed(case, omega=omega)).cost > 0
    assert explanation(changed(case, omega=omega + 0.02)).largest_omega == approx(omega, abs=0.011)


def test_only_the_static_plan_fails():
    assert explanation(
        example("pump-well", method="static", uncertainty_set="box")
    ).adjustable_works


def test_no_omega_is_offered_when_the_forecast_itself_fails():
    found = explanation(build_case(network([120], [1], pumps=[pump()], method="adjustable")))
    assert found.largest_omega is None
    assert "Even if demand equals the forecast: A falls 20 m³ below" in found.reasons[-1]


def test_a_tank_that_starts_low_recovers_as_fast_as_it_can_whatever_the_price():
    draft = network([20] * 5, [9, 9, 9, 1, 1], [tank(low=200, initial=10)], pumps=[pump()])
    rule = plan(build_case(draft))
    assert rule.volumes.nominal[:3, 0] == approx([90, 170, 200], abs=0.1)
    assert recovery_notes(rule) == [
        "A starts 190 m³ below its minimum. The plan brings it back as fast as it can, by 03:00."
    ]


@pytest.mark.parametrize("initial", [0.0, 3300.0])
def test_a_robust_recovery_keeps_its_promise(initial):
    draft = with_cell(example_draft("pump-well"), schema.TANKS, 0, "Initial", initial)
    rule = plan(build_case(draft.with_settings({"Start": "05:00"})))
    assert 0 < (rule.recovery > 0).sum() <= 3
    assert run_days(rule, extreme_demands(rule)).within_limits.all()
