"""Takes the manual's screenshots from the real window: python -m installer.screenshots"""

import os
import tempfile
from datetime import UTC, datetime, timedelta

from PySide6.QtCore import QEventLoop, QTimer
from PySide6.QtWidgets import QApplication

from installer.bootstrap import ROOT
from solver.studies.simulation import exact, play, seeded_days, true_volumes
from wdsaro_gui.operate.outage_dialog import OutageDialog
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
    _shoot(window, "start-day")
    page.start.start.click()
    if page.shift.day is None:
        raise RuntimeError(page.proposal.text)
    rule = page.shift.day.plans[0].rule
    real = exact(rule.case, next(seeded_days(rule.case, 1, 1)))
    volumes = true_volumes(rule.case, play(rule, real).flow, real)[0, :10, rule.case.reads].T
    for hour, row in enumerate(volumes, 1):
        page.clock = (midnight + timedelta(hours=hour, minutes=1)).astimezone
        page.tick()
        for field, value in zip(page.view.form.fields, row, strict=True):
            field.setText(f"{value:.0f}")
        if hour == 10:
            _shoot(window, "operate")
        page.view.form.submit()
    page.report_outage()
    if isinstance(dialog := page.interventions.dialog, OutageDialog):
        dialog.item.setCurrentText("P6")
        dialog.go.click()
    _settle(window)
    _settle(window)
    if preview := page.replanner.preview:
        preview.grab().save(str(ROOT / "docs" / "images" / "plan-again.png"))
    page.replanner.cancel()


def main() -> None:
    (ROOT / "docs" / "images").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["WDSARO_DATA"] = folder
        application = QApplication([])
        window = MainWindow()
        window.resize(1366, 730)
        window.show()
        window.files.open_example("sopron")
        window.document.set_settings({"Omega": 3, "Time zone": "UTC"})
        window.document.set_settings({"Readings": "levels", "Pump uncertainty": 3})
        window.solve()
        _shoot(window, "plan")
        window.plan.tabs.setCurrentIndex(2)
        _shoot(window, "rule")
        window.show_page(window.network)
        window.network.tabs.setCurrentIndex(1)
        _shoot(window, "network")
        _operate(window)
        window.document.undo.setClean()
        window.close()
        application.quit()


if __name__ == "__main__":
    main()
