"""Sets the MILP's binaries: a dive through the day, and then a local search around its runs.

Its relaxation is weak, since a pump that is half on all day needs no start. Branch and bound gets
nowhere with that, but warm linear programs take milliseconds. A count of iterations ends the
search: a time would give each machine its own plan.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from solver.planning.engines.mixed import MixedProgram
from solver.progress import Progress
from solver.values.arrays import Floats, Ints, Mask

LEAST_GAIN = 0.02  # of a start, for the search to take a change
_WHOLE = 1e-6
_GOOD_ENOUGH = 0.2  # of a start: a rounding that costs less is taken without trying the other way
_LEAST_WORK, _POLISH = 1e7, 0.4  # the local search may take that share of the dive's work, or this
_RIGID = 5  # times that least work
_LOWER = 0.95  # times a peak's rise
_NEARBY = 3  # steps on either side of a run, in which others may move to make up for it
_NONE = -1
_FEW = 120  # binaries, with which there is time to search in both directions
_NODES = 200


class Binary(NamedTuple):
    variable: int
    step: int
    link: int
    level: float  # m³/h: it says whether the link runs above this as the step ends
    is_cap: bool = False  # it says whether the link may do so while it is metered


def _neighbours(binaries: Sequence[Binary], offset: int) -> Ints:
    """For each binary of a run, the one at the nearest level in the step before or after."""
    by_place: dict[tuple[int, int], list[int]] = {}
    for number, binary in enumerate(binaries):
        if not binary.is_cap:
            by_place.setdefault((binary.step, binary.link), []).append(number)
    neighbours = np.full(len(binaries), _NONE)
    for (step, link), numbers in by_place.items():
        if others := by_place.get((step + offset, link)):
            levels = np.array([binaries[other].level for other in others])
            for number in numbers:
                neighbours[number] = others[np.abs(levels - binaries[number].level).argmin()]
    return neighbours


class Search:
    """`values` is the best solution so far, or None."""

    def __init__(
        self,
        program: MixedProgram,
        binaries: Sequence[Binary],
        start_price: float,
        progress: Progress,
    ) -> None:
        binaries = sorted(binaries, key=lambda binary: (binary.step, binary.is_cap, binary.link))
        self._program, self._start_price, self._progress = program, start_price, progress
        columns = np.array(binaries, dtype=float).reshape(-1, len(Binary._fields)).T
        self._variables, self._steps, self._links = columns[:3].astype(int)
        self._levels, self._is_cap = columns[3], columns[4] > 0
        self._earlier, self._later = (_neighbours(binaries, offset) for offset in (-1, 1))
        self._best, self._budget = np.zeros(len(binaries)), _LEAST_WORK
        self._bounds = self._free()
        self._direction = 1
        self.cost: float = np.inf
        self.values: Floats | None = None

    def _free(self) -> Floats:
        return np.array([[0.0], [1.0]]).repeat(len(self._best), axis=1)

    def _fixed(self) -> Floats:
        return np.stack([self._best] * 2)

    def _relax(self, bounds: Floats, cutoff: float) -> float:
        changed = np.flatnonzero((bounds != self._bounds).any(axis=0))
        self._program.bound(self._variables[changed], *bounds[:, changed])
        self._bounds = bounds.copy()
        return self._program.relax(cutoff)

    def _dive(self, bounds: Floats, cutoff: float, direction: int = 1) -> bool:
        """Round the earliest fraction the cheaper way, or the latest for the direction −1, until
        none is left. True if that ends below the cutoff, as the new best solution."""
        cost, bounds = self._relax(bounds, cutoff), bounds.copy()
        values, times = self._program.values, direction * self._steps
        while cost < np.inf:
            whole = values[self._variables].round()
            fractions = np.flatnonzero(np.abs(values[self._variables] - whole) > _WHOLE)
            if not fractions.size:
                self._best, self.cost, self.values = whole, cost, values
                return True
            first = fractions[times[fractions].argmin()]
            settled, enough = times < times[first], cost + _GOOD_ENOUGH * self._start_price
            if self.values is None:
                self._progress("Choosing the runs", float(settled.mean()))
            bounds[:, settled], cost = whole[settled], np.inf
            for side in (whole[first], 1 - whole[first]):
                trial = bounds.copy()
                trial[:, first] = side
                if cost > enough and (found := self._relax(trial, min(cost, cutoff))) < np.inf:
                    cost, values, bounds = found, self._program.values, trial
        return False

    def _attempt(self, free: Mask, flipped: Sequence[int], least_gain: float) -> bool:
        """Flip some binaries of the best solution, and dive for the `free` ones again."""
        bounds = np.stack([np.where(free, 0.0, self._best), np.where(free, 1.0, self._best)])
        bounds[:, flipped] = 1 - self._best[flipped]
        cutoff, has_time = (
            self.cost - least_gain * self._start_price,
            self._program.work < self._budget,
        )
        return has_time and self._dive(bounds, cutoff, self._direction)

    def _changes(self, neighbours: Ints) -> Mask:
        return np.asarray((neighbours == _NONE) | (self._best[neighbours] != self._best))

    def _at_switches(self) -> Mask:
        """The binaries on either side of a switch, the caps, and the ends of the plan."""
        return self._changes(self._earlier) | self._changes(self._later)

    def _stretches(self) -> Iterator[list[int]]:
        """The binaries of each run and each rest."""
        goes_on = ~self._changes(self._later)
        for first in np.flatnonzero(self._changes(self._earlier) & ~self._is_cap).tolist():
            stretch = [first]
            while goes_on[stretch[-1]]:
                stretch.append(int(self._later[stretch[-1]]))
            yield stretch

    def _near(self, numbers: Sequence[int], steps: int) -> Mask:
        first, last = self._steps[numbers[0]] - steps, self._steps[numbers[-1]] + steps
        return np.asarray((self._steps >= first) & (self._steps <= last))

    def _promising(self, least_gain: float) -> list[int]:
        """The binaries whose reduced costs leave room for a gain, the largest first."""
        if self._program.work >= self._budget or self._relax(self._fixed(), np.inf) == np.inf:
            return []
        gains = self._program.reduced_costs[self._variables] * (2 * self._best - 1)
        order = np.argsort(-gains, kind="stable")
        return [
            number for number in order.tolist() if gains[number] > least_gain * self._start_price
        ]

    def _shift_switches(self, least_gain: float) -> None:
        """Move switches by a step, for as long as that gains."""
        tried, has_gained = np.zeros(len(self._best), dtype=bool), True
        while has_gained:
            has_gained, movable = False, self._at_switches() & ~tried
            for number in (number for number in self._promising(least_gain) if movable[number]):
                tried[number], caps = True, self._is_cap & self._near([number], 1)
                if has_gained := self._attempt(caps, [number], least_gain):
                    tried[[self._earlier[number], self._later[number]]] = False
                    break

    def _drop_stretches(self, least_gain: float) -> None:
        """Try the day without each run and each rest, the shortest first."""
        for stretch in sorted(self._stretches(), key=len):
            if len(stretch) <= _NEARBY and len({*self._best[stretch]}) == 1:
                same_link = self._links == self._links[stretch[0]]
                free = (
                    self._at_switches() & (same_link | self._is_cap) & self._near(stretch, _NEARBY)
                )
                self._attempt(free, stretch, least_gain)

    def _plan_links_again(self, least_gain: float) -> None:
        for link in np.unique(self._links).tolist():
            self._attempt((self._links == link) | self._is_cap, [], least_gain)

    def _replace_stretches(self, least_gain: float) -> None:
        """Plan a link again without each of its runs and rests."""
        for stretch in sorted(self._stretches(), key=len):
            own_link = (self._links == self._links[stretch[0]]) | self._is_cap
            if len({*self._best[stretch]}) == 1 and len(stretch) <= 2 * _NEARBY:
                self._attempt(own_link, stretch, least_gain)

    def _rework_switches(self, least_gain: float) -> None:
        """Flip each promising binary, and let its link, or all links near it, rearrange."""
        for number in self._promising(least_gain):
            own_link = (self._links == self._links[number]) | self._is_cap
            for free in (self._near([number], _NEARBY), own_link):
                if self._attempt(free, [number], least_gain):
                    return

    def _combine(self, other: Floats) -> None:
        """Take each link's binaries from another solution where that gains."""
        for link in np.unique(self._links).tolist():
            mixed = np.where(self._links == link, other, self._best)
            self._dive(np.stack([mixed] * 2), self.cost - LEAST_GAIN * self._start_price)

    def _improve(self, least_gain: float, work: float) -> None:
        """Take each change that gains so much of a start, until none does or the work is done."""
        cost, self._budget = np.inf, self._program.work + work
        while self.cost < cost and self._program.work < self._budget:
            self._progress("Improving the runs", None)
            cost = self.cost
            self._shift_switches(least_gain)
            self._drop_stretches(least_gain)
            self._plan_links_again(least_gain)
            if self.cost == cost:
                self._replace_stretches(least_gain)
            if self.cost == cost:
                self._rework_switches(least_gain)

    def start_from(self, end_flows: Floats, least_gain: float, iterations: int = 0) -> None:
        """Take the runs of an earlier plan: (T, L) m³/h as each step ends, or NaN to leave open.

        However large the program, so many `iterations` may then go to improving them.
        """
        flows = end_flows[self._steps, self._links]
        free, is_on = self._is_cap | np.isnan(flows), flows > self._levels
        self._dive(np.stack([is_on & ~free, is_on | free]).astype(float), np.inf)
        self._improve(least_gain, max(_LEAST_WORK / 3, iterations * self._program.size))

    def start_afresh(self, least_gain: float, hopeless: float, is_rigid: bool) -> None:
        """The solution so far stays, unless a new one gains so much of a start.

        A dive is given up once it costs `hopeless` more than the relaxation. Where limits on runs
        make a small program `rigid`, its local optima lie far apart, and it is searched for longer.
        """
        is_small, before = len(self._best) <= _FEW, self._program.work
        cutoff = self._relax(self._free(), np.inf) + hopeless
        least_work = _RIGID * _LEAST_WORK if is_small and is_rigid else _LEAST_WORK
        for direction in (1, -1) if is_small else (1,):
            earlier, had_solution, self._direction = self._best, self.values is not None, direction
            with self._as_rival(least_gain):
                self._dive(self._free(), cutoff, direction)
                self._improve(LEAST_GAIN, max(_POLISH * (self._program.work - before), least_work))
                before = self._program.work
                if is_small and had_solution and self.values is not None:
                    self._combine(earlier)

    @contextmanager
    def _as_rival(self, least_gain: float) -> Iterator[None]:
        """Search from nothing. The solution so far stays, unless so much of a start is gained."""
        best, cost, values = self._best, self.cost, self.values
        self.cost, self.values = np.inf, None
        yield
        if self.cost >= cost - least_gain * self._start_price:
            self._best, self.cost, self.values = best, cost, values

    def dive_afresh(self, links: Collection[int]) -> None:
        """One dive for the runs of these links, and a short local search."""
        is_free = np.isin(self._links, [*links]) | self._is_cap | (self.values is None)
        bounds = np.where(is_free, self._free(), self._fixed())
        with self._as_rival(0.0):
            if self._dive(bounds, np.inf):
                self._improve(LEAST_GAIN, _LEAST_WORK / 3)

    def lower_peak(self, rise: int) -> None:
        """Search a small program again under a lower peak, which no local change can reach."""
        if len(self._best) > _FEW or self.values is None or self.values[rise] < _WHOLE:
            return
        variable, self._direction = np.array([rise]), 1
        self._program.bound(variable, np.zeros(1), _LOWER * self.values[variable])
        with self._as_rival(LEAST_GAIN):
            if self._dive(self._free(), np.inf):
                self._improve(LEAST_GAIN, _LEAST_WORK)
        self._program.bound(variable, np.zeros(1), np.full(1, np.inf))

    def branch_and_bound(self) -> None:
        """The last resort, where there are few binaries: HiGHS's own search."""
        if len(self._best) <= _FEW and self._relax(self._free(), np.inf) < np.inf:
            values = self._program.branch_and_bound(self._variables, self.values, _NODES)
            if values is not None:
                self._dive(np.stack([values[self._variables].round()] * 2), self.cost)

    def make_whole(self, variables: Ints) -> None:
        """Round these too, each the cheaper way, within the best solution's binaries."""
        cost = self._relax(self._fixed(), np.inf)
        while cost < np.inf:
            self.values = self._program.values
            values = self.values[variables]
            fractions = np.flatnonzero(np.abs(values - values.round()) > 100 * _WHOLE)
            if not fractions.size:
                return
            variable, value = variables[fractions[:1]], values[fractions[:1]]

            def fixed_at(whole: Floats, variable: Ints = variable) -> float:
                self._program.bound(variable, whole, whole)
                return self._program.relax()

            cost = fixed_at(min(np.floor(value), np.ceil(value), key=fixed_at))
        self.values = None
