"""Measures, by snapshots along a replayed day, how the network responds to small changes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.case import schema
from solver.case.balance import Linearisation, mean_exponential
from solver.case.model import Case
from solver.case.tables.run_limits import OFF
from solver.hydraulics.plant import Plant
from solver.hydraulics.replaying import StepRuns, lowest_pressures
from solver.hydraulics.running import NO_POWER, Run
from solver.hydraulics.snapshots import Snapshot
from solver.planning.commitment.stations import corner_states
from solver.planning.rule import Rule
from solver.values.arrays import Floats, Ints, Mask
from solver.values.times import DAY

WEAKEST = 4  # nodes of each step, whose pressures get rows
_NUDGE = 0.05  # of a tank's range
_MORE_DEMAND = 0.1
_LEAST_SHARE, _LEAST_RATE = 0.005, 5e-4  # smaller shares, and exchanges in an hour, are noise
_IDLING = 3.0  # times its rated energy: what a pump is charged that runs without delivering
_DIGITS = 5
_MANY_LINKS, _STRIDE = 16, 4  # with more links, only one of so many steps is measured in full


def is_large(case: Case) -> bool:
    return len(case.links) > _MANY_LINKS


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


@dataclass(frozen=True, eq=False)
class Responses:
    """Of each output. O counts them."""

    to_flows: Floats  # (T, L, O) for each m³/h
    to_volumes: Floats  # (T, K, O) for each m³
    to_refusals: Floats  # (T, K, O) for each m³/h that a full tank refuses
    refused: Floats  # (T, K) m³/h, by the tanks that are full at the step's end
    unmet: Floats  # (T, K) m³/h that an empty tank would give if it held water
    to_demand: Floats  # (T, Z, K) m³/h that the tanks lose for each m³/h
    rated_power: Floats  # (T, L) kW for each m³/h, by the case, over the same change of state
    barred: Mask  # (2, T, L): a lower or a higher state would break a pressure floor
    margins: Floats  # (T, WEAKEST) m above their floors


class _Step:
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


def measure(plant: Plant, rule: Rule, runs: StepRuns, run: Run, with_demand: bool) -> Responses:
    """What cannot be measured, and the demand unless it is asked for, keeps its shares."""
    case, outputs = rule.case, Outputs.of(plant)
    known, count = case.hydraulics, outputs.pressures.stop
    to_flows = np.zeros((*rule.base.shape, count))
    to_flows[..., outputs.tanks] = known.link_shares
    to_volumes, to_demand = np.zeros((*case.low.shape, count)), known.demand_shares.copy()
    rated, barred = np.zeros(rule.base.shape), np.zeros((2, *rule.base.shape), dtype=bool)
    margins = lowest_pressures(plant, run.record) - plant.floors
    weakest, refused = np.zeros((case.steps, WEAKEST)), np.zeros(case.low.shape)
    to_refusals, unmet = np.zeros(to_volumes.shape), np.zeros(case.low.shape)
    for number in range(case.steps):
        is_repeat = is_large(case) and number % _STRIDE > 0
        is_repeat = is_repeat and np.array_equal(case.prices[number], case.prices[number - 1])
        if not is_repeat:
            nodes = np.resize(np.argsort(margins[number])[:WEAKEST], WEAKEST)
        step = _Step(plant, rule, run, number, nodes)
        weakest[number], refused[number] = margins[number, nodes], step.refused
        unmet[number] = step.unmet
        for tank in np.flatnonzero(step.refused).tolist():
            to_refusals[number, tank] = step.to_refusal(tank)
        if is_repeat:
            for part in (to_flows, to_volumes, to_demand, rated, *barred):
                part[number] = part[number - 1]
        else:
            to_volumes[number] = [step.to_volume(tank) for tank in range(len(case.tanks))]
            to_demand[number] = step.to_demand() if with_demand else to_demand[number]
        for index, link_runs in enumerate(runs[number]):
            is_same = is_repeat and len(link_runs) == 1 and link_runs == runs[number - 1][index]
            if not is_same and (measured := step.to_flow(index, runs)):
                to_flows[number, index], rated[number, index], barred[:, number, index] = measured
    return Responses(
        to_flows, to_volumes, to_refusals, refused, unmet, to_demand, rated, barred, weakest
    )


def _without_noise(values: Floats, least: float, most_a_step: int) -> Floats:
    """The largest of each step, rounded, so that the case's table stays short."""
    sizes = np.abs(values).reshape(len(values), -1)
    if sizes.shape[1] > most_a_step:
        least = max(least, float(np.sort(sizes, axis=1)[:, -most_a_step - 1].max()))
    return np.where(np.abs(values) > least, values.round(_DIGITS), 0.0)


def _physical(exchange: Floats) -> Floats:
    """A fuller tank gives to others, and they never gain more than it loses."""
    own = np.eye(exchange.shape[1], dtype=bool)
    given, lost = np.where(own, 0, exchange).clip(min=0), -np.where(own, exchange, 0).sum(axis=2)
    total = given.sum(axis=2)
    given *= np.minimum(1, lost.clip(min=0) / np.maximum(total, 1e-12))[..., None]
    return np.asarray(given.round(_DIGITS) - own * lost.clip(min=0)[..., None])


def linearisation(
    case: Case, flows: Floats, volumes: Floats, responses: Responses
) -> Linearisation:
    """Its gains make the balance give the replayed `volumes` (T, K) for these flows exactly."""
    tanks, timeline = len(case.tanks), case.timeline
    a_step = schema.MOST_ROWS // (2 * max(case.steps, DAY // timeline.step_minutes))
    most = max((a_step - len(case.links) - 3 * tanks) // 2, tanks)
    link_shares = _without_noise(responses.to_flows[..., :tanks], _LEAST_SHARE, most)
    demand_shares = _without_noise(responses.to_demand, _LEAST_SHARE, most)
    exchange = _physical(_without_noise(responses.to_volumes[..., :tanks], _LEAST_RATE, most))
    starts = np.vstack([case.initial, volumes[:-1]])
    middles, gains = ((starts + volumes) / 2).round(2), np.zeros(volumes.shape)
    refused = responses.refused.round(3)
    diverted = _without_noise(responses.to_refusals[..., :tanks], _LEAST_SHARE, most).clip(0, 1)
    diverted *= (refused > 0)[..., None] & (refused == 0)[:, None]
    brims = np.where(refused > 0, np.minimum(volumes.round(6), case.brims), case.brims)
    for step, hours in enumerate(timeline.durations[:, 0].tolist()):
        mixing = mean_exponential(exchange[step], hours)
        turned_away = refused[step] - refused[step] @ diverted[step]
        gains[step] = np.linalg.solve(
            mixing.T, (volumes[step] - starts[step]) / hours + turned_away
        )
        gains[step] -= (flows[step] * case.delivered_shares) @ link_shares[step]
        gains[step] += case.demand[step] @ demand_shares[step] - case.corrections[step]
        gains[step] -= (starts[step] - middles[step]) @ exchange[step]
    return Linearisation(
        flows.round(_DIGITS),
        middles,
        link_shares,
        demand_shares,
        exchange,
        gains.round(6),
        brims,
        refused,
        diverted,
    )


def own_flows(plant: Plant) -> Floats:
    """(T, L) m³/h: the model's own controls as a plan, by the states nearest to what they run."""
    case, run = plant.case, plant.own_run
    settings, timeline = np.array(run.record.settings), case.timeline
    edges = 3600 * np.append(0, np.cumsum(timeline.durations))
    seconds, flows = np.append(run.record.seconds, edges[-1]), []
    for link, states in zip(case.links, plant.state_settings, strict=True):
        ran = settings[:, [run.watched.index(unit) for unit in states[OFF]]].clip(-1, 1.5)
        wanted = np.array([[*units.values()] for units in states.values()]).clip(-1, 1.5)
        nearest = np.abs(ran[:, None] - wanted).sum(axis=2).argmin(axis=1)
        moved = np.cumsum(np.append(link.flow, 0.0)[[*states]][nearest] * np.diff(seconds))
        flows.append(np.diff(np.interp(edges, seconds, np.append(0, moved))) / np.diff(edges))
    return np.transpose(flows)
