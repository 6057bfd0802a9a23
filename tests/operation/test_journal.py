import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from pytest import approx

from solver.operation.display.log import log_lines
from solver.operation.journal.shift import Shift
from solver.operation.journal.store import DamagedError, Journal, OutdatedError
from solver.values.problems import InputError
from tests.support.cases import ROOT, SAMPLES, example_plan
from tests.support.days import NOW, at, enter, plan_again, started

WRITER = """
import sys, pathlib
from tests.support.cases import example_plan
from tests.support.days import enter, started
shift = started(example_plan("pump-well", method="static").rule, pathlib.Path(sys.argv[1]))
for step in range(9):
    enter(shift, [100.0 + step])
print("confirmed", flush=True)
while True:
    enter(shift, [107.0], step=7)
"""


def reopened(path):
    shift = Shift(Journal(path))
    shift.catch_up()
    return shift


def sample(tmp_path):
    return shutil.copy(SAMPLES / "journal-v1.sqlite", tmp_path / "journal.sqlite")


@pytest.mark.slow
def test_a_process_killed_while_writing_reopens_at_the_same_step(tmp_path):
    command = [sys.executable, "-c", WRITER, tmp_path / "j.sqlite"]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline().strip() == b"confirmed"
        process.kill()
    day = reopened(tmp_path / "j.sqlite").day
    assert [reading.demand for reading in day.readings.values()] == [(100 + n,) for n in range(9)]
    assert list(day.given) == list(range(10))


def test_a_second_copy_cannot_write_over_the_first(tmp_path):
    rule, path = example_plan("pump-well").rule, tmp_path / "new folder" / "j.sqlite"
    first, second = started(rule, path), reopened(path)
    enter(first, [111.0])
    with pytest.raises(OutdatedError):
        enter(second, [222.0])
    with pytest.raises(OutdatedError):
        started(rule, path)
    assert second.catch_up()
    assert second.day.events[2:] == first.day.events[2:]


@pytest.mark.parametrize("damage", [lambda d: b"junk" + d[4:], lambda d: d[: len(d) // 2]])
def test_a_damaged_journal_is_set_aside_whole(damage, tmp_path):
    path = sample(tmp_path)
    path.write_bytes(damaged := damage(path.read_bytes()))
    with pytest.raises(DamagedError, match="is kept as"):
        reopened(path)
    assert [each.read_bytes() for each in tmp_path.glob("*damaged*")] == [damaged]
    assert started(example_plan("pump-well").rule, path).day.number == 1


def test_a_newer_journal_is_left_alone(tmp_path):
    with closing(sqlite3.connect(path := sample(tmp_path))) as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="newer WDS-ARO"):
        reopened(path)
    assert path.exists()


def test_a_version_1_journal_opens_and_goes_on(tmp_path):
    shift = reopened(sample(tmp_path))
    assert [reading.demand for reading in shift.day.readings.values()] == [(125,), (130,), (None,)]
    assert shift.day.plans[0].rule.expected_cost == approx(1911.325)
    (outage,) = shift.day.outages
    assert (outage.link, outage.step, outage.back, shift.day.given[3].since) == (0, 3, 5, 30)
    enter(shift, [140.0], now=at(4))
    assert len(shift.day.given) == 5
    assert reopened(shift.journal.path).day.given == shift.day.given


def test_a_copy_whose_journal_was_set_aside_says_so(tmp_path):
    shift = reopened(path := sample(tmp_path))
    Journal(path).set_aside()
    with pytest.raises(InputError, match="set aside as damaged"):
        shift.catch_up()


def test_an_ended_day_keeps_only_the_gains_that_were_in_force_and_reads_as_before(tmp_path):
    rule = example_plan("pump-well", omega=3).rule
    shift = started(rule, tmp_path / "journal.sqlite")
    for row in rule.case.demand[:20]:
        enter(shift, row * 1.05)
    plan_again(shift, NOW)
    ended = shift.end(NOW)
    stored = shift.journal.load(1)
    first, last = (plan.rule.gain for plan in stored.plans)
    assert (first[:21] == rule.gain[:21]).all() and rule.gain[21:].any() and not first[21:].any()
    assert (last == ended.plans[-1].rule.gain).all()
    assert log_lines(stored) == log_lines(ended)
