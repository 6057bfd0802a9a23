"""The water balance against a network small enough to work out by hand."""

import numpy as np
from pytest import approx

from solver.case.build import build_case
from tests.support.cases import network, pump, tank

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
