"""A bar for each run of each station on the forecast day."""

import numpy as np

from solver.case.run_limits import OFF
from solver.operation.setpoints import planned_day
from solver.planning.rule import Rule
from solver.planning.runs import day_runs
from wdsaro_gui.widgets import theme
from wdsaro_gui.widgets.chart import Chart

_HALF_HEIGHT = 0.38  # of a station's lane, for its largest state


class RunChart(Chart):
    def show_runs(self, rule: Rule) -> None:
        case, flows = rule.case, planned_day(rule).flow
        timeline, colours = case.timeline, theme.colours()
        stations = [index for index, link in enumerate(case.links) if link.is_station][::-1]
        self.begin("Runs on the forecast" if stations else "The case has no station")
        self.set_labels("bottom", timeline.labels)
        self.set_labels("left", [case.links[index].name for index in stations])
        self.header, self._bars = ["Station", "State", "From", "To"], []
        for step in np.flatnonzero(case.expensive_steps).tolist():
            self.shade(step, step + 1)
        rows = []
        for lane, index in enumerate(stations):
            link = case.links[index]
            for state, *minutes in day_runs(rule, index, flows[:, index]):
                if state != OFF:
                    edges = np.array(minutes) / timeline.step_minutes
                    floor = np.full(2, lane - _HALF_HEIGHT)
                    height = 2 * _HALF_HEIGHT * link.flow[state] / link.flow.max()
                    self.band(edges, floor, floor + height, colours.accent, 0.85)
                    rows.append((link.name, link.states[state], *map(timeline.clock, edges)))
                    self._bars.append((lane, *edges.tolist()))
        self.rows, self.describe = rows, self._read
        self.set_ranges((0, timeline.steps), [-0.5, max(len(stations), 1) - 0.5])

    def _read(self, x: float, y: float) -> str:
        for (lane, start, end), row in zip(self._bars, self.rows, strict=True):
            if lane == round(y) and start <= x <= end:
                return "{}: {}, {}–{}".format(*row)
        return "Off"
