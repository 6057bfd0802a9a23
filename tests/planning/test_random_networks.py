import numpy as np
import pytest

from solver.operation.dispatch.setpoints import follow, was_clipped
from solver.planning.outcomes import InfeasibleError
from solver.planning.planner import find_rule
from solver.simulation.days import run_days
from tests.support.plain_model import plain_cost
from tests.support.random_networks import extreme_demands, random_case

VARIANTS = [
    {},
    {"uncertainty_set": "box", "omega": 0.7},
    {"objective": "worst-case"},
    {"objective": "worst-case", "uncertainty_set": "box", "omega": 0.7},
    {"method": "static"},
]


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seed", range(50))
@pytest.mark.slow
def test_the_cost_is_the_plain_formulations_and_extreme_days_keep_every_limit(seed):
    case = random_case(seed, **VARIANTS[seed % len(VARIANTS)])
    expected = plain_cost(case)
    if expected is None:
        with pytest.raises(InfeasibleError):
            find_rule(case)
        return
    rule = find_rule(case)
    assert rule.cost == pytest.approx(expected, rel=1e-5, abs=1e-4)

    demands = extreme_demands(rule)
    flows, days = follow(rule, demands), run_days(rule, demands)
    assert not was_clipped(case, flows).any()
    assert days.within_limits.all()
    assert days.final_met.all()
    assert days.cost.max() <= rule.worst_cost + 1e-3
    volumes = case.balance.volumes(flows.flow, demands)
    assert volumes.min(axis=0) == pytest.approx(rule.volumes.low, abs=1e-2)
    assert volumes.max(axis=0) == pytest.approx(rule.volumes.high, abs=1e-2)
    power = rule.power(flows.flow)
    for number, supply in enumerate(case.supplies):
        assert np.all(power[..., case.members(number)].sum(axis=-1) <= supply.limit + 1e-3)
