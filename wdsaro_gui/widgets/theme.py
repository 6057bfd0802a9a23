"""Light and dark: a calm grey ground, and strong colour only for what needs action."""

import json
from dataclasses import asdict, dataclass
from functools import cache
from string import Template

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtGui import QColor, QGuiApplication, QIcon, QPainter, QPalette, QPixmap
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QApplication

from solver.files.bundled import bundled

CHOICES = ("System", "Light", "Dark")


@dataclass(frozen=True)
class Colours:
    ground: str
    panel: str
    field: str
    line: str
    text: str
    muted: str
    accent: str
    on_accent: str
    selection: str
    error: str
    error_ground: str
    warning: str
    warning_ground: str
    zero: str  # the middle of a heatmap's scale, apart from its blank cells
    series: list[str]


_active = ["light"]


@cache
def _load(name: str) -> Colours:
    themes = json.loads((bundled("resources") / "themes.json").read_text(encoding="utf-8"))
    return Colours(**themes[name])


def colours() -> Colours:
    return _load(_active[0])


def tint(colour: str, opacity: float) -> QColor:
    result = QColor(colour)
    result.setAlphaF(opacity)
    return result


@cache
def _icon(name: str, colour: str) -> QIcon:
    source = (bundled("resources") / "icons" / f"{name}.svg").read_text(encoding="utf-8")
    renderer = QSvgRenderer(QByteArray(source.replace("currentColor", colour).encode()))
    result = QIcon()
    for size in (16, 20, 24, 32, 40, 48, 96, 256):
        pixmap = QPixmap(size, size)
        pixmap.fill(Qt.GlobalColor.transparent)
        with QPainter(pixmap) as painter:
            renderer.render(painter)
        result.addPixmap(pixmap)
    return result


def icon(name: str, colour: str = "") -> QIcon:
    return _icon(name, colour or colours().text)


def apply(choice: str) -> None:
    dark = QGuiApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
    _active[0] = "dark" if choice == "Dark" or (choice != "Light" and dark) else "light"
    now, role = colours(), QPalette.ColorRole
    palette = QPalette(QColor(now.ground))
    for colour, roles in (
        (now.ground, [role.Window]),
        (now.panel, [role.Button, role.AlternateBase, role.ToolTipBase]),
        (now.field, [role.Base]),
        (now.text, [role.WindowText, role.Text, role.ButtonText, role.ToolTipText]),
        (now.text, [role.HighlightedText]),
        (now.selection, [role.Highlight]),
        (now.accent, [role.Link, role.Accent]),
        (now.muted, [role.PlaceholderText]),
    ):
        for colour_role in roles:
            palette.setColor(colour_role, QColor(colour))
    for colour_role in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, colour_role, tint(now.muted, 0.6))
    application = QApplication.instance()
    if isinstance(application, QApplication):
        sheet = Template((bundled("resources") / "style.qss").read_text(encoding="utf-8"))
        if application.styleSheet() != (filled := sheet.substitute(asdict(now))):
            application.setStyle("Fusion")
            application.setPalette(palette)
            application.setStyleSheet(filled)
