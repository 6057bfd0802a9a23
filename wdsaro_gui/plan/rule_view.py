"""The heatmap of a link's gains: rows are the step decided, columns the step read."""

import numpy as np
from PySide6.QtWidgets import QWidget

from solver.planning.guarantee import gain_sentence, reading_times
from solver.planning.rule import Rule, known_readings
from wdsaro_gui.widgets import theme
from wdsaro_gui.widgets.basics import column, combo, label, refill, row
from wdsaro_gui.widgets.heatmap import Heatmap

_LEAST_GAIN = 0.01


class RuleView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._rule: Rule | None = None
        self._zones: list[int] = []
        self.link, self.zone, self.heatmap = (
            combo("Pump or station"),
            combo("Zone or tank"),
            Heatmap(),
        )
        self._by = label()
        self.note = label(role="muted", wrap=True)
        for box in (self.link, self.zone):
            box.currentIndexChanged.connect(self._draw)
        choices = row(label("Flow of"), self.link, self._by, self.zone, (self.note, 1))
        self.setLayout(column(choices, (self.heatmap, 1)))

    def show_rule(self, rule: Rule) -> None:
        self._rule, zones = rule, rule.reads
        levels = rule.case.reads_levels
        self._by.setText("by the level of" if levels else "by demand in")
        liveliest = int(np.abs(rule.gain).sum(axis=(0, 2, 3)).argmax())
        refill(self.link, [link.name for link in rule.case.links], liveliest)
        refill(
            self.zone,
            [*zones, "All tanks" if levels else "All zones"] if len(zones) > 1 else zones,
            len(zones) * (1 < len(zones) <= 8),
        )
        self._draw()

    def _draw(self) -> None:
        if self._rule is None:
            return
        case, link, zone = self._rule.case, self.link.currentIndex(), self.zone.currentIndex()
        self._zones = [zone] if zone < len(case.reads) else list(range(len(case.reads)))
        known, times = known_readings(case)[:, link], case.timeline.labels[:-1]
        blocks = [np.where(known, self._rule.gain[:, link, :, z], np.nan) for z in self._zones]
        columns = [
            f"{time}\n{case.read_names[z]}" for z in self._zones for time in reading_times(case)
        ]
        self.heatmap.begin(f"Gains of {case.links[link].name}", "Reading", "Step decided")
        unit = "m³/h per m³" if case.reads_levels else "m³/h per m³/h"
        self.heatmap.show_matrix(np.hstack(blocks), times, columns, unit, _LEAST_GAIN)
        self.heatmap.plot.getAxis("bottom").setHeight(56)
        for edge in np.arange(1, len(blocks)) * case.steps - 0.5:
            self.heatmap.line([edge, edge], [-0.5, case.steps], theme.colours().muted, width=1)
        self.heatmap.describe = self._describe
        still = np.abs(self._rule.gain[:, link]).max() < _LEAST_GAIN / 20
        self.note.setText(
            "This flow does not depend on any reading."
            if still
            else "Blank cells are readings that are not known yet."
        )

    def _describe(self, x: float, y: float) -> str:
        if self._rule is None:
            return ""
        step, place = self.heatmap.cell_at(x, y)
        block, read = divmod(place, self._rule.case.steps)
        return gain_sentence(self._rule, step, self.link.currentIndex(), read, self._zones[block])
