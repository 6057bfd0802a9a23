"""The manual, read offline from the pages under docs/, and the About box."""

import platform
from importlib import metadata

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QImage, QTextDocument
from PySide6.QtWidgets import QDialog, QListWidget, QMessageBox, QTextBrowser, QWidget

from solver import __version__
from solver.files.bundled import bundled
from solver.files.folders import data_folder
from wdsaro_gui.widgets.basics import row

PAGES = {
    "tutorial": "Tutorial",
    "operating": "The operator's day",
    "alarms": "Alarms and faults",
    "feeds": "Running from feeds",
    "cases": "Setting up a case",
    "data": "Prices and history",
    "epanet": "EPANET models",
    "studies": "Studies",
    "glossary": "Glossary",
    "workbooks": "Workbooks and files",
    "commands": "Commands and Python",
    "method": "The method",
    "performance": "Performance",
    "installing": "Installing",
    "architecture": "Architecture",
}
LIBRARIES = ("PySide6-Essentials", "pyqtgraph", "cvxpy", "clarabel", "highspy", "numpy", "scipy")
_PICTURE_SCALE = 0.58


class _Browser(QTextBrowser):
    def loadResource(self, kind: int, name: QUrl | str) -> object:
        if kind != QTextDocument.ResourceType.ImageResource.value:
            return super().loadResource(kind, name)
        image = QImage(str(bundled("docs") / "images" / QUrl(name).fileName()))
        ratio = self.devicePixelRatio()
        image = image.scaledToWidth(
            round(_PICTURE_SCALE * image.width() * ratio),
            Qt.TransformationMode.SmoothTransformation,
        )
        image.setDevicePixelRatio(ratio)
        return image


class Manual(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("WDS-ARO manual")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.contents, self.browser = QListWidget(), _Browser()
        self.contents.setObjectName("studies")
        self.contents.setAccessibleName("Contents")
        self.contents.ensurePolished()  # rows take their padding from the style sheet
        self.contents.addItems(list(PAGES.values()))
        self.contents.setFixedWidth(190)
        self.browser.setAccessibleName("Manual")
        self.browser.document().setDocumentMargin(16)
        self.contents.currentRowChanged.connect(self._show)
        self.setLayout(row(self.contents, (self.browser, 1), margin=8))
        self.resize(1060, 660)
        self.contents.setCurrentRow(0)

    def _show(self, index: int) -> None:
        self.browser.setSource(QUrl.fromLocalFile(bundled("docs") / f"{list(PAGES)[index]}.md"))


def versions() -> str:
    libraries = ", ".join(f"{name} {metadata.version(name)}" for name in LIBRARIES)
    python = f"Python {platform.python_version()} on {platform.platform()}"
    return f"WDS-ARO {__version__}\n{python}\n{libraries}"


def about(parent: QWidget) -> QMessageBox:
    text = (
        f"{versions()}\n\nThe method is that of Perelman & Ostfeld (2023). Qt is used under the "
        f"LGPL, version 3.\n\nThe journal and the log are in {data_folder()}"
    )
    box = QMessageBox(QMessageBox.Icon.NoIcon, "About WDS-ARO", text, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    box.setIconPixmap(parent.windowIcon().pixmap(64, 64))
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.open()
    return box
