import gc

import pytest
from PySide6.QtCore import QEvent, Qt
from PySide6.QtWidgets import QAbstractButton, QApplication, QFileDialog

from wdsaro_gui.shell import dialogs
from wdsaro_gui.shell.window import MainWindow


class User:
    """Drives the real window. Only the modal dialogs are answered from a script."""

    def __init__(self, qtbot, monkeypatch):
        self.qtbot, self.windows = qtbot, []
        self.path, self.choice, self.name, self.asked = "", "Discard", "", []
        monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *a: (str(self.path), ""))
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *a: (str(self.path), ""))
        monkeypatch.setattr(dialogs, "ask_name", lambda *a: self.name)
        monkeypatch.setattr(dialogs, "ask_password", lambda *a: "")
        monkeypatch.setattr(dialogs, "decide", lambda *a: self.asked.append(a[2]) or self.choice)

    def launch(self):
        self.window = MainWindow()
        self.windows.append(self.window)
        self.window.resize(1366, 730)
        with self.qtbot.waitActive(self.window):
            self.window.show()
            self.window.activateWindow()
        return self.window

    def click(self, widget):
        assert widget.isVisible()
        assert widget.isEnabled()
        self.qtbot.mouseClick(widget, Qt.MouseButton.LeftButton)

    def choose(self, action):
        assert action.isVisible()
        assert action.isEnabled()
        action.trigger()

    def press(self, parent, text):
        QApplication.processEvents()
        (found,) = [
            b for b in parent.findChildren(QAbstractButton) if b.isVisible() and b.text() == text
        ]
        self.click(found)

    def wait(self):
        self.qtbot.waitUntil(lambda: not self.window.jobs.running, timeout=180_000)

    def open_example(self, name):
        self.window.show_start()
        self.click(self.window.start.examples[name])

    def open(self, path):
        self.path = path
        self.window.menus.open.trigger()
        self.wait()

    def solve(self):
        self.window.menus.solve.trigger()
        self.wait()

    def fill(self, field, text, enter=True):
        field.setFocus()
        field.selectAll()
        self.qtbot.keyClick(field, Qt.Key.Key_Delete)
        self.qtbot.keyClicks(field, text)
        if enter:
            self.qtbot.keyClick(field, Qt.Key.Key_Return)

    def setting(self, name):
        page = next((p for p in self.window.pages if name in p.settings), self.window.plan)
        self.window.show_page(page)
        if page is self.window.network:
            self.table("Tanks" if name.endswith("unit") else "Feeds")
        self.window.plan.more.setChecked(True)
        return next(f.fields[name] for f in page.forms if name in f.fields)

    def table(self, name):
        page = next(page for page in self.window.pages if name in page.tables)
        self.window.show_page(page)
        page.tabs.setCurrentWidget(page.editors[name])
        page.editors[name].view.setFocus()
        return page.editors[name]

    def type(self, name, row, column, text):
        """Types into a table from a cell on; a tab moves right and a new line is Enter."""
        self.table(name).view.go_to(row, column)
        for character in text:
            key = {"\t": Qt.Key.Key_Tab, "\n": Qt.Key.Key_Return}.get(character, character)
            self.qtbot.keyClick(QApplication.focusWidget(), key)
            QApplication.processEvents()

    def shortcut(self, keys):
        self.qtbot.keySequence(QApplication.focusWidget() or self.window, keys)


@pytest.fixture
def user(qtbot, monkeypatch):
    user = User(qtbot, monkeypatch)
    user.launch()
    yield user
    user.choice = "Discard"
    for window in user.windows:
        assert window.close()
        window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    QApplication.instance().setStyleSheet("")
    gc.collect()


@pytest.fixture
def window(user):
    return user.window
