import json

import numpy as np
import openpyxl
import pytest
from pytest import approx

from solver.cli import main
from solver.files.rule.readings import read_readings
from solver.operation.dispatch.setpoints import follow
from solver.operation.display.answer import next_setpoints
from solver.simulation.days import seeded_days
from solver.values.problems import InputError
from tests.support.cases import example, example_plan
from tests.support.libreoffice import exported


def read(tmp_path, rows, **settings):
    (tmp_path / "r.csv").write_text("\n".join(["Time,Town (m3/h)", *rows]))
    return read_readings(tmp_path / "r.csv", example("pump-well", **settings))


@pytest.mark.slow
def test_the_command_gives_the_same_answer_from_a_readings_file(tmp_path, capsys):
    result = example_plan("hill-town")
    case, rule_file = result.rule.case, exported(result, tmp_path)
    readings = next(seeded_days(case, 1, 0))[0].round(2)
    readings[2, 1], readings[14:] = np.nan, np.nan
    lines = [f"{t};{b};{a}" for t, (a, b) in zip(case.timeline.labels, readings, strict=False)]
    text = "\n".join(["Time;High (m³/h);Low (m³/h)", *lines]).replace("nan", "").replace(".", ",")
    (tmp_path / "r.csv").write_text(text, encoding="cp1252")
    command = ["setpoints", str(rule_file), str(tmp_path / "r.csv"), "--json", "-"]
    assert main(command) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["step"] == 14
    assert list(answer["flow"].values()) == approx(follow(result.rule, readings).flow[14])
    assert np.dot(list(answer["minutes"]["Main"].values()), [220, 400, 520]) / 30 == approx(
        answer["flow"]["Main"], abs=1e-4
    )
    assert "Missing readings count as the forecast: 19:00." in answer["alerts"]
    for bad in ("18:10;1;1", "18:00;-1;1", "18:00;x;1"):
        (tmp_path / "r.csv").write_text(f"Time;High;Low\n{bad}")
        assert main(command) == 2
        assert "r.csv, row 2, column" in capsys.readouterr().err


def test_a_last_row_is_skipped_if_it_says_so_and_still_to_come_if_it_is_empty(tmp_path):
    assert read(tmp_path, ["00:00,130", "01:00,n/a"])[0].ravel() == approx(
        [130, np.nan], nan_ok=True
    )
    readings, (note,) = read(tmp_path, ["00:00,130", "01:00,"])
    assert (len(readings), "from 01:00 on are empty" in note.cause) == (1, True)
    rest = [f"{hour}:00,#N/A" for hour in range(1, 24)]
    assert len(read(tmp_path, ["00:00,130", *rest])[0]) == 1


def test_dated_rows_keep_their_day_and_zone_with_a_plan_that_has_no_date(tmp_path):
    rows = ["2025-05-31T22:00Z,130", "2025-05-31T23:00Z,120"]
    assert read(tmp_path, rows, time_zone="Europe/Berlin")[0].ravel() == approx([130, 120])
    with pytest.raises(InputError, match="No step of the plan starts at 2025-05-31 23:00"):
        read(tmp_path, ["2025-05-31 23:00,130", "2025-06-01 00:00,120"])


def test_the_rule_workbook_gives_the_readings_typed_into_it(tmp_path):
    result = example_plan("pump-well")
    book = openpyxl.load_workbook(path := exported(result, tmp_path))
    book["Day"]["B7"], book["Day"]["B8"] = 140, 120
    book.save(path)
    assert read_readings(path, result.rule.case)[0].ravel() == approx([140, 120])


@pytest.mark.slow
def test_a_data_delay_gives_the_steps_that_are_settled_already():
    rule = example_plan("pump-well", data_delay=2).rule
    demand = rule.case.demand * 1.1
    answer = next_setpoints(rule, demand[:18])
    assert [each.step for each in (answer, *answer.ahead)] == [18, 19, 20]
    assert list(answer.ahead[-1].flow.values()) == approx(follow(rule, demand).flow[20])
