"""Replays a plan in EPANET on its forecast, and judges what that shows."""

from dataclasses import replace

import numpy as np

from solver.case.model import Case
from solver.case.tables.run_limits import OFF
from solver.hydraulics.exporting import with_plan
from solver.hydraulics.plant import Plant, plant_of
from solver.hydraulics.proof import UNSOUND, Network, Proof
from solver.hydraulics.running import CUT_OFF, Record, Run, RunError, Switches
from solver.hydraulics.supplies import exchanges, supply_failures
from solver.planning.outcomes import SolverError
from solver.planning.rule import Rule
from solver.planning.runs import Run as StateRun
from solver.planning.runs import step_runs
from solver.planning.valuation import water_values
from solver.values.arrays import Floats
from solver.values.text import amount, counted, listed

MOST_LEVEL_ERROR, MOST_COST_ERROR = 0.01, 0.005
_UNDER_FLOOR = 0.05  # m: less is the solver's rounding
_IDLE_HOURS = 0.5  # beyond those under the own controls
_OUTSIDE = 2e-4  # of a tank's range: the same
StepRuns = list[list[tuple[StateRun, ...]]]  # [step][link]


def forecast_runs(rule: Rule, flows: Floats) -> StepRuns:
    """What is ordered for the flows (T, L). A station that has failed stays off."""
    case, runs = rule.case, StepRuns()
    states = [link.state_before for link in case.links]
    for step, row in enumerate(flows.tolist()):
        since = 0 if step else case.timeline.late
        off = (StateRun(OFF, since, case.timeline.step_minutes),)
        runs.append(
            [
                step_runs(rule, step, n, flow, states[n], since) if share else off
                for n, (flow, share) in enumerate(zip(row, case.delivered_shares, strict=True))
            ]
        )
        states = [link_runs[-1].state for link_runs in runs[-1]]
    return runs


def _switches(plant: Plant, runs: StepRuns) -> list[Switches]:
    late = plant.case.timeline.late
    return [plant.switches(each, 0 if step else late) for step, each in enumerate(runs)]


def _beyond_the_model(case: Case, flows: Floats) -> Floats:
    """(T, K) m³ that the tanks gain by losses and by worn pumps, which the model does not have.

    In a case without hydraulics, corrections stand for the model's own behaviour.
    """
    worn = np.where(case.delivered_shares > 0, case.delivered_shares - 1, 0.0)
    corrections = case.corrections if case.linearisation else 0.0
    return np.asarray(case.timeline.durations * ((flows * worn) @ case.incidence + corrections))


def replay(plant: Plant, runs: StepRuns, flows: Floats) -> Run:
    run, case, gained = plant.begin(), plant.case, np.zeros(len(plant.initial))
    beyond = _beyond_the_model(case, flows)
    for step, switches in enumerate(_switches(plant, runs)):
        run.step(case.timeline.minutes_in(step), switches, plant.factors(case.demand[step], step))
        gained[plant.tanks] = beyond[step]
        run.add_water(gained)
    return run


def lowest_pressures(plant: Plant, record: Record) -> Floats:
    """(T, nodes) m. A node may be cut off only when the own controls cut it off too."""
    is_dry = np.array(record.cut_off) & ~np.array(plant.own_run.record.cut_off)
    return np.where(is_dry, CUT_OFF, record.pressures)


def weak_steps(plant: Plant, run: Run) -> Floats:
    """(T, nodes) m under the floors, where that is more than rounding; else 0."""
    short = plant.floors - lowest_pressures(plant, run.record)
    return np.where(short > _UNDER_FLOOR, short, 0.0)


def outside_limits(plant: Plant, run: Run) -> Floats:
    """(2, T, K) m³ by which the tanks are below and above their limits within each step.

    A limit that changes holds from the step's end. A tank that starts outside may stay there until
    it is back, but go no further out than a plan's levels may be off.
    """
    case, record, outside = plant.case, run.record, []
    ends, maxima = plant.volumes(record), [tank.maximum for tank in case.tanks]
    for sign, limits, extremes in (
        (-1, case.low, record.lowest),
        (1, np.minimum(case.high, maxima), record.highest),
    ):
        limits, first = sign * limits, sign * case.initial
        within = np.maximum(limits, np.vstack([limits[:1], limits[:-1]]))
        is_out = np.minimum.accumulate(np.vstack([first, sign * ends[:-1]]) > within)
        within = np.where(is_out, first + MOST_LEVEL_ERROR * case.ranges, within)
        outside.append(sign * np.array(extremes)[:, plant.tanks] - within)
    return np.stack(outside)


def tank_failures(plant: Plant, run: Run) -> list[str]:
    """A tank may run empty only where the own controls empty it too, and its Min allows that."""
    case, project, failures = plant.case, plant.own, []
    emptied = run.emptied() & ~plant.own_run.emptied().any(axis=0)
    for place in np.flatnonzero(emptied.any(axis=0)).tolist():
        when = case.timeline.labels[emptied[:, place].argmax() + 1]
        failures.append(f"{project.nodes[project.tanks[place]]} runs empty by {when}.")
    sides = (("falls", "below its minimum"), ("rises", "above its maximum"))
    for (verb, where), excess in zip(sides, outside_limits(plant, run), strict=True):
        for index in np.flatnonzero(excess.max(axis=0) > _OUTSIDE * case.ranges).tolist():
            tank, step = case.tanks[index], int(excess[:, index].argmax())
            size, span = tank.gap_text(excess[step, index]), case.timeline.span(step)
            failures.append(f"{tank.name} {verb} {size} {where} in the step {span}.")
    return failures


def _pressure_failures(plant: Plant, run: Run) -> list[str]:
    if not (short := weak_steps(plant, run)).any():
        return []
    step, node = divmod(int(short.argmax()), short.shape[1])
    nodes, name = counted(int(short.any(axis=0).sum()), "node"), plant.own.nodes[node]
    worst = f"by up to {amount(short.max())} m at {name}"
    if run.record.cut_off[step][node]:
        worst = f"and no water reaches {name}"
    when = plant.case.timeline.span(step)
    return [f"The pressure falls below its floor at {nodes}, {worst} in the step {when}."]


def _idle_pumps(plant: Plant, record: Record) -> list[str]:
    """EPANET lets a pump run against a shut line for nothing. A real one would overheat."""
    project, own = plant.own, np.sum(plant.own_run.record.idle, axis=0)
    hours = np.sum(record.idle, axis=0) * plant.pump_links.any(axis=1)
    return [
        f"{project.links[project.pumps[pump]]} runs for {amount(hours[pump])} h without delivering."
        for pump in np.flatnonzero(hours > own + _IDLE_HOURS).tolist()
    ]


def _disagreements(case: Case, errors: Floats, cost_error: float) -> list[str]:
    failures = []
    if errors.max() > MOST_LEVEL_ERROR:
        off = [case.tanks[k].name for k in np.flatnonzero(errors.max(axis=0) > MOST_LEVEL_ERROR)]
        failures.append(
            f"The level of {listed(off)} is off the plan by up to {errors.max():.1%} of its range."
        )
    if cost_error > MOST_COST_ERROR:
        failures.append(f"The energy's cost is off the plan by {cost_error:.1%}.")
    return failures


def judged(plant: Plant, rule: Rule, flows: Floats, run: Run, standards: list[Record]) -> Proof:
    """`run` is the replay of the rule's `flows`. The `standards` set what supplies are due."""
    case, project, own, record = rule.case, plant.own, plant.own_run, run.record
    volumes, cost = plant.volumes(record), plant.energy_cost(record)
    expected = case.balance.volumes(flows, case.demand)
    has_lacked = np.maximum.accumulate(
        (expected < case.empties - _OUTSIDE * case.ranges).any(axis=1)
    )
    errors = np.abs(volumes - expected) / case.ranges * ~has_lacked[:, None]  # no replay goes there
    energy = rule.power(flows) * (case.delivered_shares > 0) * case.timeline.durations
    planned = float((energy * case.link_prices).sum())
    planned += case.other_cost if case.linearisation else _cost_of_others(plant, record)
    size = float((np.array(record.energy) * np.abs(plant.pump_prices)).sum())
    failures = [*tank_failures(plant, run), *_pressure_failures(plant, run)]
    failures += _idle_pumps(plant, record)
    failures += supply_failures(plant, exchanges(plant, record, standards))
    failures += _disagreements(case, errors, abs(cost - planned) / max(size, 1e-9))
    if record.unbalanced > 2 * own.record.unbalanced:
        failures.append(f"EPANET did not converge at {counted(record.unbalanced, 'moment')}.")
    own_cost, is_sound = plant.energy_cost(own.record), not own.emptied().any()
    more_water = (volumes[-1] - plant.volumes(own.record)[-1]) @ water_values(case, bought=False)
    return Proof(
        volumes=volumes,
        level_error=float(errors.max()),
        cost=cost,
        own_cost=own_cost if is_sound else None,
        saving=float(own_cost - cost + more_water) if is_sound else None,
        pressures=lowest_pressures(plant, record),
        floors=plant.floors,
        network=Network(
            project.nodes, project.coordinates, project.ends, project.tanks, project.pumps
        ),
        failures=tuple(failures),
        model_faults=tuple(plant.model_faults),
    )


def _cost_of_others(plant: Plant, record: Record) -> float:
    """Of the pumps that keep their controls, which a rule without hydraulics does not count."""
    places = [*plant.other_pumps.values()]
    return float((np.array(record.energy) * plant.pump_prices)[:, places].sum())


def prove(rule: Rule, flows: Floats | None = None) -> Proof:
    """`flows` are those of the forecast day, where rounding makes them other than the base."""
    flows = rule.base if flows is None else flows
    with plant_of(rule.case) as plant:
        runs = forecast_runs(rule, flows)
        try:
            run = replay(plant, runs, flows)
        except RunError as error:
            raise SolverError(f"EPANET could not replay this plan. {error}") from error
        proof = judged(plant, rule, flows, run, [plant.own_run.record])
        faults = [f"{UNSOUND} {fault}" for fault in proof.model_faults]
        model = with_plan(plant, run, _switches(plant, runs), [*proof.cautions, *faults])
        return replace(proof, model=model.data, own_peaks=plant.peaks(plant.own_run))
