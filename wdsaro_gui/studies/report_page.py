"""A period's energy, cost, starts, breaches and saving, from the journal."""

from datetime import UTC, date, datetime
from functools import partial

from PySide6.QtCore import QDate
from PySide6.QtWidgets import QDateEdit

from solver.files.folders import journal_path
from solver.files.reports.study import write_result
from solver.operation.journal.store import Journal
from solver.studies.journal.period import USUAL_DAYS, Period, report
from solver.studies.result import StudyResult
from wdsaro_gui.jobs import tasks
from wdsaro_gui.jobs.runner import Job, Jobs
from wdsaro_gui.shell import dialogs
from wdsaro_gui.shell.document import Document
from wdsaro_gui.shell.files import CaseFiles
from wdsaro_gui.studies.chart import StudyChart
from wdsaro_gui.widgets.banner import Banner
from wdsaro_gui.widgets.basics import button, column, label, panel, row, splitter
from wdsaro_gui.widgets.page import Page
from wdsaro_gui.widgets.result_table import ResultTable

_WORDS = "What the live days of a period came to. Choose the dates, and press Show."


def _date_field(name: str, days_ago: int) -> QDateEdit:
    field = QDateEdit(QDate.currentDate().addDays(-days_ago))
    field.setCalendarPopup(True)
    field.setDisplayFormat("yyyy-MM-dd")
    field.setAccessibleName(name)
    return field


class ReportPage(Page):
    title = "Report"
    needs_case = allows_undo = False

    def __init__(self, document: Document, jobs: Jobs, files: CaseFiles) -> None:
        super().__init__()
        self._document, self._jobs, self._files = document, jobs, files
        self._study_result: StudyResult | None = None
        self.first, self.last = _date_field("From", USUAL_DAYS - 1), _date_field("To", 0)
        self.go, self.excel = (
            button("Show", self._run, "primary"),
            button("Export to Excel…", self._export),
        )
        self.sentence, self.banner = label(_WORDS, "heading", wrap=True), Banner(False, 80)
        self.chart, self.table = StudyChart(), ResultTable("Days")
        self._output = panel(
            column(splitter("report", (self.chart, 45), (self.table, 55), vertical=True))
        )
        top = row(label("From"), self.first, label("to"), self.last, self.go, None, self.excel)
        self.setLayout(
            column(top, self.sentence, self.banner, (self._output, 1000), None, margin=10)
        )

    def _run(self) -> None:
        chosen = (field.date() for field in (self.first, self.last))
        period = Period(*(date(each.year(), each.month(), each.day()) for each in chosen))
        journal, draft = Journal(journal_path()), self._document.draft
        call = partial(report, journal, period, datetime.now(UTC), open_case=draft)
        self._jobs.start(
            Job("report", "Reporting", tasks.study, (call,), self._done, self.banner.fail)
        )

    def _done(self, study_result: StudyResult) -> None:
        self._study_result = study_result
        self.banner.say("info", "\n".join(study_result.notes))
        self.refresh()

    def draw(self) -> None:
        study_result = self._study_result
        for widget in (self._output, self.excel):
            widget.setVisible(study_result is not None and bool(study_result.rows))
        if study_result:
            self.sentence.setText(study_result.sentence)
            self.table.fill(study_result.header, study_result.rows)
        if study_result and study_result.plots:
            self.chart.show_plot(study_result.plots[0])

    def _export(self) -> None:
        if self._study_result and (path := dialogs.ask_save(self, "Export", "Report", ".xlsx")):
            self._files.export(write_result, self._study_result, path)
