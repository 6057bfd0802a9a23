"""Figures that could be wrong without a word."""

import os
import re
import subprocess
import sys
from dataclasses import replace
from datetime import date

import numpy as np
import openpyxl
import pytest
from pytest import approx

from installer import bootstrap
from solver import api, cli
from solver.case import schema
from solver.case.build import build_case, changed, check_draft
from solver.case.edits import with_values
from solver.files.bundled import template
from solver.files.case.reader import read_draft
from solver.files.case.writer import write_case_workbook
from solver.files.rule.reader import read_rule_workbook
from solver.files.timeseries.selection import take_prices
from solver.operation.journal.store import Journal
from solver.planning.check import violations
from solver.planning.outcomes import SolverError
from solver.planning.planner import find_rule
from solver.planning.program import choice
from solver.studies.comparison import Contest, compare
from solver.studies.plan.appraisal import appraise
from solver.values import units
from tests.support.cases import (
    FAULTS,
    ROOT,
    example,
    example_draft,
    example_plan,
    network,
    pump,
    tank,
    with_rows,
)
from tests.support.histories import read, written
from tests.support.libreoffice import exported


@pytest.mark.parametrize("coin", ["ct", "p", "Rp", "öre"])
@pytest.mark.slow
def test_a_case_that_counts_in_a_coin_keeps_its_prices(coin, tmp_path):
    result = example_plan("pump-well", currency=coin)
    case = result.rule.case
    write_case_workbook(case.draft, tmp_path / "case.xlsx")
    assert read_draft(tmp_path / "case.xlsx").case().prices == approx(case.prices)
    assert read_rule_workbook(exported(result, tmp_path)).case.prices == approx(case.prices)
    text = [f"Time,Price ({coin}/kWh)", *(f"2025-06-17 {hour:02}:00,28" for hour in range(24))]
    file = read(written(tmp_path, text), units.PRICE)
    priced = build_case(take_prices(case.draft, file, "", date(2025, 6, 17))[0])
    assert (priced.currency, priced.prices.mean()) == (coin, approx(28))


@pytest.mark.parametrize("readings", ["demand", "levels"])
@pytest.mark.slow
def test_no_formula_has_a_reference_that_a_moved_reading_would_take_along(readings, tmp_path):
    book = openpyxl.load_workbook(exported(example_plan("pump-well", readings=readings), tmp_path))
    formulas = [c.value for sheet in book for row in sheet for c in row if c.data_type == "f"]
    named = {name for text in formulas for name in re.findall(r"Day!([$A-Z\d:]+)", text)}
    assert "$A$6:$B$31" in named
    for name in named:
        for corner in name.replace("$", "").split(":"):
            assert book["Day"][corner].protection.locked, name


@pytest.mark.slow
def test_an_ampersand_in_the_name_reaches_the_print_header(tmp_path):
    book = openpyxl.load_workbook(
        exported(appraise(find_rule(changed(example("pump-well"), name="A&G Water"))), tmp_path)
    )
    assert book["Day"].oddHeader.left.text.replace("&B&B", "").startswith("A&&G Water")


def test_a_huge_limit_in_other_hours_does_not_hide_an_overload():
    draft = example_draft("hill-town")
    supply, rule = draft.names("supply")[0], find_rule(example("hill-town"))
    drawn = rule.power(rule.flows.high)[:, rule.case.members(0)].sum(axis=1)
    step = int(drawn.argmax())
    limit = np.where(np.arange(len(drawn)) == step, 0.9 * drawn[step], 1e8)
    case = replace(rule.case, supplies=(replace(rule.case.supplies[0], limit=limit),))
    assert f"{supply} is overloaded" in " ".join(violations(replace(rule, case=case)))


def test_a_huge_max_flow_does_not_hide_a_shortfall():
    draft = example_draft("pump-well")
    draft = draft.with_table(schema.STATIONS, replace(draft[schema.STATIONS], rows=()))
    draft = with_rows(draft, schema.PUMPS, [{"Pump": "P", "To": "Town", "Max flow": 1e8}])
    demand = draft[schema.DEMAND]
    draft = draft.with_table(schema.DEMAND, replace(demand, rows=(("00:00", 0.0),)))
    draft = with_values(draft, schema.TANKS, {"Town": {"Initial": 1000.0, "Final": 1700.0}})
    rule = find_rule(build_case(draft))
    assert rule.planned_volumes[-1, 0] >= 1700 - 0.01
    assert "misses its final volume by 700" in violations(replace(rule, base=0 * rule.base))[0]


def test_a_huge_max_is_pointed_out():
    draft = with_values(example_draft("pump-well"), schema.TANKS, {"Town": {"Max": 999999.0}})
    assert "Leave Max empty" in " ".join(map(str, check_draft(draft).problems))


@pytest.mark.slow
def test_a_plan_over_a_day_names_its_days_and_gives_figures_per_day(capsys):
    path = FAULTS / "three-days-outage.xlsx"
    case = api.load_case(path)
    assert case.timeline.days == 3
    undated = changed(example("pump-well"), steps=72).timeline
    assert (undated.span(6, 35), undated.span(30)) == (
        "day 1 06:00–day 2 12:00",
        "day 2 06:00–07:00",
    )
    assert re.fullmatch(
        r"\d+ \w+ 06:00–\d+ \w+ 12:00|day 1 06:00–day 2 12:00", case.timeline.span(6, 35)
    )
    short = changed(example("pump-well"), steps=24, step=120)
    *_, study_result = compare(short, Contest(days=2, replanned_days=0))
    assert study_result.rows[0][2] == approx(
        study_result.report["adjustable"]["cost_mean"] / 2, abs=0.06
    )


def test_the_journal_commits_so_as_to_survive_a_power_cut(tmp_path):
    with Journal(tmp_path / "j.sqlite")._transaction() as connection:
        assert connection.execute("PRAGMA synchronous").fetchone() == (3,)


@pytest.mark.slow
def test_a_closed_pipe_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "solver.cli", "solve", template("pump-well"), "--json", "-"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, cwd=ROOT, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_no_series_and_no_memory_end_in_a_message(tmp_path, monkeypatch, capsys):
    words = ["fit", template("pump-well"), written(tmp_path, ["hello"]), "--zone", "Town=1"]
    words = [*map(str, words), "-o", str(tmp_path / "new.xlsx")]
    assert cli.main(words) == 2
    monkeypatch.setattr("solver.commands.series.read_file", lambda *_: bytearray(2**62))
    assert cli.main(words) == 4
    assert "ran out of memory" in capsys.readouterr().err


def test_an_engine_that_cannot_be_loaded_says_what_to_install(monkeypatch):
    def fail(name):
        raise ImportError("DLL load failed while importing _cvxcore")

    monkeypatch.setattr(choice, "import_module", fail)
    with pytest.raises(SolverError, match=r"Visual C.. Redistributable"):
        find_rule(example("pump-well"))


@pytest.mark.skipif(os.name == "nt", reason="Windows always names its zone")
@pytest.mark.parametrize(
    ("rules", "name"), [("CET-1CEST,M3.5.0,M10.5.0/3", "Europe/Berlin"), ("<-03>3", "Etc/GMT+3")]
)
def test_a_local_zone_without_a_name_gets_one(rules, name):
    code = "from solver.values.local_zone import local_zone; print(local_zone())"
    shown = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | {"TZ": rules}, cwd=ROOT
    )
    assert shown.decode().strip() == name


def test_the_checkout_is_linked_in_ascii_and_the_python_is_checked(tmp_path):
    root = tmp_path / "Jörg"
    link = root / ".venv" / "Lib" / "site-packages" / "_editable_impl_wds_aro.pth"
    link.parent.mkdir(parents=True)
    link.write_text(str(root), encoding="utf-8")
    bootstrap.link_checkout(root / ".venv", root)
    assert (link.parent / link.read_text(encoding="cp1252").strip()).resolve() == root.resolve()
    with pytest.raises(SystemExit, match=r"3\.11 to 3\.14, and this is 3\.15"):
        bootstrap.check_python((3, 15))


def test_a_diameter_that_leaves_a_tank_hundreds_of_metres_tall_is_pointed_out():
    def problems(diameter):
        tanks = [tank(high=34989, initial=20000, Diameter=diameter)]
        return [*map(str, check_draft(network([50], [1], tanks, pumps=[pump()])).problems)]

    assert problems(90) == []
    assert "That makes A 550 m tall" in problems(9)[0]
