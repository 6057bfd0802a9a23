"""Two-way valves, zones that give water, junctions with demand, and limits between flows."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from solver import api
from solver.case import schema
from solver.case.build import build_case, changed, check_draft
from solver.operation.dispatch.setpoints import follow
from solver.planning.check import violations
from solver.planning.infeasibility.least_violation import least_violation
from solver.planning.outcomes import InfeasibleError
from solver.planning.planner import find_rule
from solver.simulation.days import simulate
from solver.studies.plan.appraisal import appraise
from solver.uncertainty.screening import screen
from solver.values.problems import InputError
from tests.support.cases import FAULTS, LEVELS, limit, network, pump, solved, state, tank, with_rows
from tests.support.days import NOW, enter, plan_again, started
from tests.support.libreoffice import assert_sheet_follows_app, day_columns, exported, recalculated

WAYS = [({}, "auto"), (LEVELS, "auto"), ({}, "clarabel"), ({"uncertainty_set": "box"}, "auto")]
ROBUST = {"method": "adjustable", "omega": 2}


def fault(name, **settings):
    return changed(api.load_case(FAULTS / f"{name}.xlsx"), **settings)


@pytest.mark.parametrize(
    ("name", "cost"), [("two-way-valve", 165), ("negative-demand", 126), ("junction-demand", 170)]
)
@pytest.mark.parametrize("settings", [{}, LEVELS])
def test_the_networks_that_were_refused(name, cost, settings):
    assert find_rule(fault(name, method="deterministic")).cost == approx(cost, abs=0.005)
    assert simulate(find_rule(fault(name, **settings)), 1000).within_limits.mean() > 0.97


def test_a_two_way_valve_brings_water_back_and_says_so():
    """B fills in the cheap hour only through A, and gives it back in the dear one."""
    tanks, valve = [tank(high=0.001), tank("B")], pump("V", 80, 0, "B", From="A", Min_flow=-50)
    rule = solved([0, 80], [1, 3], tanks, pumps=[pump(), valve], limits=[limit("V", Max=70)])
    assert rule.base == approx(np.array([[50, 50], [30, -50]]), abs=0.01)
    assert api.setpoints(rule, [{"A": 0}]).instructions["V"] == "50 m³/h in reverse"


@pytest.mark.slow
def test_only_a_zone_that_gives_water_back_may_be_read_as_negative(tmp_path):
    result = appraise(find_rule(fault("negative-demand")))
    assert api.setpoints(result.rule, [{"A": -20}]).flow
    readings = 1.2 * result.rule.case.demand
    assert_sheet_follows_app(
        result.rule, recalculated(exported(result, tmp_path), readings), readings
    )
    with pytest.raises(InputError, match="negative"):
        api.setpoints(find_rule(fault("two-way-valve")), [{"A": -20, "B": 10}])


def test_a_fit_keeps_negative_hours_that_recur_and_drops_a_meters_code():
    days = np.random.default_rng(0).normal(50, 2, (28, 24, 2))
    days[:, 3, 0], days[::2, 3, 1] = days[:, 3, 0] - 80, -9999
    clean, notes = screen(days, 1.0, ["A", "B"])
    assert (clean[:, 3, 0] < 0).all() and not (clean[:, :, 1] < 0).any()
    assert "A is negative on many days" in notes[0]


def test_a_junctions_error_passes_to_the_tank_behind():
    rule = find_rule(fault("junction-demand", method="static"))
    demand = rule.case.demand + np.array([0, 4])
    volumes = rule.case.balance.volumes(rule.base, demand) - rule.planned_volumes
    assert volumes[-1] == approx([-96, 0])
    assert rule.base[:, 1] == approx(rule.case.demand[:, 1])


def at_junction(*links, **more):
    tanks = [tank(initial=500), tank("J", high=0, **more)]
    return network({"J": [50] * 3}, [1] * 3, tanks, pumps=[pump(), *links], **ROBUST)


def test_with_no_link_or_several_to_follow_it_the_case_asks():
    one, other = (pump(name, 55, 0, "J", From="A") for name in "VW")
    assert "no variable link feeds it" in str(check_draft(at_junction()).problems[0])
    assert "V or W could follow it" in str(check_draft(at_junction(one, other)).problems[0])
    assert build_case(at_junction(one, other, **{"Fed by": "w"})).followers == {1: 2}
    with pytest.raises(InfeasibleError, match="V passes its Max flow by 5 m³"):
        api.solve(build_case(at_junction(one)))


def linked(rows, demand=(100, 100), prices=(1, 1), **settings):
    """A cheap well and a dear one."""
    pumps = [pump("Cheap", 300), pump("Dear", 300, 2)]
    draft = network([*demand], [*prices], [tank(initial=400)], pumps=pumps, **settings)
    return build_case(with_rows(draft, schema.LINKED, rows))


BLEND = [
    {"Limit": "Blend", "Link": "Cheap", "Max": 0},
    {"Limit": "Blend", "Link": "Dear", "Factor": -3},
]
LICENCE = [
    {"Limit": "Licence", "Link": "Cheap", "Max": 120, "Over": "plan"},
    {"Limit": "Licence", "Link": "Dear", "Factor": 0.5},
]


def ramping(demand=(0, 0, 90), prices=(3, 2, 1), change=20, **settings):
    pumps = [pump(high=300, Max_change=change, Flow_before=10)]
    return build_case(network([*demand], [*prices], [tank(initial=400)], pumps=pumps, **settings))


def test_linked_flows_and_changes_solved_by_hand():
    assert find_rule(linked(BLEND)).cost == approx(150 + 2 * 50)
    assert find_rule(linked(LICENCE)).cost == approx(40 + 2 * 160)
    assert find_rule(ramping()).base[:, 0] == approx([10, 30, 50])


def test_a_stations_quota_its_water_price_and_a_units_min():
    stations = [state("Own", **{"Max volume": 60}), state("Bought", **{"Water price": 0.5})]
    rule = solved([50, 50], [1, 1], stations=stations)
    assert (rule.energy_cost, rule.water_cost) == approx((10, 20))
    units = [state(name="1", Units="1"), state(name="2", power=30, Units="2")]
    rule = solved(
        [50, 50], [1, 1], stations=units, limits=[limit("S", "00:00", "01:00", State="2", Min=50)]
    )
    assert rule.cost == approx(15 + 5)


def robust_cases(settings):
    day = {"demand": [100] * 6, "prices": [1, 1, 2, 2, 1, 3], **ROBUST, **settings}
    day["omega"] = 0.5 if "uncertainty_set" in settings else 2
    shared = [LICENCE[0] | {"Max": 520}, LICENCE[1]]
    return linked(BLEND, **day), linked(shared, **day), ramping(change=60, **day)


@pytest.mark.parametrize(("settings", "engine"), WAYS)
def test_they_hold_over_the_set_and_the_check_sees_when_they_do_not(settings, engine):
    for case in robust_cases(settings):
        rule, (own,) = find_rule(case, engine), case.sums
        low, high = own.bounds(case.timeline)
        for row in np.moveaxis(rule.response, 2, 0):
            for sign in (1, -1):
                values = own.values(rule.base + sign * row, case.timeline)
                assert np.all(values <= high + 0.01) and np.all(values >= low - 0.01)
        tighter = replace(own, high=own.high - 5)
        assert own.name in " ".join(violations(replace(rule, case=replace(case, sums=(tighter,)))))


@pytest.mark.slow
def test_they_survive_planning_again(tmp_path):
    for number, case in enumerate(robust_cases({})):
        shift = started(find_rule(case), tmp_path / f"{number}.sqlite")
        for _ in range(5):
            enter(shift, [108])
            plan_again(shift, NOW)
        flows = np.array([shift.day.given[step].flow for step in range(6)])
        (own,), timeline = case.sums, case.timeline
        low, high = own.bounds(timeline)
        values = own.values(flows, timeline)
        assert np.all(values <= high + 0.01) and np.all(values >= low - 0.01)


def test_each_is_named_where_it_leaves_no_plan_and_gives_where_it_must():
    short = linked([LICENCE[0] | {"Max": 50}, LICENCE[1]])
    with pytest.raises(InfeasibleError, match="Licence is 50 m³ above its Max of 50") as caught:
        api.solve(short)
    assert find_rule(build_case(caught.value.explanation.remedy.draft)).cost
    assert {breach.limit.kind for breach in least_violation(short).breaches} == {"final"}
    with pytest.raises(InfeasibleError, match="than its Max change of 1 m³/h"):
        api.solve(ramping(change=1))


@pytest.mark.slow
def test_orders_outside_the_set_say_what_they_break_in_the_workbook_too(tmp_path):
    quota = linked([LICENCE[0] | {"Max": 700}], [100] * 6, [1] * 6, **ROBUST)
    for case in (quota, robust_cases({})[2]):
        result, readings = appraise(find_rule(case)), np.array([[0.0], [900]] * 3)
        book = recalculated(exported(result, tmp_path), readings)
        (own,), warnings = case.sums, day_columns(book, "Warning")["Warning"]
        values = own.values(follow(result.rule, readings).flow, case.timeline)
        broken = np.abs(values) > own.high + 0.1
        assert broken.any()
        assert [own.trouble in (text or "") for text in warnings] == broken.tolist()
        answer = api.setpoints(
            result.rule, [{"A": each} for (each,) in readings[: broken.argmax()]]
        )
        assert any(own.trouble in alert for alert in answer.alerts)


def test_a_pump_goes_straight_to_its_min_flow_after_an_outage():
    pumps = [pump(high=100, Min_flow=60, Max_change=20)]
    outage = [limit("P", "01:00", "02:00", Max=0)]
    rule = solved([0, 0, 0, 200], [2, 2, 2, 1], [tank(initial=400)], pumps=pumps, limits=outage)
    assert rule.base[:, 0] == approx([60, 0, 60, 80])


def test_a_pump_that_can_never_reach_its_least_running_flow_is_pointed_out():
    pumps = [pump(Least_running_flow=60, Max_change=20)]
    (problem,) = check_draft(network([10], [1], pumps=pumps)).problems
    assert (problem.column, problem.warning) == ("Max change", True)
