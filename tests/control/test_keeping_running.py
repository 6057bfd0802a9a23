"""What must not stop a day: a stalled copy, a second account, a slow solve, a stuck console."""

import ctypes
import io
import os
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path
from unittest.mock import Mock

import pytest

from solver.commands.console import unblocking_output
from solver.control import awake
from solver.control.room import ControlRoom
from solver.control.unattended import Unattended
from solver.control.workers import ProcessWorker
from solver.files.disk import write_bytes
from solver.operation import policy
from solver.operation.events import Mode
from solver.operation.journal.store import Journal
from solver.values.problems import InputError
from tests.support.days import at
from tests.support.scada import unchanging


def alarms(orders, kind):
    return [(a["priority"], a["text"]) for a in orders["alarms"] if a["kind"] == kind]


def pass_minutes(site, count):
    for _ in range(count):
        site.run_minute()


@pytest.mark.slow
def test_another_copy_takes_over_from_one_that_has_stalled_and_says_so(start):
    works = start(at(0))
    works.run_to(0, 50)
    room, other = works.another()
    pass_minutes(works.site, 2)
    assert alarms(other.tick(wait=True), "app") == [] and not room.leads
    pass_minutes(works.site, 8)
    ((priority, text),) = alarms(other.tick(wait=True), "app")
    assert priority == "urgent" and "01 Jun at 00:50" in text and [*room.shift.day.readings] == [0]
    pass_minutes(works.site, 1)  # which needs the new step's orders
    works.tick()
    assert room.leads and not works.room.leads
    assert alarms(other.tick(wait=True), "app") == []


@pytest.mark.slow
def test_a_second_data_folder_gets_the_outbox_only_once_the_first_has_left_it(start, tmp_path):
    works = start(at(0))
    works.tick()
    works.rooms.append(room := ControlRoom(Journal(tmp_path / "other" / "journal.sqlite")))
    file = unchanging(works.case, tmp_path)
    other = Unattended(room, file, lambda: works.site.now, replans=False)
    works.room.close()  # as between two single calls
    pass_minutes(works.site, 10)
    written = (tmp_path / "out" / "setpoints.json").read_bytes()
    ((priority, text),) = alarms(other.tick(wait=True), "outbox")
    assert priority == "urgent" and "Another copy of the app writes this outbox" in text
    assert (tmp_path / "out" / "setpoints.json").read_bytes() == written
    pass_minutes(works.site, 10)
    assert alarms(other.tick(wait=True), "outbox") == [] != alarms(works.tick(), "outbox")


@pytest.mark.slow
@pytest.mark.parametrize("hangs", [True, False])
def test_orders_go_on_past_a_solve_that_hangs_or_breaks(start, monkeypatch, hangs):
    works, released = start(at(0)), threading.Event()
    works.run_to(0, 50)
    monkeypatch.setattr(policy, "plan_again", lambda *_: released.wait() if hangs else 1 / 0)
    works.room.shift.record([Mode(works.site.now, 0, True)], works.site.now)
    for _ in range(4):
        works.work.tick(wait=not hangs)
        pass_minutes(works.site, 5)
    ((_, text),) = alarms(works.work.tick(wait=not hangs), "plan")
    released.set()
    assert ("more than 15 minutes" if hangs else "see the log") in text
    assert works.room.shift.day.readings


@pytest.mark.slow
def test_a_worker_process_outlives_a_crash_and_can_be_ended():
    worker, told = ProcessWorker(), []
    worker.start("", partial(time.sleep, 600), told.append, told.append)
    assert not worker.finish(0.1)
    worker.cancel()
    for work in (partial(os._exit, 1), partial(abs, -2)):
        worker.start("", work, told.append, told.append)
        assert worker.finish(120)
    worker.cancel()
    assert "process stopped" in str(told[0]) and told[1:] == [2]


def test_a_file_that_a_reader_has_open_for_a_moment_is_replaced_after_it(tmp_path, monkeypatch):
    replace, refusals = Path.replace, [3]

    def as_on_windows(source, target):
        refusals[0] -= 1
        if refusals[0] >= 0:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    write_bytes(path := tmp_path / "orders.csv", b"new")
    refusals[0] = 10**6
    with pytest.raises(InputError, match="open in another program"):
        write_bytes(path, b"newer", patience=0.1)
    assert path.read_bytes() == b"new"


def test_a_console_that_is_held_does_not_hold_the_program(monkeypatch):
    released = threading.Event()

    class Held(io.StringIO):
        def write(self, text):
            released.wait(30)
            return super().write(text)

    monkeypatch.setattr(sys, "stdout", console := Held())
    with unblocking_output():
        print("Orders")
        assert console.getvalue() == ""
        released.set()
    assert console.getvalue() == "Orders\n"


def test_a_line_is_passed_on_whole_so_that_a_log_of_both_streams_stays_readable(monkeypatch):
    monkeypatch.setattr(sys, "stdout", console := Mock())
    with unblocking_output():
        print("Works:", "Off")
        print("Well:", end="")
    assert [call.args[0] for call in console.write.call_args_list] == ["Works: Off\n", "Well:"]


def test_windows_is_told_that_the_system_is_in_use(monkeypatch):
    monkeypatch.setattr(awake, "sys", Mock(platform="win32"))
    monkeypatch.setattr(ctypes, "windll", windll := Mock(), raising=False)
    awake.keep_awake()
    windll.kernel32.SetThreadExecutionState.assert_called_once_with(1)


@pytest.mark.slow
def test_a_program_whose_output_nobody_reads_can_still_end():
    program = f"""
import sys
from solver.commands.console import unblocking_output
with unblocking_output():
    print("x" * {2**20})
sys.stdout.flush()
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as child:
        try:
            assert child.wait(30) == 0
        finally:
            child.kill()
