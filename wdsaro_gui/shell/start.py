"""What the window shows while no case is open."""

from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCommandLinkButton, QListWidget, QListWidgetItem

from solver.files.bundled import EXAMPLES, READY
from wdsaro_gui.shell.files import CaseFiles
from wdsaro_gui.shell.preferences import Preferences
from wdsaro_gui.widgets import theme
from wdsaro_gui.widgets.basics import caption, column, label, panel, row, tooltip
from wdsaro_gui.widgets.page import Page


class StartPage(Page):
    needs_case = False

    def __init__(self, files: CaseFiles) -> None:
        super().__init__()
        self._files = files
        self.examples = {
            name: self._choice(*words, "network") for name, words in (READY | EXAMPLES).items()
        }
        for name, choice in self.examples.items():
            choice.setObjectName(name)
            choice.clicked.connect(self._open_example)
        self.new = self._choice("New case", "Type your network into the app's tables.", "add")
        self.new.clicked.connect(files.new)
        self.blank = self._choice(
            "Blank template", "Save a workbook to fill in with Excel.", "export"
        )
        self.blank.clicked.connect(files.save_template)
        self.open = self._choice(
            "Open", "A case, a workbook or an EPANET model. Or drop it here.", "open"
        )
        self.open.clicked.connect(files.ask_open)
        self.recent = QListWidget()
        self.recent.setAccessibleName("Recent files")
        self.recent.setFixedHeight(150)
        self.recent.itemActivated.connect(self._open_recent)
        self.recent.itemClicked.connect(self._open_recent)
        self._recent_title = label("Recent files", "heading")
        words = "Plan the day's pumping as a rule: type each hour's levels, get the next setpoints."
        first = [self.examples[name] for name in (*READY, "hill-town")]
        examples = column(label("Try an example", "heading"), *first)
        others = [choice for choice in self.examples.values() if choice not in first]
        paper = column(label("The paper's examples", "heading"), *others, None)
        own_network = column(label("Your own network", "heading"), self.new, self.blank, self.open)
        content = panel(
            column(
                label("WDS-ARO", "title"),
                label(words, "muted", wrap=True),
                row((examples, 1), (own_network, 1), (paper, 1), spacing=20),
                self._recent_title,
                self.recent,
                spacing=14,
            )
        )
        content.setMaximumWidth(1150)
        self.setLayout(column(None, row(None, (content, 20), None), None, None, margin=10))

    def _choice(self, title: str, words: str, icon: str) -> QCommandLinkButton:
        choice = QCommandLinkButton(title, caption(words))
        choice.setProperty("picture", icon)
        choice.setFixedHeight(76)
        return choice

    def draw(self) -> None:
        for choice in self.findChildren(QCommandLinkButton):
            choice.setIcon(theme.icon(choice.property("picture")))
        self.recent.clear()
        for path in Preferences().recent:
            item = QListWidgetItem(f"{path.name}  —  {path.parent}", self.recent)
            item.setData(Qt.ItemDataRole.UserRole, str(path))
            item.setToolTip(tooltip(str(path)))
        for widget in (self.recent, self._recent_title):
            widget.setVisible(self.recent.count() > 0)

    def _open_example(self) -> None:
        self._files.open_example(self.sender().objectName())

    def _open_recent(self, item: QListWidgetItem) -> None:
        self._files.open(Path(item.data(Qt.ItemDataRole.UserRole)))
