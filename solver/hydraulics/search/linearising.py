"""Measures, by snapshots along a replayed day, how the network responds to small changes."""

from dataclasses import dataclass

import numpy as np

from solver.case import schema
from solver.case.balance import Linearisation, mean_exponential
from solver.case.model import Case
from solver.case.tables.run_limits import OFF
from solver.hydraulics.plant import Plant
from solver.hydraulics.replaying import StepRuns, lowest_pressures
from solver.hydraulics.running import Run
from solver.hydraulics.search.probing import WEAKEST, Cure, Outputs, StepProbe
from solver.planning.rule import Rule
from solver.values.arrays import Floats, Mask
from solver.values.times import DAY

PRESSURE_STEP = 0.5  # m: the most that one pass asks of the levels; beyond it, a switch is sought
_LEAST_SHARE, _LEAST_RATE = 0.005, 5e-4  # smaller shares, and exchanges in an hour, are noise
_DIGITS = 5
_MANY_LINKS, _STRIDE = 16, 4  # with more links, only one of so many steps is measured in full


def is_large(case: Case) -> bool:
    return len(case.links) > _MANY_LINKS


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
    cures: list[Cure]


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
    cures, emptied = list[Cure](), run.emptied()
    for number in range(case.steps):
        is_repeat = is_large(case) and number % _STRIDE > 0
        is_repeat = is_repeat and np.array_equal(case.prices[number], case.prices[number - 1])
        if not is_repeat:
            nodes = np.resize(np.argsort(margins[number])[:WEAKEST], WEAKEST)
        step = StepProbe(plant, rule, run, number, nodes)
        weakest[number], refused[number] = margins[number, nodes], step.refused
        unmet[number] = step.unmet
        if weakest[number].min() < -PRESSURE_STEP and not emptied[number].any():
            cures += filter(None, [step.cure(runs)])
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
        to_flows, to_volumes, to_refusals, refused, unmet, to_demand, rated, barred, weakest, cures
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
