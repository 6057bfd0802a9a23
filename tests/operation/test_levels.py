"""A level rule from readings to setpoints: by the API, in a day, from a file and in its sheet."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from solver import api
from solver.cli import main
from solver.files.rule.reader import read_rule_workbook
from solver.files.rule.readings import pasted_readings, read_readings
from solver.operation.dispatch.setpoints import follow, planned_day, was_clipped
from solver.operation.display.alerts import alerts
from solver.operation.readings.entry import LEVEL
from solver.operation.readings.plausibility import doubts
from solver.operation.trace import outlook, trace
from solver.values.problems import InputError
from tests.support.cases import LEVELS, as_released, example_plan, town_by_levels
from tests.support.days import NOW, enter, started
from tests.support.libreoffice import assert_sheet_follows_app, day_columns, exported, recalculated
from tests.support.plant import Plant


def gauged_day(rule, seed=0, **errors):
    """(T, R) m³: a day in the test plant, run through the public API."""
    plant, readings = Plant(rule.case.draft, 1, seed, **errors), []
    for demand in plant.demand_days(rule.case.draft):
        gauges = plant.run(api.setpoints(rule, readings).flow, demand)
        readings.append({name: max(float(gauges[name][0]), 0) for name in rule.reads})
    return np.array([list(row.values()) for row in readings])


def test_a_missing_level_stands_in_as_the_last_one_plus_orders_less_the_forecast():
    rule = town_by_levels().rule
    levels = gauged_day(rule)
    flows = follow(rule, levels).flow
    filled, levels[17] = levels.copy(), np.nan
    filled[17] = levels[16] + flows[17].sum() - rule.case.demand[17]
    assert follow(rule, levels).flow == approx(follow(rule, filled).flow)
    assert planned_day(rule).flow == approx(rule.base, abs=1e-4)


@pytest.mark.slow
def test_what_a_minimum_run_owes_is_not_made_up_twice():
    rule = as_released(town_by_levels(min_run=20.0).rule)
    flows = planned_day(rule)
    assert np.abs(flows.owed).max() > 5
    levels = rule.case.balance.volumes(flows.flow, rule.case.demand)
    assert follow(rule, levels).wanted == approx(rule.base, abs=1e-3)


@pytest.mark.parametrize("more", [{}, {"min_run": 20.0}, {"data_delay": 1}])
@pytest.mark.slow
def test_a_day_gives_the_same_flows_with_no_alert_and_survives_the_journal(more, tmp_path):
    rule = town_by_levels(**more).rule
    shift, levels = started(rule, tmp_path / "j.sqlite"), gauged_day(rule, seed=2)
    assert outlook(shift.day, trace(shift.day, NOW)).nominal == approx(
        rule.case.balance.volumes(planned_day(rule).flow, rule.case.demand)
    )
    levels[5] = np.nan
    for step, (level,) in enumerate(levels):
        enter(shift, [None], volume=(None if np.isnan(level) else level,))
        traced = trace(shift.day, NOW)
        assert (doubts(shift.day, traced, step), alerts(shift.day, traced, NOW)) == ({}, [])
    again = shift.journal.load(1)
    assert [s.flow for s in again.given.values()] == approx(follow(rule, levels).flow)
    assert again.plans[0].rule.volumes.low == approx(rule.volumes.low)


@pytest.mark.slow
def test_with_a_demand_rule_a_level_shows_a_drift_and_leaves_the_orders(tmp_path):
    rule = example_plan("sopron", omega=3).rule
    shift = started(rule, tmp_path / "j.sqlite")
    enter(shift, rule.case.demand[0])
    low = rule.planned_volumes[1, 2] - 150
    enter(shift, rule.case.demand[1], volume=(None, None, low, *[None] * 6))
    traced = trace(shift.day, NOW)
    assert shift.day.given[2].flow == approx(rule.base[2], abs=1e-4)
    assert traced.volumes[1, 2] == approx(low)
    weak, heading, *_ = alerts(shift.day, traced, NOW)
    assert "W3 delivers only" in weak.text and heading.text.startswith("T3 runs empty by")


def test_a_level_that_nothing_explains_is_doubted():
    rule = town_by_levels().rule
    (alert, *_) = [a for a in api.setpoints(rule, [{"Town": 2500}]).alerts if "Check it" in a]
    assert alert.startswith("Town at 01:00: The pumps and the demand do not explain 5.00 m;")


@pytest.mark.parametrize(
    ("value", "words"), [(-1, "negative"), (9000, "above Town"), (3.2, "level in metres")]
)
def test_the_api_refuses_an_impossible_level(value, words):
    with pytest.raises(InputError, match=words):
        api.setpoints(town_by_levels().rule, [{"Town": value}])


def read(tmp_path, header, *rows):
    (tmp_path / "r.csv").write_text("\n".join([f"Time,{header}", *rows]), encoding="utf-8")
    return read_readings(tmp_path / "r.csv", town_by_levels().rule.case)


@pytest.mark.parametrize(
    ("unit", "value"), [("m", 3.2), ("m3", 1600), ("cm", 320), ("ft", 10.49869), ("ML", 1.6)]
)
def test_a_file_gives_levels_at_the_end_of_their_steps_in_any_unit(unit, value, tmp_path):
    levels, _ = read(tmp_path, f"Town ({unit})", f"02:00,{value}")
    assert levels.ravel() == approx([np.nan, 1600], nan_ok=True)


def test_midnight_is_the_start_at_the_top_of_a_file_and_the_end_at_its_bottom(tmp_path):
    levels, (note,) = read(tmp_path, "Town (m)", "00:00,3", "01:00,3.2")
    assert (levels.tolist(), "plan's start" in note.cause) == ([[1600]], True)
    levels, notes = read(tmp_path, "Town (m)", *(f"{hour}:00,3.1" for hour in range(1, 25)))
    assert (len(levels), notes) == (24, [])
    dated = ["2025-06-01 23:00,3", "2025-06-02 00:00,3.1"]
    assert read(tmp_path, "Town (m)", *dated)[0][-2:].ravel() == approx([1500, 1550])


@pytest.mark.parametrize(
    ("header", "value", "words"),
    [
        ("Town", 3, "has no unit"),
        ("Town (m3/h)", 130, "not a unit for this column"),
        ("Town (m)", 1600, r"row 2, column B .* above Town"),
        ("Town (m3)", 3.2, "level in metres"),
        ("Town (m)", -1, "too low"),
    ],
)
def test_a_wrong_level_in_a_file_is_named(header, value, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read(tmp_path, header, f"01:00,{value}")


def test_pasted_levels_go_to_the_steps_that_are_due(tmp_path):
    day = started(town_by_levels().rule, tmp_path / "j.sqlite").day
    pasted = pasted_readings("3,2\n3,5\n", day, 0, [LEVEL], ",", NOW)
    assert [(each.step, each.volume) for each in pasted] == [(0, (1600,)), (1, (1750,))]


@pytest.mark.parametrize("name", ["metres", "minimum run", "sopron"])
@pytest.mark.slow
def test_libreoffice_gives_the_apps_flows_with_a_gap_and_a_clip(name, tmp_path, capsys):
    result = town_by_levels(min_run=20.0 if name == "minimum run" else None)
    result = example_plan("sopron", omega=3, **LEVELS) if name == "sopron" else result
    rule, path = result.rule, exported(result, tmp_path)
    levels = gauged_day(rule)
    levels[3, 0], levels[21:] = np.nan, np.nan
    levels[18:20, -1] *= 0.1
    typed = levels / [rule.case.tanks[tank].area or 1 for tank in rule.case.reads]
    typed[3, 0] = 1e6 if name == "metres" else np.nan  # above the tank, so it is no reading
    book = recalculated(path, typed)

    assert_sheet_follows_app(rule, book, levels)
    warnings = [text or "" for text in day_columns(book, "Warning")["Warning"]]
    clipped = was_clipped(rule.case, follow(rule, levels)).any(axis=1)
    assert clipped.any()
    assert ["clipped" in text for text in warnings] == list(clipped)
    assert [t for t, text in enumerate(warnings) if "no usable reading" in text] == [3]
    assert next(t for t, text in enumerate(warnings) if "far from" in text) == 18
    assert read_rule_workbook(path).gain == approx(rule.gain)

    filled = str(tmp_path / "filled rule.xlsx")
    assert main(["setpoints", str(path), filled, "--json", "-"]) == (2 if name == "metres" else 0)
    if name != "metres":
        flow = json.loads(capsys.readouterr().out)["flow"]
        assert list(flow.values()) == approx(follow(rule, levels).flow[21])


def test_a_level_rule_whose_gains_were_edited_is_refused(tmp_path):
    result = town_by_levels()
    edited = replace(result, rule=replace(result.rule, gain=result.rule.gain / 2))
    with pytest.raises(InputError, match="no longer holds"):
        read_rule_workbook(exported(edited, tmp_path))


def test_the_flags_choose_the_level_rule(capsys):
    flags = "--readings levels --pump-uncertainty 3 --gauge-error 0.25 --omega 3 --json -"
    assert main(["solve", str(api.example("pump-well")), *flags.split()]) == 0
    plan = json.loads(capsys.readouterr().out)
    assert (plan["reads"], plan["cost"]) == (["Town"], approx(town_by_levels().rule.cost))
