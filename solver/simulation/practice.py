"""A simulated plant for practice, which gives each step's reading and can be made to fail."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from solver.operation.day import Day
from solver.operation.events import SIMULATED, Reading
from solver.operation.trace import trace
from solver.simulation.plant import Plant, drifting_plant
from solver.uncertainty.factors import demand_root, sample_demand

_BURST = 1.5  # times a zone's mean demand
_FAULT_STEPS, _STUCK_STEPS = 4, 6  # until it is mended


class PracticePlant:
    """The day has the case's own errors. It goes on from whatever was last typed."""

    def __init__(self, day: Day) -> None:
        case, self.number = day.case, day.number
        demand = sample_demand(case, demand_root(case), 1, np.random.default_rng(day.number))
        real = drifting_plant(case, demand, case.settings.pump_uncertainty, (day.number,))
        self._plant, self._step = Plant(case, real), -1  # the one that it runs next
        self._stuck: dict[int, tuple[float, int]] = {}  # by tank: m³ shown, and until which step

    def burst(self, day: Day, zone: int) -> None:
        steps = slice(day.next_reading, day.next_reading + _FAULT_STEPS)
        self._plant.real.demand[0, steps, zone] += _BURST * np.abs(day.case.demand[:, zone]).mean()

    def trip(self, day: Day, link: int) -> None:
        """Nobody reports it. It lasts for some steps from the first in which the link is to run."""
        ordered = trace(day, day.events[-1].at).pumped[day.next_reading :, link]
        first = day.next_reading + int(np.argmax(ordered > 0))
        self._plant.real.delivery[0, day.next_reading : first + _FAULT_STEPS, link] = 0

    def stick(self, day: Day, tank: int) -> None:
        shown = trace(day, day.events[-1].at).starts[day.next_reading, tank]
        self._stuck[tank] = (float(shown), day.next_reading + _STUCK_STEPS)

    def reading(self, day: Day, now: datetime) -> Reading:
        step, traced, plant = day.next_reading, trace(day, now), self._plant
        if step != self._step or step in day.levels:
            plant.volumes = traced.starts[None, step]
        plant.volumes = day.case.settled(
            plant.step(step, traced.pumped[step]).clip(min=day.case.empties)
        )
        reading, self._step = plant.reading(day, step, now), step + 1
        volume = [level and max(level, 0.0) for level in reading.volume]
        for tank, (shown, until) in self._stuck.items():
            volume[tank] = shown if step < until else volume[tank]
        return replace(reading, volume=tuple(volume), origin=SIMULATED)
