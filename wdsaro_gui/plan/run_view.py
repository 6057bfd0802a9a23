"""Each station's runs on the forecast under the price, with the window of each switch."""

import numpy as np

from solver.case.tables.run_limits import OFF
from solver.operation.dispatch.setpoints import planned_day
from solver.planning.rule import Rule
from solver.planning.runs import day_runs, switch_windows
from wdsaro_gui.widgets.day_charts import stairs
from wdsaro_gui.widgets.run_chart import Bar, LaneChart


class RunView(LaneChart):
    def show_runs(self, rule: Rule) -> None:
        case, flows = rule.case, planned_day(rule).flow
        length, prices = case.timeline.step_minutes, case.link_prices.mean(axis=1)
        self.begin_lanes("Runs on the forecast", case.timeline)
        x, heights = stairs(np.interp(prices, [min(prices.min(), 0), prices.max()], [0, 1]))
        words = [f"{price:.4g} {case.currency}/kWh" for price in prices]
        self.add_curve("Price", 1.5, x, heights[None], words, limits=False)
        for step in np.flatnonzero(case.expensive_steps).tolist():
            self.shade(step, step + 1)
        for index, link in (
            (n, candidate) for n, candidate in enumerate(case.links) if candidate.is_station
        ):
            bars = [
                Bar(
                    start / length,
                    end / length,
                    link.flow[state] / link.flow.max(),
                    link.states[state],
                )
                for state, start, end in day_runs(rule, index, flows[:, index])
                if state != OFF
            ]
            spans = switch_windows(rule, index)
            self.add_runs(
                link.name, bars, [Bar(a / length, b / length, 1, "may switch") for a, b in spans]
            )
        self.finish()
