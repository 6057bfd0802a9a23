"""Pick a study, run it, read one plot and one table, export them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from PySide6.QtWidgets import QListWidget

from solver.case.draft import Draft
from solver.files.reports.study import write_result
from solver.studies.result import Plot, StudyResult
from solver.values.problems import InputError
from wdsaro_gui.jobs import tasks
from wdsaro_gui.jobs.runner import Job, Jobs
from wdsaro_gui.shell import dialogs
from wdsaro_gui.shell.document import Document
from wdsaro_gui.shell.files import CaseFiles
from wdsaro_gui.studies.chart import StudyChart
from wdsaro_gui.studies.options import STUDIES
from wdsaro_gui.widgets.banner import Banner
from wdsaro_gui.widgets.basics import button, column, combo, label, panel, refill, row, splitter
from wdsaro_gui.widgets.page import Page
from wdsaro_gui.widgets.result_table import ResultTable

STUDY = "study"


@dataclass
class _Result:
    draft: Draft
    options: object
    study_result: StudyResult | None = None
    error: Exception | None = None
    complete: bool = False


class StudiesPage(Page):
    title = "Studies"

    def __init__(self, document: Document, jobs: Jobs, files: CaseFiles) -> None:
        super().__init__()
        self._document, self._jobs, self._files = document, jobs, files
        self._results: dict[int, _Result] = {}
        self._running, self._plots = -1, list[Plot]()
        self._drawn: StudyResult | None = None
        self.options = [study(document, jobs) for study in STUDIES]
        self.list = QListWidget()
        self.list.setObjectName("studies")
        self.list.setAccessibleName("Studies")
        self.list.ensurePolished()
        self.list.addItems([study.title for study in STUDIES])
        self.list.setFixedWidth(self.list.sizeHintForColumn(0) + 30)
        self.list.setCurrentRow(0)
        self.list.currentRowChanged.connect(self.refresh)
        self._words, self.sentence, self.banner = (
            label(role="muted", wrap=True),
            label(role="heading", wrap=True),
            Banner(False, 60),
        )
        self.run_button = button("Run", self.run, "primary")
        self.excel, self.picture = (
            button("Export to Excel…", self._export),
            button("Save picture…", self._save_picture),
        )
        self.chart, self.table, self.which = StudyChart(), ResultTable("Results"), combo("Plot")
        self.which.activated.connect(self._draw_plot)
        self.table.cellClicked.connect(self._cell_chosen)
        self.table.cellActivated.connect(self._cell_chosen)
        both = splitter("study", (self.chart, 55), (self.table, 45), vertical=True)
        self._output = panel(column(row((self.sentence, 1), self.which), (both, 1), spacing=6))
        top = row(self.run_button, (self._words, 1), self.excel, self.picture)
        main = column(top, *self.options, self.banner, (self._output, 1000), None, spacing=6)
        for part in (*self.options, self._output):
            part.hide()  # until the page is drawn; all at once they would stretch the window
        self.setLayout(row(self.list, (main, 1), margin=10, spacing=10))
        for signal in (document.changed, jobs.changed, *(option.edited for option in self.options)):
            signal.connect(self.refresh)
        document.replaced.connect(self._forget)

    def _forget(self) -> None:
        self._jobs.cancel(STUDY)
        self._results.clear()
        self.refresh()

    def run(self) -> None:
        dialogs.finish_typing()
        index, case = self.list.currentRow(), self._document.checked.case
        if case is None:
            return
        result = self._results[index] = _Result(case.draft, self.options[index].state())
        try:
            call = self.options[index].run(case)
        except InputError as error:
            self._failed(result, error)
            return
        self._running = index
        callbacks = (
            partial(self._done, result),
            partial(self._failed, result),
            partial(self._grown, result),
        )
        self._jobs.start(Job(STUDY, self.options[index].title, tasks.study, (call,), *callbacks))

    def _grown(self, result: _Result, study_result: StudyResult) -> None:
        result.study_result = study_result
        self.refresh()

    def _done(self, result: _Result, study_result: StudyResult) -> None:
        result.study_result, result.complete = study_result, True

    def _failed(self, result: _Result, error: Exception) -> None:
        result.error = error
        self.refresh()

    def _draw_banner(self, result: _Result | None, running: bool) -> None:
        if self._document.errors:
            self.banner.say(
                "error",
                f"Studies wait for the case's errors to be mended. {self._document.errors[0]}",
            )
        elif result and result.error:
            self.banner.fail(result.error)
        elif result and not result.complete:
            self.banner.say(
                "info" if running else "warning",
                "Running; results appear as they come."
                if running
                else "Stopped early, so these results are incomplete.",
            )
        elif result and not result.draft.plans_like(self._document.draft):
            self.banner.say("warning", "The case has changed since this study was run.")
        elif result and result.options != self.options[self.list.currentRow()].state():
            self.banner.say("warning", "The options have changed since this study was run.")
        elif result and result.study_result and result.study_result.correction:
            lines = [
                *result.study_result.notes,
                "The case's flows can be corrected by these figures.",
            ]
            self.banner.say("info", "\n".join(lines), [("Correct the case", self._correct)])
        elif result and result.study_result and result.study_result.notes:
            self.banner.say("info", "\n".join(result.study_result.notes))
        else:
            self.banner.clear()

    def restyle(self) -> None:
        self._drawn = None
        self.refresh()

    def draw(self) -> None:
        index, case = self.list.currentRow(), self._document.checked.case
        for number, options in enumerate(self.options):
            options.setVisible(number == index and options.layout() is not None)
        if case:
            self.options[index].follow(case)
        self._words.setText(self.options[index].words)
        result, running = self._results.get(index), self._jobs.is_running(STUDY)
        study_result = result.study_result if result else None
        self.run_button.setEnabled(case is not None and not running)
        self._draw_banner(result, running and index == self._running)
        for widget in (self._output, self.excel, self.picture):
            widget.setVisible(study_result is not None)
        if study_result and study_result is not self._drawn:
            self.sentence.setText(study_result.sentence)
            self.table.fill(study_result.header, study_result.rows)
            self._offer(study_result.plots)
        self._drawn = study_result

    def _offer(self, plots: Sequence[Plot]) -> None:
        self._plots = list(plots)
        refill(self.which, [plot.title for plot in plots])
        self.which.setVisible(len(plots) > 1)
        self.chart.setVisible(bool(plots))
        self.picture.setEnabled(bool(plots))
        self._draw_plot()

    def _draw_plot(self) -> None:
        if self._plots:
            self.chart.show_plot(self._plots[self.which.currentIndex()])

    def _cell_chosen(self, row: int, column: int) -> None:
        if study_result := self._drawn:
            if row in study_result.row_plots:
                self._offer([*study_result.row_plots[row], *study_result.plots])
                self.which.setCurrentIndex(0)
                self._draw_plot()
            if settings := study_result.settings.get((row, column)):
                result = self._results[self.list.currentRow()]
                current = result.draft.plans_like(self._document.draft)
                self._document.set_settings(settings)
                # These settings are what the study varies, so its results still hold.
                result.draft = self._document.draft if current else result.draft
                self.refresh()
                applied = ", ".join(f"{name} {value}" for name, value in settings.items())
                about = study_result.about_settings
                text = f"Applied: {applied}. Solve (F5) to plan with them. {about}"
                dialogs.messages(self).say("info", text.strip())

    def _correct(self) -> None:
        if self._drawn and self._drawn.correction:
            self._document.take_plan_tables("correct the stations' flows", self._drawn.correction)
            text = "The stations' flows are corrected. Solve (F5) to plan with them."
            dialogs.messages(self).say("info", text)

    def _export(self) -> None:
        if self._drawn and (path := dialogs.ask_save(self, "Export", self._drawn.title, ".xlsx")):
            self._files.export(write_result, self._drawn, path)

    def _save_picture(self) -> None:
        self.chart.ask_to_save()
