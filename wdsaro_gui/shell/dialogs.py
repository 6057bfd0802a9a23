"""The few dialogs: choosing a file, a name, or between actions."""

import re
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QBuffer, QStandardPaths, Qt
from PySide6.QtGui import QPixmap
from PySide6.QtWidgets import (
    QApplication,
    QFileDialog,
    QInputDialog,
    QLineEdit,
    QMessageBox,
    QWidget,
)

from solver.files.disk import write_bytes
from solver.values.problems import InputError
from solver.values.text import clean
from wdsaro_gui.shell.preferences import Preferences
from wdsaro_gui.widgets.banner import Banner
from wdsaro_gui.widgets.basics import tooltip

WORKBOOKS = "*.xlsx *.xlsm *.xls *.ods"
CASES = f"Cases and EPANET models (*.wdsaro {WORKBOOKS} *.inp)"
TABLES = f"Tables (*.csv *.tsv *.txt {WORKBOOKS})"
_SAVED_AS = {
    ".wdsaro": "WDS-ARO case",
    ".xlsx": "Excel workbook",
    ".png": "Picture",
    ".inp": "EPANET model",
}


def _folder() -> Path:
    documents = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation)
    return Path(Preferences().text("folder", documents))


def _chosen(name: str) -> Path | None:
    if not name:
        return None
    Preferences().setValue("folder", str(Path(name).parent))
    return Path(name)


def ask_open(parent: QWidget, title: str, kinds: str) -> Path | None:
    filters = f"{kinds};;All files (*)"
    return _chosen(QFileDialog.getOpenFileName(parent, title, str(_folder()), filters)[0])


def ask_save(parent: QWidget, title: str, name: str, suffix: str) -> Path | None:
    suggestion = _folder() / (re.sub(r'[<>:"/\\|?*]+', " ", name).strip() + suffix)
    filters = f"{_SAVED_AS[suffix]} (*{suffix})"
    path = _chosen(QFileDialog.getSaveFileName(parent, title, str(suggestion), filters)[0])
    if path is None or path.suffix.lower() == suffix:
        return path
    path = path.with_name(path.name + suffix)
    if path.exists() and not decide(parent, title, f"{path.name} exists already.", ["Replace"]):
        return None
    return path


def save_picture(parent: QWidget, name: str, picture: QPixmap) -> None:
    if path := ask_save(parent, "Save as picture", name, ".png"):
        picture.save(buffer := QBuffer(), "PNG")
        try:
            write_bytes(path, bytes(buffer.data().data()))
        except InputError as error:
            report(parent, error)


def ask_name(parent: QWidget, title: str, prompt: str, name: str = "") -> str:
    text, accepted = QInputDialog.getText(parent, title, tooltip(prompt), text=name)
    return clean(text) if accepted else ""


def ask_password(parent: QWidget, prompt: str) -> str:
    hidden = QLineEdit.EchoMode.Password
    text, accepted = QInputDialog.getText(parent, "Password", tooltip(prompt), hidden)
    return text if accepted else ""


def decide(
    parent: QWidget, title: str, text: str, choices: Sequence[str], is_weighty: bool = False
) -> str:
    """The choice made, or '' for Cancel. The first is the default, unless it `is_weighty`."""
    box = QMessageBox(QMessageBox.Icon.Question, title, text, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    buttons = [box.addButton(choice, QMessageBox.ButtonRole.AcceptRole) for choice in choices]
    cancel = box.addButton(QMessageBox.StandardButton.Cancel)
    box.setDefaultButton(cancel if is_weighty else buttons[0])
    box.exec()
    clicked = box.clickedButton()
    box.deleteLater()
    return next((c for c, pressed in zip(choices, buttons, strict=True) if pressed is clicked), "")


def messages(widget: QWidget) -> Banner:
    """The message banner of the widget's window."""
    banner = widget.window().findChild(Banner, "messages")
    if banner is None:
        raise LookupError("this window has no message banner")
    return banner


def report(widget: QWidget, error: Exception) -> None:
    messages(widget).fail(error)


def finish_typing() -> None:
    """Commit what is being typed, so that a shortcut such as F5 or Ctrl+S acts on it."""
    if (widget := QApplication.focusWidget()) is not None:
        widget.clearFocus()
        widget.setFocus()
