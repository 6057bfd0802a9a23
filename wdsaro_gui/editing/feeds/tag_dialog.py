"""Browses a file's columns or a server's tags, and adds a feed for each that is chosen."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QTreeWidget, QTreeWidgetItem, QWidget

from solver.case import schema
from solver.case.draft import column_spec
from solver.case.tables.feeds import items_for, relative_to, with_feed
from solver.control.feeds.opcua.trust import UntrustedError
from solver.values.cells import as_text
from solver.values.samples import Tag
from wdsaro_gui.editing.feeds.trusting import confirm_server
from wdsaro_gui.jobs import feed_tasks
from wdsaro_gui.jobs.runner import Job, Jobs
from wdsaro_gui.shell.document import Document
from wdsaro_gui.widgets.banner import Banner
from wdsaro_gui.widgets.basics import button, column, combo, label, refill, row

_JOB = "tags"


class TagDialog(QDialog):
    def __init__(self, parent: QWidget, document: Document, jobs: Jobs, place: str) -> None:
        super().__init__(parent)
        self._document, self._jobs, self._place = document, jobs, place
        self.setWindowTitle(f"Feeds from {place}")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.tree, self.banner = QTreeWidget(), Banner(False, 80)
        self.tree.setAccessibleName("Tags")
        self.tree.setHeaderLabels(["Name", "Column or node"])
        self.tree.setColumnWidth(0, 280)
        self.kind = combo("Is", column_spec(schema.FEEDS, 0, "Is").choices)
        self.item, self.add = combo("Item"), button("Add", self._add, "primary")
        choice = row(
            label("It is the"),
            self.kind,
            label("of"),
            self.item,
            self.add,
            None,
            button("Close", self.accept),
        )
        self.setLayout(column((self.tree, 1), self.banner, choice, margin=12))
        self.resize(620, 480)
        self.kind.activated.connect(self._list_items)
        self.tree.itemExpanded.connect(self._open)
        self.tree.currentItemChanged.connect(self._follow)
        self.finished.connect(self._stop)
        self._list_items()
        self._open(self.tree.invisibleRootItem())

    def _stop(self) -> None:
        self._jobs.cancel(_JOB)

    def _list_items(self) -> None:
        refill(self.item, items_for(self._document.draft, self.kind.currentText()))
        self._follow()

    def _follow(self) -> None:
        chosen = self.tree.currentItem()
        has_value = chosen is not None and bool(chosen.data(0, Qt.ItemDataRole.UserRole))
        self.add.setEnabled(has_value and self.item.count() > 0)

    def _open(self, folder: QTreeWidgetItem) -> None:
        if not folder.childCount():
            security = as_text(self._document.draft.setting("OPC UA security"))
            arguments = (self._place, security, folder.text(1))
            done, failed = partial(self._fill, folder), partial(self._fail, folder)
            self.banner.say("info", "Reading…")
            self._jobs.start(Job(_JOB, "Browsing", feed_tasks.tags_of, arguments, done, failed))

    def _fill(self, folder: QTreeWidgetItem, tags: list[Tag]) -> None:
        self.banner.clear()
        for tag in tags:
            entry = QTreeWidgetItem(folder, [tag.name, tag.column])
            entry.setData(0, Qt.ItemDataRole.UserRole, tag.has_value)
            if not tag.has_value:
                entry.setChildIndicatorPolicy(entry.ChildIndicatorPolicy.ShowIndicator)
        if not tags:
            self.banner.say("info", "There is nothing in it.")

    def _fail(self, folder: QTreeWidgetItem, error: Exception) -> None:
        self.banner.fail(error)
        if isinstance(error, UntrustedError) and confirm_server(self, error):
            self._open(folder)

    def _add(self) -> None:
        if chosen := self.tree.currentItem():
            kind, item, document = self.kind.currentText(), self.item.currentText(), self._document
            place = relative_to(document.folder, self._place) if document.path else self._place
            document.edit(
                "add a feed", with_feed(document.draft, place, chosen.text(1), kind, item)
            )
            self.banner.say("info", f"{chosen.text(0)} is now the {kind} of {item}.")
