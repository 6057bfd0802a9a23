"""Planning again after a trip or a burst, and at every reading."""

import json

import numpy as np
import pytest
from pytest import approx

from solver import api
from solver.case.tables.run_limits import OFF
from solver.cli import main
from solver.operation.display.answer import day_of
from solver.operation.display.log import log_lines
from solver.operation.replan import Request
from solver.operation.trace import trace
from tests.support.cases import example_plan, pump, solved, state, town_by_levels
from tests.support.days import (
    NOW,
    alert_texts,
    at,
    do,
    enter,
    plan_again,
    run_live,
    settle,
    started,
    take_out,
)
from tests.support.libreoffice import exported

P4, T4 = 3, 3


def forecast(demand):
    """For the steps after these readings, of a forecast of 100 ± 10 m³/h."""
    rule = solved([100] * 4, [1] * 4, pumps=[pump()], hourly_correlation=0.5)
    return trace(day_of(rule, np.array(demand, dtype=float)[:, None], NOW), NOW).estimate.forecast


def test_the_forecast_and_its_spread_follow_the_errors_seen_by_hand():
    found = forecast([100, 120])
    assert found.demand[:, 0] == approx([110, 105])
    assert found.spread[:, 0] == approx(10 * np.sqrt([1 - 0.5**2, 1 - 0.5**4]))
    assert found.correlation[0, 1] == approx(0.5 * np.sqrt(0.75 / 0.9375))
    assert forecast([120, np.nan]).demand[0, 0] == approx(105)


def test_a_burst_is_expected_to_last_until_a_reading_says_otherwise():
    assert forecast([100, 400]).demand[:, 0] == approx([400, 400])
    assert forecast([400, 100]).demand[:, 0] == approx([100, 100])
    assert forecast([100, 10]).demand[0, 0] == approx(100)
    assert forecast([10, 10]).demand[0, 0] == approx(10)


@pytest.mark.slow
def test_after_a_burst_the_new_plan_pumps_more_and_the_alert_stays(path):
    rule = example_plan("pump-well", omega=3).rule
    shift = started(rule, path)
    for row in [*rule.case.demand[:14], [787], [787]]:
        enter(shift, row)
    before = sum(shift.day.given[16].flow)
    plan = plan_again(shift, NOW)
    assert sum(shift.day.given[16].flow) == approx(700, abs=0.1)
    assert before < 699
    assert "more than forecast" in plan.notes[0]
    assert alert_texts(shift)[0].startswith("Town was")
    assert "does what it can" in alert_texts(shift)[0]
    assert (
        "best possible plan"
        in [text for _, _, kind, text, _ in log_lines(shift.day) if kind == "Rule"][-1]
    )
    assert shift.journal.load(1).plans[-1].rule.breaches == plan.rule.breaches


@pytest.mark.slow
def test_a_trip_in_soprons_first_hour_stops_the_pump_and_gets_a_plan(path):
    shift = started(example_plan("sopron", omega=3, time_zone="UTC").rule, path, practice=False)
    take_out(shift, at(0, 20), P4, 4)
    assert shift.day.given[0].runs[P4][-1] == (OFF, 20, 60)
    texts = alert_texts(shift, at(0, 20))
    assert "P4 is out until 04:00, and the rule in force was made without that." in texts[0]
    assert any(text.startswith("T4 is heading above its maximum") for text in texts)

    plan = plan_again(shift, at(0, 21))
    traced = trace(shift.day, at(0, 21))
    assert traced.pumped[:4, P4] == approx([550 / 3, 0, 0, 0], abs=0.01)
    assert traced.volumes[:, T4].max() <= 1901.7
    assert "Held pumps may change" in plan.notes[0]
    assert not any("made without" in text for text in alert_texts(shift, at(0, 21)))


def test_an_outage_of_a_unit_that_begins_later_leaves_the_other_unit(path):
    states = [
        state(name=n, flow=q, Units=u)
        for n, q, u in (("A", 60, 1), ("B", 50, 2), ("AB", 100, "1+2"))
    ]
    shift = started(solved([100] * 3, [1] * 3, stations=states), path)
    take_out(shift, NOW, 0, 2, unit="1", first=1)
    enter(shift, [100])
    enter(shift, [100])
    assert [setpoint.runs[0] for setpoint in shift.day.given.values()] == [
        ((state, 0, 60),) for state in (2, 1, 2)
    ]


def test_at_every_reading_the_old_rule_answers_first_and_then_the_new_takes_over(path):
    shift = started(town_by_levels(time_zone="UTC").rule, path, practice=False, replans=True)
    assert shift.due(at(0)) is None
    shift.advance(at(1))
    enter(shift, [None], volume=(1600.0,), now=at(1, 2))
    assert (len(shift.day.plans), 1 in shift.day.given) == (1, True)
    task = shift.due(at(1, 2))
    assert shift.due(at(1, 3)) is None  # as if it had failed
    plan = do(shift, task, at(1, 3))
    assert (plan.step, shift.day.given[1].since) == (1, 0)
    assert plan.rule.case.initial[0] == approx(1600, abs=5.8)  # the gauge's own error
    assert shift.day.given[1].flow == approx(plan.rule.base[0], abs=1e-3)
    assert shift.due(at(1, 30)) is None


def test_the_operators_final_volume_and_omega_hold_for_later_plans(path):
    shift = started(town_by_levels().rule, path, replans=True)
    plan_again(shift, NOW, request=Request([1200], 2))
    enter(shift, [None], volume=(1650.0,))
    settle(shift, NOW)
    case = shift.day.plans[-1].rule.case
    assert (len(shift.day.plans), case.final[0], case.settings.omega) == (3, 1200, 2)


def test_steps_that_are_not_read_yet_make_the_volumes_less_sure(path):
    rule = solved([100] * 4, [1] * 4, pumps=[pump(high=200)], hourly_correlation=0, time_zone="UTC")
    shift = started(rule, path, practice=False)
    run_live(shift, [[100]])
    shift.advance(at(3))
    assert trace(shift.day, at(3)).estimate.errors == approx([10 * np.sqrt(2)])
    shift.measure([20], at(3))
    assert trace(shift.day, at(3)).estimate.errors == [0]


def replan(tmp_path, capsys, result, rows, *flags, code=0):
    (tmp_path / "r.csv").write_text("\n".join(rows), encoding="utf-8")
    files = [str(exported(result, tmp_path)), str(tmp_path / "r.csv")]
    assert main(["replan", *files, *flags, "--json", "-"]) == code
    printed = capsys.readouterr()
    return json.loads(printed.out) if code == 0 else printed.err


@pytest.mark.slow
def test_the_command_plans_the_rest_and_its_workbook_runs(tmp_path, capsys):
    rows, new = ["Time,Town (m)", "01:00,3.3", "02:00,3.55"], tmp_path / "new.xlsx"
    flags = ("--out", "Well=2.5", "--out", "Station:Both=1", "--rule", str(new))
    plan = replan(tmp_path, capsys, town_by_levels(), rows, *flags)
    assert (plan["status"], plan["times"][0], len(plan["times"])) == ("optimal", "02:00", 22)
    assert plan["flow"]["Well"][:3] == [0, 0, 0]
    assert plan["flow"]["Station"][0] <= 250.001
    net = plan["flow"]["Station"][0] - plan["demand"]["Town"][0]
    assert plan["volume"]["Town"]["nominal"][0] == approx(1775 + net, abs=5.8)
    assert api.setpoints(api.load_rule(new), []).flow["Station"] == approx(
        plan["flow"]["Station"][0]
    )


def test_the_command_always_takes_the_least_violation(tmp_path, capsys):
    rows = ["Time,Town (m3/h)", "00:00,900"]
    plan = replan(tmp_path, capsys, example_plan("pump-well"), rows, "--out", "Well=30")
    assert plan["status"] == "relaxed"
    assert plan["demand"]["Town"][0] > 850
    assert plan["flow"]["Station"] == approx([400] * 23, abs=0.01)


@pytest.mark.parametrize(
    ("outage", "words"),
    [
        ("Wel=2", "Did you mean 'Well'"),
        ("Well", "P4=3"),
        ("Well=0", "above 0"),
        ("Station:7=1", "no unit or state"),
    ],
)
def test_a_wrong_outage_is_named(outage, words, tmp_path, capsys):
    rows = ["Time,Town (m3/h)", "00:00,130"]
    assert words in replan(
        tmp_path, capsys, example_plan("pump-well"), rows, "--out", outage, code=2
    )
