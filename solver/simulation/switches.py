"""The utility's level switches and timers, run minute by minute on N days side by side.

A switch keeps its position between its two levels. Where two rows apply to one state and tank, the
one with the shorter window counts. A station runs the largest of the states that are switched on.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.case.model import Case
from solver.case.tables.run_limits import OFF
from solver.planning.curves import Curves
from solver.planning.runs import starts_between
from solver.values.arrays import Floats, Ints, Mask


class Latch(NamedTuple):
    """What the rows of one switch share. X counts them."""

    link: int
    state: int
    tank: int | None


@dataclass(frozen=True, eq=False)
class SwitchedDays:
    volumes: Floats  # (N, T, K) m³ at the end of each step
    cost: Floats  # (N, T) of energy and water
    peaks: Floats  # (N, charges) kW in the highest quarter-hour
    starts: Ints  # (N,)
    closed: Mask  # (N, X): the switches that are on at the end


def _thresholds(case: Case, latches: list[Latch]) -> Floats:
    """(2, T, step minutes, X) m³: on below, and off above. Outside its windows a switch is off."""
    levels = np.full((2, *case.timeline.clock_minutes.shape, len(latches)), -np.inf)
    for switch in sorted(case.switches, key=lambda switch: -switch.minutes.sum()):
        pair = (np.inf, np.inf) if switch.tank is None else (switch.on_below, switch.off_above)
        place = latches.index(Latch(switch.link, switch.state, switch.tank))
        levels[:, switch.minutes, place] = np.array(pair)[:, None]
    return levels


class LevelSwitches:
    def __init__(self, case: Case, steady: Floats) -> None:
        """A variable link without a switch has its `steady` flow (L,), or feeds its junction."""
        self.case, self._steady, self._curves = case, steady, Curves(case)
        latches = {Latch(switch.link, switch.state, switch.tank) for switch in case.switches}
        self.latches = sorted(latches, key=self._rank)
        self._thresholds = _thresholds(case, self.latches)
        self._watched = [latch.tank or 0 for latch in self.latches]
        switched = {latch.link for latch in latches}
        self._free = [n for n, e in enumerate(case.links) if not e.is_station and n not in switched]
        self._feeders = {
            tank: feeder
            for tank in np.flatnonzero(~case.stores).tolist()
            for feeder in sorted(self._free, key=lambda link: case.incidence[link, tank])
            if case.incidence[feeder, tank]
        } | {tank: link for tank, link in case.followers.items() if link in self._free}

    def _rank(self, latch: Latch) -> tuple[float, int, int, int]:
        link = self.case.links[latch.link]
        flow = float(link.flow[latch.state]) if link.is_station else 0.0
        return flow, latch.link, latch.state, -1 if latch.tank is None else latch.tank

    def _states(self, closed: Mask, step: int | None) -> Ints:
        """(N, L). In a `step`, a link or a state that its Limits bar stays off."""
        states = np.full((len(closed), len(self.case.links)), OFF)
        for (index, state, _), is_on in zip(self.latches, closed.T, strict=True):
            link = self.case.links[index]
            if step is None or (link.allowed[step, state] if link.is_station else link.high[step]):
                states[is_on, index] = state
        return states

    def _flows(self, step: int, states: Ints, draw: Floats, delivery: Floats) -> Floats:
        """(N, L) m³/h as rated."""
        case, flows = self.case, np.zeros(states.shape)
        for index, link in enumerate(case.links):
            rates = link.flow if link.is_station else link.high[[step]]
            flows[:, index] = np.append(rates, 0.0)[states[:, index]]
        for index in self._free:
            link = case.links[index]
            flows[:, index] = np.clip(self._steady[index], link.low[step], link.high[step])
        for tank, index in [*self._feeders.items()] * len(self._feeders):  # one may feed another
            link, lacking = case.links[index], draw - case.balance.inflow(step, flows * delivery)
            wanted = flows[:, index] + lacking[:, tank] / case.incidence[index, tank]
            flows[:, index] = wanted.clip(min(link.low[step], 0), link.high[step])
        return flows

    def _power(self, step: int, states: Ints, flows: Floats) -> Floats:
        """(minutes, N, L) kW."""
        by_link = [
            np.append(link.power, 0.0)[states[..., index]]
            if link.is_station
            else self._curves.side(step, index).power_at(flows[..., index])
            * (flows[..., index] > 0)
            for index, link in enumerate(self.case.links)
        ]
        return np.stack(by_link, axis=-1)

    def _starts(self, states: Ints) -> Ints:
        """(N,) from the states (minutes + 1, N, L)."""
        starts = np.zeros(states.shape[1], dtype=int)
        for link, ran in zip(self.case.links, np.moveaxis(states, -1, 0), strict=True):
            if link.is_station:
                starts += starts_between(link)[ran[:-1], ran[1:]].sum(axis=0)
        return starts

    def run(
        self, volumes: Floats, draws: Floats, delivery: Floats, closed: Mask | None = None
    ) -> SwitchedDays:
        """From `volumes` (N, K), with `draws` (N, T, K) in m³/h and each link's `delivery`
        (N, T, L) as a share of its rating."""
        case, balance, length = self.case, self.case.balance, self.case.timeline.step_minutes
        closed = np.zeros((len(volumes), len(self.latches)), bool) if closed is None else closed
        states, ends, costs, powers = [self._states(closed, None)], [], [], []
        for step in range(case.steps):
            flows, draw, shares = list[Floats](), draws[:, step], delivery[:, step]
            volumes = case.settled(volumes)
            for on_below, off_above in self._thresholds[:, step].swapaxes(0, 1):
                watched = volumes[:, self._watched]
                was_closed, closed = closed, watched < np.where(closed, off_above, on_below)
                is_as_before = flows and np.array_equal(closed, was_closed)
                states.append(states[-1] if is_as_before else self._states(closed, step))
                flow = flows[-1] if is_as_before else self._flows(step, states[-1], draw, shares)
                flows.append(flow)
                volumes = balance.advance(step, volumes, flow * shares, draw, 1 / 60)
                volumes = balance.shut(step, volumes)
            power = self._power(step, np.array(states[-length:]), np.array(flows))
            by_link = power * case.link_prices[step] + np.array(flows) * case.water_prices
            costs.append(by_link.sum(axis=(0, 2)) / 60)
            powers.append(power)
            ends.append(volumes)
        by_day = np.concatenate(powers).swapaxes(0, 1)
        peaks = np.array([[charge.metered(day) for charge in case.charges] for day in by_day])
        starts = self._starts(np.array(states))
        return SwitchedDays(np.stack(ends, axis=1), np.transpose(costs), peaks, starts, closed)
