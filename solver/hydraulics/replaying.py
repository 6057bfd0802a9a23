"""Replays a plan in EPANET on its forecast, and judges how far the two agree."""

from dataclasses import replace

import numpy as np

from solver.hydraulics.exporting import with_plan
from solver.hydraulics.plant import Plant, plant_of
from solver.hydraulics.proof import Network, Proof
from solver.hydraulics.running import Run
from solver.operation.dispatch.setpoints import planned_day
from solver.planning.rule import Rule
from solver.planning.runs import Run as StateRun
from solver.planning.runs import step_runs
from solver.planning.valuation import water_values
from solver.values.arrays import Floats
from solver.values.text import amount, counted, listed

MOST_LEVEL_ERROR, MOST_COST_ERROR = 0.01, 0.005
_UNDER_FLOOR = 0.05  # m: less is the solver's rounding


def forecast_runs(rule: Rule) -> list[list[tuple[StateRun, ...]]]:
    """[step][link]: what is ordered if all goes as planned."""
    runs, states = [], [link.state_before for link in rule.case.links]
    for step, flows in enumerate(planned_day(rule).flow.tolist()):
        runs.append([step_runs(rule, step, n, flow, states[n]) for n, flow in enumerate(flows)])
        states = [own[-1].state for own in runs[-1]]
    return runs


def replay(plant: Plant, rule: Rule) -> Run:
    run, case = plant.begin(), rule.case
    for step, runs in enumerate(forecast_runs(rule)):
        factors = plant.factors(case.demand[step], step)
        run.step(case.timeline.step_minutes, plant.switches(runs), factors)
    return run


def planned_costs(rule: Rule) -> Floats:
    """(L,): the energy of the forecast day."""
    case = rule.case
    power = rule.power(planned_day(rule).flow)
    return np.asarray((power * case.link_prices * case.timeline.durations).sum(axis=0))


def weak_steps(plant: Plant, run: Run) -> Floats:
    """(T, nodes) m under the floors, where that is more than rounding; else 0."""
    short = plant.floors - np.array(run.record.pressures)
    return np.where(short > _UNDER_FLOOR, short, 0.0)


def _failures(plant: Plant, run: Run, errors: Floats, cost_error: float) -> list[str]:
    case, names, found = plant.case, [plant.own.nodes[t] for t in plant.own.tanks], []
    labels = case.timeline.labels
    for tank in np.flatnonzero(run.emptied().any(axis=0)).tolist():
        found.append(f"{names[tank]} runs empty by {labels[run.emptied()[:, tank].argmax() + 1]}.")
    if (short := weak_steps(plant, run)).any():
        step, node = divmod(int(short.argmax()), short.shape[1])
        nodes = counted(int(short.any(axis=0).sum()), "node")
        found.append(
            f"The pressure falls below its floor at {nodes}, by up to {amount(short.max())} m at "
            f"{plant.own.nodes[node]} in the step {case.timeline.span(step)}."
        )
    if errors.max() > MOST_LEVEL_ERROR:
        off = [case.tanks[k].name for k in np.flatnonzero(errors.max(axis=0) > MOST_LEVEL_ERROR)]
        found.append(
            f"The level of {listed(off)} is off the plan by up to {errors.max():.1%} of its range."
        )
    if cost_error > MOST_COST_ERROR:
        found.append(f"The energy's cost is off the plan by {cost_error:.1%}.")
    if run.record.unbalanced:
        found.append(f"EPANET did not converge at {counted(run.record.unbalanced, 'moment')}.")
    return found


def judged(plant: Plant, rule: Rule, run: Run) -> Proof:
    case, project, own = rule.case, plant.own, plant.own_run
    volumes, costs = plant.volumes(run.record), plant.energy_costs(run.record)
    errors = (
        np.abs(volumes - case.balance.volumes(planned_day(rule).flow, case.demand)) / case.ranges
    )
    planned, own_cost = (
        float(planned_costs(rule).sum()),
        float(plant.energy_costs(own.record).sum()),
    )
    cost_error = abs(costs[:-1].sum() - planned) / max(abs(planned), 1e-9)
    more_water = (volumes[-1] - plant.volumes(own.record)[-1]) @ water_values(case, bought=False)
    is_sound = not own.emptied().any()
    return Proof(
        volumes=volumes,
        level_error=float(errors.max()),
        cost=float(costs.sum()),
        planned_cost=planned + float(costs[-1]),
        own_cost=own_cost if is_sound else None,
        saving=float(own_cost - costs.sum() + more_water) if is_sound else None,
        pressures=np.array(run.record.pressures),
        floors=plant.floors,
        network=Network(
            project.nodes, project.coordinates, project.ends, project.tanks, project.pumps
        ),
        failures=tuple(_failures(plant, run, errors, float(cost_error))),
    )


def prove(rule: Rule) -> Proof:
    with plant_of(rule.case) as plant:
        proof = judged(plant, rule, replay(plant, rule))
        switches = [plant.switches(runs) for runs in forecast_runs(rule)]
        return replace(proof, model=with_plan(plant, switches, proof.cautions).data)
