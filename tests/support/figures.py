"""What a stored file means, as plain figures that a later release must give again."""

import json

import numpy as np
from pytest import approx

from solver.operation.trace import trace
from tests.support.cases import SAMPLES


def case_figures(case):
    return {
        "name": case.name,
        "times": list(case.timeline.labels),
        "omega": case.settings.omega,
        "demand": case.demand,
        "spread": case.spread,
        "prices": case.prices,
        "tanks": {t.name: [t.minimum, t.maximum, t.initial, t.final] for t in case.tanks},
        "capacity": {link.name: link.high for link in case.links},
    }


def rule_figures(rule):
    return {
        "case": case_figures(rule.case),
        "costs": [rule.cost, rule.expected_cost, rule.worst_cost],
        "base": rule.base,
        "gain_by_step": rule.gain.sum(axis=(2, 3)),
        "lowest": rule.volumes.low,
        "highest": rule.volumes.high,
    }


def day_figures(day):
    traced, done = trace(day, day.events[-1].at), day.next_reading
    given = [day.given[step] for step in sorted(day.given)]
    return {
        "start": day.timeline.start.isoformat(),
        "ended": day.ended,
        "rules": [[plan.step, plan.rule.expected_cost] for plan in day.plans],
        "flows": [setpoint.flow for setpoint in given],
        "runs": [setpoint.runs for setpoint in given],
        "demand": traced.demand[:done],
        "pumped": traced.pumped[:done],
        "volumes": traced.volumes[:done],
    }


def plain(figures):
    """As JSON holds them, with seven digits, and None for a missing one."""
    if isinstance(figures, dict):
        return {key: plain(value) for key, value in figures.items()}
    if isinstance(figures, list | tuple | np.ndarray):
        return [plain(value) for value in figures]
    if isinstance(figures, float):
        return float(f"{figures:.7g}") if np.isfinite(figures) else None
    return figures


def assert_same(found, wanted, place=""):
    if isinstance(wanted, dict):
        assert list(found) == list(wanted), place
        for key in wanted:
            assert_same(found[key], wanted[key], f"{place}/{key}")
    elif isinstance(wanted, list):
        assert len(found) == len(wanted), place
        for index, pair in enumerate(zip(found, wanted, strict=True)):
            assert_same(*pair, f"{place}/{index}")
    elif isinstance(wanted, float):
        assert found == approx(wanted, rel=1e-6, abs=1e-5), place
    else:
        assert found == wanted, place


def assert_as_released(sample, figures):
    """Compares with what the release that wrote a sample made of it."""
    wanted = json.loads((SAMPLES / f"{sample}.json").read_text(encoding="utf-8"))
    assert_same(plain(figures), wanted, sample)
