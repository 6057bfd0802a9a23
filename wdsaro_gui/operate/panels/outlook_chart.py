"""The day's runs and the tanks' outlook on one clock, with a line at now."""

import numpy as np

from solver.control.room import View
from solver.operation.display.actions import minute_now, running_text
from solver.operation.display.tanks import shares_of_range
from solver.operation.trace import outlook
from wdsaro_gui.widgets.chart import Axis
from wdsaro_gui.widgets.run_chart import Bar, LaneChart

_LANE, _TANK_LANES = 14, 2.2  # pixels at the least; a tank's height in those of a pump


class OutlookChart(LaneChart):
    def __init__(self) -> None:
        super().__init__()
        self.hide_heading()
        # On top, the clock stays in view where a large network has to be scrolled.
        self._clock = Axis("top")
        self.plot.setAxisItems({"top": self._clock})
        self.plot.hideAxis("bottom")

    def show_view(self, view: View) -> None:
        day, case, length = view.day, view.day.case, view.day.timeline.step_minutes
        self.begin_lanes("Runs and tanks", day.timeline)
        self._clock.labels, own = day.timeline.labels, self.plot.getAxis("bottom")
        self._clock.setPen(own.pen())
        self._clock.setTextPen(own.textPen())
        for index, (link, runs) in enumerate(zip(case.links, view.runs, strict=True)):
            most = max(link.flow.max(initial=0), *(abs(run.rate) for run in runs))
            bars = [
                Bar(
                    run.start / length,
                    run.end / length,
                    abs(run.rate) / most,
                    running_text(day, index, run),
                )
                for run in runs
                if run.rate
            ]
            self.add_runs(link.name, bars)
        volumes, tanks = outlook(day, view.traced), np.flatnonzero(case.stores).tolist()
        parts = [
            np.vstack([view.traced.starts[0], v])
            for v in (volumes.nominal, volumes.low, volumes.high)
        ]
        shares = shares_of_range(case, np.array(parts))
        for index in tanks:
            tank, x = case.tanks[index], np.arange(case.steps + 1.0)
            words = [f"ends at {tank.gauge.text(volume)}" for volume in volumes.nominal[:, index]]
            self.add_curve(tank.name, _TANK_LANES, x, shares[..., index], words, limits=True)
        self.setMinimumHeight(int(50 + _LANE * (len(case.links) + _TANK_LANES * len(tanks))))
        self.finish(None if day.ended else minute_now(day, view.now) / length)
