import json
from datetime import UTC, datetime

import numpy as np
import pytest
from pytest import approx

from solver.case import schema
from solver.case.build import build_case, check_draft
from solver.case.levels import from_level
from solver.cli import main
from solver.files.case.document import save_document
from solver.files.folders import journal_path
from solver.operation.journal.store import Journal
from solver.planning.planner import find_rule
from solver.simulation.switches import LevelSwitches
from solver.studies.journal.period import Period, report
from solver.studies.plan.saving import plan_saving
from tests.benchmarks import timer
from tests.support.cases import example_draft, network, pump, state, tank, with_rows
from tests.support.watching import Watched

START = datetime(2025, 6, 2, tzinfo=UTC)
SWITCH = {"Station": "Lift", "Tank": "Town", "On below": 200, "Off above": 400}


def town(*switches, **settings):
    """100 m³/h against a demand of 50, at 0.1 until noon and 0.3 after it."""
    stations = [state("Lift", flow=100, power=20, to="Town")]
    prices, tanks = [0.1] * 12 + [0.3] * 12, [tank("Town", 0, 1000, 200, Area=100)]
    draft = network({"Town": [50] * 24}, prices, tanks, stations, **settings)
    return with_rows(draft, schema.SWITCHES, switches)


def switched(draft, steady=0.0):
    case = build_case(draft)
    switches = LevelSwitches(case, np.full(len(case.links), steady))
    as_rated = np.ones((1, case.steps, len(case.links)))
    return switches.run(case.initial[None], case.balance.planned_draw[None], as_rated)


def test_a_level_switch_runs_four_hours_in_eight():
    ran = switched(town(SWITCH))
    assert ran.volumes[0, [3, 7, 11, 15], 0] == approx([400, 200, 400, 200], abs=8)
    assert ran.starts == [3]
    assert ran.cost.sum() == approx(20 * (8 * 0.1 + 4 * 0.3), rel=0.03)  # each a minute late


def test_the_row_with_the_shorter_window_counts_in_any_order():
    morning = SWITCH | {"On below": 850, "Off above": 900, "Start": "00:00", "End": "12:00"}
    for rows in ([SWITCH, morning], [morning, SWITCH]):
        ran = switched(town(*rows))
        assert ran.volumes[0, [11, 23], 0] == approx([800, 200]) and ran.cost.sum() == approx(24)


def test_a_row_without_a_tank_is_a_timer_also_past_midnight():
    ran = switched(town({"Station": "Lift", "Start": "22:00", "End": "10:00"}))
    assert ran.cost.sum() == approx(20 * (10 * 0.1 + 2 * 0.3)) and ran.starts == [2]


def test_a_link_without_a_switch_feeds_its_junction():
    tanks = [tank("Town", 0, 1000, 200), tank("Tee", 0, 0, 0)]
    stations = [state("Lift", flow=100, power=20, to="Town", From="Tee")]
    pumps = [pump("Well", high=200, energy=0.5, to="Tee")]
    draft = network({"Town": [50] * 24}, [0.1] * 24, tanks, stations, pumps)
    ran = switched(with_rows(draft, schema.SWITCHES, [SWITCH]), steady=50.0)
    assert ran.volumes[0, :, 1] == approx(0, abs=1e-9)
    assert ran.cost.sum() == approx(12 * (20 + 50) * 0.1, rel=0.02)


@pytest.mark.parametrize(
    ("cells", "column", "words"),
    [
        ({"Station": "Lifd"}, "Station", "Did you mean 'Lift'"),
        ({"State": "Turbo"}, "State", "no state of Lift"),
        ({"Tank": None}, "Tank", "no tank"),
        ({"Off above": None}, "Off above", "two levels"),
        ({"On below": 400}, "On below", "not below"),
        ({"On below": 1200, "Off above": 1300}, "On below", "volumes"),
        ({"Start": "22:00"}, "End", "do not go together"),
    ],
)
def test_a_wrong_switch_is_named(cells, column, words):
    (problem,) = [
        p for p in check_draft(town(SWITCH | cells)).problems if p.table == schema.SWITCHES
    ]
    assert (problem.row, problem.column) == (0, column) and words in str(problem)


def test_a_switch_takes_levels():
    assert from_level(town(SWITCH), schema.SWITCHES, 0, 3, "2.5 m", ".") == 250


def test_a_plan_saves_on_switches_and_nothing_on_a_timer_that_does_as_it_does():
    plain = plan_saving(find_rule(build_case(town(method="deterministic"))), None)
    assert (plain.amount, plain.against) == (approx(24), "mean_price") and "only" in plain.method

    rule = find_rule(build_case(town(SWITCH, method="deterministic")))
    assert 14 < plan_saving(rule, None).amount < 34  # they pump at the mean price, give or take

    night = {"Station": "Lift", "Start": "00:00", "End": "12:00"}
    saving = plan_saving(find_rule(build_case(town(night, method="deterministic"))), None)
    assert (saving.amount, saving.against) == (approx(0, abs=1e-3), "level_switches")


def test_the_saving_has_the_demand_charge_that_the_switches_pay():
    day = {"Station": "Lift", "Start": "06:00", "End": "18:00"}
    charge = {"Price": 15, "Start": "16:00", "End": "20:00"}
    draft = with_rows(town(day, method="deterministic"), schema.CHARGES, [charge])
    saving = plan_saving(find_rule(build_case(draft)), None)
    assert saving.amount == approx(6 * 20 * 0.2 + 15 * 20 / 30, abs=1e-3)
    assert "do not keep Town within limits" in saving.caution


@pytest.mark.slow
def test_the_comparison_runs_the_switches_only_where_there_are_some(tmp_path):
    policies = []
    for draft in (town(SWITCH, demand_uncertainty=2), town(demand_uncertainty=2)):
        save_document(draft, case := tmp_path / "case.wdsaro")
        flags = ["--days", "8", "--replanned-days", "0", "--json", str(tmp_path / "out.json")]
        assert main(["compare", str(case), *flags]) == 0
        policies.append(json.loads((tmp_path / "out.json").read_text("utf-8")))
    assert policies[0]["level_switches"]["cost_mean"] == approx(40, rel=0.06)
    assert policies[0]["level_switches"]["within_limits"] == 1
    assert "level_switches" not in policies[1]


@pytest.mark.slow
def test_the_report_agrees_with_two_plants_that_share_no_code_with_it(tmp_path):
    (tmp_path / "timer").mkdir()
    prices, draft = timer.hourly_prices(START, 2, None), example_draft("riverside")
    rival = timer.Timer(draft.tables, tmp_path / "timer", START)
    first_volumes = {name: tank.volume for name, tank in rival.tanks.items()}
    for _ in range(2 * 1440):
        rival.run_minute()
    site = Watched("riverside", tmp_path, START, replans=False, every=15)
    site.tick_minutes = 15
    site.run(2 * 1440)
    site.close()
    theirs, ours = (timer.report("", plant, first_volumes, prices) for plant in (rival, site.plant))

    journal, period = Journal(journal_path()), Period(START.date(), None)
    (plain,) = report(journal, period, site.plant.now)
    assert "the same energy at the mean price" in plain.sentence
    typed = with_rows(site.draft, schema.SWITCHES, timer.switch_rows(draft))
    (result,) = report(journal, period, site.plant.now, open_case=typed)
    assert result.report["saving_against"] == ["level_switches"]
    assert result.report["total"]["saving"] == approx(theirs - ours, abs=0.02 * theirs)
    ordered = np.array([pump.ordered for pump in site.plant.pumps.values()]).round().astype(int)
    starts = np.diff(np.vectorize(timer.UNITS.get)(ordered), prepend=0).clip(min=0).sum()
    assert result.report["total"]["starts"] == starts
