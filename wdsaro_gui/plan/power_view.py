"""Each supply's power against its limit, and each demand charge's against its peak."""

import numpy as np

from solver.planning.rule import Rule
from solver.studies.plan.power import power_profiles
from wdsaro_gui.widgets import theme
from wdsaro_gui.widgets.chart import DASHED, DOTTED
from wdsaro_gui.widgets.day_charts import ChartGrid, stairs


class PowerView(ChartGrid):
    def show_power(self, rule: Rule) -> None:
        profiles, colours, timeline = power_profiles(rule), theme.colours(), rule.case.timeline
        for chart, profile in zip(self.take(len(profiles)), profiles, strict=True):
            columns = {"Mean": profile.mean, "Highest possible": profile.highest, **profile.lines}
            chart.begin_day(profile.name, timeline, "kW", columns)
            for step in np.flatnonzero(profile.window).tolist():
                chart.shade(step, step + 1)
            chart.band(*stairs(profile.mean), stairs(profile.highest)[1], colours.accent)
            chart.line(*stairs(profile.mean), colours.accent)
            for (name, values), style in zip(profile.lines.items(), (DASHED, DOTTED), strict=False):
                chart.line(*stairs(values), colours.text, name, style, width=1.4)
            chart.set_ranges((0, timeline.steps), [0], *columns.values())
