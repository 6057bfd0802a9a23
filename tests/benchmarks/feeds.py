"""Riverside from its feeds, in one process: python -m tests.benchmarks.feeds [DAYS [step]]"""

import os
import sqlite3
import sys
import tempfile
import time
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import psutil

from solver.case.build import build_case
from solver.control.room import ControlRoom
from solver.control.unattended import Unattended
from solver.files.folders import journal_path
from solver.operation.journal.shift import Shift
from solver.operation.journal.store import Journal
from tests.benchmarks.measure import print_machine
from tests.support.cases import example_draft
from tests.support.days import NOW
from tests.support.scada import Site, fed, unchanging


def run_days(folder, days, replans):
    """The plant stops with an error at any minute for which the outbox has no order."""
    case = build_case(fed(example_draft("riverside"), f"{folder}/"))
    site, began = Site(case, folder, NOW), time.process_time()
    with closing(ControlRoom(Journal(journal_path()))) as room:
        work = Unattended(room, unchanging(case, site.folder), lambda: site.now, replans)
        for day in range(1, days + 1):
            while site.now < NOW + timedelta(days=day):
                if not site.now.minute % 5:
                    work.tick(wait=True)
                site.run_minute()
            if day == 1 or not day % 5:
                print(f"Day {day}: {psutil.Process().memory_info().rss / 1e6:.0f} MB", flush=True)
    print(f"Orders at every minute; at worst {site.furthest_outside:.1f} m³ outside a limit.")
    print(f"{(time.process_time() - began) / days:.1f} s of processor time a day.")


def opening_seconds():
    began = time.perf_counter()
    Shift(Journal(journal_path())).catch_up()
    return time.perf_counter() - began


def age_journal(copies):
    """Puts that many copies of the ended days before the running one."""
    with closing(sqlite3.connect(journal_path())) as journal, journal:
        (last,) = journal.execute("SELECT max(id) FROM days").fetchone()
        for table, key in (("days", "id"), ("events", "day")):
            names = [row[1] for row in journal.execute(f"PRAGMA table_info({table})")]
            for copy in range(1, copies + 1):
                cells = ", ".join(f"{n} - {copy * last}" if n == key else n for n in names)
                rows = f"SELECT {cells} FROM {table} WHERE {key} BETWEEN 1 AND {last - 1}"
                journal.execute(f"INSERT INTO {table} {rows}")


if __name__ == "__main__":
    print_machine()
    days = int(sys.argv[1]) if sys.argv[1:] else 30
    with tempfile.TemporaryDirectory() as os.environ["WDSARO_DATA"]:
        run_days(Path(os.environ["WDSARO_DATA"]), days, "step" in sys.argv)
        print(
            f"The journal takes {journal_path().stat().st_size / 1e6 / days * 365:.0f} MB a year."
        )
        young = min(opening_seconds() for _ in range(3))
        age_journal(365 // (days - 1))
        old = min(opening_seconds() for _ in range(3))
        print(f"It opens in {1000 * young:.0f} ms, and after a year in {1000 * old:.0f} ms.")
