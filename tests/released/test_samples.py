"""Every stored sample still opens, and means what it meant to the release that wrote it."""

import shutil
from typing import get_args

import pytest

from solver import api
from solver.hydraulics.text import model_of
from solver.operation.events import Event
from solver.operation.journal.store import Journal
from tests.support.cases import SAMPLES
from tests.support.figures import assert_as_released, case_figures, day_figures, rule_figures

DEMAND = (
    140,
    None,
    125.5,
    160,
    170,
    150,
    190,
    220,
    230,
    200,
    260,
    240,
    250,
    230,
    220,
    230,
    250,
    240,
)


@pytest.mark.parametrize("suffix", [".wdsaro", ".xlsx"])
def test_a_version_1_case_has_its_figures_and_its_cost(suffix):
    case = api.load_case(SAMPLES / f"case-v1{suffix}")
    assert_as_released("case-v1", case_figures(case))
    assert api.solve(case).cost == pytest.approx(163.933, rel=1e-5)


def test_a_version_1_rule_has_its_figures_and_its_setpoints():
    rule = api.load_rule(SAMPLES / "rule-v1.xlsx")
    answer = api.setpoints(rule, [{"Town": value} for value in DEMAND])
    figures = rule_figures(rule) | {"setpoints": [answer.flow, answer.minutes]}
    assert_as_released("rule-v1.xlsx", figures)


@pytest.mark.parametrize(
    "name",
    [
        "journal-v1.sqlite",
        "journal-v1-live.sqlite",
        "journal-v2.sqlite",
        "journal-v2-full.sqlite",
        "journal-v2-live.sqlite",
        "journal-v3.sqlite",
    ],
)
def test_a_journal_has_its_days_with_their_setpoints_and_volumes(name, tmp_path):
    journal = Journal(shutil.copy(SAMPLES / name, tmp_path / name))
    days = [journal.load(entry.number) for entry in journal.entries()]
    assert_as_released(name, [day_figures(day) for day in days])


@pytest.mark.parametrize("suffix", [".wdsaro", ".xlsx"])
def test_a_version_2_case_has_its_figures_and_what_that_version_added(suffix):
    case = api.load_case(SAMPLES / f"case-v2{suffix}")
    assert_as_released("case-v2", case_figures(case))
    assert (case.reads_levels, case.settings.start_cost) == (True, 2)
    assert (case.links[0].unit_names, case.tanks[0].initial_error) == (["1", "2"], 5)
    assert case.draft["Sources"].column("Scale to") == [200]


@pytest.mark.parametrize("suffix", [".wdsaro", ".xlsx"])
def test_a_version_2_case_keeps_its_units_feeds_bill_and_limits(suffix):
    case = api.load_case(SAMPLES / f"case-v2-full{suffix}")
    assert_as_released("case-v2", case_figures(case))
    assert (case.tanks[0].shown.name, case.flows_in.name, case.feeds[0].column) == (
        "ft",
        "L/s",
        "LT1",
    )
    assert (case.charges[0].price, case.water_prices[1], case.sums[0].high) == (12, 0.05, 600)
    assert case.draft["Stations"].column("Max starts")[0] == 6


def test_a_version_2_case_keeps_its_epanet_model():
    case = api.load_case(SAMPLES / "model-v2.wdsaro")
    assert b"Works1" in model_of(case.draft).data and case.tanks[0].node == "Low"
    assert case.corrections.any()


def test_a_version_2_journal_has_an_event_of_each_of_its_kinds(tmp_path):
    journal = Journal(shutil.copy(SAMPLES / "journal-v2-full.sqlite", tmp_path / "journal.sqlite"))
    events = [event for entry in journal.entries() for event in journal.load(entry.number).events]
    assert len({type(event) for event in events}) == 14


def test_a_version_2_rule_has_its_figures_its_breaches_and_its_setpoints():
    rule = api.load_rule(SAMPLES / "rule-v2.xlsx")
    answer = api.setpoints(rule, [{"Town": value} for value in (1900, None, 2100)])
    added = {"setpoints": [answer.flow, answer.runs], "breaches": rule.breaches}
    assert_as_released("rule-v2.xlsx", rule_figures(rule) | added)


@pytest.mark.parametrize("suffix", [".wdsaro", ".xlsx"])
@pytest.mark.slow
def test_a_case_imported_by_version_2_has_its_figures_and_still_solves(suffix):
    case = api.load_case(SAMPLES / f"imported-v2{suffix}")
    measured = {
        "corrections": case.corrections,
        "shares": case.incidence,
        "flows": [link.flow for link in case.links],
        "powers": [link.power for link in case.links],
    }
    assert_as_released("imported-v2", case_figures(case) | measured)
    assert api.solve(case).expected_cost <= 134.318 * 1.01


@pytest.mark.parametrize("suffix", [".wdsaro", ".xlsx"])
def test_a_version_3_case_has_its_figures_and_its_status_feeds(suffix):
    case = api.load_case(SAMPLES / f"case-v3{suffix}")
    assert_as_released("case-v3", case_figures(case))
    assert case.draft["Feeds"].column("Is").count("status") == 3


def test_a_version_3_rule_has_its_figures_and_what_its_pumps_deliver():
    rule = api.load_rule(SAMPLES / "rule-v3.xlsx")
    assert_as_released("rule-v3.xlsx", rule_figures(rule) | {"delivery": rule.case.delivery})


def test_the_newest_journal_has_an_event_of_every_kind(tmp_path):
    journal = Journal(shutil.copy(SAMPLES / "journal-v3.sqlite", tmp_path / "journal.sqlite"))
    events = [event for entry in journal.entries() for event in journal.load(entry.number).events]
    assert {type(event) for event in events} == set(get_args(Event))


@pytest.mark.parametrize("suffix", [".wdsaro", ".xlsx"])
def test_a_case_imported_by_version_3_has_its_measured_hydraulics(suffix):
    case = api.load_case(SAMPLES / f"imported-v3{suffix}")
    volumes = case.balance.volumes(case.linearisation.flows, 1.1 * case.demand)
    measured = {"volumes": volumes, "other": case.other_cost, "aim": case.tanks[0].mean_final}
    assert_as_released("imported-v3", case_figures(case) | measured)
