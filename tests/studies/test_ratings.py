import json

import pytest
from pytest import approx

from solver import api
from solver.case.build import build_case
from solver.cli import main
from solver.operation.journal.store import Journal
from solver.studies.journal.ratings import pump_ratings
from solver.values.problems import InputError
from tests.support.cases import LEVELS, example, example_plan, town_by_levels
from tests.support.journals import record_days

WEAK = {"Station": -0.06}


def found(case, journal):
    (study_result,) = pump_ratings(case, journal)
    return study_result, study_result.report["stations"]


@pytest.mark.parametrize("meter", ["demand", "flows"])
@pytest.mark.slow
def test_with_a_meter_a_weak_station_is_found_and_corrected_once(meter, tmp_path):
    rule = town_by_levels().rule
    journal = record_days(rule, tmp_path / "j.sqlite", 4, WEAK, [meter], more_demand=1.05)
    study_result, stations = found(rule.case, journal)
    delivers, spread = stations["Station"]["delivers"], stations["Station"]["sd"]
    assert spread < 0.011
    assert delivers == approx(0.94, abs=2 * spread)
    assert [each["verdict"] == "off" for each in stations.values()] == [True, False]
    case = build_case(study_result.correction)
    assert case.links[0].flow == approx([delivers * flow for flow in (250, 250, 400)], abs=0.1)
    assert case.links[1].flow == [300]
    assert found(case, journal)[1]["Station"]["delivers"] == approx(1, abs=0.002)


@pytest.mark.slow
def test_levels_alone_do_not_blame_a_pump_for_more_demand(tmp_path):
    rule = example_plan("sopron", omega=3, **LEVELS).rule
    journal = record_days(rule, tmp_path / "j.sqlite", 4, {"P3": -0.05}, more_demand=1.06)
    study_result, stations = found(rule.case, journal)
    assert [name for name, each in stations.items() if each["verdict"] == "off"] == ["P3"]
    for name, each in stations.items():
        assert each["delivers"] == approx(0.95 if name == "P3" else 1, abs=3 * each["sd"])
    assert stations["P6"]["verdict"] == "confounded"
    assert "cannot tell a weak pump from more demand" in study_result.sentence


@pytest.mark.slow
def test_a_day_with_a_burst_is_left_out(tmp_path):
    rule, path = town_by_levels().rule, tmp_path / "j.sqlite"
    record_days(rule, path, 4, WEAK, ["flows"])
    journal = record_days(rule, path, 1, {}, more_demand=4, first=4)
    study_result, stations = found(rule.case, journal)
    assert (study_result.report["days"], len(study_result.notes)) == (4, 1)
    assert stations["Station"]["delivers"] == approx(0.94, abs=0.01)


@pytest.mark.slow
def test_the_command_writes_the_corrected_case(data_folder, tmp_path, capsys):
    record_days(town_by_levels().rule, data_folder / "journal.sqlite", 2, WEAK, ["flows"])
    new = tmp_path / "new.wdsaro"
    assert main(["pumps", str(api.example("pump-well")), "-o", str(new), "--json", "-"]) == 0
    share = json.loads(capsys.readouterr().out)["stations"]["Station"]["delivers"]
    assert api.load_case(new).links[0].flow[0] == approx(250 * share, abs=0.1)


def test_a_journal_without_levels_says_what_to_do(tmp_path):
    with pytest.raises(InputError, match="Enter levels under Operate"):
        found(example("pump-well"), Journal(tmp_path / "j.sqlite"))
