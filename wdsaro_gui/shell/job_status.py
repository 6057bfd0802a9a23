"""The status bar's view of the newest running job: what it does, for how long, and Cancel."""

import time

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QProgressBar, QWidget

from wdsaro_gui.jobs.runner import Jobs
from wdsaro_gui.widgets.basics import button, label, row


class JobStatus(QWidget):
    def __init__(self, jobs: Jobs) -> None:
        super().__init__()
        self._jobs, self.text, self.bar = jobs, label(), QProgressBar(textVisible=False)
        self.bar.setFixedSize(160, 12)
        self.bar.setAccessibleName("Progress")
        self.cancel = button("Cancel", self.cancel_newest)
        self.setLayout(row(self.text, self.bar, self.cancel))
        self._timer = QTimer(self, interval=150)
        self._timer.timeout.connect(self._show)
        jobs.changed.connect(self._show)
        self.hide()

    def cancel_newest(self) -> None:
        for job in self._jobs.running[-1:]:
            self._jobs.cancel(job.kind)

    def _show(self) -> None:
        running = self._jobs.running
        self.setVisible(bool(running))
        if not running:
            self._timer.stop()
            return
        job = running[-1]
        others = f" (and {len(running) - 1} more)" if len(running) > 1 else ""
        self.text.setText(
            f"{job.text or job.title} · {time.monotonic() - job.started:.0f} s{others}"
        )
        self.bar.setRange(0, 0 if job.share is None else 1000)
        self.bar.setValue(round(1000 * (job.share or 0)))
        self._timer.start()
