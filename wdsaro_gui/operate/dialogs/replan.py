"""Asks what a new plan needs: what the gauges show, and any change of the final volumes or Ω."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from PySide6.QtWidgets import QCheckBox, QDialog, QWidget

from solver.case import schema
from solver.case.model import Case
from solver.operation.replan import Request
from solver.values.text import listed
from wdsaro_gui.operate.panels.level_grid import LevelGrid
from wdsaro_gui.widgets.banner import Banner
from wdsaro_gui.widgets.basics import button, column, label, panel, row, scrolling
from wdsaro_gui.widgets.fields import AmountField

_MOST_OMEGA = schema.SETTING_COLUMNS["Omega"].high
_WITH_ESTIMATE = "Under Now, type what the gauges show. A figure that you leave stays an estimate."
_AFRESH = "The tanks have not been read for a while. Type what every gauge shows now."


class ReplanDialog(QDialog):
    def __init__(
        self,
        parent: QWidget,
        case: Case,
        estimate: Sequence[float],
        doubts: Callable[[Mapping[int, float]], Mapping[int, str]],
        stale: bool,
        new_day: bool,
    ) -> None:
        """`case` is that of the plan in force, and `doubts` finds the slips in m³ by tank.

        A `stale` estimate is neither offered for a gauge, nor held against one.
        """
        super().__init__(parent)
        self.setWindowTitle("Start again from now" if new_day else "Plan again from now")
        self._case, self._doubts, self._stale, self._new_day = case, doubts, stale, new_day
        self.levels: dict[int, float] = {}
        self.request = Request()
        self.tanks, self.omega = LevelGrid(), AmountField("Safety factor")
        now = [None if stale and k in case.gauged else max(v, 0) for k, v in enumerate(estimate)]
        columns = {"Now": now} if new_day else {"Now": now, "Final": case.final.tolist()}
        self.tanks.show_tanks(case, np.flatnonzero(case.stores).tolist(), columns)
        self.tanks.entered.connect(self._enter_pressed)
        self.question = Banner(closable=False)
        self.tanks.edited.connect(self.question.clear)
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
                self.question,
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
        self.resize(580, min(250 + 26 * len(self.tanks.columns[0]), 620))

    def _enter_pressed(self) -> None:
        """Down the column of gauges; from its last field, plan."""
        if not self.tanks.focus_next():
            self._submit()

    def _submit(self) -> None:
        """A level that looks like a slip asks first, since it is recorded whatever follows."""
        levels = self.tanks.typed()
        if levels and not self._stale and (doubts := self._doubts(levels)):
            self.tanks.question(doubts)
            names = listed([self._case.tanks[tank].name for tank in doubts])
            self.question.say(
                "warning", f"Is this right for {names}?", [("&Yes, plan", self._plan)]
            )
        else:
            self._plan()

    def _plan(self) -> None:
        levels, finals = self.tanks.typed(), {} if self._new_day else self.tanks.typed(1)
        omega = self.omega.value()
        if omega is not None and omega > _MOST_OMEGA:
            self.omega.complain(f"{omega:g} is too high. Use at most {_MOST_OMEGA:g}.")
        elif levels is not None and finals is not None and omega is not None:
            wanted = [finals.get(k, final) for k, final in enumerate(self._case.final.tolist())]
            self.levels, self.request = levels, Request(wanted, omega, not self.release.isChecked())
            self.accept()
