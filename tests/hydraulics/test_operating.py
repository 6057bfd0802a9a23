"""Operate on a case with a model: its own plans are replayed in EPANET too."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from solver import api
from solver.case import schema
from solver.case.build import build_case
from solver.case.draft import Table
from solver.case.redating import on_day
from solver.hydraulics.replaying import prove
from solver.operation.alarms import URGENT
from solver.operation.display.alerts import alerts
from solver.operation.display.tanks import tanks_now
from solver.operation.events import Outage
from solver.operation.planning import NOT_REPLAYED, rule_to_run
from solver.operation.policy import new_setpoint
from solver.operation.replan import plan_again
from solver.operation.review.account import account
from solver.operation.rollover import next_day, prepare_next_day
from solver.operation.starting import begin_day, dated, plan_start
from solver.operation.trace import outlook, trace
from solver.simulation.practice import PracticePlant
from tests.support.days import NOW, at, enter, settle, started, take_out
from tests.support.epanet import PRICES, TWO_HILLS, case_of, imported, village

pytestmark = pytest.mark.slow
ON = date(2026, 5, 4)
MIDNIGHT = datetime(2026, 5, 4, tzinfo=UTC)


@pytest.fixture(scope="module")
def day():
    rule = api.solve(build_case(dated(imported(TWO_HILLS).draft, ON, UTC)))
    begun = begin_day(rule, ON, rule.case.initial.tolist(), False, MIDNIGHT)
    return begun.after(*new_setpoint(begun, MIDNIGHT))


def with_model(rule, day):
    draft = rule.case.draft.with_table(schema.MODEL, day.case.draft[schema.MODEL])
    return replace(rule, case=replace(rule.case, draft=draft))


def test_a_plan_after_an_outage_within_a_step_passes_and_brings_its_hydraulics(day):
    now = MIDNIGHT + timedelta(minutes=140)
    day = day.after(Outage(now, 2, 0, "", 12))
    plan = plan_again(day.after(*new_setpoint(day, now)), now)
    rule = plan.rule
    assert not rule.cautions and not rule.breaches and not rule.base[:10, 0].any()
    assert not rule.case.has_model and prove(with_model(rule, day)).passed
    after = day.after(plan)
    assert after.case.linearisation.flows[3:] == approx(rule.base[1:], abs=1)
    assert after.case_at(2) is day.case


def test_the_next_day_is_proven_and_keeps_the_model(day):
    now = MIDNIGHT + timedelta(hours=23)
    prepared = prepare_next_day(day, now, day.source, lambda draft, on: (on_day(draft, on), []))
    proof, following = (
        prove(prepared.rule),
        next_day(day.after(prepared), prepared, now + timedelta(hours=1)),
    )
    assert proof.passed and proof.saving > 0 and not prepared.rule.breaches
    assert following.case.has_model
    assert following.case.linearisation.flows == approx(prepared.rule.base, abs=1)


def test_a_day_that_starts_late_from_other_levels_is_proven(day):
    rule, now = day.plans[0].rule, MIDNIGHT + timedelta(minutes=14 * 60 + 25)
    late = plan_start(rule, ON, (0.7 * rule.case.initial).tolist(), now)
    assert late.case.steps == 10 and prove(late).passed
    assert np.abs(prove(late).volumes - late.planned_volumes).max() < 1


def test_without_epanet_there_is_still_a_plan_and_it_says_so(day):
    damaged = day.case.draft.with_table(schema.MODEL, Table.of(["Part", "Data"], [[1.0, "zAAAA"]]))
    rule = rule_to_run(build_case(damaged))
    assert rule.cautions[0] == NOT_REPLAYED and "damaged" in rule.cautions[1] and rule.base.any()


def test_a_routine_plan_keeps_the_runs_in_force_and_costs_no_more(day):
    in_force = day.plans[0].rule
    rule = plan_again(day, MIDNIGHT).rule
    assert not rule.cautions and not rule.breaches and rule.gain.any()
    assert rule.expected_cost <= 1.002 * in_force.expected_cost
    capacities = [link.flow.max() for link in rule.case.links]
    assert (np.abs(rule.base - in_force.base) / capacities).max() <= 0.25


def test_an_evening_plan_values_the_water_left_at_the_whole_days_price(tmp_path):
    # The day's mean price is 0.073, and that of its last three hours 0.17. Only by the first
    # does it pay to leave out pumping at 0.1.
    prices = " ".join(map(str, [0.02] * 18 + [0.3] * 4 + [0.1] * 2))
    model = village(
        (" ".join(map(str, PRICES)), prices),
        ("Tower 50 2.5", "Tower 50 4.2"),
        ("ABOVE 4", "ABOVE 4.5"),
        ("BELOW 1.5", "BELOW 4.2"),
    )
    rule = api.solve(case_of(model, Method="adjustable", Omega=1))
    rule = replace(rule, gain=0 * rule.gain)  # so that only a new plan can answer the surplus
    shift, now, surplus = started(rule, tmp_path / "journal.sqlite"), at(21), 40.0
    for step, volume in enumerate(rule.planned_volumes[:21, 0].tolist()):
        enter(shift, [None], volume=(volume + surplus * (step == 20),), now=now)
    announced, planned = rule.base[21:].sum(), plan_again(shift.day, now).rule
    assert not planned.cautions and not planned.breaches
    assert announced - planned.base.sum() > 0.9 * surplus


def test_a_tank_whose_only_pump_is_out_runs_empty_at_the_models_minimum_and_stays_urgent(tmp_path):
    draft = imported(
        village(("Tower 50 2.5 0 5", "Tower 50 3.5 2 5"), ("BELOW 1.5", "BELOW 3"))
    ).draft
    shift = started(api.solve(build_case(draft)), tmp_path / "journal.sqlite", replans=True)
    take_out(shift, NOW, 0, 24)
    settle(shift, NOW)
    # By hand: 1.5 m of a 15 m tower are 265 m³, drawn at 18 m³/h for six hours, then at 50.4 m³/h.
    # That lasts until 09:07, and the day's 792 m³ leave 527 m³ lacking.
    rule, tank = shift.day.plans[-1].rule, shift.day.case.tanks[0]
    assert len(shift.day.plans) == 2 and "runs empty by 10:00" in " ".join(rule.cautions)
    assert tank.empty - rule.planned_volumes[-1, 0] == approx(527, abs=10)
    assert "off the plan" not in " ".join(prove(with_model(rule, shift.day)).failures)
    first = alerts(shift.day, trace(shift.day, NOW), NOW)[0]
    assert first.priority == URGENT and first.text.startswith("Tower runs empty by 10:00")
    plant = PracticePlant(shift.day)
    for _ in range(14):
        shift.enter([plant.reading(shift.day, NOW)], NOW)
    settle(shift, NOW)
    traced = trace(shift.day, NOW)
    assert tanks_now(shift.day, traced, NOW)[0].is_outside
    assert outlook(shift.day, traced).nominal[14:, 0] == approx(tank.empty)
    first = alerts(shift.day, traced, NOW)[0]
    assert (first.priority, first.text) == (URGENT, "Tower was empty at 14:00.")
    (breach,) = account(shift.day, traced, NOW).breaches
    assert breach.endswith("It was empty for about 6 h.")
