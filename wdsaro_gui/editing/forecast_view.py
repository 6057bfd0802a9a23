"""The last days' forecasts over what came, with their error beside the weekday mean's."""

from functools import partial

from PySide6.QtWidgets import QWidget

from solver.case.draft import Draft
from solver.files.folders import journal_path
from solver.files.timeseries.refitting import judged_so_far
from solver.operation.journal.store import Journal
from solver.studies.result import StudyResult
from solver.values.problems import InputError
from wdsaro_gui.jobs import tasks
from wdsaro_gui.jobs.runner import Job, Jobs
from wdsaro_gui.studies.chart import StudyChart
from wdsaro_gui.widgets.banner import Banner
from wdsaro_gui.widgets.basics import column, label, panel, splitter
from wdsaro_gui.widgets.result_table import ResultTable

_JOB = "forecasts"


class ForecastView(QWidget):
    def __init__(self, jobs: Jobs) -> None:
        super().__init__()
        self._jobs, self._asked = jobs, object()
        self.result: StudyResult | None = None
        self.sentence, self.banner = label(wrap=True), Banner(False, 60)
        self.chart, self.table = StudyChart(), ResultTable("Errors by zone")
        self.table.setToolTip("Choose a zone to see its days")
        self.table.currentCellChanged.connect(self._draw)
        parts = splitter("forecasts", (self.chart, 62), (self.table, 38), vertical=True)
        self._output = panel(column(self.sentence, (parts, 1), spacing=4))
        self.setLayout(column(self.banner, (self._output, 1000), None, spacing=4))
        self.setContentsMargins(0, 6, 0, 0)
        jobs.cancelled.connect(self._cancelled)

    def judge(self, draft: Draft) -> None:
        """Again only if the case has changed, or the journal has a new day."""
        journal = Journal(journal_path())
        try:
            asked = (draft, journal.entries(1))
        except InputError as error:
            self._fail(error)
            return
        if asked != self._asked:
            call = partial(judged_so_far, draft, journal)
            self._jobs.start(Job(_JOB, "Forecasting", tasks.study, (call,), self._show, self._fail))
            self._asked = asked
            self.banner.say("info", "Forecasting the last days…")
            self._output.hide()
        self._draw()

    def _cancelled(self, kind: str) -> None:
        if kind == _JOB:
            self._asked = object()
            self.banner.say("info", "Cancelled. Open this tab again to start afresh.")

    def _fail(self, error: Exception) -> None:
        self._output.hide()
        if isinstance(error, InputError):
            self.banner.say("info", str(error))
        else:
            self.banner.fail(error)

    def _show(self, result: StudyResult) -> None:
        self.result = result
        self.banner.say("warning", "\n".join(result.notes))
        self.banner.setVisible(bool(result.notes))
        self.sentence.setText(result.sentence)
        self.table.fill(result.header, result.rows)
        self._output.show()
        self._draw()

    def _draw(self) -> None:
        if self.result:
            plots = self.result.plots
            self.chart.show_plot(plots[min(max(self.table.currentRow(), 0), len(plots) - 1)])
