"""The independent check must catch each way in which a rule can be wrong."""

from dataclasses import replace

import numpy as np
import pytest

from solver.planning.check import violations
from solver.planning.outcomes import SolverError
from solver.planning.planner import find_rule
from solver.planning.program import choice
from tests.support.cases import example, example_plan, limit, pump, solved

MAIN, BOOSTER, BOREHOLE = range(3)


@pytest.mark.parametrize(
    ("part", "place", "change", "words"),
    [
        ("gain", (5, MAIN, 5, 0), 1e-9, "not known in time"),
        ("gain", (6, BOREHOLE, 5, 0), 1e-9, "not known in time"),
        ("gain", (20, MAIN, 2, 0), 50, "exceeds its capacity"),
        ("base", (10, BOOSTER), 1, "Booster exceeds its capacity"),
        ("base", (10, BOOSTER), -1, "runs too slowly"),
        ("base", (6, BOREHOLE), 1, "held period"),
        ("base", (slice(12, 20), BOREHOLE), 500, "misses its quota"),
        ("base", (slice(12, 20), BOREHOLE), 500, "Clearwell is too high"),
        ("base", (0, MAIN), -900, "Low is too low"),
        ("base", (23, BOOSTER), -1, "High misses its final volume"),
        ("base", (3, MAIN), np.nan, "not numbers"),
    ],
)
def test_a_damaged_rule_is_caught(part, place, change, words):
    rule = example_plan("hill-town").rule
    damaged = getattr(rule, part).copy()
    damaged[place] += change
    assert violations(rule) == []
    assert any(words in found for found in violations(replace(rule, **{part: damaged})))


def test_an_overloaded_supply_is_caught():
    pumps = [pump(name, Supply="G") for name in "XY"]
    rule = solved([150], [1], pumps=pumps, limits=[limit("G", Max=160)])
    assert "G is overloaded" in violations(replace(rule, allowance=rule.allowance + 5))[0]


@pytest.mark.parametrize(("part", "factor"), [("response", 0.5), ("objective", 0.9)])
def test_an_engine_that_claims_too_much_gives_no_rule(monkeypatch, part, factor):
    honest = choice.load_engine("clarabel")

    def boasting(program, progress):
        solution = honest(program, progress)
        return replace(solution, **{part: getattr(solution, part) * factor})

    monkeypatch.setattr(choice, "load_engine", lambda name: boasting)
    with pytest.raises(SolverError, match="failed the check"):
        find_rule(example("pump-well"))
