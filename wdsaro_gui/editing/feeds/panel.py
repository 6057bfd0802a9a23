"""Beside the Feeds table: each feed's latest figure, and the ways to add one.

Files are tested whenever the table changes. A server is connected to only when the user asks.
"""

from collections.abc import Callable
from datetime import datetime
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from solver.case import schema
from solver.case.build import check_draft
from solver.case.tables.feeds import anchored, is_server
from solver.control.feeds.opcua.trust import UntrustedError
from solver.control.feeds.survey import HEADER, Latest
from solver.operation.starting import zone_of
from solver.values.addresses import parse_address
from solver.values.cells import as_text
from solver.values.problems import CellError, Problem
from solver.values.text import counted
from wdsaro_gui.editing.feeds.tag_dialog import TagDialog
from wdsaro_gui.editing.feeds.trusting import confirm_server
from wdsaro_gui.jobs import feed_tasks
from wdsaro_gui.jobs.runner import Job, Jobs
from wdsaro_gui.plan.settings_form import SettingsForm
from wdsaro_gui.shell import dialogs
from wdsaro_gui.shell.document import Document
from wdsaro_gui.widgets.basics import button, column, label, row
from wdsaro_gui.widgets.result_table import ResultTable

SETTINGS = {"Outbox": "Outbox folder", "OPC UA security": "OPC UA security"}
_JOB = "feeds"
_ADDRESS = "Its address, such as opc.tcp://scada:4840, or opc.tcp://user@scada:4840 with a user:"


class FeedsPanel(QWidget):
    tested = Signal()

    def __init__(self, document: Document, jobs: Jobs) -> None:
        super().__init__()
        self._document, self._jobs = document, jobs
        self._asked: object = None  # the feeds that `found` is of
        self.found: list[Latest] = []
        self.form, self.table = SettingsForm(document, SETTINGS), ResultTable("Latest figures")
        self.summary = label(role="muted", wrap=True)
        self.test = button("Test feeds", self._test_all, "primary")
        self.password = button("Password…", self._ask_password)
        adding = button("From a file…", self._ask_file), button("From a server…", self._ask_server)
        self.setLayout(
            column(
                row(*adding, self.test, self.password, None),
                row(self.form, None),
                self.summary,
                (self.table, 1),
            )
        )

    @property
    def _state(self) -> object:
        draft = self._document.draft
        settings = [draft.setting(name) for name in ("OPC UA security", "Time zone")]
        return (
            draft[schema.FEEDS],
            draft[schema.TANKS],
            settings,
            self._document.folder,
            bool(self._document.errors),
        )

    @property
    def problems(self) -> list[Problem]:
        """What the last test found, for as long as the feeds are the same. One for each cause."""
        causes = {latest.problem: latest for latest in reversed(self.found) if latest.is_tested}
        columns = [as_text(cell) for cell in self._document.draft[schema.FEEDS].column("Column")]
        return [
            Problem(
                cause, "", schema.FEEDS, columns.index(as_text(latest.feed.column)), "Column", True
            )
            for cause, latest in reversed(causes.items())
            if cause and self._asked == self._state
        ]

    @property
    def is_untested(self) -> bool:
        is_tested = (
            self._asked == self._state and self.found and all(f.is_tested for f in self.found)
        )
        return bool(self._document.draft[schema.FEEDS].rows) and not is_tested

    def _servers(self) -> list[str]:
        files = map(as_text, self._document.draft[schema.FEEDS].column("File"))
        return list(dict.fromkeys(filter(is_server, files)))

    def follow(self) -> None:
        case = self._document.checked.case
        self.test.setEnabled(bool(case and case.feeds))
        self.password.setVisible(any("@" in server for server in self._servers()))
        if self._asked != self._state:
            self._start(with_servers=False)

    def _test_all(self) -> None:
        dialogs.finish_typing()
        self._start(with_servers=True)

    def _start(self, with_servers: bool) -> None:
        self._asked, self.found = self._state, []
        self.table.fill(HEADER[:-1], [])
        case = check_draft(anchored(self._document.draft, self._document.folder)).case
        if case and case.feeds:
            self.summary.setText("Testing…")
            self._jobs.start(
                Job(
                    _JOB,
                    "Testing feeds",
                    feed_tasks.test,
                    (case, with_servers),
                    self._show,
                    self._fail,
                )
            )
        else:
            self._jobs.cancel(_JOB)
            waiting = "The feeds are tested once the case has no errors."
            self.summary.setText("Add a feed from a file or a server." if case else waiting)

    def _fail(self, error: Exception) -> None:
        self.summary.clear()
        dialogs.report(self, error)

    def _show(self, answer: tuple[list[Latest], list[UntrustedError]]) -> None:
        self.found, untrusted = answer
        states = [
            "untested" if not f.is_tested else "failing" if f.problem else "works"
            for f in self.found
        ]
        rows = [
            [*latest.row()[:-1], state] for latest, state in zip(self.found, states, strict=True)
        ]
        self.table.fill([*HEADER[:-1], "State"], rows)
        feeds, untested = counted(len(states), "feed"), states.count("untested")
        tested = datetime.now(zone_of(case) if (case := self._document.checked.case) else None)
        self.summary.setText(
            f"{untested} of {feeds} not tested yet. Test feeds connects to the server."
            if untested
            else f"Tested at {tested:%H:%M}: {states.count('works')} of {feeds} working."
        )
        self.tested.emit()
        if [error for error in untrusted if confirm_server(self, error)]:
            self._start(with_servers=True)

    def _ask_file(self) -> None:
        if path := dialogs.ask_open(
            self, "Choose a file that SCADA writes", "Text (*.csv *.tsv *.txt)"
        ):
            self._browse(str(path))

    def _ask_server(self) -> None:
        offered = next(iter(self._servers()), "opc.tcp://")
        if not (typed := dialogs.ask_name(self, "From a server", _ADDRESS, offered)):
            return
        try:
            is_new_user = parse_address(typed).user and typed not in self._servers()
        except CellError as error:
            dialogs.report(self, error)
            return
        if is_new_user:
            self._keep_password(typed, partial(self._browse, typed))
        else:
            self._browse(typed)

    def _browse(self, place: str) -> None:
        TagDialog(self, self._document, self._jobs, place).open()

    def _keep_password(self, server: str, then: Callable[[], None]) -> None:
        """An empty one leaves whatever the store or the environment has."""
        prompt = f"For {server}. It goes to this account's credential store, and not into the case."
        if password := dialogs.ask_password(self, prompt):
            job = Job(
                f"password {server}",
                "Keeping the password",
                feed_tasks.store_password,
                (server, password),
                lambda _: then(),
                self._fail,
            )
            self._jobs.start(job)
        else:
            then()

    def _ask_password(self) -> None:
        for server in (server for server in self._servers() if "@" in server):
            self._keep_password(server, self._test_all)
