from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from pytest import approx

from solver.case import schema
from solver.case.build import build_case
from solver.case.tables.run_limits import OFF
from solver.operation.dispatch.setpoints import follow
from solver.planning.outcomes import InfeasibleError
from solver.planning.planner import find_rule
from solver.planning.runs import count_starts, starts_between, step_runs
from solver.simulation.days import run_days, seeded_days
from solver.studies.plan.appraisal import appraise
from tests.support.cases import as_released, example_draft, solved, state, tank, with_cell
from tests.support.libreoffice import assert_sheet_follows_app, exported, recalculated
from tests.support.random_networks import extreme_demands, random_case


def with_min_run(minutes):
    draft = example_draft("pump-well")
    for row in (0, 3):
        draft = with_cell(draft, schema.STATIONS, row, "Min run", float(minutes))
    return find_rule(build_case(draft))


def stretches(rule, link, flows):
    """The day's runs and rests as (state, minutes), joined across steps."""
    runs = []
    for step, flow in enumerate(flows):
        runs += step_runs(rule, step, link, flow, runs[-1].state if runs else OFF)
    return [(s, sum(r.end - r.start for r in own)) for s, own in groupby(runs, lambda r: r.state)]


def test_an_older_rule_owes_what_it_rounds_away_to_the_next_step():
    rule = solved(
        [20] * 4, [4, 3, 2, 1], [tank(high=50, initial=25, Final=0)], [state(**{"Min run": 30})]
    )
    rule = replace(as_released(rule), base=np.full((4, 1), 20.0))
    flows = follow(rule, rule.case.demand)
    assert (rule.volumes.high - rule.volumes.nominal)[:, 0] == approx(25)
    assert flows.flow[:, 0] == approx([0, 50, 0, 50])
    assert flows.owed[:, 0] == approx([20, -10, 10, -20])


def test_runs_join_across_steps_which_halves_the_starts():
    rule = solved([50] * 4, [1] * 4, [tank(high=0)], [state()])
    assert stretches(rule, 0, rule.base[:, 0]) == [
        (OFF, 30),
        (0, 60),
        (OFF, 60),
        (0, 60),
        (OFF, 30),
    ]
    assert count_starts(rule, rule.base) == [2]


@pytest.mark.slow
def test_sixty_minutes_are_kept_on_every_day_at_a_cost_that_is_shown():
    result = appraise(with_min_run(60))
    for day in follow(result.rule, next(seeded_days(result.rule.case, 50, 0))).flow:
        assert min(minutes for _, minutes in stretches(result.rule, 0, day[:, 0])[1:-1]) >= 60
    assert result.margin_cost == approx(result.rule.cost - 1911.325, abs=0.01)
    assert result.margin_cost > 0


@pytest.mark.slow
def test_inside_the_set_tanks_hold_and_no_run_or_rest_is_short():
    planned = 0
    for seed in range(40):
        case = random_case(seed, min_run=True, omega=0.8)
        try:
            rule = find_rule(case)
        except InfeasibleError:
            continue
        planned += 1
        demands = extreme_demands(rule)
        days, flow = run_days(rule, demands), follow(rule, demands).flow
        assert (days.within_limits & days.final_met).all(), seed
        for number, supply in enumerate(case.supplies):
            assert np.all(
                rule.power(flow)[..., case.members(number)].sum(-1) <= supply.limit + 1e-3
            )
        for index, link in enumerate(case.links):
            for day in flow[::20]:
                runs = stretches(rule, index, day[:, index])
                whole = runs[runs[0][0] == OFF : -1]  # the others reach beyond the plan
                assert all(minutes >= link.run_limits.run for _, minutes in whole), seed
                states = np.array([OFF] + [state for state, _ in runs])
                assert (
                    count_starts(rule, day)[index]
                    == starts_between(link)[states[:-1], states[1:]].sum()
                )
    assert planned >= 15


@pytest.mark.parametrize("minutes", [20, 60])
@pytest.mark.slow
def test_the_sheet_rounds_an_older_rule_as_the_app_does(minutes, tmp_path):
    rule = as_released(with_min_run(minutes))
    readings = next(seeded_days(rule.case, 1, 3))[0]
    readings[9] *= 4
    book = recalculated(exported(appraise(rule), tmp_path), readings)
    assert_sheet_follows_app(rule, book, readings)
