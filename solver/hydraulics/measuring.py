"""Finds a model's stations, and measures their states by snapshots."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from solver.hydraulics.project import CLOSED, OPEN, Project
from solver.hydraulics.regions import Regions
from solver.planning.outcomes import SolverError
from solver.values.arrays import Floats, Mask

HOURS = 24
MOST_UNITS = 6  # in a station
_APART, _ALIKE = 0.1, 0.7  # how far two effects may miss adding up; the cosine of those that group
_SLIGHT = 0.02  # of the largest effect
_MORE = 0.1  # demand, by which the tanks' shares of it are measured
Settings = frozenset[tuple[int, float]]  # the switches that are on, each with its speed or setting


def switch_settings(project: Project) -> dict[int, tuple[float, ...]]:
    """By pump, and by link that controls close and open: what it is set to when it is on."""
    found = {}
    for link, used in project.settings_used().items():
        if link in project.pumps:
            speeds = sorted({1.0 if each == OPEN else round(each, 2) for each in used if each > 0})
            low, high = (speeds or [1.0])[0], (speeds or [1.0])[-1]
            found[link] = tuple(sorted({low, round((low + high) / 2, 2), high}))
        elif CLOSED in used or OPEN in used:
            found[link] = (next((each for each in used if each != CLOSED), OPEN),)
    return found


@dataclass(frozen=True, eq=False)
class Snapshot:
    inflows: Floats  # (tanks,) m³/h
    powers: Floats  # (pumps,) kW
    weak: Mask  # (nodes,) under their floors; all of them if it could not be solved
    off_curve: frozenset[int]


class Bench:
    """Snapshots of a project without controls on its switches, with the tanks held still."""

    def __init__(
        self, project: Project, switches: Mapping[int, tuple[float, ...]], floors: Floats
    ) -> None:
        self.project, self.switches, self._floors = project, switches, floors
        least, most, initial = project.tank_sizes
        self._volumes = (initial + (least + most) / 2) / 2
        self.demands = project.node_demands(np.arange(HOURS * 60).reshape(HOURS, 60))
        total = self.demands.sum(axis=1)
        self.usual_hour = int(np.abs(total - total.mean()).argmin())
        self.snapshot = cache(self._snapshot)

    def _snapshot(self, on: Settings, hour: int) -> Snapshot:
        project, settings = self.project, dict(on)
        project.begin(hour * 60 + 30, 0, self._volumes)
        for link in self.switches:
            project.switch(link, settings.get(link, CLOSED))
        try:
            solved = project.solve()
        except SolverError:  # as where closed links cut a part of the network off
            solved = False
        weak = project.pressures < self._floors if solved else np.ones(len(self._floors), bool)
        off_curve = frozenset(p for p in project.pumps if p in settings and project.is_off_curve(p))
        return Snapshot(project.inflows, project.powers, weak, off_curve)

    def full(self, links: list[int]) -> Settings:
        return frozenset((link, self.switches[link][-1]) for link in links)

    def effect(self, links: list[int]) -> Floats:
        """(tanks,) m³/h, with every other switch off."""
        on, off = (self.snapshot(self.full(each), self.usual_hour) for each in (links, []))
        return on.inflows - off.inflows

    def tank_shares(self, regions: Regions) -> Floats:
        """(R, tanks): what each tank gives of more demand in a region, with every switch off."""
        shares, usual = np.zeros(regions.tanks.shape), self.snapshot(frozenset(), self.usual_hour)
        for own, nodes, tanks in zip(shares, regions.nodes, regions.tanks, strict=True):
            self.project.scale_demands(1 + _MORE * nodes)
            given = (usual.inflows - self._snapshot(frozenset(), self.usual_hour).inflows).clip(
                min=0
            )
            more = _MORE * self.demands[self.usual_hour, nodes].sum()
            own[:] = given * tanks / max(more, given @ tanks, 1e-9)
        self.project.scale_demands(np.ones(len(self._floors)))
        return shares


def always_needed(bench: Bench) -> list[int]:
    """Switches that fill no tank, whatever the others do. They keep their own controls."""
    every, hour = list(bench.switches), bench.usual_hour
    all_on, sizes = bench.snapshot(bench.full(every), hour), {}
    for link in every:
        without = bench.snapshot(bench.full([each for each in every if each != link]), hour)
        effects = (bench.effect([link]), all_on.inflows - without.inflows)
        sizes[link] = max(float(np.abs(effect).sum()) for effect in effects)
    return [link for link in every if sizes[link] <= _SLIGHT * _SLIGHT * max(sizes.values())]


def _belong_together(bench: Bench, one: int, other: int) -> bool:
    """Their effects do not add up, and fill the same tanks or need each other."""
    first, second, both = bench.effect([one]), bench.effect([other]), bench.effect([one, other])
    sizes = [float(np.linalg.norm(each)) for each in (first, second, both)]
    if np.linalg.norm(both - first - second) <= _APART * max(min(sizes[:2]), _SLIGHT * max(sizes)):
        return False
    are_alike = float(first @ second) > _ALIKE * sizes[0] * sizes[1]
    return are_alike or min(sizes[:2]) < _SLIGHT * sizes[2]


def groups(bench: Bench) -> list[list[int]]:
    found = [[link] for link in bench.switches]
    for one, other in combinations(bench.switches, 2):
        first, second = (next(group for group in found if link in group) for link in (one, other))
        fits = first is not second and len(first) + len(second) <= MOST_UNITS
        if fits and _belong_together(bench, one, other):
            first += second
            found.remove(second)
    return [sorted(group) for group in found]


@dataclass(frozen=True, eq=False)
class State:
    units: tuple[int, ...]
    speed: float | None  # of its variable-speed pumps
    effect: Floats  # (tanks,) m³/h
    power: float  # kW
    barred: Mask  # (hours,): it breaks a pressure floor, or runs a pump off its curve


def _state(bench: Bench, group: list[int], units: tuple[int, ...], speed: float | None) -> State:
    """The mean over the day, with the other stations off and with them on.

    It is barred only where it fails either way.
    """
    variable = [link for link in units if len(bench.switches[link]) > 1]
    own = frozenset((n, speed if speed and n in variable else bench.switches[n][-1]) for n in units)
    others = {frozenset(), bench.full([link for link in bench.switches if link not in group])}
    pumps = np.isin(bench.project.pumps, units)
    effects, powers, barred = [], [], np.zeros(HOURS, dtype=bool)
    for hour in range(HOURS):
        pairs = [(bench.snapshot(own | each, hour), bench.snapshot(each, hour)) for each in others]
        effects += [on.inflows - off.inflows for on, off in pairs]
        powers += [on.powers @ pumps for on, _ in pairs]
        weak = np.all([on.weak for on, _ in pairs], axis=0)
        weak &= ~np.all([off.weak for _, off in pairs], axis=0)
        barred[hour] = weak.any() or all(on.off_curve & {*units} for on, _ in pairs)
    return State(units, speed, np.mean(effects, axis=0), float(np.mean(powers)), barred)


def states(bench: Bench, group: list[int]) -> list[State]:
    found = []
    for count in range(1, len(group) + 1):
        for units in combinations(group, count):
            ranges = [bench.switches[link] for link in units if len(bench.switches[link]) > 1]
            speeds: list[float | None] = [*max(ranges, key=len)] if ranges else [None]
            found += [_state(bench, group, units, speed) for speed in speeds]
    return found


def must_run(bench: Bench, group: list[int]) -> Mask:
    """(hours,): where a pressure floor breaks without this station, whatever the others do."""
    others = [frozenset(), bench.full([link for link in bench.switches if link not in group])]
    needed = np.zeros(HOURS, dtype=bool)
    for hour in range(HOURS):
        weak = np.all([bench.snapshot(each, hour).weak for each in others], axis=0)
        helped = ~bench.snapshot(others[1] | bench.full(group), hour).weak
        needed[hour] = (weak & helped).any()
    return needed
