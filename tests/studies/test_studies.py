import json
from collections import deque
from dataclasses import replace
from datetime import timedelta

import numpy as np
import openpyxl
import pytest
from pytest import approx

from solver.case import schema
from solver.case.build import build_case, changed
from solver.case.draft import Table
from solver.cli import main
from solver.files.bundled import template
from solver.planning.outcomes import SolverError
from solver.planning.planner import SolveOptions, find_rule
from solver.progress import silent
from solver.simulation.days import seeded_days, simulate
from solver.simulation.mpc import Replanning
from solver.simulation.plant import exact
from solver.studies import parallel, sweeps, what_if
from solver.studies.backtest import Past, Trial, backtest
from solver.studies.comparison import Contest, compare
from solver.studies.plan.reliability import find_omega
from solver.values.problems import InputError
from tests.support import reference
from tests.support.cases import (
    example,
    example_draft,
    example_plan,
    network,
    outside_file,
    pump,
    tank,
    with_rows,
)
from tests.support.histories import START, as_history, demand_days


def last(study_results):
    return deque(study_results, maxlen=1)[0]


def command(capsys, *words):
    assert main([*map(str, words), "--json", "-"]) == 0
    return json.loads(capsys.readouterr().out)


def test_simulated_reliability_is_the_measured_one():
    days = simulate(find_rule(example("pump-well"), options=SolveOptions(reduce_starts=False)))
    assert (days.within_limits.mean(), days.final_met.mean()) == approx((0.87, 0.84), abs=0.015)
    assert days.cost.std() == approx(77, abs=3)


@pytest.mark.slow
def test_the_omega_found_is_the_smallest_that_gives_the_reliability(capsys):
    plan = command(capsys, "solve", template("pump-well"), "--reliability", 99)
    below = example_plan("pump-well", omega=plan["omega"] - 0.02)
    assert below.within_limits < 0.99 <= plan["within_limits"]


def test_a_reliability_out_of_reach_gives_the_best_there_is():
    search = find_omega(example("pump-well", method="static", demand_uncertainty=25), 99)
    assert not search.reached
    assert str(search).startswith("99% of days within limits is out of reach. The best is")


@pytest.mark.slow
def test_the_robustness_sweep_gives_table_3_and_solves_equal_cells_once(monkeypatch):
    solved = []
    monkeypatch.setenv("WDSARO_CORES", "1")
    monkeypatch.setattr(
        sweeps, "find_rule", lambda case, **more: solved.append(case) or find_rule(case, **more)
    )
    cells = last(sweeps.robustness(example("pump-well"))).report["cells"]
    costs = {(c["uncertainty"], c["method"], c["set"], c["omega"]): c["cost"] for c in cells}
    for settings, cost in reference.cells(reference.TABLE_3):
        assert costs[tuple(settings.values())] == (cost and approx(cost, rel=1e-5))
    assert (len(cells), len(solved)) == (40, 1 + 2 * (5 + 11))


@pytest.mark.slow
def test_the_delay_sweep_gives_figure_5_and_a_workbook(tmp_path, capsys):
    found = command(capsys, "sweep", template("pump-well"), "delay", "--xlsx", tmp_path / "a.xlsx")
    assert {d: found["cells"][d]["cost"] for d in reference.DELAYS} == approx(reference.DELAYS)
    assert found["yearly_saving_per_hour"] == approx(365 * (1916.816 - 1911.325), abs=1)
    assert (
        "an hour late would cost"
        in openpyxl.load_workbook(tmp_path / "a.xlsx")["Finding"]["A2"].value
    )


def test_perfect_foresight_is_the_deterministic_plan_of_each_day():
    case = example("hill-town", demand_uncertainty=5)
    days = next(seeded_days(case, 3, 0))
    flows, rule = Replanning(case).foresee(days)[0], example_plan("hill-town").rule
    for day, flow in zip(days, flows, strict=True):
        times = case.timeline.labels[:-1]
        table = Table.of(["Time", "Low", "High"], zip(times, *day.T.tolist(), strict=True))
        known = changed(
            build_case(case.draft.with_table(schema.DEMAND, table)), method="deterministic"
        )
        assert (rule.power(flow) * case.link_prices).sum() / 2 == approx(find_rule(known).cost)


def test_mpc_corrects_for_what_it_has_read_and_counts_infeasible_steps():
    draft = network(
        [50] * 3, [3, 2, 1], [tank(initial=0)], pumps=[pump()], hourly_correlation=0, omega=2
    )
    case, days = build_case(draft), np.array([[60.0, 50, 50], [200, 50, 50]])[..., None]
    flows, failed = Replanning(case).run(exact(case, days))
    assert flows[..., 0] == approx(np.array([[50, 60, 50], [50, 100, 100]]))
    assert list(failed) == [0, 2]
    assert Replanning(case, robust=True).run(exact(case, days))[0][0, :, 0] == approx([60, 60, 50])


def test_mpc_respects_held_flows_and_quotas():
    case = example("hill-town")
    borehole = Replanning(case, robust=True).run(exact(case, next(seeded_days(case, 5, 0))))[0][
        ..., 2
    ]
    assert borehole == approx(borehole[:, case.links[2].period])
    assert borehole.sum(axis=1).max() / 2 <= 3300.001


@pytest.mark.slow
def test_the_comparison_is_the_same_on_any_number_of_cores(monkeypatch, capsys):
    monkeypatch.setattr(parallel, "_ALONE_SECONDS", 0)
    reports, flags = [], ("--seed", 4, "--replanned-days", 3)
    for cores in "12":
        monkeypatch.setenv("WDSARO_CORES", cores)
        reports.append(command(capsys, "compare", template("pump-well"), "--days", 60, *flags))
    assert reports[0] == reports[1]
    valued = {name: result["valued_cost_mean"] for name, result in reports[0].items()}
    assert max(valued, key=valued.get) == "steady_levels"
    assert reports[0]["perfect_foresight"]["within_limits"] == 1
    assert reports[0]["static"]["cost_sd"] == approx(0, abs=1e-6)


@pytest.mark.slow
def test_a_policy_with_no_plan_is_reported_as_such():
    study_result = last(
        compare(example("pump-well", uncertainty_set="box"), Contest(5, replanned_days=0))
    )
    assert (
        study_result.report["static"]["status"],
        study_result.report["static"]["cost_mean"],
    ) == (
        "infeasible",
        None,
    )
    assert len(study_result.rows) == 7


def test_one_failed_cell_does_not_lose_the_others():
    def invert(number):
        if not number:
            raise SolverError("zero")
        return 1 / number

    results = dict(parallel.run_cells(invert, [1, 0, 2], "", silent))
    assert (results[0], str(results[1]), results[2]) == (1, "zero", 0.5)


@pytest.mark.slow
def test_variants_are_compared_with_the_case():
    rows = [
        {"Variant": "Dear", "Change": "price %", "Value": 200},
        {"Variant": "Broken", "Change": "outage", "Item": "Station"},
        {"Variant": "Broken", "Change": "demand %", "Value": 200},
    ]
    case = build_case(with_rows(example_draft("pump-well"), schema.VARIANTS, rows))
    study_result = last(what_if.variants(case))
    assert study_result.report["Dear"]["change"] == approx(1911.32, abs=0.02)
    assert "Station is out of service" in study_result.report["Broken"]["message"]


def test_replaying_the_forecast_gives_the_plan():
    rule = example_plan("pump-well").rule
    study_result = last(what_if.replay(rule, rule.case.demand))
    assert study_result.plots[0].series[1].values == approx(rule.volumes.nominal[:, 0])
    assert not last(what_if.replay(rule, 2 * rule.case.demand)).report["within_limits"]


def test_an_outage_goes_where_the_pump_is_needed_least():
    case = build_case(
        network([50] * 4, [1, 2, 9, 3], pumps=[pump(high=60)], tanks=[tank(initial=50, Final=0)])
    )
    report = last(what_if.outage_timing(case, "P", 1)).report
    assert (report["best"], report["cost"]["02:00–03:00"]) == ("02:00–03:00", approx(270))


def test_an_outage_that_no_start_allows_says_so_without_an_empty_plot():
    case = build_case(network([50, 50], [1, 2], [tank(high=10)], pumps=[pump()]))
    result = last(what_if.outage_timing(case, "P", 1))
    assert result.sentence.endswith("keeps every limit. Try a shorter one.") and result.plots == []


def test_later_data_cannot_change_a_days_plan():
    days, day = demand_days(60), START.date() + timedelta(days=45)
    other = np.vstack([days[:45], 3 * demand_days(15, seed=1)])
    one, two = (
        Past(example_draft("pump-well"), as_history(d), Trial()).first_rule(day)
        for d in (days, other)
    )
    assert np.array_equal(one.base, two.base)
    assert np.array_equal(one.gain, two.gain)


@pytest.mark.slow
def test_the_backtest_puts_the_worst_day_first():
    days = demand_days(50)
    days[47] *= 3
    study_result = last(backtest(example("pump-well", omega=3), as_history(days), Trial(days=10)))
    assert (study_result.report["days"], study_result.report["within_limits"]) == (10, 0.9)
    assert study_result.rows[0][0] == "2024-02-17"
    assert min(study_result.row_plots[0][0].series[1].values) == approx(
        500 - study_result.rows[0][1], abs=0.1
    )


@pytest.mark.slow
def test_the_backtest_says_where_it_did_not_test_what_was_asked():
    history = as_history(demand_days(30))
    study_result = last(
        backtest(example("pump-well", omega=8, method="static"), history, Trial(days=2))
    )
    assert study_result.sentence.endswith(
        "On 2 days no plan kept every limit, and the best possible was used."
    )
    low = replace(history, names=("Low",))
    assert (
        "High had no readings"
        in last(backtest(example("hill-town"), low, Trial(1, scaled=True))).notes[1]
    )
    with pytest.raises(InputError, match="out of range"):
        last(backtest(example("pump-well"), history, Trial(reliability=150)))


def test_an_outage_that_lowers_the_cost_says_why():
    draft = network([10] * 2, [1] * 2, [tank(initial=50, Final=0)], pumps=[pump(Min_flow=20)])
    study_result = last(what_if.outage_timing(build_case(draft), "P", 1))
    assert "20.00 EUR less, as it frees a fixed or least flow" in study_result.sentence


@pytest.mark.slow
def test_pump_well_keeps_95_percent_of_real_days_within_limits(capsys):
    file, flags = (
        outside_file("data/demand-one-zone-2018.csv"),
        "--zone Town=demand --scale-to-case --omega 3",
    )
    report = command(capsys, "backtest", template("pump-well"), file, *flags.split())
    assert report["days"] == 180
    assert report["within_limits"] >= 0.95
