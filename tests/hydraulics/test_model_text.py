"""A model's text as people save it, and its controls without those that a plan takes over."""

import codecs

import numpy as np
import pytest
from pytest import approx

from solver.hydraulics.controls import CLOSED, OPEN, begun_later, without_controls
from solver.hydraulics.importing.model import import_model
from solver.hydraulics.importing.stations import groups
from solver.hydraulics.model_faults import checked_day, model_faults
from solver.hydraulics.project import opened
from solver.hydraulics.running import Run, own_day
from solver.hydraulics.text import ModelText
from solver.values.problems import InputError
from tests.support.epanet import TWO_HILLS, swapped, village

VALVE = {
    "JUNCTIONS": ["Upper 15 0", "Lower 0 1"],
    "PIPES": ["Spur Street Upper 50 150 125"],
    "VALVES": ["Gate Upper Lower 150 PRV 20 0"],
}
BY_DAY = ["RULE 1", "IF SYSTEM CLOCKTIME >= 8 AM", "AND SYSTEM CLOCKTIME < 8 PM"]


def text_of(model, encoding="utf-8"):
    return ModelText.of(model.encode(encoding))


def day_of(text):
    with opened(text) as project:
        return project, own_day(project)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode() + b"\0" * 99 + b"\n[JUNCTIONS]\nnot read",
        lambda text: text.replace("Tower", "Водонапорная_башня_номер_один").encode("cp1251"),
        lambda text: text.replace("Tower", "Château").encode("cp1252"),
    ],
    ids=["mark", "utf-16", "after the end", "cyrillic", "accent"],
)
def test_a_file_as_people_save_it_runs_like_the_clean_one(saved):
    text = ModelText.of(data := saved(village()))
    project, day = day_of(text)
    assert day.record.volumes == approx(np.array(day_of(text_of(village()))[1].record.volumes))
    assert project.nodes[project.tanks[0]] in ("Tower", "Водонапорная_башня_номер_один", "Château")
    assert text.data == data or not text.data.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16))


def test_a_pattern_on_one_very_long_line_is_read_whole():
    week = "Week " + " ".join(f"{1 + hour / 1000:.5f}" for hour in range(168))
    with opened(text_of(village(("10 Daily", "10 Week"), PATTERNS=[week]))) as project:
        assert project.node_demands(np.array([[167 * 60]])).sum() == approx(36 * 1.167)


def test_a_pump_with_a_power_in_kilowatts_draws_that_over_its_efficiency():
    _, day = day_of(text_of(village(("HEAD Rated", "POWER 16"))))
    assert day.record.energy[0] == approx(16 / 0.8, rel=1e-3)


@pytest.mark.parametrize(
    ("actions", "noon", "night"),
    [
        (["THEN VALVE Gate SETTING IS 30", "AND PUMP Lift STATUS IS CLOSED"], 30, 20),
        (["THEN PUMP Lift STATUS IS CLOSED", "AND VALVE Gate SETTING IS 30"], 30, 20),
        (["THEN PUMP Lift STATUS IS CLOSED", "ELSE VALVE Gate SETTING IS 25"], 25, 25),
    ],
)
def test_a_rule_loses_only_the_planned_pumps_action(actions, noon, night):
    text = without_controls(text_of(village(**VALVE, RULES=BY_DAY + actions)), {"Lift"})
    project, day = day_of(text)
    pressures = np.array(day.record.pressures)[:, project.nodes.index("Lower")]
    assert pressures[[12, 3]] == approx([noon, night], abs=0.01)
    assert {each[day.watched.index(project.pumps[0])] for each in day.record.settings} == {1.0}


def test_only_valves_that_a_level_or_a_pump_switches_are_taken_over():
    def taken(*controls):
        with opened(text_of(village(**VALVE, CONTROLS=list(controls)))) as project:
            return [
                [[project.links[n] for n in part] for part in group] for group in groups(project)
            ]

    timed = ("LINK Spur OPEN AT CLOCKTIME 8 AM", "LINK Spur CLOSED AT CLOCKTIME 6 PM")
    assert taken(*timed) == [[["Lift"], []]]
    by_level = ("LINK Spur OPEN IF NODE Tower ABOVE 3", "LINK Spur CLOSED IF NODE Tower BELOW 1")
    assert taken(*by_level) == [[["Lift"], []], [["Spur"], []]]
    bypass = ("LINK Spur CLOSED IF NODE Tower BELOW 1.5", "LINK Spur OPEN IF NODE Tower ABOVE 4")
    assert taken(*bypass) == [[["Lift"], ["Spur"]]]


def test_a_later_start_finds_timed_controls_where_they_would_be():
    timed = ["LINK Spur CLOSED AT TIME 2", "LINK Spur OPEN AT TIME 450 MIN"]
    text = text_of(village(**VALVE, CONTROLS=timed))
    with opened(text) as project:
        run = Run(project, [project.links.index("Spur")], 5 * 60, 180, project.tank_sizes[2])
        run.step(180, {}, np.ones(len(project.nodes)))
    assert [run.at(minute)[1][0] for minute in (0, 149, 151)] == [CLOSED, CLOSED, OPEN]
    later = begun_later(text, 5 * 60).data.decode()
    assert ";LINK Spur CLOSED AT TIME 2" in later and "LINK Spur OPEN AT TIME 2:30" in later


def test_two_tanks_that_fill_by_turns_neither_stall_a_day_nor_make_water():
    model = village(
        ("LINK Lift CLOSED IF NODE Tower ABOVE 4", ""),
        ("2.5 0 5 15", "4.9 0 5 3"),
        ("10 Daily", "10"),
        TANKS=["Second 50 4.9 0 5 3 0"],
        JUNCTIONS=["Lane 15 10"],
        PIPES=["Branch Header Second 900 200 125", "Down Second Lane 99 200 125"],
    )
    project, day = day_of(text_of(model))
    assert day.filled()[-1].all() and len(day.record.seconds) < 5000
    net = np.sum(np.subtract(day.record.got, day.record.gave), axis=0)[project.tanks]
    assert (day.record.volumes[-1] - day.record.volumes[0] <= net + 1).all()


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (village(("BELOW 1.5", "ABOVE 4.9"), STATUS=["Lift Closed"]), "empty Tower by 1"),
        (village(("Street 15", "Street 56")), "negative at 1 consumer, down to -"),
        (village(("Lift OPEN IF", "Lift 75 IF")), "Lift is set to a speed of 75"),
        (village(("15 0\n", "15 0 Sizes\n"), CURVES=["Sizes 0 0", "Sizes 880 5"]), "axes swapped"),
    ],
    ids=["empty", "negative", "speed", "axes"],
)
def test_an_unsound_model_is_told_its_fault(model, words):
    try:
        with opened(text_of(model)) as project:
            told = " ".join(model_faults(project, checked_day(project, "town.inp")))
    except InputError as error:  # it is so unsound that it does not run
        told = str(error)
    assert words in told


def test_a_sound_model_has_no_fault_though_an_idle_tank_is_empty():
    model = village(TANKS=["Old 30 0 0 4 9 0"], PIPES=["Disused Street Old 9 99 99 0 Closed"])
    with opened(text_of(model)) as project:
        assert model_faults(project, own_day(project)) == []


@pytest.mark.parametrize(
    ("swap", "words"),
    [
        (("Mill       14 ", "Mill       1x4 "), r"town.inp, line 8: EPANET rejects it. Error 202"),
        (("Main2      Mill ", "Main2      Mül "), r"line 30: .*undefined node Mül"),
        (("[PUMPS]", "[END]"), "no pump|EPANET rejects it"),
        (("Works2", "works1"), "differ only in letter case"),
        (("[TITLE]", "[JUNCTIONS]\n\0"), "line 2: EPANET cannot read"),
        (("[TITLE]", "\n" * 600_000), "the limit is 500,000 lines"),
        (
            ("[PUMPS]", "[TANKS]\n" + "T 1 1 0 2 9 0\n" * 60 + "[PUMPS]"),
            "62 tanks, and the limit is",
        ),
    ],
    ids=["number", "node", "no pumps", "case", "nul", "lines", "tanks"],
)
def test_a_bad_model_gets_its_line_and_cause(swap, words):
    with pytest.raises(InputError, match=words):
        import_model(swapped(TWO_HILLS, swap).encode(), "town.inp")
