"""Snapshots around one step of a replayed day, each with one thing changed."""

from itertools import product
from typing import NamedTuple

import numpy as np

from solver.hydraulics.plant import Plant
from solver.hydraulics.replaying import StepRuns
from solver.hydraulics.running import NO_POWER, Run
from solver.hydraulics.snapshots import Snapshot
from solver.planning.commitment.stations import corner_states
from solver.planning.rule import Rule
from solver.values.arrays import Floats, Ints, Mask

WEAKEST = 4  # nodes of each step, whose pressures get rows
_NUDGE = 0.05  # of a tank's range
_MORE_DEMAND = 0.1
_IDLING = 3.0  # times its rated energy: what a pump is charged that runs without delivering
_CURED = 0.25  # of a lack of pressure: what a cure may leave for the levels to mend


class Outputs(NamedTuple):
    """Slices of the vector whose response is measured."""

    tanks: slice  # m³/h into each
    reservoirs: slice
    cost: int  # of an hour's energy
    pressures: slice  # m at the step's weakest nodes

    @staticmethod
    def of(plant: Plant) -> "Outputs":
        tanks = len(plant.tanks)
        cost = tanks + len(plant.own.reservoirs)
        return Outputs(slice(tanks), slice(tanks, cost), cost, slice(cost + 1, cost + 1 + WEAKEST))


class Cure(NamedTuple):
    """A bound on a link's flow that keeps it out of the state in which a pressure fails."""

    step: int
    link: int
    side: int  # 0 for a least flow, 1 for a greatest
    flow: float  # m³/h


class StepProbe:
    def __init__(self, plant: Plant, rule: Rule, run: Run, step: int, weakest: Ints) -> None:
        self._plant, self._rule, self._run, self._step = plant, rule, run, step
        timeline = plant.case.timeline
        self._zero = step * timeline.step_minutes - timeline.late  # its minute 0, in the run
        self._middle = timeline.step_minutes - timeline.minutes_in(step) / 2
        self.weakest, self._prices = weakest, plant.case.link_prices[step]
        self._factors = plant.factors(plant.case.demand[step], step)
        plant.bench.project.scale_demands(self._factors)
        self._volumes, self._settings = run.at(self._zero + self._middle)
        held, self._volumes = self._volumes, plant.bench.ajar(self._volumes)
        self._last = timeline.step_minutes - 0.5
        self._find_full_tanks()
        self._at_brim = run.at_brim(self._zero + self._middle)
        self._usual = self._snapshot(self._middle, self._volumes, self._settings)
        drawn = -self._usual.outflows[plant.own.tanks].clip(max=0) * self._usual.converged
        self.unmet = (drawn * (held < self._volumes))[plant.tanks]

    def _snapshot(
        self, minute: float, volumes: Floats, settings: Floats, at_brim: Mask | None = None
    ) -> Snapshot:
        """With open inlets at the tanks that end the step full: their refusal is apart."""
        shutting = (self._at_brim if at_brim is None else at_brim) & ~self._is_full
        return self._with_valves(minute, volumes, settings, shutting)

    def _with_valves(
        self, minute: float, volumes: Floats, settings: Floats, shutting: Mask
    ) -> Snapshot:
        since_start = self._run.first_minute + self._zero + int(minute)
        return self._plant.bench.with_float_valves(since_start, volumes, settings, shutting)

    def _find_full_tanks(self) -> None:
        """Those with a float valve that refuse water as the step ends, and how much in all."""
        plant, moment = self._plant, self._run.at(self._zero + self._last)
        has_valve = np.isin(
            range(len(plant.initial)), np.array(plant.tanks)[np.isfinite(plant.case.brims)]
        )
        self._is_full = self._run.at_brim(self._zero + self._last) & has_valve
        self.refused = np.zeros(len(plant.tanks))
        if self._is_full.any():
            ajar = self._with_valves(self._last, *moment, np.zeros(len(has_valve), dtype=bool))
            inflows = ajar.outflows[plant.own.tanks] * ajar.converged
            self._is_full &= inflows > 0
            minutes = np.linspace(2 * self._middle - self._last, self._last, 6)
            share = np.mean([self._run.at_brim(self._zero + minute) for minute in minutes], axis=0)
            self.refused = (self._is_full * share * inflows)[plant.tanks]

    def to_refusal(self, tank: int) -> Floats:
        """With the other full tanks shut, so that the water goes to those that have room."""
        moment, others = self._run.at(self._zero + self._last), self._is_full.copy()
        others[self._plant.tanks[tank]] = False
        change = self._change(
            *(self._with_valves(self._last, *moment, each) for each in (others, self._is_full))
        )
        response: Floats = change / -change[tank] if change[tank] < 0 else 0 * change
        outputs = Outputs.of(self._plant)
        if response[outputs.tanks].sum() < -0.5:  # a pump is throttled, which must not pay
            response[outputs.cost] = max(response[outputs.cost], 0)
        return response

    def _outputs(self, snapshot: Snapshot) -> Floats:
        plant, project = self._plant, self._plant.own
        parts = (
            snapshot.outflows[project.tanks][plant.tanks],
            snapshot.outflows[project.reservoirs],
            [snapshot.powers @ plant.pump_prices[self._step]],
            snapshot.pressures[self.weakest].clip(min=-10),
        )
        return np.concatenate(parts)

    def _change(self, before: Snapshot, after: Snapshot) -> Floats:
        change = self._outputs(after) - self._outputs(before)
        return change if before.converged and after.converged else np.zeros(len(change))

    def to_volume(self, tank: int) -> Floats:
        least, most, _ = self._plant.own.tank_sizes[:, place := self._plant.tanks[tank]]
        nudge, volumes = _NUDGE * (most - least) or 1.0, self._volumes.copy()
        nudge = nudge if volumes[place] < (least + most) / 2 else -nudge
        volumes[place] += nudge
        nudged = self._snapshot(self._middle, volumes, self._settings)
        return np.asarray(self._change(self._usual, nudged) / nudge)

    def to_demand(self) -> Floats:
        """(Z, K)."""
        plant, losses = self._plant, []
        for nodes in plant.regions.nodes:
            plant.bench.project.scale_demands(self._factors + _MORE_DEMAND * nodes)
            more = self._snapshot(self._middle, self._volumes, self._settings)
            losses.append(self._change(more, self._usual)[: len(plant.tanks)] / _MORE_DEMAND)
        plant.bench.project.scale_demands(self._factors)
        by_region = np.reshape(losses, (-1, len(plant.tanks)))
        return np.asarray(plant.factors_per_demand(self._step) @ by_region)

    def to_flow(self, index: int, runs: StepRuns) -> tuple[Floats, float, list[bool]] | None:
        """The response, the rated power and what is barred; None if it could not be measured.

        Between the two states of its switch, with all else as at that minute. Without a switch,
        between the states on either side of its own.
        """
        plant, link_runs = self._plant, runs[self._step][index]
        link, running = plant.case.links[index], {run.state for run in link_runs}
        states = corner_states(self._rule.hulls.cheapest(self._step, index))
        places = [place for place, state in enumerate(states) if state in running]
        if not places or len(states) < 2 or states[0] == states[-1]:
            return None
        minute = link_runs[0].end if len(places) > 1 else self._middle
        if len(places) == 1:
            places = [max(places[0] - 1, 0), min(places[0] + 1, len(states) - 1)]
        volumes, settings = self._run.at(self._zero + minute)
        at_brim = self._run.at_brim(self._zero + minute)
        snapshots, barred, ends = [], [], [states[places[0]], states[places[-1]]]
        for state in ends:
            if minute == self._middle and {state} == running:
                snapshots.append(self._usual)
            else:
                changed = plant.bench.with_settings(settings, plant.state_settings[index][state])
                snapshots.append(self._snapshot(minute, volumes, changed, at_brim))
            floors = np.minimum(plant.floors, self._usual.pressures)
            is_weak = not snapshots[-1].converged or (snapshots[-1].pressures < floors - 0.05).any()
            barred.append(bool(is_weak) and state not in running)
        (low, high), (less, more) = (np.append(f, 0.0)[ends] for f in (link.flow, link.power))
        response = self._change(*snapshots) / (high - low)
        rated = float((more - less) / (high - low))
        if more and snapshots[1].powers @ plant.pump_links[:, index] < NO_POWER:
            response[Outputs.of(plant).cost] = _IDLING * rated * abs(self._prices[index])
        return response, rated, barred

    def _lacking(self, minute: float, changes: dict[int, float]) -> float:
        """m by which the weakest node is under its floor, with some links set otherwise."""
        volumes, settings = self._run.at(self._zero + minute)
        settings = self._plant.bench.with_settings(settings, changes)
        snapshot = self._with_valves(
            minute, volumes, settings, self._run.at_brim(self._zero + minute)
        )
        return (self._plant.floors - snapshot.pressures).max() if snapshot.converged else np.inf

    def cure(self, runs: StepRuns) -> Cure | None:
        """Of the switches that would mend the step's weakest moment, the one that moves least."""
        plant, step, cures = self._plant, self._step, list[Cure]()
        minutes = sorted({run.end - 0.5 for link_runs in runs[step] for run in link_runs})
        lacking, minute = max((self._lacking(minute, {}), minute) for minute in minutes)
        for index, side in product(range(len(runs[step])), (0, 1)):
            curve = self._rule.hulls.cheapest(step, index)
            states, running = corner_states(curve), runs[step][index]
            state = next(run.state for run in running if run.end > minute)
            place = states.index(state) + (1, -1)[side] if state in states else -1
            if not 0 <= place < len(states):
                continue
            if self._lacking(minute, plant.state_settings[index][states[place]]) < _CURED * lacking:
                cures.append(Cure(step, index, side, float(curve.flow[place])))
        return min(cures, key=lambda c: abs(c.flow - self._rule.base[step, c.link]), default=None)
