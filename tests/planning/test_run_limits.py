"""Max starts, Min run, Min rest and a Least running flow, judged on the minutes ordered."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from pytest import approx

from solver import api
from solver.case import schema
from solver.case.build import build_case, changed
from solver.case.edits import with_values
from solver.operation.dispatch.setpoints import follow
from solver.operation.journal.store import Journal
from solver.planning.check import violations
from solver.planning.outcomes import InfeasibleError
from solver.planning.planner import find_rule
from solver.planning.runs import day_runs
from solver.studies.plan.appraisal import appraise
from solver.values.problems import InputError
from tests.support.cases import (
    LEVELS,
    example_draft,
    limit,
    network,
    pump,
    solved,
    state,
    tank,
    with_cell,
)
from tests.support.days import at, enter, plan_again, settle, started, take_out
from tests.support.libreoffice import (
    assert_sheet_follows_app,
    assert_switches_follow_app,
    exported,
    recalculated,
)

PRICES = [1, 2, 1, 2, 1, 3]


def by_hand(**limits):
    """300 m³ in six hours: three of them at 100 m³/h and 10 kW."""
    cells = {name.replace("_", " "): value for name, value in limits.items()}
    return solved([50] * 6, PRICES, [tank(initial=300)], [state(**cells)])


@pytest.mark.parametrize(
    ("limits", "cost", "hours"),
    [
        ({}, 30, [0, 2, 4]),
        ({"Max_starts": 1}, 40, None),
        ({"Min_run": 180}, 40, None),
        ({"Min_rest": 120}, 40, None),
        ({"Min_run": 180, "Ran_before": "Off 600; On 60"}, 40, None),
        ({"Min_rest": 180, "Ran_before": "On 600; Off 10"}, 170 / 3, [3, 4, 5]),  # from 02:50
        ({"Max_starts": 1, "Ran_before": "On 60; Off 1210"}, 60, [3, 4, 5]),
    ],
)
def test_networks_solved_by_hand(limits, cost, hours):
    rule = by_hand(**limits)
    assert rule.cost == approx(cost, rel=1e-4)
    assert hours is None or np.flatnonzero(rule.base[:, 0] > 50).tolist() == hours


def test_a_pump_is_off_or_at_its_least_running_flow():
    """Without it, 30 m³/h in the cheap hour would do."""
    rule = solved([0, 30], [1, 2], pumps=[pump(Least_running_flow=50)])
    assert rule.base[:, 0] == approx([50, 0])


def two_units(min_rest=90, **settings):
    limits = {"Min run": 120, "Min rest": min_rest, "Max starts": 4}
    states = [
        state(name="1", flow=120, power=12, Units="1", **limits),
        state(name="1+2", flow=220, power=26, Units="1+2"),
    ]
    prices = [1.0] * 6 + [2, 3, 1.5, 3, 1.5, 3] * 2 + [1.2] * 6
    well = pump("Well", high=60, energy=0.3, Least_running_flow=20)
    settings = {"method": "adjustable", "omega": 2, "time_zone": "UTC", **settings}
    tanks = [tank(low=200, high=1500, initial=800)]
    return build_case(network([100] * 24, prices, tanks, states, [well], **settings))


def assert_kept(states):
    """`states` has one for each minute. The first and last spells reach beyond them."""
    starts = []
    for runs in (np.isin(states, [0, 1]), np.isin(states, [1])):
        spells = [(on, len([*same])) for on, same in groupby(runs)]
        assert all(n >= (120 if on else 90) for on, n in spells[0 if runs[0] else 1 : -1]), spells
        starts += np.flatnonzero(np.diff(runs * 1, prepend=0) > 0).tolist()
    assert all(sum(first <= each < first + 1440 for each in starts) <= 4 for first in starts)


def minutes_of(runs):
    return [run.state for run in runs for _ in range(run.end - run.start)]


@pytest.mark.parametrize("settings", [{}, LEVELS])
@pytest.mark.slow
def test_they_hold_whatever_is_read(settings):
    rule, random = find_rule(two_units(**settings)), np.random.default_rng(0)
    assert rule.gain[:, 0].any()
    readings = (
        rule.planned_readings
        * random.uniform(0, 2, (40, 1, 1))
        * random.uniform(0.5, 1.5, (40, 24, 1))
    )
    for flows in follow(rule, readings).flow:
        assert_kept(minutes_of(day_runs(rule, 0, flows[:, 0])))
        assert not ((flows[:, 1] > 0) & (flows[:, 1] < 20)).any()


@pytest.mark.slow
def test_the_check_sees_limits_that_the_ranges_do_not_keep():
    rule = find_rule(two_units())
    found = " ".join(violations(replace(rule, case=replace(rule.case, bounds=None))))
    for words in ("end a run too soon", "end a rest too soon", "too often", "Least running flow"):
        assert words in found


@pytest.mark.slow
def test_the_workbook_keeps_them_and_opens_again(tmp_path):
    rule = find_rule(two_units())
    path, readings = exported(appraise(rule), tmp_path), 1.6 * rule.case.demand
    book = recalculated(path, readings)
    assert_sheet_follows_app(rule, book, readings)
    assert_switches_follow_app(rule, book, readings)
    assert follow(api.load_rule(path), readings).flow == approx(follow(rule, readings).flow)


@pytest.mark.slow
def test_they_hold_through_late_readings_new_plans_and_midnight(tmp_path):
    path, random = tmp_path / "journal.sqlite", np.random.default_rng(1)
    shift = started(find_rule(two_units()), path, practice=False)
    for hour in range(1, 31):
        settle(shift, at(hour))
        now = at(hour, int(random.choice([0, 3, 25])))
        enter(shift, [100 * random.uniform(0.7, 1.4)], now=now)
        settle(shift, now)
        if hour % 4 == 1:
            plan_again(shift, now)
    days = [Journal(path).load(number) for number in (1, 2)]
    runs = [run for day in days for step in sorted(day.given) for run in day.given[step].runs[0]]
    assert_kept(minutes_of(runs))
    assert days[1].plans[-1].rule.case.bounds is not None


@pytest.mark.slow
def test_an_outage_ends_a_run_at_once_and_there_is_a_plan_after_it(tmp_path):
    shift = started(find_rule(two_units()), tmp_path / "journal.sqlite", practice=False)
    take_out(shift, at(0, 20), 0, 2)
    plan_again(shift, at(0, 20))
    assert shift.day.given[0].rates[0] == 0
    assert shift.day.plans[-1].rule.base[2:, 0].any()


def test_limits_that_contradict_each_other_are_named():
    with pytest.raises(InputError, match=r"Least running flow \(200 m³/h\) is above Max flow"):
        solved([1], [1], pumps=[pump(Least_running_flow=200)])
    with pytest.raises(InputError, match="no state called 'Of'"):
        by_hand(Ran_before="Of 20")
    stations = [state(**{"Min rest": 120, "Ran before": "On 60; Off 5"})]
    case = build_case(network([50] * 2, [1] * 2, None, stations, limits=[limit("S", Min=100)]))
    with pytest.raises(InfeasibleError, match="S has Min rest 120, and must deliver a least flow"):
        api.solve(changed(case))


@pytest.mark.slow
def test_a_search_whose_first_runs_leave_no_room_goes_on_until_some_do():
    columns = ("Max starts", "Min run", "Min rest", "Ran before")
    limits = {
        "Station": (2.0, 90.0, 120.0, "Off 300; Both 30"),
        "Well": (1.0, 120.0, 45.0, "On 200; Off 10"),
    }
    cells = {name: dict(zip(columns, own, strict=True)) for name, own in limits.items()}
    draft = with_values(example_draft("pump-well"), schema.STATIONS, cells)
    for row, units in enumerate(("1", "2", "1+2")):
        draft = with_cell(draft, schema.STATIONS, row, "Units", units)
    starts = appraise(find_rule(build_case(draft))).starts
    assert starts["Station"] <= 2 and starts["Well"] <= 1
