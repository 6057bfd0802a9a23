"""A station's runs in the MILP, so that its limits on runs hold whatever is read.

A binary for each stage, from one corner of the hull to the next, says whether it is on at a step's
end. In a step the station runs its last state throughout, or switches to it once from the
neighbouring state that it is in. The switch has an earliest and a latest minute, and the rule
moves it between those.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from solver.case.tables.run_limits import OFF, RunLimits
from solver.planning.commitment.gathering import corners_around
from solver.planning.commitment.linearised import LinearisedProgram
from solver.planning.curves import Curve, states_on
from solver.planning.engines.mixed import Terms, combined
from solver.planning.minimum_times import (
    MinimumTime,
    minimum_times,
    minutes_so_far,
    start_windows,
    unit_states,
)
from solver.values.arrays import Floats

_DIGITS = 9
_CLOSE = 1e-6  # of the typical flow
_WIDE = 2e-6  # for each minute of a range, against costs near 1: the widest of equals is taken
_LEFT_RUNNING = 0.5  # of a start: the next day is that likely to need one if the last run stops
_OVERREACH = 0.3  # of a start, for each stage by which a rule may go past a switch's two states


class Switch(NamedTuple):
    """Its variables count minutes into the step, and are 0 unless it takes place."""

    before: int  # a state
    after: int
    change: float  # m³/h
    earliest: int | None  # None where no limit needs it to be later than 0
    latest: int

    @property
    def least(self) -> Terms:
        return {} if self.earliest is None else {self.earliest: 1.0}


@dataclass(frozen=True, eq=False)
class Step:
    minutes: int
    states: list[int]  # by rising flow
    flows: Floats  # m³/h
    stages: list[int]  # the binaries: whether it ends in the state after each, or in a higher one
    ends: dict[int, Terms]  # by state: 1 if the step ends in it
    switches: list[Switch]

    def ends_in(self, states: Collection[int]) -> Terms:
        return combined(*((1, terms) for state, terms in self.ends.items() if state in states))

    def taken(self, switches: Iterable[Switch]) -> Terms:
        """Up to 1 for one of these that takes place. The last minute is always after it."""
        return {switch.latest: 1 / (self.minutes - 1) for switch in switches}

    def least_minutes(self, states: Collection[int]) -> Terms:
        """How long the station surely spends in these states."""
        parts = [(float(self.minutes), self.ends_in(states))]
        for switch in self.switches:
            if switch.after in states and switch.before not in states:
                parts.append((-1, {switch.latest: 1.0}))
            elif switch.before in states and switch.after not in states:
                parts.append((1, switch.least))
        return combined(*parts)

    def range_end(self, sign: int) -> Terms:
        """m³/h: the greatest (+1) or the least (−1) mean flow that its switch allows."""
        parts = list(zip(self.flows.tolist(), self.ends.values(), strict=True))
        for switch in self.switches:
            minute = {switch.latest: 1.0} if sign * switch.change < 0 else switch.least
            parts.append((-switch.change / self.minutes, minute))
        return combined(*parts)


def corner_states(curve: Curve) -> list[int]:
    return [int(mix.argmax()) if mix.any() else OFF for mix in curve.mix]


def corners(curve: Curve, low: float, high: float) -> tuple[list[int], Floats]:
    """The states and flows on a hull that are needed to deliver from `low` to `high` m³/h."""
    states = corner_states(curve)
    low, high = np.clip([low, high], curve.low, curve.high)
    first = max(int(np.searchsorted(curve.flow, low + 1e-9, "right")) - 1, 0)
    last = max(int(np.searchsorted(curve.flow, high - 1e-9)), first)
    return states[first : last + 1], curve.flow[first : last + 1]


class StationRuns:
    def __init__(
        self, milp: LinearisedProgram, index: int, window: Floats, prices: tuple[float, float]
    ) -> None:
        """`window` (2, T) holds the flows in m³/h that are worth considering. The `prices` are
        those of a start, and of a flow that leaves its range by 1 in the program's units."""
        self._milp, self._case, (self._start_price, straying_price) = milp, milp.model.case, prices
        self.index, self._link = index, self._case.links[index]
        self._curves = [milp.model.curves.cheapest(t, index) for t in range(self._case.steps)]
        self._is_timed = bool(self._link.run_limits) or self._case.keeps_clearance(index)
        state = self._link.state_before
        flow = np.append(self._link.flow, 0.0)[[state]]
        self._before = Step(0, [state], flow, [], {state: {milp.one: 1.0}}, [])
        self.steps: list[Step] = []
        self.straying: list[int] = []
        for step, curve in enumerate(self._curves):
            self.steps.append(self._add_step(step, *corners(curve, *window[:, step])))
            self.straying.append(self._add_range(step, straying_price))
            if price := milp.model.unpriced.get((step, index)):
                self._add_earnings(self.steps[-1], price)
        starts = [self._add_starts(step) for step in range(self._case.steps)]
        if limits := self._link.run_limits:
            self._add_limits(limits, starts)

    def _previous(self, step: int) -> Step:
        return self.steps[step - 1] if step else self._before

    def _add_switch(self, before: int, after: int, change: float, minutes: int) -> Switch:
        milp, reward = self._milp, _WIDE
        latest = milp.variable(0, minutes - 1, -reward)
        earliest = milp.variable(0, minutes - 1, reward) if self._is_timed else None
        if earliest is not None:
            milp.at_least({latest: 1.0}, {earliest: 1.0})
        return Switch(before, after, change, earliest, latest)

    def _add_step(self, step: int, states: list[int], flows: Floats) -> Step:
        milp, previous = self._milp, self._previous(step)
        minutes = self._case.timeline.minutes_in(step)
        is_last = step == self._case.steps - 1
        credits = [_LEFT_RUNNING * self._start_price * (is_last and s == OFF) for s in states[:-1]]
        stages = [milp.variable(0, 1, -credit) for credit in credits]
        at_least: list[Terms] = [{milp.one: 1.0}, *({stage: 1.0} for stage in stages), {}]
        ends = [combined((1, this), (-1, higher)) for this, higher in pairwise(at_least)]
        switches = [
            self._add_switch(before, after, change, minutes)
            for (lower, upper), size in zip(pairwise(states), np.diff(flows).tolist(), strict=True)
            for before, after, change in ((lower, upper, size), (upper, lower, -size))
            if before in previous.states and minutes > 1
        ]
        this = Step(minutes, states, flows, stages, dict(zip(states, ends, strict=True)), switches)
        for state in states if stages else ():
            milp.at_least(this.ends[state], this.taken(s for s in switches if s.after == state))
            if leaving := this.taken(s for s in switches if s.before == state):
                milp.at_least(previous.ends[state], leaving)
        return this

    def _add_range(self, step: int, price: float) -> int:
        """The flow's reach lies in its range. The slack for that keeps every dive feasible.

        Without limits on runs, the rule may go past the two states of a switch on an unusual day.
        """
        milp, this, straying = self._milp, self.steps[step], self._milp.variable(cost=price)
        unit, curve = milp.model.scale.flow, self._curves[step]
        may_overreach = not self._is_timed and len(curve.in_range.flow) > 2 and this.switches
        for sign in (1, -1):
            end = combined((sign / unit, this.range_end(sign))) | {straying: 1.0}
            if may_overreach and not self._is_metered(step):
                milp.at_least(end, combined((sign, milp.flow_end(step, self.index, 0))))
                beyond = milp.variable(
                    cost=_OVERREACH * self._start_price * unit / curve.gaps.mean()
                )
                whole_range = (curve.high - curve.low) / unit
                milp.at_least(combined((whole_range, this.taken(this.switches))), {beyond: 1.0})
                end[beyond] = 1.0
            milp.at_least(end, combined((sign, milp.flow_end(step, self.index, sign))))
        return straying

    def _add_earnings(self, step: Step, price: float) -> None:
        """At a negative price that the program had to leave out: the least power in the range."""
        powers = np.append(self._link.power, 0.0) / self._milp.model.scale.power
        parts = [(float(powers[state]), terms) for state, terms in step.ends.items()]
        for switch in step.switches:
            added = float(powers[switch.after] - powers[switch.before])
            parts.append(
                (-added / step.minutes, {switch.latest: 1.0} if added > 0 else switch.least)
            )
        self._milp.at_least(combined(*parts), {self._milp.variable(cost=price): 1.0})

    def _is_metered(self, step: int) -> bool:
        return any(c.links[self.index] and c.near_steps[step] for c in self._case.charges)

    def _enters(self, step: int, states: Collection[int]) -> Terms:
        """1 if the station comes into these states in a step, and −1 if it leaves them."""
        now, before = self.steps[step].ends_in(states), self._previous(step).ends_in(states)
        return combined((1, now), (-1, before))

    def _add_starts(self, step: int) -> Terms:
        """One for each unit that comes on. Without Units, one for any step up."""
        milp, this, flows = self._milp, self.steps[step], self._link.flow
        running = [flow for flow in this.flows.tolist() if flow > 0]
        any_step_up = [frozenset(np.flatnonzero(flows >= flow).tolist()) for flow in running]
        starts: dict[int, float] = {}
        for group in [[states] for states in unit_states(self._link)] or [any_step_up]:
            if not any(states.intersection(this.states) for states in group):
                continue
            start = {milp.variable(0, 1, self._start_price): 1.0}
            starts |= start
            for states in group:
                leaving = (s for s in this.switches if s.before in states and s.after not in states)
                milp.at_least(
                    start, combined((1, self._enters(step, states)), (1, this.taken(leaving)))
                )
            coming = (
                s
                for s in this.switches
                if any(s.after in states and s.before not in states for states in group)
            )
            milp.at_least(start, this.taken(coming))
        return starts

    def _add_stay(self, states: frozenset[int], first: int, minutes: float, given: Terms) -> None:
        """If `given` is 1, the station spends so many minutes in these states from a step on.

        For each step by whose end it may have left them: Σ least minutes ≥ minutes × has left.
        """
        spent: Terms = {}
        passed, surely_begun = 0, self.steps[first].minutes
        for this in self.steps[first:]:
            spent, passed = (
                combined((1, spent), (1, this.least_minutes(states))),
                passed + this.minutes,
            )
            if passed < minutes:
                self._milp.at_least(this.ends_in(states), given)
            elif passed - surely_begun >= minutes:
                self._milp.at_least(spent, combined((minutes, given)))
                return
            elif this is not self.steps[first] or self._milp.one in given:
                has_left = combined((minutes, given), (-minutes, this.ends_in(states)))
                self._milp.at_least(spent, has_left)

    def _add_minimum_time(self, least: MinimumTime) -> None:
        """An outage may end what is under way, but nothing is begun that it would cut short."""
        states, minutes = least.states, np.ceil(least.minutes)
        if self._link.state_before in states:
            can_go_on = [bool(states & states_on(curve)) for curve in self._curves]
            until_out = sum(step.minutes for step in self.steps[: [*can_go_on, False].index(False)])
            if (owed := min(minutes - minutes_so_far(self._link, least), until_out)) > 0:
                self._add_stay(states, 0, owed, {self._milp.one: 1.0})
        for step, this in enumerate(self.steps):
            if states.intersection(this.states):
                self._add_stay(states, step, minutes, self._enters(step, states))

    def _add_limits(self, limits: RunLimits, starts: list[Terms]) -> None:
        for least in minimum_times(self._link, limits):
            self._add_minimum_time(least)
        windows = start_windows(self._case, self._link, limits.starts)
        for (steps, allowed), (later, later_allowed) in pairwise([*windows, (range(0), np.inf)]):
            if later.start > steps.start or later_allowed > allowed:  # else the later implies it
                self._milp.row(combined(*((1, starts[step]) for step in steps)), high=allowed)

    @property
    def minutes(self) -> list[int]:
        """The variables that must be whole, since orders are given by the minute."""
        switches = (switch for step in self.steps for switch in step.switches if self._is_timed)
        return [minute for switch in switches for minute in (switch.latest, *switch.least)]

    def end_flows(self, flows: Floats) -> Floats:
        """(T,) m³/h as each step ends, if it delivers these mean flows."""
        ends, running = [], float(self._before.flows[0])
        for curve, flow in zip(self._curves, flows.tolist(), strict=True):
            low, high = corners_around(curve, flow)
            ends.append(running := high if abs(low - running) <= abs(high - running) else low)
        return np.array(ends)

    def widened(self, low: Floats, high: Floats, least: Floats, most: Floats) -> Floats:
        """(2, T) m³/h: ranges that go on to the next corner where a flow's reach passes them."""
        ranges, close = np.stack([low, high]), _CLOSE * self._case.typical_flow
        for step, curve in enumerate(self._curves):
            flows = corners(curve, least[step] + close, most[step] - close)[1]
            if least[step] < low[step] - close:
                ranges[0, step] = flows[0]
            if most[step] > high[step] + close:
                ranges[1, step] = flows[-1]
        return ranges

    def ranges(self, values: Floats) -> Floats:
        """(2, T) m³/h in a solution."""
        values = values.copy()
        wholes = [*self.minutes, *(stage for step in self.steps for stage in step.stages)]
        values[wholes] = values[wholes].round()
        ends = [[step.range_end(sign) for step in self.steps] for sign in (-1, 1)]
        flows = [[values[[*end]] @ [*end.values()] for end in row] for row in ends]
        return np.sort(flows, axis=0).round(_DIGITS)
