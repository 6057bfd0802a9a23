"""The frame: a rail of pages, the message banner and the status bar."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QByteArray, QSignalBlocker, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QGuiApplication
from PySide6.QtWidgets import QListWidget, QMainWindow, QSplitter, QStackedWidget

from solver.case.draft import Draft
from solver.values.problems import Problem
from wdsaro_gui.editing.demand import DemandPage
from wdsaro_gui.editing.network import NetworkPage
from wdsaro_gui.editing.tariffs import TariffsPage
from wdsaro_gui.jobs.runner import Jobs
from wdsaro_gui.operate.page import OperatePage
from wdsaro_gui.plan.page import PlanPage
from wdsaro_gui.shell import dialogs
from wdsaro_gui.shell.alarm_bar import AlarmBar
from wdsaro_gui.shell.document import Document
from wdsaro_gui.shell.files import CaseFiles
from wdsaro_gui.shell.job_status import JobStatus
from wdsaro_gui.shell.menus import Commands, Menus
from wdsaro_gui.shell.preferences import Preferences
from wdsaro_gui.shell.start import StartPage
from wdsaro_gui.studies.page import StudiesPage
from wdsaro_gui.studies.report_page import ReportPage
from wdsaro_gui.widgets import theme
from wdsaro_gui.widgets.banner import Banner
from wdsaro_gui.widgets.basics import column, panel, row
from wdsaro_gui.widgets.page import Page

_MESSAGE_MS, _ROOMY = 8000, QSize(1500, 900)


class MainWindow(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.document, self.jobs, self.banner = Document(self), Jobs(self), Banner()
        self.banner.setObjectName("messages")
        self.files = CaseFiles(self, self.document, self.jobs, self.banner)
        self.start = StartPage(self.files)
        self.network = NetworkPage(self.document, self.jobs)
        self.demand = DemandPage(self.document, self.jobs, self.files)
        self.tariffs = TariffsPage(self.document, self.jobs, self.files)
        self.plan = PlanPage(self.document, self.jobs)
        self.operate = OperatePage(self.document, self.jobs, self.files)
        self.studies = StudiesPage(self.document, self.jobs, self.files)
        self.report = ReportPage(self.document, self.jobs, self.files)
        self.alarm_bar = AlarmBar(self._show_operate)
        self.pages: list[Page] = [
            self.network,
            self.demand,
            self.tariffs,
            self.plan,
            self.operate,
            self.studies,
            self.report,
        ]
        self.page: Page = self.start
        self.job_status = JobStatus(self.jobs)
        self._lay_out()
        self.menus = Menus(self, self.files, self.pages, self._commands())
        self._connect()
        self.restyle()  # last: under a style sheet, nesting widgets takes twice as long
        self._refresh()
        next(iter(self.start.examples.values())).setFocus()  # the rail would pick a page

    def _commands(self) -> Commands:
        return Commands(
            show_start=self.show_start,
            show_page=self.show_page,
            import_case=self.import_case,
            import_table=self.import_table,
            undo=self.undo,
            redo=self.redo,
            solve=self.solve,
            cancel=self.job_status.cancel_newest,
            restyle=self.restyle,
        )

    def _refresh_menus(self) -> None:
        self.menus.refresh(self.document, self.page, busy=bool(self.jobs.running))

    def _lay_out(self) -> None:
        self.rail, self._stack = QListWidget(), QStackedWidget()
        self.rail.setObjectName("rail")
        self.rail.setAccessibleName("Pages")
        self.rail.setIconSize(QSize(20, 20))
        self.rail.setFixedWidth(self.fontMetrics().horizontalAdvance("Network") + 56)
        self.rail.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.rail.addItems([page.title for page in self.pages])
        for page in (self.start, *self.pages):
            self._stack.addWidget(page)
        self._stack.setMinimumHeight(360)  # messages never push the status bar off the screen
        content = column(self.alarm_bar, self.banner, (self._stack, 1), spacing=0)
        self.setCentralWidget(panel(row(self.rail, (content, 1), spacing=0)))
        self.statusBar().addPermanentWidget(self.job_status)
        self.statusBar().setFixedHeight(self.job_status.sizeHint().height() + 6)
        self.setAcceptDrops(True)
        self.resize(_ROOMY.boundedTo(self.screen().availableSize() * 0.92))  # less the frame

    def _connect(self) -> None:
        document = self.document
        self.rail.currentRowChanged.connect(self._rail_moved)
        for page in self.pages:
            page.problem_chosen.connect(self.reveal)
        document.replaced.connect(self._case_opened)
        document.resized.connect(self._offer_to_keep_levels)
        for signal in (
            document.outcome_changed,
            document.saved,
            document.undo.indexChanged,
            self.jobs.changed,
        ):
            signal.connect(self._refresh)
        self.operate.attention.connect(self._call_operator)
        self.operate.alarms_changed.connect(self.alarm_bar.show_alarms)
        self.files.rule_found.connect(self._rule_found)
        self.files.model_read.connect(self._model_read)
        self.files.done.connect(self._tell)
        self.operate.player.told.connect(self._tell)
        self.jobs.cancelled.connect(self._cancelled)
        QGuiApplication.styleHints().colorSchemeChanged.connect(self.restyle)

    def _layout_parts(self) -> dict[str, QSplitter]:
        return {f"layout/{part.objectName()}": part for part in self.findChildren(QSplitter)}

    def restore_layout(self) -> None:
        preferences = Preferences()
        if isinstance(geometry := preferences.value("layout/window"), QByteArray):
            self.restoreGeometry(geometry)
        elif self.size() != _ROOMY:
            self.setWindowState(Qt.WindowState.WindowMaximized)
        for key, part in self._layout_parts().items():
            if isinstance(state := preferences.value(key), QByteArray):
                part.restoreState(state)

    def _save_layout(self) -> None:
        preferences = Preferences()
        preferences.setValue("layout/window", self.saveGeometry())
        for key, part in self._layout_parts().items():
            preferences.setValue(key, part.saveState())

    def begin(self, file: Path | None) -> None:
        """What waits until the window is on screen."""
        QTimer.singleShot(50, self.jobs.warm_up)
        self.files.offer_recovery()
        if file:
            self.files.open(file)
        if self.operate.resume() and not file:  # last, so that what it has to say stays
            self.show_page(self.operate)

    def restyle(self) -> None:
        theme.apply(Preferences().text("theme"))
        self.setWindowIcon(theme.icon("app"))
        self.menus.restyle()
        for index, page in enumerate(self.pages):
            self.rail.item(index).setIcon(theme.icon(page.title.lower()))
        for page in (self.start, *self.pages):
            page.restyle()

    def _refresh(self) -> None:
        document = self.document
        file = f" ({document.path.name})" if document.path else ""
        self.setWindowTitle(
            f"{document.name}{file}[*] – WDS-ARO" if document.is_open else "WDS-ARO[*]"
        )
        self.setWindowModified(document.unsaved)
        for index, page in enumerate(self.pages):
            flags = self.rail.item(index).flags() | Qt.ItemFlag.ItemIsEnabled
            usable = document.is_open or not page.needs_case
            self.rail.item(index).setFlags(flags if usable else flags & ~Qt.ItemFlag.ItemIsEnabled)
        self._refresh_menus()

    def _offer_to_keep_levels(self, kept: Draft) -> None:
        action = ("Keep the levels", partial(self.document.edit, "keep the levels", kept))
        self.banner.say(
            "warning", "The volumes stay as they were, so the levels have changed.", [action]
        )

    def _tell(self, text: str) -> None:
        self.statusBar().showMessage(text, _MESSAGE_MS)

    def _call_operator(self, due: bool) -> None:
        item = self.rail.item(self.pages.index(self.operate))
        item.setIcon(
            theme.icon("warning", theme.colours().warning) if due else theme.icon("operate")
        )
        item.setToolTip("A reading or a switch is due" if due else "")

    def _show_operate(self) -> None:
        self.show_page(self.operate)

    def _rule_found(self, path: Path) -> None:
        self.show_page(self.operate)
        self.operate.use_workbook(path)

    def _model_read(self) -> None:
        if errors := self.document.errors:
            self.reveal(errors[0])
        else:
            self.solve()

    def _cancelled(self) -> None:
        self._tell("Cancelled")

    def _case_opened(self) -> None:
        self._refresh()
        self.show_page(self.network if self.document.errors else self.plan)

    def _rail_moved(self, index: int) -> None:
        if index >= 0:
            self.show_page(self.pages[index])

    def show_page(self, page: Page) -> None:
        if self.document.is_open or not page.needs_case:
            self.page = page
            self.alarm_bar.set_wanted(page is not self.operate)
            # Hiding a page can pass the focus to the rail, which then picks a row of its own.
            with QSignalBlocker(self.rail):
                self._stack.setCurrentWidget(page)
                self.rail.setCurrentRow(self.pages.index(page) if page in self.pages else -1)
            self._refresh_menus()

    def show_start(self) -> None:
        self.show_page(self.start)
        self.start.refresh()

    def reveal(self, problem: Problem) -> None:
        page = next((page for page in self.pages if page.mends(problem)), self.demand)
        self.show_page(page)
        page.reveal(problem)

    def solve(self) -> None:
        dialogs.finish_typing()
        self.show_page(self.plan)
        self.plan.solve()

    def undo(self) -> None:
        dialogs.finish_typing()
        self._tell(f"Undone: {self.document.undo.undoText()}")
        self.document.undo.undo()

    def redo(self) -> None:
        self._tell(f"Redone: {self.document.undo.redoText()}")
        self.document.undo.redo()

    def import_case(self) -> None:
        self.files.ask_import(self.page.table_in_view())

    def import_table(self) -> None:
        self.files.ask_import(self.page.table_in_view(), whole=False)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        for url in event.mimeData().urls()[:1]:
            self.files.take_dropped(Path(url.toLocalFile()), self.page.table_in_view())

    def closeEvent(self, event: QCloseEvent) -> None:
        if not (self.operate.may_close() and self.files.may_discard()):
            event.ignore()
            return
        self._save_layout()
        self.files.recovery.close()
        self.operate.shut_down()
        self.alarm_bar.horn.stop()
        self.jobs.shut_down()
        event.accept()
