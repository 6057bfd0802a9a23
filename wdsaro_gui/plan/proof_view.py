"""What the replay in EPANET showed: levels, pressures, a map, and the cost of the own controls."""

import numpy as np
from PySide6.QtWidgets import QWidget

from solver.case.model import Case
from solver.hydraulics.proof import Proof
from solver.planning.rule import Rule
from solver.values.text import amount
from wdsaro_gui.widgets import theme
from wdsaro_gui.widgets.basics import column, label, row
from wdsaro_gui.widgets.chart import DASHED, DOTTED, Chart
from wdsaro_gui.widgets.day_charts import ChartGrid, DayChart, stairs

_WEAKEST, _NEAR_FLOOR = 3, 2.5  # how many nodes are plotted; m within which one is marked


class _Map(Chart):
    def show_network(self, proof: Proof) -> None:
        network, colours = proof.network, theme.colours()
        placed = ~np.isnan(network.points.sum(axis=1))
        self.begin("Network" if placed.any() else "The model has no coordinates")
        self._proof, self.describe = proof, self._read if placed.any() else None
        self.header = ["Node", "Lowest pressure (m)", "Floor (m)"]
        self.rows = [
            (network.names[n], proof.pressures[:, n].min(), proof.floors[n]) for n in proof.weakest
        ]
        for side in ("left", "bottom"):
            self.plot.hideAxis(side)
        drawn = network.points[network.ends[placed[network.ends].all(axis=1)]].reshape(-1, 2)
        self.plot.plot(*drawn.T, connect="pairs", pen=colours.muted)
        weak = [n for n in proof.weakest if proof.margins[n] < _NEAR_FLOOR] or proof.weakest[:1]
        for name, points, symbol, mark, colour in (
            ("Tank", network.points[network.tanks], "s", "■", colours.accent),
            (
                "Pump",
                network.points[network.ends[network.pumps]].mean(axis=1),
                "t2",
                "▶",
                colours.text,
            ),
            (
                "Weakest",
                network.points[[n for n in weak if proof.margins[n] >= 0]],
                "o",
                "●",
                colours.warning,
            ),
            (
                "Under floor",
                network.points[[n for n in weak if proof.margins[n] < 0]],
                "x",
                "✖",
                colours.error,
            ),
        ):
            if len(known := points[~np.isnan(points).any(axis=1)]):
                self.key(name, colour, mark)
                self.plot.plot(
                    *known.T,
                    pen=None,
                    symbol=symbol,
                    symbolBrush=colour,
                    symbolPen=None,
                    symbolSize=10,
                )
        self.plot.setAspectLocked(True)
        self.plot.enableAutoRange()

    def _read(self, x: float, y: float) -> str:
        proof = self._proof
        node = int(np.nanargmin(np.hypot(*(proof.network.points - (x, y)).T)))
        floor = f", floor {amount(proof.floors[node])} m" if np.isfinite(proof.floors[node]) else ""
        least = amount(proof.pressures[:, node].min())
        return f"{proof.network.names[node]}: at least {least} m{floor}"


class ProofView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.summary, self.tanks = label(wrap=True), ChartGrid(260, 130)
        self.pressures, self.map = DayChart(), _Map()
        right = column((self.map, 3), (self.pressures, 2), spacing=6)
        self.setLayout(
            column(self.summary, (row((self.tanks, 1), (right, 1), spacing=6), 1), spacing=4)
        )

    def show_proof(self, rule: Rule, proof: Proof) -> None:
        case, colours = rule.case, theme.colours()
        self.summary.setText(proof.summary(case.currency))
        edges = np.arange(case.steps + 1.0)
        for tank, chart in enumerate(self.tanks.take(len(case.tanks))):
            own = case.tanks[tank]
            planned, replayed = (
                np.append(own.initial, v[:, tank]) / own.shown.size
                for v in (rule.planned_volumes, proof.volumes)
            )
            chart.begin_day(
                own.name, case.timeline, own.shown.name, {"Planned": planned, "Replayed": replayed}
            )
            limits = [own.minimum / own.shown.size, own.maximum / own.shown.size]
            for limit in limits:
                chart.line([0, case.steps], [limit] * 2, colours.muted, style=DASHED, width=1.2)
            chart.line(edges, planned, colours.accent, "Planned", width=3)
            chart.line(edges, replayed, colours.text, "Replayed", DOTTED)
            chart.set_ranges((0, case.steps), planned, replayed, limits)
        self._show_pressures(case, proof)
        self.map.show_network(proof)

    def _show_pressures(self, case: Case, proof: Proof) -> None:
        nodes, series = proof.weakest[:_WEAKEST], theme.colours().series
        lines = {proof.network.names[node]: proof.pressures[:, node] for node in nodes}
        self.pressures.begin_day("Lowest pressures", case.timeline, "m", lines)
        for node, colour in zip(nodes, series, strict=False):
            self.pressures.line(
                *stairs(proof.pressures[:, node]), colour, proof.network.names[node]
            )
            self.pressures.line(
                [0, case.steps], [proof.floors[node]] * 2, colour, style=DASHED, width=1.2
            )
        self.pressures.set_ranges((0, case.steps), *lines.values(), proof.floors[nodes])
