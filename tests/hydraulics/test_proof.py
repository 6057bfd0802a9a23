"""What a plan may not do to a model, and what the proof makes of a plan that does it."""

from dataclasses import replace

import numpy as np
import pytest
from epanet_plus import EpanetConstants as EN
from pytest import approx

from solver import api
from solver.case import schema
from solver.case.build import build_case
from solver.case.edits import with_values
from solver.hydraulics.replaying import prove
from solver.hydraulics.search.schedules import plain_plan
from solver.studies.plan.appraisal import appraise
from tests.support.cases import with_rows
from tests.support.epanet import PRICES, case_of, imported, run_file, village

pytestmark = pytest.mark.slow
EXPORT = village(
    JUNCTIONS=["Meter 15 0", "Border 0 0"],
    RESERVOIRS=["Next 8"],
    PIPES=["Spur Street Meter 50 150 125", "Over Border Next 90 150 125"],
    VALVES=["Sale Meter Border 150 FCV 5 0"],
    STATUS=["Sale Closed"],
    CONTROLS=["LINK Sale 5 AT TIME 9", "LINK Sale CLOSED AT TIME 19"],
)


@pytest.mark.parametrize("start", ["00:00", "12:00"])
def test_a_timed_supply_to_a_neighbour_goes_on(start):
    proof = prove(api.solve(case_of(EXPORT, Start=start)))
    sold = run_file(proof.model, ["Next"], EN.EN_DEMAND)[0][:, 0]
    hours = range(8, 18) if start == "00:00" else range(6)
    assert proof.passed and sold == approx(5 * np.isin(range(24), hours), abs=0.01)


def test_a_plan_that_drops_that_supply_fails():
    valve = {"Station": "Sale", "State": "On", "Units": "Sale", "From": "Tower", "Flow": 18}
    case = build_case(with_rows(case_of(EXPORT).draft, schema.STATIONS, [valve | {"Power": 0}]))
    dropped = plain_plan(case, case.linearisation.flows * [1, 0])
    assert "Next gets 0 m³, against 180 under the model's" in " ".join(prove(dropped).failures)
    rule = api.solve(case)
    assert prove(rule).passed and rule.base[:, 1].sum() > 0.98 * 180


def test_a_plan_takes_no_more_by_gravity_than_the_own_controls():
    model = village(
        RESERVOIRS=["Lake 53"], PIPES=["Import Lake Street 3000 150 125 0 CV"]
    )  # a lower tower draws more from the lake
    proof, own = prove(api.solve(case_of(model))), model.encode()
    given = [-run_file(data, ["Lake"], EN.EN_DEMAND)[0].sum() for data in (proof.model, own)]
    assert proof.passed and proof.saving > 0 and given[0] < 1.1 * given[1]


def test_a_tank_that_dips_below_its_min_within_a_step_fails():
    case = case_of(village(), Steps=2)
    flows = np.array([[0.0], [case.links[0].flow[0] / 3]])  # off until 01:40, and then on
    lowest = case.initial[0] - 18 * (1 + 40 / 60)

    def failures(minimum):
        draft = with_values(case.draft, schema.TANKS, {"Tower": {"Min": minimum, "Final": None}})
        return " ".join(prove(plain_plan(build_case(draft), flows)).failures)

    assert "Tower falls 0.02 m below its minimum in the step 01:00–02:00" in failures(lowest + 3)
    assert "minimum" not in failures(lowest - 0.1)


def test_a_closed_pump_without_controls_stays_out_of_service():
    model = village(PUMPS=["Spare Well Header HEAD Big"], CURVES=["Big 70 56"], STATUS=["Spare 0"])
    assert "Spare is closed and has no controls" in " ".join(imported(model).notes)
    assert not api.solve(case_of(model)).base[:, 1].any()


def test_a_pump_that_keeps_its_controls_pays_its_own_price_in_every_cost():
    model = village(
        JUNCTIONS=["Hill 70 4"],
        PUMPS=["Boost Street Hill POWER 2"],
        ENERGY=["Pump Boost Price 3"],
    )
    result = appraise(api.solve(case_of(model)))
    assert result.rule.case.other_cost == approx(3 * sum(PRICES) * 2 / 0.8, rel=2e-3)
    assert result.proof.passed and result.rule.expected_cost == approx(result.proof.cost, rel=1e-4)


def test_a_tank_with_a_float_valve_may_stay_full_under_a_level_rule():
    model = village(
        TANKS=["Cistern 35 3 0 4 7 0"],
        JUNCTIONS=["Farm 2 2 Daily"],
        PIPES=["Inlet Street Cistern 500 100 125", "Outlet Cistern Farm 99 100 125"],
    )
    case = build_case(imported(model).draft)
    result = appraise(api.solve(case))
    assert case.settings.omega == 3 and result.proof.passed and result.proof.saving > 0
    assert result.proof.volumes[5:, 1] == approx(case.tanks[1].maximum, rel=0.01)
    assert result.within_limits > 0.97


def test_a_model_whose_controls_empty_its_tank_is_planned_all_the_same():
    model = village(("BELOW 1.5", "ABOVE 4.9"), STATUS=["Lift Closed"])
    assert "empty Tower" in imported(model).model_faults[0]
    result = appraise(api.solve(build_case(imported(model).draft)))
    assert result.proof.passed and result.proof.own_cost is None
    assert result.warnings[0].startswith("The model is unsound. Its own controls empty Tower")


def test_no_plan_is_dearer_than_controls_that_are_already_the_best():
    night = ["LINK Lift OPEN AT TIME 0", "LINK Lift CLOSED AT TIME 7"]
    model = village(
        ("LINK Lift OPEN IF NODE Tower BELOW 1.5\nLINK Lift CLOSED IF NODE Tower ABOVE 4", ""),
        ("2.5 0 5 15", "2.5 0 5 25"),
        CONTROLS=night,
    )
    proof = prove(api.solve(case_of(model)))
    assert proof.passed and proof.saving > -1e-3 and proof.cost <= proof.own_cost + 1e-3


def test_a_rule_whose_flows_were_changed_no_longer_passes():
    rule = api.solve(case_of(village()))
    case = replace(rule.case, bounds=None)
    assert "off the plan" in " ".join(prove(replace(rule, case=case), 0 * rule.base).failures)


def test_pumps_in_series_are_one_station_and_neither_runs_against_the_other():
    model = village(
        (
            "Lift Well Header HEAD Rated",
            "Lift Well Middle HEAD Rated\nPush Middle Header HEAD Rated",
        ),
        ("Rated 30 53", "Rated 30 27"),
        JUNCTIONS=["Middle 2 0"],
        CONTROLS=[
            "LINK Push OPEN IF NODE Tower BELOW 1.5",
            "LINK Push CLOSED IF NODE Tower ABOVE 4",
        ],
    )
    case = case_of(model)
    assert [link.units for link in case.links] == [(("Lift", "Push"),)]
    alone = with_values(case.draft, schema.STATIONS, {"Lift": {"Units": "Lift"}})
    always = plain_plan(build_case(alone), np.full((24, 1), case.links[0].flow[0]))
    assert "h without delivering" in " ".join(prove(always).failures)


def test_an_export_with_a_space_in_an_id_runs_as_planned():
    model = village().replace("Lift", '"Lift number one"').replace("\n", " ;" + 30 * " " + "\n")
    proof = prove(api.solve(case_of(model)))
    assert run_file(proof.model, ["Tower"])[0] == approx(proof.volumes, abs=1)


def test_limits_that_no_plan_keeps_are_named():
    draft = with_values(case_of(village()).draft, schema.STATIONS, {"Lift": {"Max volume": 99.0}})
    with pytest.raises(api.InfeasibleError, match=r"(?s)found no plan.*(Tower|Lift)"):
        api.solve(build_case(draft))
