"""The water balance against a network small enough to work out by hand."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from solver.case import schema
from solver.case.build import build_case, check_draft
from solver.case.edits import rename
from solver.values.problems import InputError
from tests.support.cases import floating_tanks, network, pump, tank, with_rows

FLOWS = np.array([[100.0, 20.0], [0.0, 40.0]])  # into A, and from A to B


def two_tanks():
    tanks = [tank("A", initial=100), tank("B", initial=50)]
    pumps = [pump("In"), pump("Over", to="B", From="A")]
    demand = {"A": [10, 10], "B": [30, 30]}
    return build_case(network(demand, [1, 1], tanks, pumps=pumps, step=30)).balance


def test_volumes_follow_the_flows_and_the_demand_of_each_half_hour():
    balance = two_tanks()
    assert balance.volumes(FLOWS, balance.forecast) == approx(np.array([[135, 45], [110, 50]]))
    assert balance.advance(0, balance.initial, FLOWS[0], hours=0.1) == approx([107, 49])


def test_errors_are_the_difference_between_two_days():
    balance, random = two_tanks(), np.random.default_rng(0)
    more_flow, more_demand = random.normal(size=(2, 2, 2))
    difference = balance.volumes(FLOWS + more_flow, balance.forecast + more_demand)
    difference -= balance.volumes(FLOWS, balance.forecast)
    draw = more_demand[..., None]
    assert balance.errors(more_flow[..., None], draw)[..., 0] == approx(difference)
    assert balance.draw_behind(balance.errors(draw=draw)) == approx(draw)


def test_floating_tanks_even_out_as_the_differential_equation_says():
    balance = build_case(floating_tanks()).balance
    flow, exchange = np.array([100.0]), np.array([[-0.5, 0.5], [0.5, -0.5]])

    def rates(_, volumes):
        return flow @ [[1, 0]] - np.array([0, 40]) + (volumes - 500) @ exchange

    exact = solve_ivp(rates, (0, 1), [700.0, 300.0], t_eval=[0.25, 1], rtol=1e-10, atol=1e-10).y
    quarter = balance.advance(0, balance.initial, flow, hours=0.25)
    assert quarter == approx(exact[:, 0])
    assert balance.advance(0, quarter, flow, hours=0.75) == approx(exact[:, 1])
    assert balance.advance(0, balance.initial, flow) == approx(exact[:, 1])


def test_errors_follow_shares_that_differ_by_step_and_an_exchange():
    balance, random = build_case(floating_tanks()).balance, np.random.default_rng(0)
    assert [balance.link_shares(step)[0].tolist() for step in (2, 3)] == [[1, 0], [0.7, 0.1]]
    more_flow, more_demand = random.normal(size=(2, 6, 1))
    difference = balance.volumes(more_flow, balance.forecast + more_demand)
    difference -= balance.volumes(0 * more_flow, balance.forecast)
    draw = np.stack([more_demand[t] @ balance.demand_shares(t) for t in range(6)])[..., None]
    assert balance.errors(more_flow[..., None], draw)[..., 0] == approx(difference)
    assert balance.draw_behind(balance.errors(draw=draw)) == approx(draw)


def test_hydraulics_follow_a_new_name_and_outlive_a_deleted_item():
    draft = floating_tanks()
    renamed = build_case(rename(draft, "tank", "A", "Tower"))
    assert renamed.balance.carried(0) == approx(build_case(draft).balance.carried(0))
    gone = {"Time": "00:00", "Is": "flow", "Item": "Old", "Tank": "A", "Value": 1}
    checked = check_draft(with_rows(draft, schema.HYDRAULICS, [gone]))
    assert checked.case and "rows for old are left out" in str(checked.problems[0])


def test_an_exchange_that_would_make_water_is_refused():
    row = {"Time": "00:00", "Is": "volume", "Item": "A", "Tank": "B", "Value": 900}
    with pytest.raises(InputError, match="would make water"):
        build_case(with_rows(floating_tanks(), schema.HYDRAULICS, [row]))
