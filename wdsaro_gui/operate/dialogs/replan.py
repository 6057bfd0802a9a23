"""Asks what a new plan needs: what the gauges show, and any change of the final volumes or Ω."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtWidgets import QCheckBox, QDialog, QWidget

from solver.case import schema
from solver.case.model import Case
from solver.operation.replan import Request
from wdsaro_gui.operate.panels.level_grid import LevelGrid
from wdsaro_gui.widgets.basics import button, column, label, panel, row, scrolling
from wdsaro_gui.widgets.fields import AmountField

_MOST_OMEGA = schema.SETTING_COLUMNS["Omega"].high
_WITH_ESTIMATE = "Under Now, type what the gauges show. A figure that you leave stays an estimate."
_AFRESH = "The tanks have not been read for a while. Type what every gauge shows now."


class ReplanDialog(QDialog):
    def __init__(
        self, parent: QWidget, case: Case, estimate: Sequence[float], stale: bool, new_day: bool
    ) -> None:
        """`case` is that of the plan in force. A `stale` estimate is not offered for a gauge."""
        super().__init__(parent)
        self.setWindowTitle("Start again from now" if new_day else "Plan again from now")
        self._case, self._new_day = case, new_day
        self.levels: dict[int, float] = {}
        self.request = Request()
        self.tanks, self.omega = LevelGrid(), AmountField("Safety factor")
        now = [None if stale and k in case.gauged else max(v, 0) for k, v in enumerate(estimate)]
        columns = {"Now": now} if new_day else {"Now": now, "Final": case.final.tolist()}
        self.tanks.show_tanks(case, np.flatnonzero(case.stores).tolist(), columns)
        self.tanks.entered.connect(self._enter_pressed)
        self.omega.set_value(case.settings.omega)
        self.release = QCheckBox("Held pumps may change their flow now")
        self.go = button("Plan", self._submit, "primary")
        options = panel(row(label("Safety factor"), self.omega, self.release, None))
        self.setLayout(
            column(
                label(_AFRESH if stale else _WITH_ESTIMATE, wrap=True),
                (scrolling(panel(column(self.tanks, None))), 1),
                options,
                self.omega.message,
                row(None, self.go, button("Cancel", self.reject)),
                margin=14,
                spacing=10,
            )
        )
        options.setVisible(not new_day)
        self.release.setVisible(any(link.is_held for link in case.links))
        for field in self.tanks.columns[0][:1]:
            field.setFocus()
            field.selectAll()
        self.resize(580, min(170 + 26 * len(self.tanks.columns[0]), 620))

    def _enter_pressed(self) -> None:
        """Down the column of gauges; from its last field, plan."""
        if not self.tanks.focus_next():
            self._submit()

    def _submit(self) -> None:
        levels, finals = self.tanks.typed(), {} if self._new_day else self.tanks.typed(1)
        omega = self.omega.value()
        if omega is not None and omega > _MOST_OMEGA:
            self.omega.complain(f"{omega:g} is too high. Use at most {_MOST_OMEGA:g}.")
        elif levels is not None and finals is not None and omega is not None:
            wanted = [finals.get(k, final) for k, final in enumerate(self._case.final.tolist())]
            self.levels, self.request = levels, Request(wanted, omega, not self.release.isChecked())
            self.accept()
