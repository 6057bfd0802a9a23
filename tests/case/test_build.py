import numpy as np
import pytest
from pytest import approx

from solver.case import schema
from solver.case.build import build_case, check_draft
from solver.case.draft import Table, new_draft
from solver.values.problems import errors
from tests.support.cases import example, example_draft, limit, with_cell, with_rows

PUMP_WELL, HILL_TOWN = "pump-well", "hill-town"


def with_tariff(rows, **settings):
    draft = example_draft(PUMP_WELL).with_settings(settings)
    return draft.with_table(schema.TARIFF, Table.of(["Time", "Standard"], rows))


def test_a_step_takes_the_time_weighted_mean_and_rows_wrap_round_midnight():
    case = build_case(with_tariff([["06:15", 3.0], ["22:00", 1.0]]))
    assert case.prices[[0, 5, 6, 7, 22], 0] == approx([1, 1, 2.5, 3, 1])


def test_a_plan_starts_at_any_time_and_limits_cross_midnight():
    case = example(HILL_TOWN)
    assert case.timeline.labels[:2] == ("18:00", "18:30")
    assert case.demand[[0, 12], 0] == approx([283.49, 131.62])
    assert list(np.flatnonzero(case.links[1].high == 0)) == [10, 11, 12, 13]
    assert case.links[0].allowed[[0, 6, 18]].tolist() == [[1, 1, 0], [1, 1, 1], [1, 0, 1]]
    assert list(np.flatnonzero(case.tanks[1].low == 600)) == [4, 5, 6, 7]
    assert case.tanks[1].final == 900


@pytest.mark.parametrize(
    ("day", "steps", "third"), [("2024-03-31", 23, "03:00"), ("2024-10-27", 25, "02:00 CEST")]
)
def test_a_clock_change_gives_a_short_or_long_day(day, steps, third):
    case = example(PUMP_WELL, date=day, time_zone="europe/berlin", steps=None)
    assert (case.steps, case.timeline.labels[2], case.timeline.labels[-1]) == (
        steps,
        third,
        "00:00",
    )
    assert case.demand[-1, 0] == 155


def test_a_repeated_hour_takes_its_two_dated_rows_in_order():
    rows = [
        [f"2024-10-27 {hour:02}:00", float(n)] for n, hour in enumerate([0, 1, 2, *range(2, 24)])
    ]
    settings = {"Date": "2024-10-27", "Time zone": "Europe/Berlin", "Steps": 25}
    assert build_case(with_tariff(rows, **settings)).prices[:, 0] == approx(range(25))


def test_another_days_prices_are_not_stretched_over_the_plan():
    rows = [[f"2024-05-12 {hour:02}:00", 1.0] for hour in range(24)]
    (problem,) = check_draft(with_tariff(rows, Date="2024-05-13")).problems
    assert "end before the plan's start" in problem.cause


def test_a_spread_sheet_overrides_the_setting_for_its_zone_only():
    spread = Table.of(["Time", "high"], [["00:00", 20.0]])
    case = build_case(example_draft(HILL_TOWN).with_table(schema.SPREAD, spread))
    assert case.spread / case.demand == approx(np.tile([0.1, 0.2], (24, 1)))


def test_correlation_decays_by_the_hour_whatever_the_step():
    assert example(HILL_TOWN).time_correlation[0, 2] == approx(0.548812)


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "words"),
    [
        (schema.TANKS, 0, "Min", 5000.0, "above Max"),
        (schema.TANKS, 1, "Initial", None, "empty"),
        (schema.TANKS, 1, "Initial", "lots", "not a number"),
        (schema.TANKS, 1, "Max", "1,250", "could mean 1.25 or 1250"),
        (schema.TANKS, 2, "Final", 700.0, "above Max"),
        (schema.STATIONS, 3, "To", "Hihg", "Did you mean 'High'"),
        (schema.STATIONS, 1, "From", "High", "first row"),
        (schema.STATIONS, 1, "State", "one", "earlier row"),
        (schema.STATIONS, 0, "Flow", -5.0, "too low"),
        (schema.STATIONS, 0, "Max starts", 2.5, "not a whole number"),
        (schema.PUMPS, 0, "Tariff", "Night", "no tariff called"),
        (schema.PUMPS, 0, "Initial flow", 500.0, "outside what it may deliver"),
        (schema.PUMPS, 0, "Hold", "maybe", "yes or no"),
        (schema.PUMPS, 1, "Pump", "Main", "same name"),
        (schema.LIMITS, 0, "Item", "Nothing", "no tank, station, pump or supply"),
        (schema.LIMITS, 1, "State", "Four", "no state of Main"),
        (schema.LIMITS, 3, "Min", 1600.0, "may have at most 1500"),
        (schema.LIMITS, 0, "End", "25:00", "not a time"),
        (schema.DEMAND, 4, "Time", "03:00", "earlier row"),
        (schema.DEMAND, 4, "Low", None, "empty"),
        (schema.SETTINGS, 3, "Value", 5.0, "Step: 5 is too low"),
        (schema.SETTINGS, 9, "Value", 1.0, "Hourly correlation: 1 is too high"),
    ],
)
def test_a_bad_cell_is_reported_at_its_place_with_a_remedy(table, row, column, value, words):
    checked = check_draft(with_cell(example_draft(HILL_TOWN), table, row, column, value))
    assert checked.case is None
    here = [
        p for p in errors(checked.problems) if (p.table, p.row, p.column) == (table, row, column)
    ]
    assert words in str(here[0])
    assert here[0].remedy


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "words"),
    [
        (schema.STATIONS, 0, "Power", 52_000.0, "Check the figure and its unit"),
        (schema.PUMPS, 0, "To", "Low", "Nothing fills Clearwell"),
        (schema.PUMPS, 0, "Energy", None, "runs for free"),
        (schema.TANKS, 1, "Initial", 300.0, "starts outside"),
        (schema.DEMAND, 5, "Low", 21603.0, "decimal mark"),
        (schema.LIMITS, 0, "Start", "23:10", "leaves free"),
    ],
)
def test_a_likely_slip_is_a_warning(table, row, column, value, words):
    checked = check_draft(with_cell(example_draft(HILL_TOWN), table, row, column, value))
    assert checked.case is not None
    assert any(words in str(problem) for problem in checked.problems)


def test_a_singular_correlation_is_refused():
    problems = check_draft(
        example_draft("sopron").with_settings({"Zone correlation": -0.5})
    ).problems
    assert "cannot all move" in problems[0].cause


def test_an_outage_outranks_a_least_flow():
    draft = with_rows(
        example_draft(HILL_TOWN), schema.LIMITS, [limit("Borehole", "01:00", "02:00", Max=0)]
    )
    assert build_case(draft).links[2].low[[13, 14]] == approx([60, 0])


def test_a_new_case_starts_at_omega_3_and_lists_what_it_lacks():
    assert new_draft().setting("Omega") == 3
    tables = {problem.table for problem in check_draft(new_draft()).problems}
    assert tables == {schema.TANKS, schema.STATIONS, schema.DEMAND, schema.TARIFF}
