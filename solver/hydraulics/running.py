"""A model run through time, by its own controls or by switches that are handed to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from solver.hydraulics.controls import CLOSED
from solver.hydraulics.project import Project
from solver.planning.outcomes import SolverError
from solver.values.arrays import Floats, Mask

CUT_OFF = -100.0  # m: EPANET gives a node that no water reaches about −10⁷ m
NO_POWER = 0.01  # kW: that of a pump against a shut line
_LONGEST, _WHILE_FILLING = 300, 60  # seconds from one solution to the next
_BRIEF, _MOST_BRIEF = 20, 6  # seconds; after so many such solutions in a step, tanks are held
_MOST_SOLUTIONS = 20  # a minute, beyond which controls are chattering
_AT_THE_END = 1e-3  # of a tank's range: it is empty, or full
Switches = Mapping[int, Sequence[tuple[int, float]]]  # by minute of a step: links and settings


class RunError(SolverError):
    """EPANET could not run a day to its end."""


@dataclass
class Record:
    """What a run has shown so far."""

    volumes: list[Floats]  # m³ by tank, at the start and at each step's end
    # By step:
    lowest: list[Floats] = field(default_factory=list)  # m³ by tank
    highest: list[Floats] = field(default_factory=list)
    energy: list[Floats] = field(default_factory=list)  # kWh by pump
    idle: list[Floats] = field(default_factory=list)  # hours by pump: on, and delivering nothing
    pressures: list[Floats] = field(default_factory=list)  # m by node: the lowest with water
    cut_off: list[Mask] = field(default_factory=list)  # by node
    got: list[Floats] = field(default_factory=list)  # m³ by node, from the pipes
    gave: list[Floats] = field(default_factory=list)
    # By solution:
    seconds: list[int] = field(default_factory=list)  # since the run began
    held: list[Floats] = field(default_factory=list)  # m³ by tank
    settings: list[Floats] = field(default_factory=list)  # of the run's watched links
    powers: list[Floats] = field(default_factory=list)  # kW by pump
    unbalanced: int = 0  # solutions that did not converge


class Run:
    def __init__(
        self, project: Project, watched: Sequence[int], minute: int, minutes: int, volumes: Floats
    ) -> None:
        """For so many `minutes`, from a `minute` after the model's own start.

        The time before that is run with the tanks held, so that timed controls have had their turn.
        """
        self._project, self.watched, self.first_minute = project, list(watched), minute
        self._least, self._most, _ = project.tank_sizes
        self._second, self.record = 0, Record([volumes])
        project.begin(minute + minutes)
        for hour in range(0, minute, 60):
            project.set_volumes(volumes)
            self.step(min(60, minute - hour), {}, np.ones(len(project.nodes)), longest=3600)
        project.set_volumes(volumes)
        self._second, self.record = 0, Record([project.volumes])

    @cached_property
    def _margin(self) -> Floats:
        return np.asarray(_AT_THE_END * (self._most - self._least))

    def emptied(self) -> Mask:
        """(steps, tanks): it is empty at some time, and has held water before."""
        empty = self._least + self._margin
        had_water = np.maximum.accumulate(np.array(self.record.volumes[:-1]) > empty)
        return np.asarray((np.array(self.record.lowest) <= empty) & had_water)

    def filled(self) -> Mask:
        return np.asarray(np.array(self.record.highest) >= self._most - self._margin)

    def at(self, minute: float) -> tuple[Floats, Floats]:
        """The tanks' volumes and the watched links' settings, so many minutes into the run."""
        record, second = self.record, 60 * minute
        times, held = [*record.seconds, self._second], [*record.held, record.volumes[-1]]
        last = min(int(np.searchsorted(times, second, "right")), len(times) - 1) - 1
        share = (second - times[last]) / (times[last + 1] - times[last])
        return held[last] + share * (held[last + 1] - held[last]), record.settings[last]

    def power_by_minute(self) -> Floats:
        """(minutes, pumps) kW, in the middle of each minute so far."""
        last = np.searchsorted(self.record.seconds, np.arange(30, self._second, 60), "right") - 1
        return np.array(self.record.powers)[last]

    def at_brim(self, minute: float) -> Mask:
        """(tanks,): full at about that time. A float valve shuts and opens at each solution."""
        record, reach = self.record, _LONGEST + _WHILE_FILLING
        first, last = np.searchsorted(record.seconds, [60 * minute - reach, 60 * minute + reach])
        highest = np.max([self.at(minute)[0], *record.held[first:last]], axis=0)
        return np.asarray((highest >= self._most - self._margin) & ~self._project.overflows)

    def _solve(self, holds_tanks: bool) -> tuple[bool, Floats]:
        """Whether the solution converged, and the m³ that each tank was lent for it.

        Where two tanks fill by turns, EPANET goes on in steps of a second. So if it `holds_tanks`,
        one that is about to fill or to empty counts as such already.
        """
        project, lent = self._project, np.zeros(len(self._most))
        volumes = project.volumes
        while (converged := project.solve()) and holds_tanks:
            inflows = project.outflows[project.tanks]
            room = np.where(inflows > 0, self._most, self._least) - volumes
            is_near = (np.abs(room) < np.abs(inflows) * _BRIEF / 3600) & (lent == 0) & (room != 0)
            if not (is_near := is_near & ~project.overflows).any():
                break
            lent[is_near] = room[is_near]
            project.set_volumes(volumes + lent, np.flatnonzero(is_near))
        return converged, lent

    def add_water(self, gained: Floats) -> None:
        """m³ by tank at the end of the last step, from causes that the model lacks."""
        project = self._project
        project.set_volumes(project.volumes + gained, np.flatnonzero(gained))
        self.record.volumes[-1] = project.volumes

    def step(
        self, minutes: int, switches: Switches, demand: Floats, longest: int = _LONGEST
    ) -> Floats:
        """One step, with each node's demand times its factor. Returns the m³ by tank at its end."""
        project, record, began = self._project, self.record, self._second
        project.scale_demands(demand)
        volumes, energy, brief = [project.volumes], np.zeros(len(project.pumps)), 0
        lowest, cut_off = np.full(len(project.nodes), np.inf), np.zeros(len(project.nodes), bool)
        (got, gave), idle = np.zeros((2, len(project.nodes))), np.zeros(len(project.pumps))
        coming = sorted(switches)
        while (second := self._second - began) < 60 * minutes:
            while coming and 60 * coming[0] <= second:
                for link, setting in switches[coming.pop(0)]:
                    project.switch(link, setting)
            converged, lent = self._solve(holds_tanks=brief >= _MOST_BRIEF)
            record.unbalanced += not converged
            record.seconds.append(self._second)
            record.held.append(volumes[-1])
            record.settings.append(np.array([project.setting(link) for link in self.watched]))
            pressures, outflows = project.pressures, project.outflows
            powers = sound_powers(project, pressures)
            record.powers.append(powers)
            is_idle = [
                power < NO_POWER and project.setting(pump) != CLOSED
                for pump, power in zip(project.pumps, powers.tolist(), strict=True)
            ]
            most = _WHILE_FILLING if lent.any() else longest
            taken = project.advance(min(60 * (coming or [minutes])[0] - second, most))
            if lent.any():
                project.set_volumes(project.volumes - lent, np.flatnonzero(lent))
            volumes.append(project.volumes)
            if not taken or len(volumes) > _MOST_SOLUTIONS * minutes or np.isnan(outflows).any():
                raise RunError("It does not converge, or its controls switch without end.")
            self._second, brief, hours = (
                self._second + taken,
                brief + (taken < _BRIEF),
                taken / 3600,
            )
            energy += powers * hours
            idle += hours * np.array(is_idle)
            got, gave = got + hours * outflows.clip(min=0), gave - hours * outflows.clip(max=0)
            cut_off |= pressures < CUT_OFF
            lowest = np.minimum(lowest, np.where(pressures < CUT_OFF, np.inf, pressures))
        record.volumes.append(volumes[-1])
        record.lowest.append(np.min(volumes, axis=0))
        record.highest.append(np.max(volumes, axis=0))
        record.energy.append(energy)
        record.idle.append(idle)
        record.pressures.append(lowest)
        record.cut_off.append(cut_off)
        record.got.append(got)
        record.gave.append(gave)
        return volumes[-1]


def sound_powers(project: Project, pressures: Floats) -> Floats:
    """(pumps,) kW, and none for a pump that no water reaches."""
    if pressures.min() >= CUT_OFF:
        return project.powers
    return np.where(
        (pressures[project.ends[project.pumps]] < CUT_OFF).any(axis=1), 0, project.powers
    )


def own_day(project: Project) -> Run:
    """The model's first 24 hours as it stands."""
    run = Run(project, list(project.settings_used), 0, 24 * 60, project.tank_sizes[2])
    for _ in range(24):
        run.step(60, {}, np.ones(len(project.nodes)))
    return run
