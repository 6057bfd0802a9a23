"""The menu bar and the toolbar."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import QObject, QSize, Qt
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu

from wdsaro_gui.shell import dialogs, sound
from wdsaro_gui.shell.document import Document
from wdsaro_gui.shell.files import CaseFiles
from wdsaro_gui.shell.manual import Manual, about
from wdsaro_gui.shell.preferences import Preferences
from wdsaro_gui.widgets import theme
from wdsaro_gui.widgets.basics import caption
from wdsaro_gui.widgets.page import Page

_Key = QKeySequence.StandardKey


@dataclass(frozen=True)
class Commands:
    """What the window does when a menu entry is chosen."""

    show_start: Callable[[], None]
    show_page: Callable[[Page], None]
    import_case: Callable[[], None]
    import_table: Callable[[], None]
    undo: Callable[[], None]
    redo: Callable[[], None]
    solve: Callable[[], None]
    cancel: Callable[[], None]
    restyle: Callable[[], None]


class Menus(QObject):
    def __init__(
        self, window: QMainWindow, files: CaseFiles, pages: Sequence[Page], commands: Commands
    ) -> None:
        super().__init__(window)
        self._window, self._files, self._pages, self._commands = window, files, pages, commands
        bar = window.menuBar()
        self._icons: dict[QAction, str] = {}
        file, edit, plan, view = (bar.addMenu(t) for t in ("&File", "&Edit", "&Plan", "&View"))
        self._add(file, "&New", files.new, _Key.New)
        self.open = self._add(file, "&Open…", files.ask_open, _Key.Open, "open")
        self._recent = file.addMenu("Open &recent")
        self._recent.aboutToShow.connect(self._list_recent)
        self._recent.triggered.connect(self._open_recent)
        self._add(file, "&Examples and templates", commands.show_start)
        file.addSeparator()
        self.save = self._add(file, "&Save", files.save, _Key.Save, "save")
        self.save_as = self._add(file, "Save &as…", files.save_as, "Ctrl+Shift+S")
        file.addSeparator()
        self.import_ = self._add(file, "&Import…", commands.import_case, "Ctrl+I", "import")
        self.import_table = self._add(file, "Import this &table…", commands.import_table)
        self.export_case = self._add(file, "Export case &workbook…", files.export_case)
        file.addSeparator()
        self._add(file, "E&xit", window.close, "Ctrl+Q")
        self.undo = self._add(edit, "&Undo", commands.undo, _Key.Undo, "undo")
        self.redo = self._add(edit, "&Redo", commands.redo, icon="redo")
        self.redo.setShortcuts([QKeySequence("Ctrl+Y"), QKeySequence("Ctrl+Shift+Z")])
        self.solve = self._add(plan, "&Solve", commands.solve, "F5", "solve")
        self.cancel = self._add(plan, "&Cancel", commands.cancel, "Shift+F5")
        self.export_rule = self._add(plan, "&Export rule…", files.export_rule, "Ctrl+E", "export")
        self.export_model = self._add(plan, "Export EPANET &model…", files.export_model)
        self._add_view(view)
        help_menu = bar.addMenu("&Help")
        self.manual = self._add(help_menu, "&Manual", self._show_manual, "F1")
        self.test_sound = self._add(help_menu, "Test &sound", self._test_sound)
        self.about = self._add(help_menu, "&About", self._show_about)

        toolbar = window.addToolBar("Main")
        toolbar.setObjectName("toolbar")
        toolbar.setMovable(False)
        toolbar.toggleViewAction().setVisible(False)
        toolbar.setIconSize(QSize(18, 18))
        toolbar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        for group in ([self.open, self.save, self.import_], [self.undo, self.redo]):
            toolbar.addActions(group)
            toolbar.addSeparator()
        toolbar.addActions([self.solve, self.export_rule])
        self.solve.setIconText("Solve (F5)")

    def _add(
        self,
        menu: QMenu,
        text: str,
        action: Callable[[], object],
        keys: _Key | str = "",
        icon: str = "",
    ) -> QAction:
        entry = menu.addAction(text)
        entry.setShortcut(QKeySequence(keys))
        entry.setIconText(text.replace("&", "").rstrip("…"))
        entry.triggered.connect(action)
        if icon:
            self._icons[entry] = icon
        return entry

    def _add_view(self, view: QMenu) -> None:
        pages, themes = QActionGroup(self), QActionGroup(self)
        for number, page in enumerate(self._pages):
            entry = view.addAction(page.title)
            entry.setShortcut(f"Ctrl+{number + 1}")
            pages.addAction(entry).setData(number)
        view.addSeparator()
        for choice in theme.CHOICES:
            entry = view.addAction(f"{choice} theme")
            entry.setCheckable(True)
            entry.setChecked(choice == Preferences().text("theme", theme.CHOICES[0]))
            themes.addAction(entry).setData(choice)
        pages.triggered.connect(self._choose_page)
        themes.triggered.connect(self._choose_theme)

    def _show_manual(self) -> None:
        (self._window.findChild(Manual) or Manual(self._window)).show()

    def _test_sound(self) -> None:
        if sound.play(sound.ALARM):
            text = "That was the alarm. If you heard nothing, check the volume and the speakers."
            dialogs.messages(self._window).say("info", text)
        else:
            text = "No sound can be played here, so alarms have only the system's beep."
            dialogs.messages(self._window).say("warning", f"{text} Check the sound device.")

    def _show_about(self) -> None:
        about(self._window)

    def _choose_page(self, action: QAction) -> None:
        self._commands.show_page(self._pages[action.data()])

    def _choose_theme(self, action: QAction) -> None:
        Preferences().setValue("theme", action.data())
        self._commands.restyle()

    def _list_recent(self) -> None:
        self._recent.clear()
        for path in Preferences().recent:
            self._recent.addAction(caption(str(path))).setData(str(path))
        if self._recent.isEmpty():
            self._recent.addAction("None yet").setEnabled(False)

    def _open_recent(self, action: QAction) -> None:
        self._files.open(Path(action.data()))

    def restyle(self) -> None:
        for action, name in self._icons.items():
            action.setIcon(theme.icon(name))

    def refresh(self, document: Document, page: Page, busy: bool) -> None:
        for action in (self.save, self.save_as, self.export_case, self.solve):
            action.setEnabled(document.is_open)
        self.import_table.setEnabled(page.table_in_view() is not None)
        self.cancel.setEnabled(busy)
        self.export_rule.setEnabled(document.current_result is not None)
        self.export_model.setEnabled(
            bool(document.current_result and document.current_result.proof)
        )
        self.export_rule.setToolTip(
            "Export rule" if document.current_result else "Solve the case first"
        )
        for action, verb, possible, text in (
            (self.undo, "&Undo", document.undo.canUndo(), document.undo.undoText()),
            (self.redo, "&Redo", document.undo.canRedo(), document.undo.redoText()),
        ):
            action.setEnabled(possible and page.allows_undo)
            action.setText(f"{verb} {caption(text)}".strip())
