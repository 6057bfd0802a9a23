"""Every released command, flag and JSON key. These tests may gain lines, and never lose one."""

import json
import shutil
from importlib.metadata import entry_points

import openpyxl
import pytest
from pytest import approx

from solver import api
from solver.cli import main
from solver.files.folders import journal_path
from solver.hydraulics.text import model_of
from tests.support.cases import SAMPLES
from tests.support.histories import demand_days, meter_file, off_the_truth

CASE = api.example("pump-well")
IMPORTED = SAMPLES / "imported-v2.wdsaro"
SETTINGS = "--method adjustable --set ellipsoid --uncertainty 10 --delay 0 --objective expected"
READING = "--time-zone UTC --date-order year-first --stamps start --values interval --decimal point"
ALWAYS = {"status", "cost", "engine", "seconds", "omega", "times", "demand", "price"}
WITH_A_PLAN = {"flow", "gain", "volume", "expected_cost", "worst_case_cost", "deterministic_cost"}
WITH_A_PLAN |= {"within_limits", "final_met", "starts", "margin_cost", "warnings"}
POLICIES = {"adjustable", "static", "mpc", "robust_mpc", "steady_levels", "perfect_foresight"}
FIGURES = {"status", "cost_mean", "cost_sd", "within_limits", "final_met", "valued_cost_mean"}
FIGURES |= {"left_over_mean", "worst_shortfall", "starts_mean", "infeasible_steps"}


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a line of flags after some arguments, and gives the JSON that it printed, if any."""
    monkeypatch.chdir(tmp_path)

    def run(*words, code=0):
        *arguments, flags = words
        assert main([*map(str, arguments), *flags.split()]) == code
        printed = capsys.readouterr().out
        return json.loads(printed) if "--json -" in flags else printed

    return run


def test_the_entry_points_keep_their_names():
    found = {point.name: point.value for point in entry_points(name="wdsaro")}
    found |= {point.name: point.value for point in entry_points(name="wdsaro-gui")}
    assert found == {"wdsaro": "solver.cli:main", "wdsaro-gui": "wdsaro_gui.app:main"}


@pytest.mark.slow
def test_solve_and_setpoints(command, tmp_path):
    plan = command(
        "solve", CASE, f"{SETTINGS} --omega 2 --engine structured --rule r.xlsx --json -"
    )
    assert set(plan) >= ALWAYS | WITH_A_PLAN
    assert (plan["status"], plan["cost"]) == ("optimal", approx(1919.334, rel=1e-5))
    assert plan["deterministic_cost"] == approx(1905.883, rel=1e-5)
    assert (plan["within_limits"], plan["final_met"]) == approx((0.96, 0.98), abs=0.01)
    assert len(plan["gain"]["Well"]["Town"][23]) == len(plan["price"]["Standard"]) == 24
    assert set(plan["volume"]["Town"]) >= {"low", "nominal", "high"}
    assert list(plan["starts"]) == ["Station", "Well"]

    (tmp_path / "r.csv").write_text("Time,Town (m3/h)\n00:00,131.62\n01:00,n/a\n")
    command("setpoints", "r.xlsx r.csv --json next.json")
    answer = json.loads((tmp_path / "next.json").read_text())
    assert set(answer) >= {"step", "flow", "minutes", "instructions", "alerts", "ahead"}
    assert (answer["step"], answer["flow"]["Well"]) == (2, approx(plan["flow"]["Well"][2]))


@pytest.mark.slow
def test_solve_for_a_reliability_and_without_a_plan(command):
    assert command("solve", CASE, "--reliability 95 --json -")["within_limits"] >= 0.95
    failure = command("solve", CASE, "--method static --set box --json -", code=3)
    assert set(failure) >= ALWAYS | {"message", "largest_omega"}
    assert (failure["status"], failure["cost"]) == ("infeasible", None)
    command("solve", "absent.xlsx", code=2)


@pytest.mark.slow
def test_prices(command, tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Market"
    book.active.append(["Time", "North", "South"])
    for hour in range(24):
        book.active.append([f"2025-06-17 {hour:02}:00", 500, 100 + hour])
    book.save(tmp_path / "p.xlsx")
    flags = "--day 2025-06-17 --column South --tariff Standard --unit EUR/MWh --sheet Market"
    command("prices", CASE, f"p.xlsx {flags} {READING} -o new.wdsaro")
    prices = command("solve", "new.wdsaro --json -")["price"]["Standard"]
    assert prices == approx([0.1 + hour / 1000 for hour in range(24)])


@pytest.mark.slow
def test_fit_and_backtest(command, tmp_path):
    days = demand_days(35)
    history = meter_file(tmp_path, days)
    command("fit", CASE, history, f"--zone Town=Meter --day 2024-02-05 {READING} --output new.xlsx")
    forecast = command("solve", "new.xlsx --json -")["demand"]["Town"]
    assert off_the_truth(forecast) < off_the_truth(days[7::7].mean(axis=0))
    command("fit", CASE, history, "--zone Town=1 --scale-to-case --unit L/s -o scaled.wdsaro")

    flags = f"--zone Town=Meter --days 3 --scale-to-case {READING} {SETTINGS} --omega 3"
    past = command("backtest", CASE, history, f"{flags} --xlsx b.xlsx --json -")
    assert set(past) >= {"days", "cost_mean", "within_limits", "final_met", "notes"}
    assert (past["days"], past["days_without_plan"], past["days_with_lower_omega"]) == (3, 0, 0)
    assert (past["cost_mean"], past["within_limits"]) == (approx(1793.09, rel=1e-3), 1)
    assert (tmp_path / "b.xlsx").exists()


@pytest.mark.slow
def test_compare(command):
    found = command(
        "compare", CASE, f"--days 20 --seed 1 --replanned-days 1 {SETTINGS} --xlsx c.xlsx --json -"
    )
    assert set(found) >= POLICIES
    assert all(set(found[policy]) >= FIGURES for policy in POLICIES)
    assert found["static"]["cost_mean"] == approx(1985.496, rel=1e-5)
    assert found["perfect_foresight"]["cost_mean"] == approx(1890.773, rel=1e-5)


@pytest.mark.slow
def test_sweeps(command):
    robustness = command("sweep", CASE, "robustness --json -")
    assert robustness["deterministic_cost"] == approx(1905.883, rel=1e-5)
    keys = {"uncertainty", "method", "set", "omega", "status", "cost", "within_limits"}
    assert all(set(cell) >= keys for cell in robustness["cells"])
    delay = command("sweep", CASE, "delay --json -")
    assert set(delay["cells"][1]) >= {"delay", "status", "cost", "within_limits"}
    assert delay["yearly_saving_per_hour"] == approx((1916.816 - 1911.325) * 365, rel=1e-3)


@pytest.mark.slow
def test_whatif(command):
    day = command("whatif", CASE, "--replay 100 --json -")
    assert (day["within_limits"], day["final_met"]) == (True, True)
    assert day["cost"] <= 1911.33
    timing = command("whatif", CASE, "--outage Well --hours 22 --json -")
    assert timing["best"] in timing["cost"]
    command("whatif", CASE, "", code=2)  # it has no variants


# What version 2 added.

BILL = {"energy_cost", "water_cost", "demand_cost", "peaks", "start_cost", "calm_cost"}
BREACH_SIZES = {"mean_breach", "worst_breach", "nearly_within_limits"}
LEVELS = "--readings levels --pump-uncertainty 3 --gauge-error 0.25 --start-cost 0"


@pytest.mark.slow
def test_solve_with_levels_and_a_bill(command):
    plan = command("solve", SAMPLES / "case-v2-full.wdsaro", f"{LEVELS} --json -")
    assert set(plan) >= BILL | {"reads", "breaches", "within_limits_with_pump_error"}
    assert set(plan) >= {"name", "currency"}
    assert (plan["reads"], plan["breaches"]) == (["Town"], [])
    assert set(plan["peaks"][0]) >= {"charge", "so_far", "planned"}
    parts = plan["energy_cost"] + plan["water_cost"] + plan["demand_cost"]
    assert parts == approx(plan["expected_cost"])


def test_a_least_violation_and_a_remedy(command):
    assert "remedy" in command("solve", CASE, "--method static --set box --json -", code=3)
    plan = command("solve", CASE, "--method static --set box --least-violation --json -")
    assert plan["status"] == "relaxed"
    assert set(plan["breaches"][0]) >= {"item", "kind", "step", "amount", "expected"}


@pytest.mark.slow
def test_replan_and_the_runs_of_setpoints(command, tmp_path):
    command("solve", CASE, "--rule r.xlsx")
    (tmp_path / "r.csv").write_text("Time,Town (m3/h)\n00:00,131.62\n01:00,120\n")
    assert "Station" in command("setpoints", "r.xlsx r.csv --json -")["runs"]
    rest = command("replan", "r.xlsx r.csv --out Well=2 --rule rest.xlsx --json -")
    assert set(rest) >= ALWAYS | WITH_A_PLAN
    assert (len(rest["flow"]["Well"]), rest["flow"]["Well"][:2]) == (22, [0, 0])
    assert (tmp_path / "rest.xlsx").exists()


@pytest.mark.slow
def test_epanet_and_the_proof_of_its_plan(command, tmp_path):
    (tmp_path / "m.inp").write_bytes(model_of(api.load_case(IMPORTED).draft).data)
    command("epanet", "m.inp -o short.wdsaro")
    command("epanet", "m.inp --output m.wdsaro")
    flags = "--method deterministic --pressure-floor 10 --inp plan.inp --json -"
    proof = command("solve", f"m.wdsaro {flags}")["hydraulics"]
    assert set(proof) >= {"cost", "own_controls_cost", "saving", "level_error", "least_pressure"}
    assert (proof["passed"], proof["failures"]) == (True, [])
    assert (tmp_path / "plan.inp").exists()


@pytest.mark.slow
def test_compare_in_epanet(command):
    report = command("compare", IMPORTED, "--plant epanet --days 1 --replanned-days 0 --json -")
    keys = {"days", "cost_mean", "valued_cost_mean", "emptied", "within_limits", "floors_held"}
    for policy in ("levels", "own_controls"):
        assert set(report[policy]) >= keys | {"final_met"} | BREACH_SIZES


@pytest.mark.slow
def test_compare_with_real_pumps(command):
    flags = "--plant model --days 5 --replanned-days 1 --pump-error 3 --json -"
    report = command("compare", CASE, flags)
    for policy in POLICIES | {"levels", "replanned"}:
        assert set(report[policy]) >= FIGURES | BREACH_SIZES | {"days", "cost_percentiles"}
        assert set(report[policy]["on_replanned_days"]) >= {"valued_cost_mean", "within_limits"}


@pytest.mark.slow
def test_a_chained_backtest_and_the_new_ways_to_read_a_file(command, tmp_path):
    history = meter_file(tmp_path, demand_days(35))
    flags = "--zone Town=Meter --scale-to-case --time-zone UTC --hold 1 --role Meter=value"
    flags += " --days 2 --until 2024-02-03 --chain --replan never --pump-error 3 --seed 2"
    past = command("backtest", CASE, history, f"{flags} --json -")
    assert set(past) >= BREACH_SIZES | {"days_relaxed", "failed_plans"}
    assert past["days"] == 2


@pytest.mark.slow
def test_the_sweep_of_starts(command):
    cells = command("sweep", CASE, "starts --json -")["cells"]
    assert set(cells[0]) >= {"start_cost", "cost", "starts", "within_limits"}


def test_report_and_pumps(command, data_folder, tmp_path):
    data_folder.mkdir()
    shutil.copy(SAMPLES / "journal-v2-live.sqlite", journal_path())
    period = command("report", "--from 2025-06-01 --to 2025-06-01 --xlsx r.xlsx --json -")
    figures = {"readings", "energy", "cost", "saving", "starts", "breaches", "outages"}
    assert set(period) >= {"days", "total", "currency", "saving_method"}
    assert set(period["total"]) >= figures | {"hours_without_orders"}
    assert set(period["days"][0]) >= {*period["total"], "date"}

    case = SAMPLES / "journal-v2-live.wdsaro"
    pumps = command("pumps", case, "--days 3 -o new.wdsaro --xlsx p.xlsx --json -")
    assert pumps["days"] == 1
    assert set(pumps["stations"]["Well"]) >= {"delivers", "sd", "verdict"}
