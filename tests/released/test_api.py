"""`solver.api` as it was released. These tests may gain lines, and never lose or change one."""

import openpyxl
import pytest
from pytest import approx

from solver import api

NAMES = {"Case", "Rule", "Setpoints", "InputError", "InfeasibleError", "SolverError"}
NAMES |= {"example", "load_case", "solve", "export_rule", "load_rule", "setpoints"}
SETTINGS = {
    "Name": "Mine",
    "Currency": "GBP",
    "Start": "00:00",
    "Step": 60,
    "Steps": 24,
    "Method": "adjustable",
    "Uncertainty set": "ellipsoid",
    "Omega": 2,
    "Demand uncertainty": 15,
    "Hourly correlation": 0.548812,
    "Zone correlation": 0.8,
    "Data delay": 0,
    "Objective": "expected",
    "Date": "2025-06-17",
    "Time zone": "Europe/Berlin",
}


def pump_well(**settings):
    return api.load_case(path=api.example(name="pump-well"), settings=settings)


def test_every_name_is_there():
    assert set(api.__all__) >= NAMES
    assert all(hasattr(api, name) for name in NAMES)


@pytest.mark.parametrize(("name", "zones"), [("pump-well", 1), ("sopron", 5), ("hill-town", 2)])
def test_each_example_loads_from_a_path_given_as_text(name, zones):
    case = api.load_case(str(api.example(name)))
    assert isinstance(case, api.Case)
    assert (case.steps, len(case.zone_names)) == (24, zones)


@pytest.mark.parametrize("engine", ["auto", "clarabel", "structured"])
@pytest.mark.slow
def test_every_setting_goes_by_its_name_on_every_engine(engine):
    rule = api.solve(case=pump_well(**SETTINGS), engine=engine)
    assert isinstance(rule, api.Rule)
    assert (rule.case.name, rule.case.currency, rule.case.zone_names) == ("Mine", "GBP", ["Town"])
    assert (rule.cost, rule.expected_cost) == approx((1928.651, 1928.651), rel=1e-5)
    assert rule.worst_cost > rule.cost
    assert rule.engine == ("structured" if engine == "auto" else engine)
    assert (rule.base.shape, rule.gain.shape) == ((24, 2), (24, 2, 24, 1))


@pytest.mark.slow
def test_an_exported_rule_gives_the_setpoints_of_its_gains(tmp_path):
    rule, path = api.solve(pump_well(**{"Data delay": 1})), tmp_path / "rule.xlsx"
    api.export_rule(rule=rule, path=str(path))
    assert {"Readings", "Flows"} <= set(openpyxl.load_workbook(path).defined_names)
    readings = [{"Town": 131.62 + 10}, *[{"Town": None}] * 17]
    answer = api.setpoints(rule=api.load_rule(path=str(path)), readings=readings)
    assert isinstance(answer, api.Setpoints)
    assert answer.step == 18
    flows = rule.base[18] + 10 * rule.gain[18, :, 0, 0]
    assert answer.flow == approx({"Station": flows[0], "Well": flows[1]}, abs=1e-4)
    assert list(answer.minutes) == ["Station", "Well"]
    assert set(answer.instructions) == {"Station", "Well"}
    assert any("Missing readings" in alert for alert in answer.alerts)
    assert [later.step for later in answer.ahead] == [19]


def test_errors_keep_their_classes_and_their_text_is_the_message(tmp_path):
    with pytest.raises(api.InputError, match="no such file"):
        api.load_case(tmp_path / "absent.xlsx")
    with pytest.raises(api.InfeasibleError, match="No plan"):
        api.solve(pump_well(**{"Method": "static", "Uncertainty set": "box"}))
    with pytest.raises(api.InputError, match="negative"):
        api.setpoints(api.solve(pump_well()), [{"Town": -1}])
    assert issubclass(api.SolverError, Exception)


def test_what_version_2_added_a_level_rule_its_runs_and_a_least_violation():
    assert api.load_case(api.example("riverside")).zone_names == ["Centre", "Hillside", "Harbour"]
    added = {"Readings": "levels", "Pump uncertainty": 3, "Gauge error": 0.25, "Start cost": 0}
    added |= {"Pressure floor": 20, "Level unit": "m", "Flow unit": "L/s", "Outbox": "out"}
    rule = api.solve(pump_well(**added))
    assert rule.reads == ["Town"]
    answer = api.setpoints(rule, [{"Town": 1500.0}, {"Town": None}])
    assert all(len(run) == 3 for run in answer.runs["Station"])
    assert answer.flow["Station"] == 0 or answer.runs["Station"]

    impossible = pump_well(**{"Method": "static", "Uncertainty set": "box"})
    assert api.solve(impossible, "auto", least_violation=True).expected_cost > 0
