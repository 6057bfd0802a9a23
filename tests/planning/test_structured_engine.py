import numpy as np
import pytest
from pytest import approx

from solver.planning.engines.structured import cones, iteration
from solver.planning.planner import find_rule
from solver.planning.program import size
from tests.support.cases import example
from tests.support.engines import answers, difference


def inside(random):
    points = random.normal(size=(5, 4))
    points[:, 0] = np.linalg.norm(points[:, 1:], axis=1) + random.uniform(0.1, 2, 5)
    return points


def test_the_cone_algebra_meets_its_definitions():
    random = np.random.default_rng(0)
    s, z, x = inside(random), inside(random), random.normal(size=(5, 4))
    scaling = cones.Scaling(s, z)
    assert scaling.apply(z) == approx(scaling.apply(s, -1))
    assert scaling.apply(scaling.apply(x), -1) == approx(x)
    assert cones.product(scaling.point, scaling.divide(x)) == approx(x)
    assert cones.det(scaling.point + x / scaling.overshoot(x)).min() == approx(0, abs=1e-9)


@pytest.mark.parametrize("name", ["pump-well", "hill-town"])
@pytest.mark.parametrize("settings", [{}, {"data_delay": 2}, {"objective": "worst-case"}], ids=str)
@pytest.mark.slow
def test_reference_costs_agree_with_clarabel(name, settings):
    ours, theirs = (find_rule(example(name, **settings), engine) for engine in ("auto", "clarabel"))
    assert (ours.engine, theirs.engine) == ("structured", "clarabel")
    assert ours.cost == approx(theirs.cost, rel=1e-5)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow
def test_random_networks_agree_with_clarabel(seed):
    ours, theirs = answers(seed)
    assert (ours is None) == (theirs is None)
    assert ours is None or difference(ours, theirs) < 1e-5


def test_clarabel_takes_over_when_the_engine_stalls(monkeypatch):
    monkeypatch.setattr(iteration, "_MOST_ITERATIONS", 3)
    rule = find_rule(example("pump-well"), "structured")
    assert (rule.engine, rule.cost) == ("clarabel", approx(1911.325))


def test_a_penalty_that_is_too_small_is_not_taken_for_infeasibility(monkeypatch):
    monkeypatch.setattr(iteration, "_PENALTY", 1e-8)
    assert find_rule(example("pump-well"), "structured").cost == approx(1911.325)


def test_a_case_too_large_for_one_engine_goes_to_the_other(monkeypatch):
    monkeypatch.setattr(size, "MOST_CONES", 10)
    assert find_rule(example("pump-well")).engine == "clarabel"


def test_progress_shows_the_gap_closing():
    shares = []
    find_rule(example("pump-well"), progress=lambda text, share: shares.append(share))
    closed = [share for share in shares if share is not None]
    assert (closed[0], closed[-1]) == (approx(0, abs=0.2), 1)
