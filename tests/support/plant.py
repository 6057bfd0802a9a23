"""A plant that shares no code with the planner. It knows a case only by its tables.

Its stations are off in proportion to the flow that they are ordered.
"""

import numpy as np

from solver.operation.dispatch.setpoints import run_rule


def _records(draft, name):
    return [dict(zip(draft[name].columns, row, strict=True)) for row in draft[name].rows]


class Plant:
    """Any number of days side by side: every figure is an array with an entry per day."""

    def __init__(self, draft, days, seed, pump_error=0.03, gauge_error=0.0025, bias=None):
        self.random, self.days = np.random.default_rng(seed), days
        self.pump_error, self.gauge_error = pump_error, gauge_error
        self.hours = draft.setting("Step") / 60
        self.tanks = {row["Tank"]: row for row in _records(draft, "Tanks")}
        self.volume = {name: np.full(days, row["Initial"]) for name, row in self.tanks.items()}
        stations = {row["Station"]: row for row in reversed(_records(draft, "Stations"))}
        self.links = stations | {row["Pump"]: row for row in _records(draft, "Variable pumps")}
        junctions = {name for name, row in self.tanks.items() if row["Max"] - row["Min"] < 1}
        self.bias = {
            name: self.random.normal(0, pump_error, days) if bias is None else bias.get(name, 0)
            for name, row in stations.items()
            if not {row["From"], row["To"]} & junctions
        }
        self.furthest_outside, self.delivered = np.zeros(days), {}

    def run(self, orders, demand):
        """One step of orders and demand, each in m³/h by name. Returns what the gauges show."""
        for name, flow in orders.items():
            if name in self.bias:
                noise = self.random.normal(0, self.pump_error / 2, self.days)
                flow = flow * (1 + self.bias[name] + noise)
            self.delivered[name] = flow
            for end, sign in (("From", -1), ("To", 1)):
                if tank := self.links[name][end]:
                    self.volume[tank] = self.volume[tank] + sign * flow * self.hours
        gauges = {}
        for name, row in self.tanks.items():
            volume = self.volume[name] = self.volume[name] - demand.get(name, 0) * self.hours
            outside = np.maximum(row["Min"] - volume, volume - row["Max"])
            self.furthest_outside = np.maximum(self.furthest_outside, outside)
            error = self.gauge_error * (row["Max"] - row["Min"])
            gauges[name] = volume + self.random.normal(0, error, self.days)
        return gauges

    def demand_days(self, draft):
        """[step][zone]: the Demand table, a row per step, with errors as the settings say."""
        rows, zones = _records(draft, "Demand"), draft["Demand"].columns[1:]
        share, carried = (
            draft.setting("Demand uncertainty") / 100,
            draft.setting("Hourly correlation"),
        )
        together, carried = draft.setting("Zone correlation"), carried**self.hours
        errors, steps = None, []
        for row in rows:
            common, *own = self.random.normal(size=(1 + len(zones), self.days))
            new = np.sqrt(together) * common + np.sqrt(1 - together) * np.array(own)
            errors = new if errors is None else carried * errors + np.sqrt(1 - carried**2) * new
            steps.append({z: row[z] * (1 + share * e) for z, e in zip(zones, errors, strict=True)})
        return steps


def run_in_plant(rule, days, seed=0, **errors):
    """The plant after whole days on a rule's setpoints."""
    plant = Plant(rule.case.draft, days, seed, **errors)
    demand, names = plant.demand_days(rule.case.draft), [link.name for link in rule.case.links]

    def read(step, flows):
        gauges = plant.run(dict(zip(names, flows.T, strict=True)), demand[step])
        shown = gauges if rule.case.reads_levels else demand[step]
        return np.column_stack([shown[name] for name in rule.reads])

    run_rule(rule, (days,), read)
    return plant


def share_held(rule, days=2000, **options):
    return float((run_in_plant(rule, days, **options).furthest_outside < 0.05).mean())
