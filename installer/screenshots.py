"""Takes the manual's screenshots from the real window: python -m installer.screenshots"""

import os
import tempfile
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from PySide6.QtCore import QEventLoop, QTimer
from PySide6.QtWidgets import QApplication

from installer.bootstrap import ROOT
from installer.tutorial import STEPS
from solver.operation.events import FEED
from solver.simulation.practice import PracticePlant
from wdsaro_gui.operate.dialogs.outage import OutageDialog
from wdsaro_gui.shell.window import MainWindow


def _settle(window: MainWindow) -> None:
    while True:
        loop = QEventLoop()
        QTimer.singleShot(400, loop.quit)
        loop.exec()
        if not window.jobs.running:
            return


def _shoot(window: MainWindow, name: str) -> None:
    _settle(window)
    _settle(window)
    window.grab().save(str(ROOT / "docs" / "images" / f"{name}.png"))


def _operate(window: MainWindow) -> None:
    page, midnight = window.operate, datetime(2025, 6, 2, tzinfo=UTC)
    page.clock = lambda: midnight
    window.show_page(page)
    page.start.practice.setChecked(False)
    page.start.start.click()
    plant = PracticePlant(page.shift.running())
    for hour in range(1, 10):
        now = midnight + timedelta(hours=hour)
        page.clock = (now + timedelta(minutes=4)).astimezone
        page.shift.advance(now)
        reading = plant.reading(page.shift.running(), now)
        page.shift.enter([replace(reading, origin=FEED)], now)
    page.tick()
    _shoot(window, "operate")
    page.report_outage()
    if isinstance(dialog := page.interventions.dialog, OutageDialog):
        dialog.item.setCurrentText("Works")
        dialog.go.click()
    _settle(window)
    _settle(window)
    if preview := page.replanner.preview:
        preview.grab().save(str(ROOT / "docs" / "images" / "plan-again.png"))
    page.replanner.cancel()
    page.room.end(page.now())


def main() -> None:
    (ROOT / "docs" / "images").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["WDSARO_DATA"] = folder
        application = QApplication([])
        window = MainWindow()
        window.resize(1366, 730)
        window.show()
        for name, step in STEPS.items():
            step(window)
            _shoot(window, f"tutorial-{name}")
        window.operate.room.end(window.operate.now())
        window.operate.tick()
        window.document.undo.setClean()
        window.files.open_example("two-hills")
        _settle(window)
        _settle(window)
        window.plan.tabs.setCurrentWidget(window.plan.proof)
        _shoot(window, "proof")
        window.document.undo.setClean()
        window.files.open_example("riverside")
        _settle(window)
        window.document.set_settings({"Time zone": "UTC"})
        window.solve()
        window.plan.tabs.setCurrentIndex(0)
        _shoot(window, "plan")
        window.plan.tabs.setCurrentIndex(2)
        _shoot(window, "rule")
        window.show_page(window.network)
        _operate(window)
        window.document.undo.setClean()
        window.close()
        application.quit()


if __name__ == "__main__":
    main()
