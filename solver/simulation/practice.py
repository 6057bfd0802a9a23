"""A simulated plant for practice, which gives each step's reading."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from solver.operation.day import SIMULATED, Day, Reading
from solver.operation.trace import trace
from solver.simulation.plant import Plant, drifting_plant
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
        step, traced = day.next_reading, trace(day, now)
        plant = Plant(day.case, self._real, traced.starts[None, step])
        plant.step(step, traced.pumped[step])
        reading = plant.reading(day, step, now)
        volume = tuple(level and max(level, 0.0) for level in reading.volume)
        return replace(reading, volume=volume, origin=SIMULATED)
