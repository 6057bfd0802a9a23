"""The backtest and the comparison run the policy of Operate."""

import json
from collections import deque

import pytest
from pytest import approx

from solver import api
from solver.cli import main
from solver.simulation.closed_loop import ClosedLoop
from solver.simulation.days import play, seeded_days, true_volumes
from solver.simulation.plant import simulated_plant
from solver.studies.backtest import Trial, backtest
from solver.studies.comparison import Contest, compare
from solver.values.problems import InputError
from tests.support.cases import LEVELS, example, example_plan, town_by_levels
from tests.support.histories import as_history, demand_days, meter_file

DATED = {"date": "2025-06-02", "time_zone": "UTC"}


def last(study_results):
    return deque(study_results, maxlen=1)[0]


@pytest.mark.parametrize("more", [{}, {"data_delay": 2}, {"min_run": 20.0}, {"readings": "demand"}])
@pytest.mark.slow
def test_the_policy_and_the_quick_simulation_give_the_same_day(more):
    rule = town_by_levels(**DATED, **more | {"omega": 1}).rule
    real = simulated_plant(rule.case, next(seeded_days(rule.case, 1, 3)), 3, (0, 0))
    result, ordered = ClosedLoop(rule, replans=False).run_day(real), play(rule, real).flow
    assert result.ordered == approx(ordered[0], abs=1e-6)
    assert result.volumes == approx(true_volumes(rule.case, ordered, real)[0])


def test_each_station_keeps_its_error_from_day_to_day():
    case = example("sopron")
    one, two = (
        simulated_plant(case, next(seeded_days(case, 100, 0)), 3, (5, day)).delivery.mean(
            axis=(0, 1)
        )
        for day in (1, 2)
    )
    assert one == approx(two, abs=0.002)
    assert abs(one - 1) == approx(0.03 * case.may_drift, abs=0.002)


@pytest.mark.parametrize("delay", [0, 1])
@pytest.mark.slow
def test_in_a_chain_each_day_starts_where_the_last_ended(delay):
    days = demand_days(40)
    days[37, 22:] *= 2
    case = example("pump-well", omega=3, data_delay=delay, **LEVELS)
    study_result = last(backtest(case, as_history(days), Trial(3, chain=True, pump_error=3)))
    real = {
        row[0]: study_result.row_plots[n][0].series[1].values
        for n, row in enumerate(study_result.rows)
    }
    assert real["2024-02-07"][-1] < 1400
    assert real["2024-02-08"][0] < real["2024-02-09"][0] - 100
    assert (study_result.report["days"], study_result.report["failed_plans"]) == (3, 0)


@pytest.mark.slow
def test_planning_again_holds_a_day_that_one_rule_does_not(tmp_path, capsys):
    days = demand_days(42)
    days[38, 6:] += 220
    flags = (
        "--zone Town=Meter --omega 3 --days 1 --until 2024-02-08 --pump-error 3 --chain --json -"
    )
    command = ["backtest", str(api.example("pump-well")), str(meter_file(tmp_path, days))]
    reports = []
    for replan in ("never", "step"):
        assert main([*command, *flags.split(), "--replan", replan]) == 0
        reports.append(json.loads(capsys.readouterr().out))
    assert [report["within_limits"] for report in reports] == [0, 1]
    assert reports[0]["worst_breach"] == reports[0]["mean_breach"] > 50


def test_only_whole_days_chain():
    with pytest.raises(InputError, match="whole day"):
        last(backtest(example("hill-town"), as_history(demand_days(30)), Trial(chain=True)))


@pytest.mark.slow
def test_the_comparison_has_the_level_rule_and_the_replanned_rule():
    case = example_plan("pump-well", omega=3).rule.case
    study_result = last(compare(case, Contest(60, pump_error=6, replanned_days=2)))
    report = study_result.report
    assert report["adjustable"]["within_limits"] < 0.8 < 0.95 < report["levels"]["within_limits"]
    assert report["adjustable"]["mean_breach"] > 0
    assert (report["replanned"]["days"], report["replanned"]["within_limits"]) == (2, 1)
    assert "Planned again, on the first 2 days" in study_result.sentence
