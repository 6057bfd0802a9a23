"""Days from feeds, in one process: python -m tests.benchmarks.feeds NETWORK DAYS [step] [ticks]

With `step` it plans again at every reading. With `ticks` every flow and demand is metered too, and
there is a sample and a tick each minute.
"""

import os
import sqlite3
import sys
import tempfile
import time
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import numpy as np
import psutil

from solver.files.folders import journal_path
from solver.operation.events import Prepared
from solver.operation.journal.shift import Shift
from solver.operation.journal.store import Journal
from tests.benchmarks.measure import print_machine
from tests.support.days import NOW
from tests.support.watching import Watched


def run_days(name, folder, days, replans, ticks):
    """The plant stops with an error at any minute for which the outbox has no order."""
    plant = {"meters": ["flow", "demand"], "every": 1} if ticks else {}
    site, seconds = Watched(name, folder, NOW, replans, **plant), []
    site.tick()
    while site.plant.now < NOW + timedelta(days=days):
        site.plant.run_minute()
        if ticks or not site.plant.now.minute % 15:
            before, began = (
                (site.day.number, site.day.plans[-1], site.day.last(Prepared)),
                time.perf_counter(),
            )
            site.tick()
            if before == (site.day.number, site.day.plans[-1], site.day.last(Prepared)):
                seconds.append(time.perf_counter() - began)
    site.close()
    outside = {name: tank.minutes_outside for name, tank in site.plant.tanks.items()}
    print(f"Orders at every minute. Minutes outside the limits: {outside}. Alarms: {site.loud()}")
    middle, high, most = 1000 * np.percentile(seconds, [50, 95, 100])
    print(f"Ticks without a solve: median {middle:.0f} ms, 95% within {high:.0f}, most {most:.0f}.")
    print(f"{psutil.Process().memory_info().rss / 1e6:.0f} MB of memory.")


def megabytes_a_year():
    """By the last day that has ended, with SQLite's own share of each row."""
    with closing(sqlite3.connect(journal_path())) as journal:
        (last,) = journal.execute("SELECT max(day) FROM events WHERE kind = 'end'").fetchone()
        journal.execute("VACUUM INTO ?", (str(copy := journal_path().with_name("one day.sqlite")),))
    sizes = []
    with closing(sqlite3.connect(copy, isolation_level=None)) as journal:
        for condition in ("!=", "="):
            journal.execute(f"DELETE FROM events WHERE day {condition} ?", (last,))
            journal.execute(f"DELETE FROM days WHERE id {condition} ?", (last,))
            journal.execute("VACUUM")
            sizes.append(copy.stat().st_size)
    return (sizes[0] - sizes[1]) * 365 / 1e6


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
    name, days = sys.argv[1], float(sys.argv[2])
    with tempfile.TemporaryDirectory() as os.environ["WDSARO_DATA"]:
        run_days(
            name, Path(os.environ["WDSARO_DATA"]), days, "step" in sys.argv, "ticks" in sys.argv
        )
        print(f"The journal takes {megabytes_a_year():.0f} MB a year.")
        young = min(opening_seconds() for _ in range(3))
        age_journal(365 // int(days))
        old = min(opening_seconds() for _ in range(3))
        print(f"It opens in {1000 * young:.0f} ms, and after a year in {1000 * old:.0f} ms.")
