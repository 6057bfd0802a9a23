import json
import subprocess
import sys

import numpy as np
import openpyxl
import pytest
from pytest import approx

from solver.cli import main
from solver.files.bundled import template

PUMP_WELL = template("pump-well")


def run(*words):
    return main([str(word) for word in words])


@pytest.mark.slow
def test_solve_writes_the_documented_json_and_a_rule(tmp_path, capsys):
    out, rule = tmp_path / "plan.json", tmp_path / "rule.xlsx"
    assert run("solve", PUMP_WELL, "--delay", 2, "--json", out, "--rule", rule) == 0
    plan = json.loads(out.read_text())
    assert (plan["status"], plan["cost"]) == ("optimal", approx(1922.024, rel=1e-5))
    assert plan["seconds"] > 0
    assert (plan["demand"]["Town"][0], plan["price"]["Standard"][17]) == (131.62, 1.25)
    gain = np.array(plan["gain"]["Well"]["Town"])
    assert np.tril(gain, -3).any()
    assert not np.triu(gain, -2).any()
    net = np.add(plan["flow"]["Station"], plan["flow"]["Well"]) - plan["demand"]["Town"]
    assert plan["volume"]["Town"]["nominal"] == approx(1500 + np.cumsum(net))
    assert plan["volume"]["Town"]["low"][-1] == approx(1500, abs=0.01)
    assert "1922.02 EUR" in capsys.readouterr().out
    assert "Readings" in openpyxl.load_workbook(rule).defined_names


@pytest.mark.parametrize(
    ("flags", "cost"),
    [
        ("--method static --omega 2 --uncertainty 15", 2165.189),
        ("--set box --engine clarabel", 1918.097),
        ("--objective worst-case", 1982.795),
    ],
)
@pytest.mark.slow
def test_flags_replace_the_settings(flags, cost, capsys):
    assert run("solve", PUMP_WELL, *flags.split(), "--json", "-") == 0
    assert json.loads(capsys.readouterr().out)["cost"] == approx(cost, rel=1e-5)


def test_an_infeasible_case_exits_3_and_gives_no_rule(tmp_path, capsys):
    out, rule = tmp_path / "plan.json", tmp_path / "rule.xlsx"
    flags = ("--method", "static", "--set", "box", "--json", out, "--rule", rule)
    assert run("solve", PUMP_WELL, *flags) == 3
    plan = json.loads(out.read_text())
    assert (plan["status"], plan["cost"], "flow" in plan) == ("infeasible", None, False)
    assert not rule.exists()
    assert "No plan" in capsys.readouterr().err


def test_bad_input_exits_2_with_every_problem_at_its_place(tmp_path, capsys):
    book = openpyxl.load_workbook(PUMP_WELL)
    book["Tanks"]["B2"], book["Stations"]["D5"] = 9000, "Twon"
    del book["Tariff"]
    book.save(tmp_path / "bad.xlsx")
    assert run("solve", tmp_path / "bad.xlsx") == 2
    message = capsys.readouterr().err
    assert "The sheet Tariff is missing" in message
    assert "Sheet Tanks, row 2, column B (Min (m³)): Min (9000 m³) is above Max" in message
    assert "Sheet Stations, row 5, column D (To): There is no tank called 'Twon'" in message


@pytest.mark.parametrize(
    "content", [b"", b"hello", b"PK\x03\x04broken", b"\xd0\xcf\x11\xe0x", b"{"]
)
def test_a_file_that_is_no_workbook_gets_a_message(content, tmp_path, capsys):
    (tmp_path / "case.xlsx").write_bytes(content)
    assert run("solve", tmp_path / "case.xlsx") == 2
    assert capsys.readouterr().err.startswith("case.xlsx: ")


@pytest.mark.parametrize("flags", ["--omega -1", "--omega nan", "--delay 1.5", "--method best"])
def test_a_bad_flag_is_named(flags, capsys):
    assert run("solve", PUMP_WELL, *flags.split()) == 2
    assert capsys.readouterr().err.startswith(flags.split()[0])


def test_the_case_is_never_overwritten(tmp_path):
    case = tmp_path / "case.xlsx"
    case.write_bytes(PUMP_WELL.read_bytes())
    assert run("solve", case, "--rule", case) == 2
    assert case.read_bytes() == PUMP_WELL.read_bytes()


@pytest.mark.slow
def test_the_command_runs_without_qt():
    code = "import sys, solver.cli as c; exit(c.main(sys.argv[1:]) or 'PySide6' in sys.modules)"
    assert (
        subprocess.run([sys.executable, "-c", code, "solve", PUMP_WELL], check=False).returncode
        == 0
    )
