"""Plots along the plan's clock: tanks, pumps, prices and demand."""

from collections.abc import Mapping

import numpy as np
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QGridLayout, QScrollArea, QWidget

from solver.case.model import Case
from solver.planning.rule import Envelope
from solver.values.arrays import Floats, Mask
from solver.values.measures import Measure
from solver.values.text import amount
from solver.values.timeline import Timeline
from wdsaro_gui.widgets import theme
from wdsaro_gui.widgets.chart import DASHED, STYLES, Chart


def stairs(values: Floats) -> tuple[Floats, Floats]:
    """Corners for values that hold through each step."""
    return np.repeat(np.arange(len(values) + 1.0), 2)[1:-1], np.repeat(values, 2)


class DayChart(Chart):
    def begin_day(
        self, title: str, timeline: Timeline, unit: str, columns: Mapping[str, Floats]
    ) -> None:
        """`columns` feed the read-out and the table: a value per step, or per edge of a step."""
        self.begin(f"{title} ({unit})")
        self.set_labels("bottom", timeline.labels)
        self.plot.getAxis("left").setWidth(48)
        self._unit, self._steps = unit, timeline.steps
        spans = [timeline.span(step) for step in range(timeline.steps)]
        self._at_edges = any(len(values) > timeline.steps for values in columns.values())
        self.header = ["Time", *(f"{name} ({unit})" for name in columns)]
        self._names = list(columns)
        times = timeline.labels if self._at_edges else spans
        self.rows = list(zip(times, *(part.tolist() for part in columns.values()), strict=True))
        self.describe = self._read

    def _read(self, x: float, y: float) -> str:
        when, *values = self.rows[int(np.clip(x + 0.5 * self._at_edges, 0, len(self.rows) - 1))]
        numbers = np.array(values, dtype=float)
        lines = [
            f"{name}: {f'{value:.4g}' if abs(value) < 100 else amount(value)} {self._unit}"
            for name, value in zip(self._names, numbers, strict=True)
            if np.isfinite(value)
        ]
        return "\n".join([str(when), *lines])

    def _shade_expensive(self, case: Case) -> None:
        for step in np.flatnonzero(case.expensive_steps).tolist():
            self.shade(step, step + 1)

    def show_tank(
        self,
        case: Case,
        index: int,
        volumes: Envelope,
        so_far: tuple[float, float] | None = None,
        old: Floats | None = None,
    ) -> None:
        """`so_far` is a running day's first volume and its latest final volume.

        `old` (T, K) are the volumes of a plan that this one would replace.
        """
        tank, colours = case.tanks[index], theme.colours()
        initial, final = so_far or (tank.initial, tank.final)
        size = tank.shown.size
        low, nominal, high = (
            np.append(initial, part[:, index]) / size
            for part in (volumes.low, volumes.nominal, volumes.high)
        )
        least, most = (np.append(limit[0], limit) / size for limit in (tank.low, tank.high))
        columns = {"Estimated" if so_far else "Planned": nominal, "Lowest": low, "Highest": high}
        if old is not None:
            columns["Rule in force"] = np.append(initial, old[:, index]) / size
        self.begin_day(
            tank.name, case.timeline, tank.shown.name, columns | {"Min": least, "Max": most}
        )
        x = np.arange(case.steps + 1.0)
        self._shade_expensive(case)
        self.band(x, low, high, colours.accent)
        for limit in (least, most):
            self.line(x, limit, colours.muted, style=DASHED, width=1.2)
        if old is not None:
            self.line(x, columns["Rule in force"], colours.warning, style=STYLES[2])
        self.line(x, nominal, colours.accent)
        mark = {"symbol": "t3", "symbolSize": 11, "symbolBrush": colours.text, "symbolPen": None}
        self.line([case.steps], [final / size], colours.text, **mark)  # type: ignore[arg-type]
        self._spanned = [*columns.values(), least, most, np.array([final / size])]
        self.set_ranges((0, case.steps * 1.015), *self._spanned)

    def add_readings(self, edges: Floats, levels: Floats, doubted: Mask) -> None:
        """To a tank's plot: what its gauge showed after so many steps, in the plot's unit."""
        self.key("estimated", theme.colours().accent, "━━")
        self.dots(edges, levels, doubted, 5, has_key=True)
        self.set_ranges((0, self._steps * 1.015), *self._spanned, levels)
        known = np.isfinite(levels)
        read = dict(zip(edges[known].tolist(), levels[known].tolist(), strict=True))
        self._names, self.header = [*self._names, "Read"], [*self.header, f"Read ({self._unit})"]
        self.rows = [(*row, read.get(edge)) for edge, row in enumerate(self.rows)]

    def show_link(self, case: Case, index: int, flows: Envelope, capacity: Floats) -> None:
        colours = theme.colours()
        size, parts = case.flows_in.size, (flows.low, flows.nominal, flows.high)
        low, nominal, high, capacity = (*(part[:, index] / size for part in parts), capacity / size)
        columns = {"Planned": nominal, "Lowest": low, "Highest": high, "Most allowed": capacity}
        self.begin_day(case.links[index].name, case.timeline, case.flows_in.name, columns)
        self._shade_expensive(case)
        self.band(*stairs(low), stairs(high)[1], colours.accent)
        self.line(*stairs(capacity), colours.muted, style=DASHED, width=1.2)
        self.line(*stairs(nominal), colours.accent)
        # A capacity far above the flow would flatten the plot.
        self.set_ranges(
            (0, case.steps),
            [0, case.typical_flow / size / 100],
            low,
            high,
            capacity[capacity <= 4 * high.max()],
        )

    def show_lines(
        self, title: str, timeline: Timeline, unit: str, lines: Mapping[str, Floats]
    ) -> None:
        self.begin_day(title, timeline, unit, lines)
        series = theme.colours().series
        for index, (name, values) in enumerate(lines.items()):
            self.line(
                *stairs(values), series[index % len(series)], name, STYLES[index % len(STYLES)]
            )
        self.set_ranges((0, timeline.steps), [0], *lines.values())

    def show_demand(
        self, zone: str, timeline: Timeline, demand: Floats, spread: Floats, unit: Measure
    ) -> None:
        demand, spread = demand / unit.size, spread / unit.size
        self.begin_day(
            zone, timeline, unit.name, {"Forecast": demand, "Standard deviation": spread}
        )
        if np.isfinite(spread).all():
            self.band(*stairs(demand - spread), stairs(demand + spread)[1], theme.colours().accent)
        self.line(*stairs(demand), theme.colours().accent)
        self.set_ranges((0, timeline.steps), [0], demand, demand - spread, demand + spread)


class ChartGrid(QScrollArea):
    """Small plots in as many columns as fit. They are reused, since making one is slow."""

    def __init__(self, least_width: int = 300, least_height: int = 165) -> None:
        super().__init__(widgetResizable=True)
        self.charts: list[DayChart] = []
        self._least, self._shape = (least_width, least_height), (0, 0)
        self._grid = QGridLayout(content := QWidget())
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(6)
        self.setWidget(content)

    def take(self, count: int) -> list[DayChart]:
        while len(self.charts) > count:
            self._grid.removeWidget(spare := self.charts.pop())
            spare.hide()
            spare.deleteLater()
        while len(self.charts) < count:
            self.charts.append(DayChart())
            self.charts[-1].setMinimumHeight(self._least[1])
        self._arrange()
        return self.charts

    def _arrange(self) -> None:
        count = len(self.charts)
        wanted = int(np.ceil(np.sqrt(count * self.width() / max(self.height(), 1) / 2.4) - 0.2))
        columns = max(1, min(self.width() // self._least[0], wanted, count))
        if (count, columns) != self._shape:
            self._shape = (count, columns)
            for index, chart in enumerate(self.charts):
                self._grid.removeWidget(chart)
                self._grid.addWidget(chart, *divmod(index, columns))
            for index in range(self._grid.columnCount()):
                self._grid.setColumnStretch(index, index < columns)
            for index in range(self._grid.rowCount()):
                self._grid.setRowStretch(index, index * columns < count)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._arrange()
