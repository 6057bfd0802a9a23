"""From an EPANET model to a case, to a plan that the model confirms, and back to a model."""

import json
import os
from functools import cache, partial

import numpy as np
import openpyxl
import pytest
from openpyxl import load_workbook
from pytest import approx

from solver import api
from solver.case import schema
from solver.case.build import build_case, changed, check_draft
from solver.case.edits import rename, with_values, without_model
from solver.cli import main
from solver.files.rule.writer import write_rule_workbook
from solver.hydraulics.importing.model import import_model
from solver.hydraulics.replaying import prove
from solver.planning.outcomes import SolverError
from solver.processes import in_own_process
from solver.studies.comparison import Contest
from solver.studies.physics import compare_in_epanet
from solver.studies.plan.appraisal import appraise
from solver.values.problems import InputError
from tests.benchmarks.hydraulics import priced_case
from tests.support.cases import SAMPLES, outside_file, series, with_rows
from tests.support.epanet import TWO_HILLS, case_of, imported, run_file, swapped, village
from tests.support.libreoffice import assert_sheet_follows_app, exported, recalculated


def town(**settings):
    return case_of(TWO_HILLS, **settings)


@cache
def town_plan():
    return appraise(api.solve(town()))


@pytest.mark.slow
def test_the_import_has_the_models_tanks_stations_demand_and_prices():
    case = town()
    assert case.tanks[0].area == approx(np.pi * 11**2, rel=1e-5)
    assert case.initial == approx([np.pi * 11**2 * 3, np.pi * 6.5**2 * 2.5], rel=1e-5)
    assert [link.units for link in case.links] == [(("Works1",),), (("Works2",),), (("Booster",),)]
    assert case.incidence == approx(np.array([[1, 0], [0.8, 0], [-1, 1]]), abs=0.2)
    assert case.demand[7] == approx(np.array([40, 12]) * 3.6 * 1.65, rel=0.01)
    assert case.prices[[0, 6, 16], 0].tolist() == [0.09, 0.17, 0.28]


@pytest.mark.parametrize(
    "settings",
    [{"method": "adjustable"}, {"method": "static", "omega": 1, "start": "05:00"}],
    ids=["adjustable", "static from a later start"],
)
@pytest.mark.slow
def test_the_exported_model_runs_as_planned_in_epanet_alone(settings):
    draft = with_values(town().draft, schema.TANKS, {"Low": {"Initial": 1300.0}})
    result = appraise(api.solve(changed(build_case(draft), **settings)))
    rule, proof = result.rule, result.proof
    assert proof.passed and proof.saving > 0 and not rule.cautions
    volumes, lowest, cost = run_file(proof.model, ["Low", "High"], prices="Prices")
    assert (np.abs(volumes - rule.planned_volumes) <= 0.01 * rule.case.ranges).all()
    assert (lowest >= rule.case.low[0]).all()
    assert cost == approx(proof.cost, rel=1e-3) and cost == approx(rule.expected_cost, rel=5e-3)


@pytest.mark.slow
def test_an_import_ends_ready_to_operate():
    case = build_case(imported(TWO_HILLS).draft)
    assert (case.settings.method, case.reads_levels, case.settings.omega) == ("adjustable", True, 3)
    assert "adjustable level rule at Ω = 3" in " ".join(imported(TWO_HILLS).notes)


@pytest.mark.slow
def test_the_cost_to_beat_is_that_of_the_model_as_it_is():
    proof = town_plan().proof
    assert proof.own_cost == approx(run_file(TWO_HILLS.encode(), [], prices="Prices")[2], rel=2e-3)
    kept = [line for line in proof.model.decode().splitlines() if line in TWO_HILLS.splitlines()]
    assert len(kept) >= len(TWO_HILLS.splitlines()) - 10  # all but four controls and two rules


@pytest.mark.slow
def test_limits_on_starts_other_demand_and_other_prices_reach_the_replay():
    draft = with_values(town().draft, schema.STATIONS, {"Booster": {"Max starts": 1.0}})
    zones = dict(zip(town().zone_names, 1.2 * town().demand.T, strict=True))
    draft = draft.with_table(schema.DEMAND, series(zones))
    draft = draft.with_table(schema.TARIFF, series({"Tariff 1": [0.3] * 12 + [0.1] * 12}))
    result = appraise(api.solve(build_case(rename(draft, "tank", "Low", "Old tower"))))
    assert result.proof.passed and result.starts["Booster"] == 1
    assert result.rule.base[:12].sum() < result.rule.base[12:].sum()


@pytest.mark.slow
def test_us_units_latin_1_a_volume_curve_and_a_variable_speed():
    text = swapped(
        TWO_HILLS,
        ("High", "Höhe"),
        ("13        0\n", "13        0  Cone\n"),
        ("WorksCurve    60", "Cone 0 0\nCone 2 200\nCone 5 700\nWorksCurve    60"),
        ("PUMP Booster STATUS IS OPEN", "PUMP Booster SETTING IS 0.9"),
    )
    draft, notes, _ = imported(text, "latin-1")
    case = build_case(draft)
    assert (case.tanks[1].name, case.tanks[1].area) == ("Höhe", None)
    assert case.tanks[1].initial == approx(200 + 500 / 6, rel=1e-4)
    assert case.links[2].speeds == (0.9, 0.95, 1.0) and any("read in m³" in note for note in notes)
    proof = prove(api.solve(case))
    assert proof.passed and "Höhe".encode("latin-1") in proof.model
    feet = case_of(village(("Units LPS", "Units GPM"), ("Rated 30 53", "Rated 30 50")))
    assert feet.tanks[0].area == approx(np.pi * (7.5 * 0.3048) ** 2, rel=1e-5)
    assert feet.demand.sum(axis=1)[7] == approx(10 * 0.2271247 * 1.4, rel=0.02)


@pytest.mark.slow
def test_a_plan_that_fails_says_so_first_everywhere(tmp_path):
    result = appraise(
        api.solve(changed(case_of(village()), pressure_floor=45), least_violation=True)
    )
    assert "below its floor" in " ".join(result.rule.cautions)
    path = exported(result, tmp_path)
    assert openpyxl.load_workbook(path)["Day"]["A1"].value.startswith("FAILED ITS REPLAY")
    assert api.load_rule(path).cautions == result.rule.cautions
    assert b"failed its replay" in result.proof.model


@pytest.mark.slow
def test_the_rule_workbook_runs_the_measured_hydraulics(tmp_path):
    case = town(Method="adjustable")
    result = appraise(api.solve(case))
    levels = result.rule.planned_readings * np.linspace(1, 0.95, 24)[:, None]
    levels[5] = np.nan
    typed = levels / [tank.area for tank in case.tanks]
    assert_sheet_follows_app(result.rule, recalculated(exported(result, tmp_path), typed), levels)


@pytest.mark.slow
def test_a_model_without_pumps_or_prices_or_with_a_tank_of_the_users_own():
    plain = "[JUNCTIONS]\nJ 0 1\n[RESERVOIRS]\nR 30\n[PIPES]\nP R J 10 100 100\n"
    with pytest.raises(InputError, match="has no pump"):
        import_model(plain.encode(), "plain.inp")
    draft, notes, _ = imported(village(("Global Price 1", "Global Price 0")))
    assert "no prices" in " ".join(notes) and check_draft(draft).problems[0].table == schema.TARIFF
    more = with_rows(town().draft, schema.TANKS, [{"Tank": "New", "Max": 9, "Initial": 1}])
    with pytest.raises(InputError, match="nothing for New"):
        api.solve(build_case(more))


@pytest.mark.slow
def test_the_commands_write_only_what_was_asked_for(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = '[OPTIONS]\nHYDRAULICS SAVE a.hyd\n"map" b.map\n[REPORT]\nFILE c.rpt\n[OPTIONS]'
    names = names.replace("a.hyd", str(tmp_path / "a.hyd")).replace(
        "c.rpt", str(tmp_path / "c.rpt")
    )
    (tmp_path / "town.inp").write_text(village(("[OPTIONS]", names)), encoding="utf-8")
    assert main(["epanet", "town.inp", "-o", "town.xlsx", "--json", "-"]) == 0
    assert json.loads(capsys.readouterr().out)["model_faults"] == []
    assert main(["solve", "town.xlsx", "--inp", "plan.inp", "--json", "-"]) == 0
    report = json.loads(capsys.readouterr().out)["hydraulics"]
    assert report["passed"] and report["cost"] < report["own_controls_cost"]
    assert (
        report["level_error"] < 0.01
        and report["least_pressure"] > 20
        and not report["model_faults"]
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["plan.inp", "town.inp", "town.xlsx"]


@pytest.mark.slow
def test_the_rule_of_a_model_can_be_planned_again(tmp_path):
    (readings := tmp_path / "levels.csv").write_text(
        "Time,Low (m),High (m)\n01:00,3,2.5\n", "utf-8"
    )
    assert main(["replan", str(exported(town_plan(), tmp_path)), str(readings)]) == 0


@pytest.mark.slow
def test_a_pipe_that_opens_with_a_pump_is_a_unit_of_its_station():
    piped = swapped(
        TWO_HILLS,
        ("Booster STATUS IS OPEN", "Booster STATUS IS OPEN\nAND PIPE Loop STATUS IS OPEN"),
        ("Booster STATUS IS CLOSED", "Booster STATUS IS CLOSED\nAND PIPE Loop STATUS IS CLOSED"),
    )
    rule = api.solve(case_of(piped))
    assert rule.case.links[2].units == (("Booster", "Loop"),)
    assert prove(rule).saving == approx(town_plan().proof.saving, rel=0.1)


@pytest.mark.slow
def test_a_version_2_case_with_grouped_stations_gets_a_proven_plan():
    proof = prove(api.solve(api.load_case(SAMPLES / "model-v2.wdsaro")))
    assert proof.passed and proof.saving > 0


@pytest.mark.slow
def test_a_supply_and_a_quota_hold_in_a_proven_plan():
    limits = {"Works1": {"Supply": "Site"}, "Works2": {"Supply": "Site", "Max volume": 500.0}}
    draft = with_values(town().draft, schema.STATIONS, limits)
    most = 1.5 * town().links[0].power[0]
    rule = api.solve(build_case(with_rows(draft, schema.LIMITS, [{"Item": "Site", "Max": most}])))
    assert prove(rule).passed and rule.base[:, 1].sum() <= 500.01
    assert rule.power(rule.base)[:, :2].sum(axis=1).max() <= most + 1e-3


@pytest.mark.slow
def test_a_short_day_with_24_steps_and_a_plan_longer_than_the_model():
    case = case_of(village())
    short = changed(case, date="2026-03-29", time_zone="Europe/Berlin", steps=24)
    assert prove(api.solve(short)).passed
    proof = prove(api.solve(changed(case, steps=30)))
    assert proof.passed and b"DURATION 30:00" in proof.model


def test_a_crash_costs_only_its_job():
    with pytest.raises(SolverError, match="EPANET stopped"):
        in_own_process(partial(os._exit, 139))


@pytest.mark.slow
def test_in_epanet_the_rules_empty_no_tank_and_cost_less_than_the_controls(monkeypatch):
    monkeypatch.setenv("WDSARO_CORES", "1")
    *_, study_result = compare_in_epanet(case_of(village()), Contest(days=3, replanned_days=1))
    report = study_result.report
    assert [report[name]["emptied"] for name in ("levels", "replanned")] == [0, 0]
    assert report["levels"]["valued_cost_mean"] < report["own_controls"]["valued_cost_mean"]


@pytest.mark.parametrize(("name", "most"), [("van-zyl", 340), ("net3", 140)])
@pytest.mark.slow
def test_published_networks(name, most):
    proof = prove(
        api.solve(priced_case(outside_file(f"data/epanet/{name}.inp"), Method="deterministic"))
    )
    assert proof.passed and proof.cost < most


def test_only_a_rule_that_was_replayed_says_so(tmp_path):
    rule = api.solve(case_of(village()))
    unproven = api.solve(build_case(without_model(rule.case.draft)))
    for each, words in ((rule, "were replayed in EPANET"), (unproven, "are not modelled")):
        write_rule_workbook(appraise(each), tmp_path / "rule.xlsx")
        cells = load_workbook(tmp_path / "rule.xlsx")["Guarantee"]["A"]
        assert any(words in str(cell.value) for cell in cells)
