import json
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from pytest import approx

from solver import api
from solver.case.build import build_case
from solver.case.edits import with_outage
from solver.cli import main
from solver.planning.check import violations
from solver.planning.infeasibility.breaches import breach_lines
from solver.planning.infeasibility.least_violation import least_violation
from solver.planning.outcomes import InfeasibleError
from solver.planning.runs import count_starts, day_runs
from solver.values.problems import InputError
from tests.support.cases import FAULTS, LEVELS, example, limit, network, pump, state, tank
from tests.support.random_networks import random_case


def least(*arguments, **keywords):
    return least_violation(build_case(network(*arguments, **keywords)))


def gives(rule):
    return {(limit.kind, limit.item, limit.step): amount for limit, amount in rule.breaches}


def test_a_case_that_has_a_plan_gets_that_plan():
    rule = api.solve(example("pump-well"), least_violation=True)
    assert (rule.relaxed, rule.cost) == (False, approx(1911.325, rel=1e-5))


def test_a_final_volume_gives_before_a_minimum():
    """One source of 100 m³ cannot both fill B to its Final and keep A at its Min."""
    tanks = [
        tank("A", 50, initial=50, Final=0),
        tank("B", Final=80),
        tank("S", initial=100, Final=0),
    ]
    pumps = [pump("PA", From="S"), pump("PB", to="B", energy=0.1, From="S")]
    rule = least([60], [1], tanks, pumps=pumps)
    assert rule.base[0] == approx([60, 40])
    assert gives(rule) == approx({("final", 1, 0): 40})
    assert rule.cost == approx(64)


def test_a_margin_gives_before_a_limit_and_omega_is_kept():
    """A needs 50 + 30 for its margin, B needs 50, and there are 110."""
    tanks = [tank("A", 20, initial=20, Final=0), tank("B", 20, initial=20, Final=0)]
    tanks.append(tank("S", initial=110, Final=0))
    pumps = [pump("PA", energy=0.1, From="S"), pump("PB", to="B", From="S")]
    settings = {"method": "static", "omega": 3, "demand_uncertainty": 20}
    rule = least(
        [50], [1], tanks, pumps=[*pumps, pump("Out", to=None, From="B", Min_flow=50)], **settings
    )
    assert rule.base[0, :2] == approx([60, 50])
    assert gives(rule) == approx({("low", 0, 0): 20})
    assert breach_lines(rule, False) == [
        "In the worst case planned for, A falls 20 m³ below its minimum of 20 m³ at 01:00."
    ]


def test_an_empty_tank_is_the_worst():
    """Both fall short, and the dear pump runs because its tank would be empty."""
    tanks = [tank("A", 10, initial=10, Final=0), tank("B", 200, initial=200, Final=0)]
    tanks.append(tank("S", initial=40, Final=0))
    pumps = [pump("PA", From="S"), pump("PB", to="B", energy=0.1, From="S")]
    rule = least({"A": [50], "B": [50]}, [1], tanks, pumps=pumps)
    assert rule.planned_volumes[0] == approx([0, 150, 0])


def test_a_pump_at_capacity_is_not_held_back_to_narrow_the_worst_case():
    settings = {"method": "adjustable", "omega": 3, "demand_uncertainty": 10}
    rule = least([105] * 6, [1] * 6, [tank(initial=500)], [state()], **settings)
    assert rule.base[:, 0] == approx(100, abs=0.01)
    assert {kind for kind, _, _ in gives(rule)} == {"final"}


def test_it_says_what_gives_when_and_why():
    outage = limit("S", "00:00", "02:00", Max=0)
    rule = least(
        [60] * 3, [1] * 3, [tank(low=40, initial=100, Final=0)], [state()], limits=[outage]
    )
    assert breach_lines(rule) == [
        "A falls 60 m³ below its minimum of 40 m³ at 02:00, and runs empty by 02:00. "
        "S is out of service 00:00–02:00."
    ]
    assert rule.base[:, 0] == approx([0, 0, 100])


def test_a_min_volume_gives_after_an_outage_and_a_junction_only_if_it_must():
    outage = limit("P", "00:00", "01:00", Max=0)
    rule = least([0, 0], [1, 1], pumps=[pump(Min_volume=150)], limits=[outage])
    assert gives(rule) == approx({("min volume", 0, 1): 50})
    pumps = [pump("In", to="J", Min_flow=30), pump("Out", 20, From="J")]
    rule = least([0], [1], [tank(), tank("J", high=0)], pumps=pumps)
    assert gives(rule) == approx({("high", 1, 0): 10})


def test_a_supply_gives_only_to_least_flows():
    rule = least([80], [1], pumps=[pump(Supply="G")], limits=[limit("G", Max=50)])
    assert rule.base[0] == approx([50])
    pumps = [pump(name, Min_flow=30, Supply="G") for name in "XY"]
    rule = least([80], [1], pumps=pumps, limits=[limit("G", Max=50)])
    assert gives(rule) == approx({("supply", 0, 0): 10, ("low", 0, 0): 20})
    assert "G needs 10 kW more than its 50 kW" in " ".join(breach_lines(rule))
    assert "overloaded" in violations(replace(rule, breaches=rule.breaches[:1]))[0]


@pytest.mark.slow
def test_an_outage_leaves_the_other_stations_and_the_peak_alone():
    case = example("riverside")
    plans = [
        least_violation(build_case(draft))
        for draft in (case.draft, with_outage(case.draft, "Well", None, None))
    ]
    usual, troubled = (count_starts(rule, rule.base)[:2].sum() for rule in plans)
    assert {item for _, item, _ in gives(plans[1])} == {2}
    assert troubled <= usual + 1
    assert plans[1].peaks[0] == 0 and plans[1].peaks[1] <= plans[0].peaks[1]
    for index in (0, 1):
        runs = day_runs(plans[1], index, plans[1].base[:, index])
        assert min(run.end - run.start for run in runs[1:-1]) >= 10


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_random_networks_always_get_a_checked_plan_from_the_structured_engine(seed):
    case = random_case(seed, omega=9, demand_uncertainty=30, **(LEVELS if seed % 2 else {}))
    rule = least_violation(case)
    assert (rule.relaxed, rule.engine, violations(rule)) == (True, "structured", [])
    halved = tuple(breach._replace(amount=breach.amount / 2) for breach in rule.breaches)
    assert violations(replace(rule, breaches=halved))


def test_a_lower_final_is_named_as_the_way_to_keep_omega():
    case = api.load_case(FAULTS / "final-near-max.xlsx")
    with pytest.raises(InfeasibleError, match="With A's Final at 1940 m³") as caught:
        api.solve(case)
    rule = api.solve(build_case(caught.value.explanation.remedy.draft))
    assert (rule.case.settings.omega, rule.case.final[0]) == (3, 1940)


def test_a_limit_for_part_of_the_day_is_named_as_the_remedy_too():
    draft = network([0, 0], [1, 1], pumps=[pump()], limits=[limit("A", "01:00", "02:00", Min=300)])
    with pytest.raises(InfeasibleError, match="With A's Min at 190 m³"):
        api.solve(build_case(draft))


@pytest.mark.slow
def test_the_command_marks_the_plan_in_its_json_and_its_workbook(tmp_path, capsys):
    command = ["solve", str(FAULTS / "final-near-max.xlsx"), "--json", "-"]
    assert main(command) == 3
    assert json.loads(capsys.readouterr().out)["remedy"] == "A's Final at 1940 m³"
    assert main([*command, "--least-violation", "--rule", str(tmp_path / "r.xlsx")]) == 0
    plan = json.loads(capsys.readouterr().out)
    (breach,) = plan["breaches"]
    assert (plan["status"], breach["item"], breach["kind"]) == ("relaxed", "A", "final")
    assert breach["amount"] == approx(1980 - plan["volume"]["A"]["low"][breach["step"]], abs=0.01)
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    assert "best possible plan" in book["Day"]["A1"].value
    assert book["Guarantee"]["A4"].value.startswith("A ends")
    assert api.load_rule(tmp_path / "r.xlsx").breaches[0].amount == approx(breach["amount"])
    assert any(
        "Best possible plan" in a
        for a in api.setpoints(api.load_rule(tmp_path / "r.xlsx"), []).alerts
    )


UNITS = [
    state(name=name, flow=flow, power=flow / 10, Units=units)
    for name, flow, units in (("Small", 40, 1), ("Large", 70, 2), ("Both", 100, "1+2"))
]


def test_a_unit_that_is_out_bars_every_state_that_has_it_and_outranks_a_least_flow():
    limits = [limit("S", "00:00", "01:00", State="2", Max=0), limit("S", Min=60)]
    (link,) = build_case(network([0, 0], [1, 1], stations=UNITS, limits=limits)).links
    assert link.allowed.tolist() == [[True, False, False], [True, True, True]]
    assert np.array([link.low, link.high]).tolist() == [[40, 60], [40, 100]]


def test_units_are_named_for_every_state_or_for_none():
    with pytest.raises(InputError, match="row 3, column Units: Other states name their units"):
        build_case(network([0], [1], stations=[*UNITS[:2], state(name="Both")]))


def test_no_plan_counts_on_water_that_would_have_spilled():
    """The well can run only before A can be filled, and B cannot hold all that A will lack."""
    tanks = [tank("A", Final=0), tank("B", high=100, Final=0)]
    pumps = [pump("Well", high=500, to="B"), pump("On", high=500, From="B")]
    limits = [limit("On", "00:00", "01:00", Max=0), limit("Well", "01:00", "06:00", Max=0)]
    rule = least([0, 300, 0, 0, 0, 0], [1] * 6, tanks, pumps=pumps, limits=limits)
    assert rule.planned_volumes[0, 1] == approx(100)
