"""Every released command, flag and JSON key. These tests may gain lines, and never lose one."""

import json
from importlib.metadata import entry_points

import openpyxl
import pytest
from pytest import approx

from solver import api
from solver.cli import main
from tests.support.histories import demand_days, meter_file

CASE = api.example("pump-well")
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


def test_solve_for_a_reliability_and_without_a_plan(command):
    assert command("solve", CASE, "--reliability 95 --json -")["within_limits"] >= 0.95
    failure = command("solve", CASE, "--method static --set box --json -", code=3)
    assert set(failure) >= ALWAYS | {"message", "largest_omega"}
    assert (failure["status"], failure["cost"]) == ("infeasible", None)
    command("solve", "absent.xlsx", code=2)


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


def test_fit_and_backtest(command, tmp_path):
    days = demand_days(35)
    history = meter_file(tmp_path, days)
    command("fit", CASE, history, f"--zone Town=Meter --day 2024-02-05 {READING} --output new.xlsx")
    forecast = command("solve", "new.xlsx --json -")["demand"]["Town"]
    assert forecast == approx(days[7::7].mean(axis=0), abs=0.01)
    command("fit", CASE, history, "--zone Town=1 --scale-to-case --unit L/s -o scaled.wdsaro")

    flags = f"--zone Town=Meter --days 3 --scale-to-case {READING} {SETTINGS} --omega 3"
    past = command("backtest", CASE, history, f"{flags} --xlsx b.xlsx --json -")
    assert set(past) >= {"days", "cost_mean", "within_limits", "final_met", "notes"}
    assert (past["days"], past["days_without_plan"], past["days_with_lower_omega"]) == (3, 0, 0)
    assert (past["cost_mean"], past["within_limits"]) == (approx(1796.78, rel=1e-3), 1)
    assert (tmp_path / "b.xlsx").exists()


def test_compare(command):
    found = command(
        "compare", CASE, f"--days 20 --seed 1 --replanned-days 1 {SETTINGS} --xlsx c.xlsx --json -"
    )
    assert set(found) >= POLICIES
    assert all(set(found[policy]) >= FIGURES for policy in POLICIES)
    assert found["static"]["cost_mean"] == approx(1985.496, rel=1e-5)
    assert found["perfect_foresight"]["cost_mean"] == approx(1890.773, rel=1e-5)


def test_sweeps(command):
    robustness = command("sweep", CASE, "robustness --json -")
    assert robustness["deterministic_cost"] == approx(1905.883, rel=1e-5)
    keys = {"uncertainty", "method", "set", "omega", "status", "cost", "within_limits"}
    assert all(set(cell) >= keys for cell in robustness["cells"])
    delay = command("sweep", CASE, "delay --json -")
    assert set(delay["cells"][1]) >= {"delay", "status", "cost", "within_limits"}
    assert delay["yearly_saving_per_hour"] == approx((1916.816 - 1911.325) * 365, rel=1e-3)


def test_whatif(command):
    day = command("whatif", CASE, "--replay 100 --json -")
    assert (day["within_limits"], day["final_met"]) == (True, True)
    assert day["cost"] <= 1911.33
    timing = command("whatif", CASE, "--outage Well --hours 22 --json -")
    assert timing["best"] in timing["cost"]
    command("whatif", CASE, "", code=2)  # it has no variants
