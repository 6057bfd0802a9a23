"""What holds for any network: the commitment is repeatable, and close to the optimum."""

from itertools import pairwise, product

import numpy as np
import pytest
from pytest import approx

from solver.case import schema
from solver.case.build import build_case, changed
from solver.case.edits import with_outage, with_values
from solver.planning.commitment.linearised import LinearisedProgram
from solver.planning.outcomes import InfeasibleError
from solver.planning.planner import SolveOptions, find_rule
from solver.planning.program.formulation import Formulation
from solver.planning.program.problem import problem_data
from solver.planning.runs import count_starts
from solver.progress import silent
from tests.support.cases import LEVELS, example, network, pump, state, tank
from tests.support.random_networks import random_draft
from tests.support.watching import SHAPE


def with_limits(draft, **limits):
    cells = {name.replace("_", " "): float(value) for name, value in limits.items()}
    return with_values(draft, schema.STATIONS, dict.fromkeys(draft.names("station"), cells))


def cost(draft):
    try:
        return find_rule(build_case(draft)).cost
    except InfeasibleError:
        return np.inf


def assert_never_cheaper(costs, scale):
    for looser, tighter in pairwise(costs):
        assert tighter >= looser - 0.005 * scale, costs


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_a_tighter_limit_never_lowers_the_cost_by_over_half_a_percent(seed):
    draft = random_draft(seed, min_run=True, omega=1, most_tanks=2)
    ladder = [{"Min_run": 10}, {"Min_run": 25}, {"Min_run": 61}, {"Min_run": 61, "Max_starts": 2}]
    costs = [cost(with_limits(draft, **limits)) for limits in ladder]
    assert_never_cheaper(costs, max((abs(each) for each in costs if each < np.inf), default=0))


@pytest.mark.slow
def test_a_min_run_of_one_step_costs_about_what_a_minute_more_does():
    draft = example("pump-well", omega=3, **LEVELS).draft
    costs = [cost(with_limits(draft, Min_run=minutes)) for minutes in (30, 60, 61, 120)]
    assert_never_cheaper(costs, costs[0])
    assert costs[2] < 1974  # what whole steps cost


@pytest.mark.xfail(reason="the search stops 2.6% above the optimum of this case")
@pytest.mark.slow
def test_an_outage_does_not_make_long_minimum_runs_cheaper():
    demand = {"A": 0.8 * np.array(SHAPE), "B": 0.4 * np.array(SHAPE)}
    tanks = [tank("A", 150, 800, 450, Final=150), tank("B", 80, 400, 250, Final=80)]
    stations = [state("PA", flow=200, power=60), state("PB", power=25, to="B")]
    prices, settings = (
        [0.1] * 7 + [0.2] * 10 + [0.3] * 4 + [0.2] * 3,
        {"method": "adjustable", **LEVELS},
    )
    draft = with_limits(network(demand, prices, tanks, stations, **settings), Min_run=120)
    costs = [cost(draft), cost(with_outage(draft, "PA", "20:00", "21:00"))]
    assert_never_cheaper(costs, costs[0])


@pytest.mark.slow
def test_the_same_case_gives_the_same_plan_every_time():
    first, second = (find_rule(example("riverside")) for _ in range(2))
    assert np.array_equal(first.case.bounds, second.case.bounds)
    assert np.array_equal(first.base, second.base) and np.array_equal(first.gain, second.gain)


@pytest.mark.parametrize("seed", range(5))
def test_no_schedule_of_whole_hours_is_better(seed):
    random, steps = np.random.default_rng(seed), 8
    demand, prices = random.integers(20, 70, steps), random.integers(1, 5, steps)
    draft = network(demand, prices, [tank(high=300, initial=150)], [state()], start_cost=8)
    rule, schedules = find_rule(build_case(draft)), np.array([*product((0, 1), repeat=steps)])
    volumes = 150 + np.cumsum(100 * schedules - demand, axis=1)
    holds = ((volumes >= 0) & (volumes <= 300)).all(axis=1) & (volumes[:, -1] >= 150)
    starts = (np.diff(schedules, prepend=0) > 0).sum(axis=1)
    best = (10 * schedules @ prices + 8 * starts)[holds].min()
    # A station that is left running is credited with half a start.
    assert rule.cost + 8 * count_starts(rule, rule.base)[0] <= best + 4


@pytest.mark.parametrize("method", ["static", "adjustable"])
def test_the_linear_estimate_of_the_margins_is_exact_for_independent_errors(method):
    links = {"pumps": [pump(high=90)], "hourly_correlation": 0, "omega": 2, "method": method}
    case = build_case(network([50] * 6, [1, 2, 1, 3, 1, 2], [tank(high=150, initial=75)], **links))
    model = Formulation(case, problem_data(case, "auto", silent).factors)
    estimate = (LinearisedProgram(model).relax() + model.program.cost_offset) * model.scale.cost
    assert estimate == approx(find_rule(case).cost, rel=0.005)


@pytest.mark.slow
def test_sopron_saves_half_of_its_starts_for_about_one_percent():
    case = example("sopron", omega=3)
    free = find_rule(case, options=SolveOptions(reduce_starts=False))
    rule = find_rule(changed(case, start_cost=12))
    assert count_starts(rule, rule.base).sum() <= count_starts(free, free.base).sum() / 2
    assert rule.cost < 1.015 * free.cost
