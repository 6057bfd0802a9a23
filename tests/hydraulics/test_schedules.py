"""Flows in whole minutes."""

import numpy as np
import pytest

from solver.case.build import build_case
from solver.hydraulics.search.schedules import plain_plan
from tests.support.cases import network, state


@pytest.mark.parametrize(
    ("quota", "planned", "ordered"),
    [
        ({}, [120, 61.4], [120, 62]),
        ({"Max volume": 190}, [120, 61.4], [120, 62]),
        ({"Max volume": 181.4}, [120, 61.4], [120, 60]),
        ({"Max volume": 181.4}, [120 - 1e-6, 61.4], [120, 60]),
        ({"Max volume": 83.2}, [21.6, 61.6], [20, 62]),
        ({"Min volume": 180.6}, [120, 60.6], [120, 62]),
        ({"Min volume": 60.6}, [1e-6, 60.6], [0, 62]),
    ],
)
def test_rounding_to_the_minute_keeps_a_quota_that_the_plan_just_meets(quota, planned, ordered):
    two_cubic_metres_a_minute = state(flow=120, **quota)
    case = build_case(network([10, 10], [1, 1], stations=[two_cubic_metres_a_minute]))
    assert plain_plan(case, np.array(planned)[:, None]).base[:, 0] == pytest.approx(ordered)
