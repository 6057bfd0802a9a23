"""Everything but the engines: python -m tests.benchmarks.workloads [WORD …]"""

import os
import subprocess
import sys
import tempfile
import time
from collections import deque
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import psutil

from solver.simulation.days import seeded_days, simulate
from solver.studies.comparison import Contest, compare
from tests.benchmarks.measure import measured, print_machine
from tests.support.cases import example, example_plan
from tests.support.histories import read

WINDOW = """
from PySide6.QtWidgets import QApplication
from wdsaro_gui.shell.window import MainWindow
application = QApplication([]); window = MainWindow(); window.show(); application.processEvents()
import os; os._exit(0)
"""


def timed(function, *arguments):
    started = time.perf_counter()
    function(*arguments)
    return f"{time.perf_counter() - started:.2f} s"


def start_up():
    return timed(subprocess.check_call, [sys.executable, "-c", WINDOW])


def simulation(days):
    return timed(simulate, example_plan("sopron").rule, days)


def comparison(name):
    return timed(deque, compare(example(name), Contest()))


def meter_export(years):
    path = Path(os.environ["WDSARO_DATA"]) / "meters.csv"
    rows = np.random.default_rng(0).uniform(10, 99, (years * 365 * 96, 10)).round(2)
    with path.open("w", encoding="utf-8") as file:
        print("Time", *(f"Zone {n} (L/s)" for n in range(10)), sep=",", file=file)
        for number, row in enumerate(rows):
            print(
                f"{datetime(2010, 1, 1) + timedelta(minutes=15 * number):%d/%m/%Y %H:%M}",
                *row,
                sep=",",
                file=file,
            )
    return timed(read, path)


def month():
    """Thirty Sopron days typed into the real window, in one process."""
    from PySide6.QtCore import QEvent
    from PySide6.QtWidgets import QApplication

    from wdsaro_gui.shell.window import MainWindow

    application, result = QApplication([]), example_plan("sopron", omega=3)
    window, waits, memory = MainWindow(), [], []
    window.show()
    page = window.operate
    for day in next(seeded_days(result.rule.case, 30, 0)):
        window.document.open(result.rule.case.draft)
        window.document.set_outcome(window.document.draft, result)
        window.show_page(page)
        page.start.practice.setChecked(True)
        page.start.start.click()
        for row in day:
            for field, value in zip(page.view.form.body.fields, row, strict=True):
                field.setText(f"{value:.1f}")
            started = time.perf_counter()
            page.view.form.submit()
            application.processEvents()  # paints them
            waits.append(1000 * (time.perf_counter() - started))
            time.sleep(0.1)
            application.processEvents()  # draws the plots
            application.processEvents()
            application.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        assert page.shift.day.next_reading == 24
        page.end.trigger()
        memory.append(psutil.Process().memory_info().rss / 1e6)
    window.document.undo.setClean()
    window.close()
    levels = ", ".join(f"day {n + 1} {memory[n]:.0f} MB" for n in (4, 14, 29))
    median, slow = np.percentile(waits, [50, 95])
    return f"Enter to setpoints: median {median:.0f} ms, 95% {slow:.0f} ms; {levels}"


ROWS = {
    "start-up": (start_up,),
    "10,000 days": (simulation, 10_000),
    "200,000 days": (simulation, 200_000),
    "compare pump-well": (comparison, "pump-well"),
    "compare Sopron": (comparison, "sopron"),
    "meters, 1 year": (meter_export, 1),
    "meters, 10 years": (meter_export, 10),
    "month": (month,),
}

if __name__ == "__main__":
    print_machine()
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    for name, call in ROWS.items():
        if not sys.argv[1:] or any(word in name for word in sys.argv[1:]):
            with tempfile.TemporaryDirectory() as os.environ["WDSARO_DATA"]:
                outcome, peak = measured(*call)
            print(f"{name:20}{outcome}; peak {peak:.0f} MB", flush=True)
