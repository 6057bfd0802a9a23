from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from solver.case import schema
from solver.case.build import build_case, changed
from solver.planning.check import violations
from solver.planning.guarantee import gain_sentence, guarantee
from solver.planning.outcomes import InfeasibleError
from solver.planning.planner import find_rule
from solver.simulation.days import simulate
from solver.values.problems import InputError
from tests.support.cases import (
    LEVELS,
    example,
    example_draft,
    example_plan,
    network,
    pump,
    solved,
    state,
    tank,
    town_by_levels,
    with_cell,
)
from tests.support.plant import share_held
from tests.support.random_networks import random_case

BY_HAND = {"method": "adjustable", "omega": 2, "hourly_correlation": 0, "readings": "levels"}


def test_a_level_rule_refills_what_is_missing_by_hand():
    """The margin for one step's error is 2 × 5 m³. Only a full refill keeps it at that."""
    rule = solved([50] * 3, [1] * 3, [tank(Final=0)], pumps=[pump()], gauge_error=0, **BY_HAND)
    assert rule.cost == approx(160, abs=1e-3)
    assert rule.gain[2, 0, :2, 0] == approx([0, -1], abs=1e-2)


def test_a_gauges_error_widens_the_margin_by_hand():
    """With demand and gauge both ±5 m³, half of the first step's variance stays unknown."""
    rule = solved([50] * 2, [1] * 2, [tank(Final=0)], pumps=[pump()], gauge_error=0.5, **BY_HAND)
    assert rule.cost == approx(100 + 2 * np.sqrt(25 / 2 + 25), abs=1e-3)
    assert rule.gain[1, 0, 0, 0] == approx(-0.5, abs=1e-2)


@pytest.mark.parametrize("method", ["adjustable", "static"])
def test_a_margin_for_a_station_that_is_not_read_by_hand(method):
    """10% of what it pumps for the day, and 5% of its capacity in the step."""
    settings = {"method": method, "omega": 2, "demand_uncertainty": 0, "pump_uncertainty": 10}
    rule = solved([30], [1], stations=[state()], **settings)
    margin = 2 * np.hypot(0.1 * rule.reference[0, 0], 0.05 * 100)
    assert rule.base[0, 0] == approx(30 + margin)
    assert rule.reference == approx(rule.base, rel=0.05)


def test_variable_pumps_and_stations_at_a_junction_have_no_error():
    case = example("sopron", **LEVELS)
    exact = [link.name for link, may in zip(case.links, case.may_drift, strict=True) if not may]
    assert exact == ["P8", "W1", "W2", "W3", "W4", "W5"]
    assert case.read_names == [f"T{n}" for n in range(1, 9)]


@pytest.mark.parametrize(
    ("settings", "cost"),
    [
        ({}, 1911.325),
        ({"data_delay": 2}, 1922.024),
        ({"uncertainty_set": "box"}, 1918.097),
        ({"objective": "worst-case"}, 1982.795),
        ({"method": "static"}, 1985.496),
        ({"method": "deterministic"}, 1905.883),
    ],
)
def test_with_exact_pumps_and_gauges_levels_tell_what_demand_does(settings, cost):
    case = example("pump-well", readings="levels", gauge_error=0, **settings)
    assert find_rule(case).cost == approx(cost, rel=1e-5)


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.slow
def test_the_engines_agree_on_random_level_rules(seed):
    more = [{}, {"objective": "worst-case"}, {"gauge_error": 0}, {"uncertainty_set": "box"}]
    case, costs = random_case(seed, **LEVELS, **more[seed % 4], omega=0.7), []
    for engine in ("auto", "clarabel"):
        try:
            costs.append(find_rule(case, engine).cost)
        except InfeasibleError:
            costs.append(np.inf)
    assert costs[0] == approx(costs[1], rel=2e-3, abs=0.02)


def test_a_tank_without_a_gauge_is_not_read_and_no_gauge_at_all_is_an_error():
    draft = with_cell(example_draft("hill-town"), schema.TANKS, 0, "Gauge", "no")
    rule = find_rule(changed(build_case(draft), **LEVELS, omega=0.5))
    assert (rule.reads, rule.gain.shape[3]) == (["Low", "High"], 2)
    with pytest.raises(InputError, match="No tank has a level to read"):
        build_case(network([1], [1], [tank(Gauge="no")], [state()], readings="levels"))


def test_the_check_closes_the_loop():
    rule = town_by_levels().rule
    assert violations(rule) == []
    for factor in (0.7, 1.3):
        assert violations(replace(rule, gain=rule.gain * factor))
    assert violations(replace(rule, case=changed(rule.case, pump_uncertainty=6)))
    assert violations(replace(rule, case=changed(rule.case, gauge_error=1)))


@pytest.mark.slow
def test_in_an_independent_plant_the_level_rule_holds_where_the_demand_rule_fails():
    by_demand, by_levels = (
        example_plan("sopron", omega=3),
        example_plan("sopron", omega=3, **LEVELS),
    )
    assert by_demand.rule.cost == approx(6842.52, rel=1e-5)
    assert by_levels.rule.cost < 6890
    assert share_held(by_demand.rule) == approx(by_demand.with_pump_error, abs=0.015)
    assert by_demand.with_pump_error < 0.05
    assert share_held(by_levels.rule) == approx(by_levels.within_limits, abs=0.01)
    assert by_levels.within_limits > 0.98
    assert by_levels.with_pump_error is None


@pytest.mark.parametrize("more", [{"min_run": 20.0}, {"data_delay": 2}])
@pytest.mark.slow
def test_minimum_runs_and_delays_keep_their_reliability(more):
    rule = town_by_levels(**more).rule
    assert share_held(rule) > 0.99
    assert simulate(rule, 2000, pump_error=0.2).within_limits.mean() < 0.99


def test_the_words_speak_of_levels_and_pumps():
    rule = town_by_levels().rule
    step = int(rule.gain[:, 1].sum(axis=(1, 2)).argmin())
    assert gain_sentence(rule, step, 1, step - 1, 0).startswith(
        f"10 m³ (2 cm) less than planned in Town at {step:02}:00 raises Well by"
    )
    assert "every demand, pump error and gauge error" in guarantee(rule.case)[0]
    assert "exactly what is ordered" in guarantee(example("pump-well"))[2]
