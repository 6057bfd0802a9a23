"""Plans for tanks that exchange water, with shares that differ by step, and with a float valve."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from solver.case import schema
from solver.case.build import build_case, changed
from solver.planning.planner import find_rule
from solver.simulation.days import simulate
from solver.studies.plan.appraisal import appraise
from tests.support.cases import floating_tanks, network, pump, state, tank, with_rows
from tests.support.libreoffice import (
    assert_sheet_follows_app,
    day_columns,
    exported,
    recalculated,
)


def test_the_cost_is_that_of_a_plain_program_on_finely_stepped_tanks():
    def volumes(flows):
        held, ends = np.array([700.0, 300.0]), []
        for step, flow in enumerate(flows):
            shares, drawn = ([1, 0], 40) if step < 3 else ([0.7, 0.1], 32)
            for _ in range(2000):
                between = 0.5 * (held[0] - held[1])
                held = held + (flow * np.array(shares) + [-between, between - drawn]) / 2000
            ends.append(held)
        return np.ravel(ends)

    idle = volumes(np.zeros(6))
    effects = np.stack([volumes(unit) - idle for unit in np.eye(6)], axis=1)
    floors = np.array([0, 100] * 5 + [550, 300])
    prices = 0.1 * np.array([1, 1, 3, 3, 1, 2])
    plain = linprog(prices, -effects, idle - floors, bounds=(0, 100))
    draft = floating_tanks()
    draft = draft.with_table(schema.TANKS, draft[schema.TANKS].with_cells({(0, 4): 550.0}))
    rule = find_rule(changed(build_case(draft), method="deterministic"))
    assert plain.fun > 10 and rule.cost == approx(plain.fun, rel=1e-3)


def robust(readings, **more):
    settings = {"method": "adjustable", "omega": 3, "demand_uncertainty": 20, "readings": readings}
    return changed(build_case(floating_tanks(Final=400, **more)), **settings)


@pytest.mark.parametrize("readings", ["levels", "demand"])
def test_both_engines_agree_and_the_rule_holds_on_simulated_days(readings):
    rule = find_rule(robust(readings))
    assert rule.gain.any()
    assert rule.cost == approx(find_rule(robust(readings), "clarabel").cost, rel=1e-4)
    assert 0.99 < simulate(rule, 4000).final_met.mean() < 1


def test_a_float_valve_needs_no_margin_under_max_and_stores_nothing_above_it():
    def plan(valve):
        tanks = [tank(high=200, initial=100, Final=140, **{"Float valve": valve})]
        draft = network({"A": [50] * 4}, [1, 1, 1, 9], tanks, stations=[state()])
        return find_rule(
            changed(build_case(draft), method="static", omega=1, demand_uncertainty=10)
        )

    rule, plain = plan("yes"), plan("no")
    assert rule.planned_volumes.max() == approx(200, abs=0.01)
    assert plain.planned_volumes.max() < 195
    assert rule.volumes.high.max() <= 200 and simulate(rule, 500).overflow.max() == 0
    forced = with_rows(rule.case.draft, schema.LIMITS, [{"Item": "S", "Min": 100}])
    assert find_rule(build_case(forced)).planned_volumes[:, 0] == approx([150, 200, 200, 200])


def test_a_ripple_in_a_tank_at_its_float_valve_hardly_moves_another_pump():
    """The two zones' errors go together, so a level of A that could be trusted would tell of B."""
    tanks = [tank(high=200, initial=200, Final=0, **{"Float valve": "yes"})]
    tanks.append(tank("B", 0, 900, 400, Gauge="no"))
    settings = {"method": "adjustable", "readings": "levels", "omega": 3, "gauge_error": 0.01}
    settings |= {"demand_uncertainty": 20, "zone_correlation": 0.9}
    pumps = [pump("Fixed", high=80, Min_flow=80), pump(high=200, to="B")]
    draft = network({"A": [50] * 6, "B": [50] * 6}, [1, 3] * 3, tanks, pumps=pumps, **settings)
    rows = [("volume", "A", None, 200), ("refused", "A", None, 30), ("brim", "A", None, 200)]
    rows += [("flow", "Fixed", "A", 1), ("flow", "P", "B", 1)]
    columns = draft[schema.HYDRAULICS].columns
    records = [dict(zip(columns, ("00:00", *row), strict=True)) for row in rows]
    rule = find_rule(build_case(with_rows(draft, schema.HYDRAULICS, records)))
    assert np.abs(rule.gain[:, 1]).max() < 0.05


def test_other_pumps_add_their_energy_to_every_cost():
    draft = with_rows(floating_tanks(), schema.OTHER_PUMPS, [{"Pump": "Hill", "Power": 2}])
    plain, more = (find_rule(build_case(each)) for each in (floating_tanks(), draft))
    assert more.cost - plain.cost == approx(2 * 11)
    assert simulate(more, 10).cost - simulate(plain, 10).cost == approx(2 * 11)


@pytest.mark.slow
def test_the_workbook_steps_the_same_balance(tmp_path):
    result = appraise(find_rule(robust("demand")))
    readings = result.rule.case.demand * np.linspace(0.8, 1.3, 6)[:, None]
    book = recalculated(exported(result, tmp_path), readings)
    assert_sheet_follows_app(result.rule, book, readings)
    assert len(day_columns(book, "Volume at end (m³)")) == 2
