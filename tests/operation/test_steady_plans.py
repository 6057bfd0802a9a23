"""Planning again leaves alone what is due soon, and adds few starts to those that it showed."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from solver.case.tables.run_limits import OFF
from solver.operation.trace import trace
from solver.planning.runs import count_starts
from tests.support.cases import solved, state, tank
from tests.support.days import at, plan_again, started
from tests.support.watching import Watched


def filling(tmp_path, **more):
    """The first hour's 50 m³ are pumped from 00:30, and the second hour is a little cheaper."""
    tanks = [tank(low=100, initial=150, Final=100)]
    rule = solved([100, 50, 0], [1, 0.9, 2], tanks, [state(**more)], time_zone="UTC")
    shift = started(rule, tmp_path / "journal.sqlite", practice=False)
    assert shift.day.given[0].runs[0] == ((OFF, 0, 30), (0, 30, 60))
    return shift


def first_start(shift):
    return next((run.start for run in shift.day.given[0].runs[0] if run.state != OFF), None)


@pytest.mark.parametrize("limits", [{}, {"Min run": 10}])
@pytest.mark.parametrize(
    ("minute", "more", "start"),
    [(20, 10, 30), (5, 10, 36), (20, -10, 24)],
    ids=["due soon", "not yet due", "for a limit's sake"],
)
def test_a_start_that_is_due_soon_moves_only_for_a_limit(tmp_path, limits, minute, more, start):
    shift = filling(tmp_path, **limits)
    plan_again(shift, at(0, minute), [150 - 100 * minute / 60 + more])
    assert first_start(shift) == start


@pytest.mark.slow
def test_a_day_of_new_plans_keeps_what_is_due_and_the_starts_that_it_showed(tmp_path):
    site = Watched("riverside", tmp_path, at(0), seed=3)
    site.tick_minutes = 15
    site.run(23 * 60 + 45)
    day = site.day
    site.close()
    ordered = np.array([pump.ordered for pump in site.plant.pumps.values()])
    starts = (np.diff(ordered, prepend=0) > 0).sum()
    assert starts <= 1.1 * count_starts(day.plans[0].rule, day.plans[0].rule.base).sum()
    assert len(day.plans) >= 23
    kept = 0
    for plan in day.plans[1:]:
        before = replace(day, events=day.events[: -len(day.since(plan)) - 1])
        old = trace(before, plan.at).setpoints[plan.step].runs
        kept += all(
            [run.start for run in one if run.start <= 15]
            == [r.start for r in other if r.start <= 15]
            and one[0].state == other[0].state
            for one, other in zip(old, day.given[plan.step].runs, strict=True)
        )
    assert kept == approx(len(day.plans) - 1, abs=1)
