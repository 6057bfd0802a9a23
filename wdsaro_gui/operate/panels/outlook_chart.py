"""The day's runs and the tanks' outlook on one clock, with a line at now."""

import numpy as np

from solver.case.model import Case
from solver.control.room import View
from solver.operation.display.actions import Running, running_text, runs_of_day
from solver.operation.display.instructions import undelivered
from solver.operation.display.tanks import measurements, shares_of_range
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

    def _add_link(self, view: View, index: int, runs: list[Running]) -> None:
        """Orders that the link does not deliver are drawn like an outage."""
        day, link, length = view.day, view.day.case.links[index], view.day.timeline.step_minutes
        most = max(link.flow.max(initial=0), *(abs(run.rate) for run in runs))
        bars = [
            Bar(r.start / length, r.end / length, abs(r.rate) / most, running_text(day, index, r))
            for r in runs
            if r.rate
        ]
        outages = [
            Bar(each.step, min(each.back, day.case.steps), 1, f"{outage_name(day, each)} is out")
            for each in day.outages
            if each.link == index and each.step < day.case.steps
        ]
        for start, end, words in undelivered(day, view.traced, index):
            within = [Bar(max(b.start, start), min(b.end, end), b.height, words) for b in bars]
            before = [bar._replace(end=min(bar.end, start)) for bar in bars]
            after = [bar._replace(start=max(bar.start, end)) for bar in bars]
            outages += [bar for bar in within if bar.start < bar.end]
            bars = [bar for bar in (*before, *after) if bar.start < bar.end]
        self.add_runs(link.name, bars, outages=outages)

    def _add_tanks(self, view: View) -> None:
        case, volumes = view.day.case, outlook(view.day, view.traced)
        parts = [
            np.vstack([view.traced.starts[0], v])
            for v in (volumes.nominal, volumes.low, volumes.high)
        ]
        shares, x = shares_of_range(case, np.array(parts)), np.arange(case.steps + 1.0)
        edges, measured, doubted = measurements(view.day, view.traced)
        measured_shares = shares_of_range(case, measured)
        for index in np.flatnonzero(case.stores).tolist():
            tank, read = case.tanks[index], (edges, measured_shares[:, index], doubted[:, index])
            words = [f"≈ {tank.level_text(v)} at the end" for v in volumes.nominal[:, index]]
            scale = f"{tank.gauge.figure(tank.minimum)} to {tank.gauge.text(tank.maximum)}"
            self.add_curve(tank.name, _TANK_LANES, x, shares[..., index], words, True, scale, read)

    def show_view(self, view: View) -> None:
        day, case = view.day, view.day.case
        self.begin_lanes("Runs and tanks", day.timeline)
        self._clock.labels, own = day.timeline.labels, self.plot.getAxis("bottom")
        self._clock.setPen(own.pen())
        self._clock.setTextPen(own.textPen())
        self._clock.setStyle(hideOverlappingLabels=own.style["hideOverlappingLabels"])
        self._add_prices(case)
        ran = runs_of_day(day, view.traced, as_run=True) if day.delays else view.runs
        for index, runs in enumerate(ran):
            self._add_link(view, index, runs)
        self._add_tanks(view)
        lanes = len(case.links) + 1 + _TANK_LANES * case.stores.sum()
        self.setMinimumHeight(int(38 + _LANE * lanes))
        self.finish(None if day.ended else day.elapsed(view.now))
