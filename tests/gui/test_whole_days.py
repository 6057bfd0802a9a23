"""Whole days through the real window, on a clock that the test sets."""

from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import psutil
import pytest
from pytest import approx

from solver.case.build import build_case
from solver.operation.display.preview import preview
from solver.operation.trace import trace
from solver.planning.planner import find_rule
from solver.studies.plan.appraisal import appraise
from tests.support.agreement import assert_log_and_journal_agree, assert_orders_stand
from tests.support.cases import FAULTS, example_plan, network, pump, state, tank, town_by_levels
from tests.support.days import at
from tests.support.operating import begin, move_to, plan_from, prepare, report_outage


def shown(page):
    return page.view.orders.in_step


def wait_for_plans(user):
    while user.window.jobs.running:
        user.wait()
        user.window.operate.tick()


def read_gauges(user, more=0.0):
    """Types the levels that are expected of the step that is due."""
    page = user.window.operate
    day = page.shift.reading_day
    volumes = trace(day, user.now).volumes[day.next_reading] + more
    user.window.activateWindow()
    for field, index in zip(page.view.form.body.fields, day.case.reads, strict=True):
        user.fill(field, f"{max(volumes[index], 0) / (day.case.tanks[index].area or 1):.3f}", False)
    user.click(page.view.form.confirm)
    if page.view.form.question.text:
        user.press(page.view.form.question, "&Yes, record")


def run_hours(user, hours):
    for _ in range(hours):
        user.now += timedelta(hours=1)
        user.window.operate.tick()
        assert_orders_stand(user.window.operate.shift.day, user.now)
        read_gauges(user)
        wait_for_plans(user)


@pytest.mark.slow
def test_a_trip_stops_the_orders_at_once_and_stays_when_the_plan_is_discarded(user):
    page = begin(user, example_plan("sopron", omega=3, time_zone="UTC"), at(0))
    move_to(user, 0, 20)
    report_outage(user, "P4", "04:00")
    assert shown(page)["P4"] == "Off from 00:20"
    assert "Plan again from now." not in page.view.alarms.text
    user.wait()
    dialog = page.replanner.preview
    assert dialog.isVisible()
    assert any(new != "The same" for name, _, new, _ in dialog.orders.rows if name != "P4")
    user.press(page.proposal, "Discard")
    assert shown(page)["P4"] == "Off from 00:20"
    page.tick()
    assert page.view.alarms.detail.text().count("Plan again from now.") == 1
    assert "P4 is out until 04:00" in page.view.alarms.text
    assert "T4 is heading above" in page.view.alarms.text

    plan_from(user)
    user.click(dialog.take)
    assert "T4 is heading above" not in page.view.alarms.text
    assert_log_and_journal_agree(page.shift, user.now, shown(page))


@pytest.mark.slow
def test_a_burst_is_pumped_for_without_a_click_and_is_marked(user):
    page = begin(user, town_by_levels(time_zone="UTC"), at(0))
    user.choose(page.replans)
    wait_for_plans(user)
    run_hours(user, 16)
    move_to(user, 17, 1)
    read_gauges(user, -600)
    wait_for_plans(user)
    assert sum(page.shift.day.given[17].flow) == approx(700, abs=0.1)
    assert "Best possible plan: Town" in page.view.orders.note.text()
    assert "expects that to last" in page.view.orders.note.text()
    assert "below its minimum" in page.view.alarms.text


@pytest.mark.slow
def test_the_preview_puts_both_rules_through_the_same_burst(user):
    page = begin(user, town_by_levels(time_zone="UTC"), at(0))
    run_hours(user, 2)
    move_to(user, 3, 1)
    read_gauges(user, -600)
    day = page.shift.day
    plan = page.shift.again(user.now).work()
    assert "expects that to last" in plan.notes[0]
    seen = preview(day, plan, user.now)
    gained = np.array([change.more for change in seen.changes]) @ day.case.incidence
    lacking = trace(day, user.now).volumes[-1]
    assert lacking < 0 and seen.old_volumes[-1] == 0  # which is drawn, and so is no less
    assert seen.new_volumes.nominal[-1] - lacking == approx(gained, abs=0.1)


@pytest.mark.slow
def test_a_station_changed_within_a_step_shows_its_flow_from_then_on(user):
    page = begin(user, example_plan("sopron", omega=3, time_zone="UTC"), at(0))
    move_to(user, 0, 10)
    report_outage(user, "P4", "04:00")
    move_to(user, 0, 30)
    page.report_outage()
    dialog = page.interventions.dialog
    next(iter(dialog.changes.values())).setCurrentText("Back now")
    user.click(dialog.go)
    wait_for_plans(user)
    user.press(page.proposal, "Accept")
    assert shown(page)["P4"] == "Stage 1, 00:30–01:00 (550 m³/h)"


@pytest.mark.slow
def test_a_killed_worker_leaves_the_old_rule_and_is_tried_again(user, window):
    page = begin(user, town_by_levels(time_zone="UTC"), at(0))
    user.choose(page.replans)
    wait_for_plans(user)
    move_to(user, 1, 1)
    read_gauges(user, -20)
    orders, plans = shown(page), len(page.shift.day.plans)
    for process in window.jobs.process_ids():
        psutil.Process(process).kill()
    user.wait()
    assert (shown(page), len(page.shift.day.plans)) == (orders, plans)
    assert "Planning again failed" in page.view.alarms.text
    move_to(user, 1, 6)
    wait_for_plans(user)
    assert (len(page.shift.day.plans), page.view.alarms.text) == (plans + 1, "")


@pytest.mark.parametrize(("eve", "steps"), [("2025-03-28 23:00", 23), ("2025-10-24 22:00", 25)])
@pytest.mark.slow
def test_midnights_and_a_clock_change_need_no_click(user, eve, steps):
    now = datetime.fromisoformat(eve).replace(tzinfo=UTC)
    page = begin(user, town_by_levels(time_zone="Europe/Berlin"), now)
    run_hours(user, 23)
    assert "is ready" in page.view.orders.note.text()
    run_hours(user, 1)
    assert (page.shift.day.timeline.steps, page.view.orders.title.text()) == (
        steps,
        "Now: 00:00–01:00",
    )
    run_hours(user, steps)
    assert (page.shift.day.number, page.view.orders.title.text()) == (3, "Now: 00:00–01:00")
    assert page.view.alarms.text == ""


@pytest.mark.slow
def test_what_is_typed_before_midnight_is_still_there_after_it(user):
    page = prepare(user, town_by_levels(time_zone="UTC"), at(22, 18))
    user.fill(page.start.volumes.columns[0][0], "2.9", enter=False)
    user.click(page.start.start)
    user.press(page.proposal, "Plan again")
    user.wait()
    user.press(page.proposal, "Accept")
    assert page.view.orders.title.text() == "Now: 22:00–23:00, from 22:18"
    assert page.shift.day.case.initial == [1450]
    move_to(user, 23)
    read_gauges(user)
    wait_for_plans(user)
    move_to(user, 23, 58)
    user.fill(page.view.form.body.fields[0], "3.1", enter=False)
    move_to(user, 24)
    assert page.view.orders.title.text() == "Now: 00:00–01:00, until the reading is in"
    assert page.view.form.body.fields[0].text() == "3.1"


@pytest.mark.parametrize("hours", [9, 57])
@pytest.mark.slow
def test_a_restart_after_hours_asks_for_one_set_of_levels(user, hours):
    page = begin(user, town_by_levels(time_zone="UTC"), at(0))
    run_hours(user, 2)
    report_outage(user, "Well", "02:00 on 04 Jun")
    user.window.close()
    window = user.launch()
    page, user.now = window.operate, at(hours, 40)
    page.clock = lambda: user.now
    window.begin(None)
    assert "Plan again with the levels of now" in page.view.alarms.text
    user.click(page.replan)
    user.click(page.interventions.dialog.go)
    assert "Nothing is typed" in page.interventions.dialog.tanks.columns[0][0].message.text()
    page.interventions.close()
    plan_from(user, "2.5")
    if hours < 24:
        user.press(page.proposal, "Accept")
    assert page.shift.day.plans[-1].rule.case.initial == approx([1250])
    assert page.view.orders.title.text().startswith("Now: 09:00–10:00")
    assert shown(page)["Well"].startswith("Off")
    assert page.shift.day.outages
    assert_orders_stand(page.shift.day, user.now)
    assert "levels of now" not in page.view.alarms.text


@pytest.mark.slow
def test_the_next_day_can_come_from_the_open_case(user, window):
    page = begin(user, town_by_levels(time_zone="UTC"), at(0))
    window.document.set_settings({"Omega": 2.5})
    page.tick()
    user.press(page.edit_offer, "Apply it to the day")
    wait_for_plans(user)
    run_hours(user, 24)
    assert (page.shift.day.number, page.shift.day.case.settings.omega) == (2, 2.5)


@pytest.mark.slow
def test_plan_offers_the_least_violation_and_the_limit_that_keeps_omega(user, window):
    user.open(FAULTS / "final-near-max.xlsx")
    user.solve()
    user.press(window.plan.banner, "Best possible plan")
    user.wait()
    assert window.plan.banner.text.startswith(
        "No plan keeps every limit. This one breaks them least."
    )
    assert "best possible plan" in window.plan.summary.text()
    user.solve()
    user.press(window.plan.banner, "Use those limits")
    user.wait()
    case = window.document.current_result.rule.case
    assert (case.final[0], case.settings.omega) == (1940, 3)


@cache
def small_town():
    """Twelve steps, units, a held well and a junction."""
    states = [
        state(name=n, flow=q, power=q / 5, Units=n) for n, q in (("1", 60), ("2", 70), ("1+2", 120))
    ]
    pumps = [pump("Well", 60, 0.3, "J", Hold="yes"), pump("Valve", 80, 0, From="J")]
    tanks = [tank(low=100, initial=500, Area=200), tank("J", high=0)]
    settings = {"method": "adjustable", "readings": "levels", "pump_uncertainty": 3, "omega": 2}
    demand, prices = [50, 60, 90, 110, 100, 70] * 2, [1, 1, 1, 2, 2, 2] * 2
    draft = network(demand, prices, tanks, states, pumps, step=120, time_zone="UTC", **settings)
    return appraise(find_rule(build_case(draft)))


def something_happens(user, random):
    page = user.window.operate
    chance, due = random.random(), page.shift.reading_day
    if chance < 0.55 and due.may_read(due.next_reading, user.now):
        page.view.form.attend()
        read_gauges(user, random.choice([0, 0, 15, -15, -250]))
    elif 0.55 < chance < 0.7:
        user.click(page.outage)
        dialog = page.interventions.dialog
        dialog.item.setCurrentIndex(random.integers(1, dialog.item.count()))
        dialog.begins.setCurrentIndex(begins := random.choice([0, 0, 1, 2]))
        dialog.ends.setCurrentIndex(begins + random.integers(3))
        for box in dialog.changes.values():
            box.setCurrentIndex(random.choice([0, box.currentIndex()]))
        user.click(dialog.go)
    elif 0.7 < chance < 0.8:
        plan_from(user, f"{random.uniform(0.4, 4.8):.2f}")
    elif 0.8 < chance < 0.86:
        user.choose(page.replans)
    assert_orders_stand(page.shift.day, user.now)
    wait_for_plans(user)
    if page.replanner.is_pending:
        user.press(page.proposal, random.choice(["Accept", "Accept", "Discard"]))
        wait_for_plans(user)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_whatever_happens_there_are_orders_and_screen_log_and_journal_agree(user, seed):
    page, random = begin(user, small_town(), at(0)), np.random.default_rng(seed)
    while user.now < at(30):
        for _ in range(random.integers(1, 75)):
            user.now += timedelta(minutes=1)
            page.shift.advance(user.now)
            assert_orders_stand(page.shift.day, user.now)
            if user.now.minute == 0:
                page.tick()
                wait_for_plans(user)
        page.tick()
        something_happens(user, random)
        assert_orders_stand(page.shift.day, user.now)
        assert_log_and_journal_agree(page.shift, user.now, shown(page))
        assert "failed" not in page.view.alarms.text
    assert page.shift.day.number == 2
