"""Single solutions of a model without controls, at any levels and with any links open."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from solver.hydraulics.controls import without_controls
from solver.hydraulics.project import Project, opened
from solver.hydraulics.running import sound_powers
from solver.values.arrays import Floats, Mask

_ACCURACY = 1e-4
_AJAR = 0.005  # of a tank's range


class Snapshot(NamedTuple):
    converged: bool
    outflows: Floats  # (nodes,) m³/h
    powers: Floats  # (pumps,) kW
    pressures: Floats  # (nodes,) m


class Bench:
    """`links` are the model's pumps and controlled links. Each snapshot sets them all."""

    def __init__(self, project: Project, links: Sequence[int]) -> None:
        self.project, self.links = project, list(links)
        project.sharpen(_ACCURACY)
        self._begin()

    def _begin(self) -> None:
        self.project.begin(0)
        self._volumes: Floats = np.zeros(0)
        self._settings: Floats = np.zeros(0)

    def _solve(self, volumes: Floats, settings: Floats) -> bool:
        """Only what differs from the last snapshot is set, and its flows are the first guess."""
        is_first = not self._volumes.size
        moved = None if is_first else np.flatnonzero(volumes != self._volumes)
        self.project.set_volumes(volumes, moved)
        switched = range(len(settings)) if is_first else np.flatnonzero(settings != self._settings)
        for place in switched:
            self.project.switch(self.links[place], float(settings[place]))
        self._volumes, self._settings = volumes, settings
        return self.project.solve()

    def snapshot(self, minute: int, volumes: Floats, settings: Floats) -> Snapshot:
        """So many minutes after the model's start."""
        project = self.project
        project.set_patterns_to(minute)
        if not (converged := self._solve(volumes, settings)):
            self._begin()
            converged = self._solve(volumes, settings)
        pressures = project.pressures
        return Snapshot(converged, project.outflows, sound_powers(project, pressures), pressures)

    def ajar(self, volumes: Floats) -> Floats:
        """The nearest m³ at which water can both enter and leave every tank."""
        least, most, _ = self.project.tank_sizes
        return np.clip(volumes, least + _AJAR * (most - least), most - _AJAR * (most - least))

    def with_float_valves(
        self, minute: int, volumes: Floats, settings: Floats, at_brim: Mask
    ) -> Snapshot:
        """The mean over some minutes, in which the tanks `at_brim` take no more than they give.

        Such a tank's inlet shuts and opens by turns, so this lies between the two snapshots.
        No other tank is quite full or empty.
        """
        tanks, most = np.array(self.project.tanks), self.project.tank_sizes[1]
        volumes = self.ajar(volumes)
        ajar = shut = self.snapshot(minute, volumes, settings)
        is_shut = np.zeros(len(tanks), dtype=bool)
        while (filling := at_brim & ~is_shut & (shut.outflows[tanks] > 0)).any():
            is_shut |= filling
            shut = self.snapshot(minute, np.where(is_shut, most, volumes), settings)
        taken, given = (each.outflows[tanks[is_shut]].sum() for each in (ajar, shut))
        if taken <= max(given, 0):
            return shut
        share = min(taken / (taken - given), 1.0)  # of the time for which they are shut
        outflows = ajar.outflows + share * (shut.outflows - ajar.outflows)
        outflows[tanks[is_shut]] = 0
        powers = ajar.powers + share * (shut.powers - ajar.powers)
        pressures = np.minimum(ajar.pressures, shut.pressures)
        return Snapshot(ajar.converged and shut.converged, outflows, powers, pressures)

    def with_settings(self, settings: Floats, changes: dict[int, float]) -> Floats:
        """A copy, with these links set otherwise."""
        settings = settings.copy()
        settings[[self.links.index(link) for link in changes]] = [*changes.values()]
        return settings


@contextmanager
def bench_of(model: Project) -> Iterator[Bench]:
    links = list(model.settings_used)
    with opened(without_controls(model.text, {model.links[link] for link in links})) as project:
        yield Bench(project, links)
