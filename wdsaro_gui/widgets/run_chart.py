"""A lane for each station with a bar for each run, and lanes of curves on the same clock."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.values.arrays import Floats, Mask
from solver.values.timeline import Timeline
from wdsaro_gui.widgets import theme
from wdsaro_gui.widgets.chart import DASHED, Chart

_FILLED = 0.8  # of a lane


class Bar(NamedTuple):
    start: float  # in steps
    end: float
    height: float  # as a share of the link's largest flow
    words: str


class LaneChart(Chart):
    """Lanes are added from the top down."""

    def begin_lanes(self, title: str, timeline: Timeline) -> None:
        self.begin(title)
        self.set_labels("bottom", timeline.labels)
        self._timeline, self._top = timeline, 0.0
        self._lanes: list[tuple[float, float, str, list[Bar]]] = []
        self._scale: list[tuple[float, str]] = []
        self.header, self.describe = ["Item", "What", "From", "To"], self._read

    def _lane(self, name: str, size: float, bars: Sequence[Bar]) -> float:
        """Returns where its floor is."""
        self._top -= size
        self._lanes.append((self._top, self._top + size, name, list(bars)))
        return self._top + size * (1 - _FILLED) / 2

    def add_runs(
        self,
        name: str,
        bars: Sequence[Bar],
        windows: Sequence[Bar] = (),
        outages: Sequence[Bar] = (),
    ) -> None:
        """`windows` are the times within which a switch may move, and `outages` those in which the
        station delivers nothing."""
        floor, colours = self._lane(name, 1.0, [*bars, *windows, *outages]), theme.colours()
        kinds = ((windows, colours.muted, 0.3), (outages, colours.error, 0.3))
        for spans, colour, opacity in (*kinds, (bars, colours.accent, 0.85)):
            if spans:  # one outline for all, since a plot item for each is slow
                x = np.array([(b.start, b.start, b.end, b.end) for b in spans]).ravel()
                tops = np.array([(0, b.height, b.height, 0) for b in spans]).ravel()
                self.band(x, np.full(len(x), floor), floor + _FILLED * tops, colour, opacity)

    def add_curve(
        self,
        name: str,
        size: float,
        x: Floats,
        shares: Floats,
        words: Sequence[str],
        limits: bool,
        scale: str = "",
        read: tuple[Floats, Floats, Mask] | None = None,
    ) -> None:
        """`shares` (1 or 3, x) of the lane are a line and a band's edges. `words` go by step.

        `scale` stands at the right, and says what the lane spans. `read` are the steps and the
        shares of measurements, and which are doubted.
        """
        bars = [Bar(step, step + 1, 0, text) for step, text in enumerate(words)]
        floor, colours = self._lane(name, size, bars), theme.colours()
        self._scale += [(floor + size * _FILLED / 2, scale)] * bool(scale)
        line, *band = floor + size * _FILLED * shares.clip(-0.12, 1.12)
        if band:
            self.band(x, band[0], band[1], colours.accent)
        for limit in (floor, floor + size * _FILLED) if limits else ():
            self.line(x[[0, -1]], [limit, limit], colours.muted, style=DASHED, width=1)
        self.line(x, line, colours.accent if read else colours.text, width=1.6)
        if read:
            self.dots(read[0], floor + size * _FILLED * read[1].clip(-0.12, 1.12), read[2], 4)

    def finish(self, now: float | None = None) -> None:
        clock = self._timeline.clock
        self.rows = [
            (name, b.words, clock(b.start), clock(b.end))
            for *_, name, bars in self._lanes
            for b in bars
        ]
        self.plot.getAxis("left").setTicks(
            [[((low + high) / 2, name) for low, high, name, _ in self._lanes]]
        )
        self.plot.showAxis("right", bool(self._scale))
        if self._scale:
            axis, left = self.plot.getAxis("right"), self.plot.getAxis("left")
            axis.setStyle(tickLength=0, hideOverlappingLabels=False)
            axis.setPen(left.pen())
            axis.setTextPen(left.textPen())
            axis.setTicks([self._scale])
        if now is not None:
            self.line([now, now], [self._top, 0], theme.colours().warning)
        self.plot.setRange(
            xRange=(0, self._timeline.steps), yRange=(self._top - 0.1, 0.1), padding=0
        )

    def _read(self, x: float, y: float) -> str:
        clock = self._timeline.clock
        for low, high, name, bars in self._lanes:
            if low <= y < high:
                lines = [
                    f"{b.words}, {clock(b.start)}–{clock(b.end)}"
                    for b in bars
                    if b.start <= x < b.end
                ]
                return f"{name}: " + ("\n".join(lines) or "off")
        return ""
