"""The Operate page of the real window, on a clock that the test sets."""

from datetime import UTC, datetime

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from tests.support.days import at


def prepare(user, result, now=None):
    """Shows Operate with a current plan: live at `now`, or else in practice."""
    window, page = user.window, user.window.operate
    user.now = now or datetime(2025, 6, 1, tzinfo=UTC)
    page.clock = lambda: user.now
    if result:
        window.document.open(result.rule.case.draft)
        window.document.set_outcome(window.document.draft, result)
    window.show_page(page)
    page.start.practice.setChecked(now is None)
    return page


def begin(user, result, now=None):
    page = prepare(user, result, now)
    user.click(page.start.start)
    return page


def type_row(user, row):
    for value in row:
        user.qtbot.keyClicks(QApplication.focusWidget(), f"{value:g}")
        user.qtbot.keyClick(QApplication.focusWidget(), Qt.Key.Key_Return)


def move_to(user, *time):
    user.now = at(*time)
    user.window.operate.tick()


def plan_from(user, *levels):
    """Plan again…, with these typed down the column of gauges, and confirmed if that is asked."""
    page = user.window.operate
    user.click(page.replan)
    dialog = page.interventions.dialog
    for field, text in zip(dialog.tanks.columns[0], levels, strict=False):
        user.fill(field, text, enter=False)
    user.click(dialog.go)
    if page.interventions.dialog and dialog.question.text:
        user.press(dialog, "&Yes, plan")
    user.wait()


def report_outage(user, item, until, begins="Now"):
    page = user.window.operate
    user.click(page.outage)
    dialog = page.interventions.dialog
    for box, text in ((dialog.item, item), (dialog.begins, begins), (dialog.ends, until)):
        box.setCurrentText(text)
        assert box.currentText() == text
    user.click(dialog.go)


def browse(page):
    """Shows the latest of the past days."""
    page.days.aboutToShow.emit()
    page.days.actions()[0].trigger()
