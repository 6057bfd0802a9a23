"""A price on the month's peak power: in the plan, in the workbook and from day to day."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from pytest import approx

from solver import api
from solver.case import schema
from solver.case.build import build_case, check_draft
from solver.operation.dispatch.metering import month_peaks
from solver.operation.dispatch.setpoints import follow
from solver.operation.events import Peak
from solver.operation.trace import trace
from solver.planning.check import violations
from solver.planning.guarantee import plan_warnings
from solver.planning.planner import find_rule
from solver.planning.runs import day_runs, step_runs
from solver.studies.plan.appraisal import appraise
from tests.support.cases import LEVELS, network, pump, state, tank, with_rows
from tests.support.days import alert_texts, at, enter, plan_again, settle, started
from tests.support.libreoffice import exported

WINDOW = {"Price": 600, "Start": "02:00", "End": "03:00"}
TWO = [state("X", to="A"), state("Y", to="B")]


def charged(charges, prices=(1, 2), demand=(50, 50), links=TWO, pumps=(), **settings):
    """Each of two tanks needs one hour of its 10 kW pump, and the first hour is cheaper."""
    tanks, zones = [tank(initial=400), tank("B", initial=400)], {"A": [*demand], "B": [*demand]}
    draft = network(zones, [*prices], tanks, links, pumps, **settings)
    return with_rows(draft, schema.CHARGES, charges)


@pytest.mark.parametrize(
    ("charge", "energy", "demand", "peak"),
    [
        ({"Price": 60}, 30, 20, 10),  # in turn: 10 kW at 60 over 30 days
        ({"Price": 15}, 20, 10, 20),  # together, since 10 kW more cost only 5
        ({"Price": 15, "Days left": 1}, 30, 150, 10),
        ({"Price": 60, "Peak so far": 20}, 20, 0, 20),
        ({"Price": 60, "Ratchet": 12}, 30, 0, 10),
        ({"Price": 60, "Start": "00:00", "End": "01:00"}, 40, 0, 0),
    ],
)
def test_networks_solved_by_hand(charge, energy, demand, peak):
    rule = find_rule(build_case(charged([charge])))
    assert (rule.energy_cost, rule.demand_cost, *rule.peaks) == approx(
        (energy, demand, peak), abs=1e-3
    )
    assert rule.cost == approx(energy + demand, abs=1e-3)


def test_a_short_run_pays_for_its_whole_power_and_windows_add_up():
    charges = [{"Price": 30}, {"Price": 30, "Start": "01:00", "End": "02:00"}]
    rule = find_rule(build_case(charged(charges, demand=(5, 5))))
    assert rule.peaks == approx([20, 0])


def test_a_variable_pump_levels_its_power():
    pumps = [pump("X", energy=0.1), pump("Y", energy=0.1, to="B")]
    rule = find_rule(build_case(charged([{"Price": 60}], links=(), pumps=pumps)))
    assert (rule.cost, *rule.peaks) == approx((50, 10), abs=0.01)


def test_a_window_counts_only_on_its_days_and_the_rest_of_the_month_shares_it():
    draft = charged([{"Price": 60, "Days": "Mon–Fri", "Months": "Jun"}])
    costs = [
        find_rule(build_case(draft.with_settings({"Date": day}))).demand_cost
        for day in (date(2025, 6, 25), date(2025, 6, 28), date(2025, 7, 25))
    ]
    assert costs == approx([600 / 6, 0, 0])


def whole_day(so_far=None, links=TWO, **settings):
    day = {"prices": [1] * 8 + [1.5] * 16, "demand": [30] * 24, "method": "adjustable", "omega": 2}
    charges = [{"Price": 600, "Peak so far": so_far}]
    return build_case(charged(charges, links=links, time_zone="UTC", **day | settings))


def most_drawn(rule, flows):
    """kW, from the runs that are ordered."""
    return max(
        sum(
            10 * any(run.state >= 0 for run in step_runs(rule, t, i, flows[t, i], -1))
            for i in (0, 1)
        )
        for t in range(24)
    )


@pytest.mark.parametrize(
    "case",
    [
        lambda: whole_day(),
        lambda: whole_day(**LEVELS),
        lambda: whole_day(objective="worst-case"),
        lambda: whole_day(links=[row | {"Max starts": 3} for row in TWO]),
    ],
    ids=["demand", "levels", "worst case", "max starts"],
)
@pytest.mark.slow
def test_no_reading_takes_the_rule_above_its_peak(case):
    rule, random = find_rule(case()), np.random.default_rng(0)
    assert rule.peaks == approx([10]) and rule.gain.any()
    readings = rule.planned_readings * random.uniform(0, 3, (20, 24, 2))
    assert max(most_drawn(rule, flows) for flows in follow(rule, readings).flow) == 10


@pytest.mark.slow
def test_clarabel_keeps_the_peak_too():
    assert find_rule(whole_day(), "clarabel").peaks == approx([10])


def around_a_window(clearance, **links):
    """The hours before and after the window are the cheapest, and 200 m³ are needed."""
    draft = network(
        [40] * 5, [3, 1, 9, 1, 2], [tank(initial=400)], **links, peak_clearance=clearance
    )
    return find_rule(build_case(with_rows(draft, schema.CHARGES, [WINDOW])))


def test_runs_keep_the_clearance_from_a_window():
    close, clear = (around_a_window(minutes, stations=[state()]) for minutes in (0, 10))
    assert (close.cost, close.peaks) == (approx(20), [0])
    running = [run[1:] for run in day_runs(clear, 0, clear.base[:, 0]) if run.state == 0]
    assert (running, clear.peaks) == ([(59, 110), (190, 259)], [0])
    wider = replace(clear.case, charges=around_a_window(20, stations=[state()]).case.charges)
    assert replace(clear, case=wider).peaks == [10]


def test_a_variable_pump_keeps_clear_by_whole_steps():
    rule = around_a_window(10, pumps=[pump(energy=0.1)])
    assert rule.base[:, 0] == approx([100, 0, 0, 0, 100])


def test_the_check_sees_a_run_within_the_clearance():
    close, clear = (around_a_window(minutes, stations=[state()]) for minutes in (0, 10))
    rule = replace(close, case=replace(close.case, charges=clear.case.charges))
    rule.__dict__["peaks"] = [0.0]  # as if the planned peak had overlooked it
    assert "above its planned peak" in violations(rule)[0]


@pytest.mark.slow
def test_the_workbook_keeps_the_peak(tmp_path):
    rule = find_rule(whole_day())
    again = api.load_rule(exported(appraise(rule), tmp_path))
    assert (again.peaks, again.expected_cost) == (approx(rule.peaks), approx(rule.expected_cost))


@pytest.mark.slow
def test_the_peak_carries_through_a_month_and_can_be_corrected(tmp_path):
    rule = find_rule(whole_day(so_far=4, date="2025-06-01"))
    assert "from 4 to 10 kW, which adds 3600.00 EUR" in plan_warnings(rule)[0]
    shift = started(rule, tmp_path / "j.sqlite", practice=False)
    assert any("may raise the peak" in text for text in alert_texts(shift))
    for hour in range(1, 25):
        settle(shift, at(hour))
        enter(shift, [30, 30], now=at(hour))
    settle(shift, at(24))
    assert (shift.day.case.charges[0].so_far, shift.day.plans[-1].rule.demand_cost) == (10, 0)
    shift.record([Peak(at(24, 1), 0, "All pumps", 20.0)], at(24, 1))
    assert month_peaks(shift.day, trace(shift.day, at(24, 1)).setpoints, at(24, 1)) == {
        "All pumps": 20
    }
    assert plan_again(shift, at(24, 1)).rule.peaks == approx([20])
    shift.end(at(24, 2))
    assert build_case(shift.with_month_peaks(rule.case, date(2025, 6, 9))).charges[0].so_far == 20
    assert shift.with_month_peaks(rule.case, date(2025, 7, 1)) is None


@pytest.mark.parametrize(
    ("day", "days_left", "is_told"),
    [
        (None, None, True),  # its two steps are the rest of a day
        ("2025-02-01", None, False),
        ("2025-06-24", None, True),
        ("2025-06-24", 30, False),
        (None, 12, True),
    ],
)
def test_a_first_peak_is_told_once_the_month_is_under_way(day, days_left, is_told):
    rule = find_rule(build_case(charged([{"Price": 600, "Days left": days_left}], date=day)))
    told = (
        "This plan may raise the peak of All pumps from 0 to 10 kW, which adds 6000.00 EUR to the "
        "month's bill. If the meter has one for this month already, type it as Peak so far."
    )
    assert plan_warnings(rule) == [told] * is_told


def test_a_whole_day_without_a_date_is_taken_for_a_months_first():
    rule = find_rule(whole_day())
    assert rule.peaks[0] > 0 and plan_warnings(rule) == []


def test_a_charge_on_all_pumps_says_which_it_leaves_out():
    draft = with_rows(charged([{"Price": 600}]), schema.OTHER_PUMPS, [{"Pump": "P9", "Power": 124}])
    (problem,) = check_draft(draft).problems
    assert "leaves out P9 under Other pumps, with 124 kW on average" in str(problem)


def test_slips_in_prices_get_a_warning():
    links = [TWO[0] | {"Water price": 45}, TWO[1]]
    problems = check_draft(charged([{"Price": 0.2}], prices=(0.1, 28), links=links)).problems
    assert {(p.table, p.column) for p in problems} == {
        (schema.CHARGES, "Price"),
        (schema.TARIFF, "Standard"),
        (schema.STATIONS, "Water price"),
    }
