"""A simulated plant for practice, which gives each step's reading."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from solver.operation.day import SIMULATED, Day, Reading
from solver.operation.trace import trace
from solver.simulation.days import drifting_plant
from solver.uncertainty.factors import demand_root, sample_demand

_BURST, _BURST_STEPS = 1.5, 4  # times a zone's mean demand; until it is mended


class PracticePlant:
    """The day has the case's own errors. It goes on from whatever was last entered."""

    def __init__(self, day: Day) -> None:
        case, self.number = day.case, day.number
        demand = sample_demand(case, demand_root(case), 1, np.random.default_rng(day.number))
        self._real = drifting_plant(case, demand, case.settings.pump_uncertainty, (day.number,))

    def burst(self, day: Day, zone: int) -> None:
        steps = slice(day.next_reading, day.next_reading + _BURST_STEPS)
        self._real.demand[0, steps, zone] += _BURST * np.abs(day.case.demand[:, zone]).mean()

    def reading(self, day: Day, now: datetime) -> Reading:
        case, step, real, traced = day.case, day.next_reading, self._real, trace(day, now)
        inflow = traced.pumped[step] * real.delivery[0, step] @ case.incidence
        change = day.timeline.hours * (inflow - case.balance.draw(step, real.demand[0, step]))
        shown = (traced.starts[step] + change + real.misread[0, step]).clip(min=0).tolist()
        volume = tuple(held if tank in case.gauged else None for tank, held in enumerate(shown))
        reading = replace(day.skipped(step, now), volume=volume, origin=SIMULATED)
        return (
            reading
            if case.reads_levels
            else replace(reading, demand=tuple(real.demand[0, step].tolist()))
        )
