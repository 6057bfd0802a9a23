"""Few starts, no circling water, and orders that are switches."""

import json

import numpy as np
import pytest
from pytest import approx

from solver import api
from solver.case.build import build_case, changed
from solver.case.tables.run_limits import OFF
from solver.cli import main
from solver.operation.dispatch.setpoints import follow, planned_day
from solver.planning.guarantee import plan_warnings
from solver.planning.outcomes import InfeasibleError
from solver.planning.planner import SolveOptions, find_rule
from solver.planning.runs import count_starts, day_runs
from solver.simulation.days import simulate
from solver.studies.plan.appraisal import appraise
from solver.studies.starts import price_of_calm
from tests.support.cases import (
    FAULTS,
    LEVELS,
    example_plan,
    network,
    pump,
    solved,
    state,
    tank,
    with_cell,
)
from tests.support.days import at, started, take_out
from tests.support.libreoffice import (
    assert_sheet_follows_app,
    assert_switches_follow_app,
    exported,
    recalculated,
)


def fault(name, **settings):
    return changed(api.load_case(FAULTS / f"{name}.xlsx"), **settings)


def starts(rule):
    return count_starts(rule, planned_day(rule).flow).sum()


@pytest.mark.parametrize(
    "settings", [{}, LEVELS, {"method": "static", "omega": 1}, {"objective": "worst-case"}]
)
def test_of_equally_cheap_plans_the_calm_one_is_taken(settings):
    case = fault("needless-starts", **settings)
    rule = find_rule(case)
    assert starts(rule) <= 4
    assert rule.cost == approx(
        find_rule(case, options=SolveOptions(reduce_starts=False)).cost, rel=1e-5
    )
    assert settings or rule.cost == approx(162.508, abs=1e-3)


@pytest.mark.slow
def test_opposed_valves_never_flow_together_whatever_is_read(tmp_path):
    rule = find_rule(fault("opposed-valves"))
    assert (rule.cost, rule.base[:, 2].max()) == (approx(169.14, abs=0.005), approx(0, abs=0.01))
    wild = rule.case.demand * np.random.default_rng(0).uniform(0, 3, (20, 24, 2))
    wild[0] = 0
    flows = follow(rule, wild).flow
    assert flows[..., 2].max() > 1
    assert flows[..., 1:].min(axis=-1).max() == 0
    assert_sheet_follows_app(
        rule, recalculated(exported(appraise(rule), tmp_path), wild[0]), wild[0]
    )


def cheap_every_other_hour(**settings):
    """200 m³ in four hours. Two cheap hours cost 20 with two starts; one run of two hours, 21."""
    tanks = [tank(initial=200)]
    return build_case(network([50] * 4, [1, 1.1, 1, 1.1], tanks, [state()], **settings))


@pytest.mark.parametrize(("price", "cost", "count"), [(0, 20, 2), (0.5, 20, 2), (2, 21, 1)])
def test_a_start_cost_buys_calm_only_where_that_pays(price, cost, count):
    result = appraise(find_rule(cheap_every_other_hour(start_cost=price)))
    assert (result.rule.cost, result.starts) == (approx(cost), {"S": count})
    assert (result.start_cost, result.calm_cost) == (
        price * count,
        approx(cost - 20) if price else None,
    )


def test_the_study_offers_each_start_cost_that_it_tried():
    *_, finding = price_of_calm(cheap_every_other_hour())
    assert (finding.rows[0][:3], finding.rows[-1][1:3]) == ([0, 2, 20], [1, 21])
    assert finding.settings[len(finding.rows) - 1, 0] == {"Start cost": finding.rows[-1][0]}


def test_planning_again_keeps_the_announced_runs_unless_a_change_is_worth_a_start():
    announced = np.array([[100.0], [100], [0], [0]])
    kept, moved = (
        find_rule(
            cheap_every_other_hour(start_cost=price), options=SolveOptions(announced=announced)
        )
        for price in (5, 0)
    )
    assert (starts(kept), moved.cost) == (1, approx(20))


def test_with_units_each_one_that_starts_is_counted():
    states = [state(name="A", Units="1"), state(name="B", flow=300, power=60, Units="2+3")]
    rule = solved([100, 300, 100], [1] * 3, [tank(high=0)], states)
    assert starts(rule) == 1 + 2 + 1


def test_a_minimum_run_that_leaves_no_room_for_its_reserve_still_has_a_plan():
    rule = find_rule(fault("min-run-has-a-plan"))
    flows = planned_day(rule).flow
    assert (rule.cost, rule.relaxed) == (approx(120), False)
    assert flows == approx(rule.base)
    runs = day_runs(rule, 0, flows[:, 0])
    assert min(run.end - run.start for run in runs) >= 60
    assert sum(run.end - run.start for run in runs if run.state != OFF) == 360


def test_a_minimum_run_may_lie_across_two_steps():
    stations = [state(**{"Min run": 60})]
    rule = solved([50, 50], [1, 1], [tank(low=0, high=40, initial=30)], stations)
    _, run, _ = day_runs(rule, 0, rule.base[:, 0])
    assert (run.state, run.end - run.start, rule.cost) == (0, 60, approx(10))


def test_a_search_that_gives_up_does_not_say_that_there_is_no_plan():
    """Without its Max starts, the station would run in the first and the last hour."""
    stations = [state(**{"Min run": 30, "Max starts": 1})]
    case = build_case(network([50, 0, 50], [1] * 3, [tank(high=0)], stations))
    with pytest.raises(InfeasibleError, match="gave up; there may be one"):
        api.solve(case)
    rule = api.solve(
        build_case(with_cell(case.draft, "Tanks", 0, "Max", 10.0)), least_violation=True
    )
    assert rule.gave_up and "gave up" in plan_warnings(rule)[0]


def junction(**settings):
    tanks = [tank(high=60, initial=30), tank("J", high=0)]
    links = {"stations": [state(From="J")], "pumps": [pump("Well", high=500, to="J")]}
    return solved([50] * 3, [1, 1, 1], tanks, **links, **settings)


def test_the_feeder_of_a_junction_switches_with_its_station(tmp_path, capsys):
    rule = solved([25], [1], [tank(), tank("J", high=0)], [state(From="J")], [pump("Well", to="J")])
    answer = api.setpoints(rule, [])
    assert answer.instructions == {
        "S": "Off until 00:45, then On, 00:45–01:00",
        "Well": "Off until 00:45, then 100 m³/h, 00:45–01:00",
    }
    (tmp_path / "r.csv").write_text("Time,A\n")
    words = [exported(appraise(rule), tmp_path), tmp_path / "r.csv", "--json", "-"]
    assert main(["setpoints", *map(str, words)]) == 0
    assert json.loads(capsys.readouterr().out)["runs"] == {"S": [["On", 45, 60]]}


def test_the_feeder_is_clipped_with_its_station():
    rule = junction(method="adjustable", omega=1)
    flows = follow(rule, np.full((3, 1), 900.0))
    assert flows.wanted[:, 0].max() > 100
    assert flows.flow[:, 1] == approx(flows.flow[:, 0])


@pytest.mark.slow
def test_the_day_sheet_gives_the_apps_switch_times(tmp_path):
    result = example_plan("sopron")
    readings = result.rule.case.demand * np.random.default_rng(0).uniform(0.6, 1.5, (24, 5))
    book = recalculated(exported(result, tmp_path), readings)
    assert_sheet_follows_app(result.rule, book, readings)
    assert_switches_follow_app(result.rule, book, readings)


def test_the_feeder_stops_with_a_station_that_trips_within_a_step(tmp_path):
    links = {"stations": [state(From="J")], "pumps": [pump("Well", to="J")]}
    rule = solved([50], [1], [tank(), tank("J", high=0)], **links, time_zone="UTC")
    shift = started(rule, tmp_path / "journal.sqlite", practice=False)
    take_out(shift, at(0, 45), 0, 1)
    setpoint = shift.day.given[0]
    assert (setpoint.flow, setpoint.rates) == (approx((25, 25)), (0, 0))


@pytest.mark.parametrize("omega", [2, 3])
@pytest.mark.slow
def test_the_calm_plan_keeps_as_many_days_as_the_one_that_it_replaces(omega):
    calm = example_plan("pump-well", omega=omega).rule
    free = find_rule(calm.case, options=SolveOptions(reduce_starts=False))
    assert count_starts(calm, calm.base).sum() < count_starts(free, free.base).sum()
    shares = [simulate(rule).within_limits.mean() for rule in (calm, free)]
    assert shares[0] == approx(shares[1], abs=0.005)
