"""The day's runs and the tanks' outlook on one clock, with a line at now."""

import numpy as np

from solver.case.model import Case
from solver.control.room import View
from solver.operation.display.actions import minute_now, running_text, runs_of_day
from solver.operation.display.tanks import shares_of_range
from solver.operation.outages import outage_name
from solver.operation.trace import outlook
from wdsaro_gui.widgets.chart import Axis
from wdsaro_gui.widgets.run_chart import Bar, LaneChart

_LANE, _TANK_LANES = 13, 1.8  # pixels at the least; a tank's height in those of a pump


class OutlookChart(LaneChart):
    def __init__(self) -> None:
        super().__init__()
        self.hide_heading()
        # On top, the clock stays in view where a large network has to be scrolled.
        self._clock = Axis("top")
        self.plot.setAxisItems({"top": self._clock})
        self.plot.hideAxis("bottom")

    def _add_prices(self, case: Case) -> None:
        """The first tariff's."""
        prices, x = case.prices[:, 0], np.arange(case.steps + 1.0).repeat(2)[1:-1]
        low, high = min(prices.min(), 0), prices.max()
        words = [f"{price:.4g} {case.currency}/kWh" for price in prices]
        shares = ((prices - low) / (high - low or 1)).repeat(2)[None]
        self.add_curve(
            "Price", 1, x, shares, words, False, f"{low:.3g} to {high:.3g} {case.currency}/kWh"
        )

    def show_view(self, view: View) -> None:
        day, case, length = view.day, view.day.case, view.day.timeline.step_minutes
        self.begin_lanes("Runs and tanks", day.timeline)
        self._clock.labels, own = day.timeline.labels, self.plot.getAxis("bottom")
        self._clock.setPen(own.pen())
        self._clock.setTextPen(own.textPen())
        self._add_prices(case)
        ran = runs_of_day(day, view.traced, as_run=True) if day.delays else view.runs
        for index, (link, runs) in enumerate(zip(case.links, ran, strict=True)):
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
            outages = [
                Bar(
                    outage.step,
                    min(outage.back, case.steps),
                    1,
                    f"{outage_name(day, outage)} is out",
                )
                for outage in day.outages
                if outage.link == index and outage.step < case.steps
            ]
            self.add_runs(link.name, bars, outages=outages)
        volumes, tanks = outlook(day, view.traced), np.flatnonzero(case.stores).tolist()
        parts = [
            np.vstack([view.traced.starts[0], v])
            for v in (volumes.nominal, volumes.low, volumes.high)
        ]
        shares = shares_of_range(case, np.array(parts))
        for index in tanks:
            tank, x = case.tanks[index], np.arange(case.steps + 1.0)
            words = [f"ends at {tank.level_text(volume)}" for volume in volumes.nominal[:, index]]
            scale = f"{tank.gauge.figure(tank.minimum)} to {tank.gauge.text(tank.maximum)}"
            self.add_curve(tank.name, _TANK_LANES, x, shares[..., index], words, True, scale)
        self.setMinimumHeight(int(38 + _LANE * (len(case.links) + 1 + _TANK_LANES * len(tanks))))
        self.finish(None if day.ended else minute_now(day, view.now) / length)
