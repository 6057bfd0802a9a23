"""A model run through time, by its own controls or by switches that are handed to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from solver.hydraulics.project import Project
from solver.planning.outcomes import SolverError
from solver.values.arrays import Floats, Mask

USUAL_FLOOR, _UNDER_OWN = 20.0, 2.0  # m
_LONGEST = 300  # seconds from one solution to the next
_MOST_SOLUTIONS = 40  # a minute, beyond which controls are chattering
_AT_THE_END = 1e-3  # of a tank's range: it is empty, or full
_NO_CONVERGENCE = (
    "The model does not converge in EPANET, or its controls switch without end. "
    "Run it there, and mend what its status report names."
)
Switches = Mapping[int, Sequence[tuple[int, float]]]  # by minute of a step: links and settings


@dataclass
class Record:
    """What a run has shown so far. Lists have an entry per step, or per solution."""

    volumes: list[Floats]  # m³ by tank, at the start and at each step's end
    lowest: list[Floats] = field(default_factory=list)  # m³ by tank, within each step
    highest: list[Floats] = field(default_factory=list)
    energy: list[Floats] = field(default_factory=list)  # kWh by pump
    pressures: list[Floats] = field(default_factory=list)  # m by node: the lowest while sound
    unbalanced: int = 0  # solutions that did not converge


class Run:
    def __init__(self, project: Project, minute: int, minutes: int, volumes: Floats) -> None:
        """From a `minute` after the model's own start."""
        self._project = project
        project.begin(minute, minutes, volumes)
        self.record = Record([project.volumes])
        least, most, _ = project.tank_sizes
        self._empty, self._full = (
            least + _AT_THE_END * (most - least),
            most - _AT_THE_END * (most - least),
        )

    def emptied(self) -> Mask:
        """(steps, tanks)."""
        return np.asarray(np.array(self.record.lowest) <= self._empty)

    def filled(self) -> Mask:
        return np.asarray(np.array(self.record.highest) >= self._full)

    def step(self, minutes: int, switches: Switches, demand: Floats) -> Floats:
        """One step, with each node's demand times its factor. Returns the m³ by tank at its end."""
        project, record, second = self._project, self.record, 0
        project.scale_demands(demand)
        volumes, energy = [project.volumes], np.zeros(len(project.pumps))
        pressures = np.full(len(project.nodes), np.inf)
        coming = sorted(switches)
        while second < 60 * minutes:
            while coming and 60 * coming[0] <= second:
                for link, setting in switches[coming.pop(0)]:
                    project.switch(link, setting)
            record.unbalanced += not project.solve()
            if (volumes[-1] > self._empty).all():  # or pressures are near −10⁷ m
                pressures = np.minimum(pressures, project.pressures)
            powers = project.powers
            taken = project.advance(min(60 * (coming or [minutes])[0] - second, _LONGEST))
            if not taken or len(volumes) > _MOST_SOLUTIONS * minutes:
                raise SolverError(_NO_CONVERGENCE)
            second, energy = second + taken, energy + powers * taken / 3600
            volumes.append(project.volumes)
        record.volumes.append(volumes[-1])
        record.lowest.append(np.min(volumes, axis=0))
        record.highest.append(np.max(volumes, axis=0))
        record.energy.append(energy)
        record.pressures.append(pressures)
        return volumes[-1]


def pressure_floors(project: Project, own: Record, typed: float | None) -> Floats:
    """(nodes,) m; −∞ for a node without demand. `own` is a run of the model's own controls."""
    consumers = np.isin(range(len(project.nodes)), [d.node for d in project.demands if d.base > 0])
    usual = np.minimum(USUAL_FLOOR, np.min(own.pressures, axis=0) - _UNDER_OWN)
    return np.where(consumers, usual if typed is None else typed, -np.inf)
