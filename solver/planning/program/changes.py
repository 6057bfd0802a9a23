"""The water balance in a program: each tank's change since the start, at the end of each step.

A float valve's refusal r is a variable. With u the volume that an open inlet would give,

    v = u − r      r ≥ 0      v ≤ brim

on the forecast. Errors pass the valve as `Balance.past_valves` has it, so the program holds
r = absorbed × (u − brim) + s, where only s is a rule of its own.
"""

from itertools import product

import numpy as np

from solver.planning.engines.builder import nominal
from solver.planning.engines.mixed import combined
from solver.planning.program.model import Model
from solver.planning.program.power import Affine
from solver.values.arrays import Floats, Ints

_REFUSING = 1e-4  # against costs near 1, so that a valve refuses no more than it must
_NOT_FULL = 3.0  # the same, for each m³ by which a tank that diverts water is below its brim


def _terms(quantities: Ints, coefficients: Floats) -> dict[int, float]:
    places = np.flatnonzero(coefficients)
    return dict(zip(quantities[places].tolist(), coefficients[places].tolist(), strict=True))


def _unpumped(model: Model) -> Floats:
    """(T, K) m³ that the tanks would gain if no link ran, and s were 0."""
    case, balance, idle = model.case, model.case.balance, np.zeros(len(model.case.links))
    volumes, ends = case.initial, []
    for step, brims in enumerate(balance.hydraulics.brims):
        about = np.where(balance.hydraulics.refused[step] > 0, brims, 0.0)
        volumes = about + balance.past_valves(step, balance.advance(step, volumes, idle) - about)
        ends.append(volumes)
    return np.asarray(np.stack(ends) - case.initial)


def _on_flows(model: Model, step: int) -> Floats:
    """(L, K) in the program's units, with every inlet open."""
    balance, timeline = model.case.balance, model.case.timeline
    share = timeline.durations[step, 0] / timeline.hours
    return np.asarray(balance.mixed(step, balance.link_shares(step)) * share)


def _on_earlier(model: Model, step: int, coefficients: Floats) -> dict[int, float]:
    """Terms for the tanks' changes as a step begins. At first, only cyclic tanks have any."""
    if step:
        return _terms(model.changes[step - 1], coefficients)
    return {rule: coefficients[k] for k, rule in model.cyclic.items() if coefficients[k]}


def _add_valve(model: Model, step: int, tank: int, rule: int) -> None:
    case, builder, unit = model.case, model.builder, model.scale.volume
    balance, change = case.balance, int(model.changes[step, tank])
    room = (balance.hydraulics.brims[step, tank] - case.initial[tank]) / unit
    builder.at_most(nominal(change), room)
    refusal = Affine(nominal(rule), 0.0)
    if balance.hydraulics.refused[step, tank]:
        by_inlet = _terms(model.flows[step], _on_flows(model, step)[:, tank])
        by_inlet |= _on_earlier(model, step, balance.carried(step)[:, tank])
        parts = [(times, nominal(quantity)) for quantity, times in by_inlet.items()]
        unpumped = balance.advance(step, case.initial, np.zeros(len(case.links))) - case.initial
        refusal = Affine(combined(*parts, (-1, nominal(change))), unpumped[tank] / unit)
        model.refusals[step, tank] = refusal
    builder.at_most(combined((-1, refusal.terms)), refusal.constant)
    builder.add_cost(refusal.terms, _REFUSING, refusal.constant)
    if balance.hydraulics.diverted[step, tank].any():  # or a plan would divert water at will
        model.below_brims.append(gap := model.penalised(_NOT_FULL))
        builder.at_most({**nominal(change, -1), gap: -1.0}, -room)


def add_changes(model: Model) -> None:
    case, builder, unit = model.case, model.builder, model.scale.volume
    balance, steps, tanks = case.balance, range(case.steps), range(len(case.tanks))
    on_flows = [balance.past_valves(step, _on_flows(model, step)) for step in steps]
    carried = [balance.past_valves(step, balance.carried(step)) for step in steps]
    unpumped, exposure = _unpumped(model), balance.errors(draw=model.loading) * case.settings.omega
    valves = np.flatnonzero(np.isfinite(case.brims))
    refusing = np.array([[builder.rule(0) for _ in valves] for _ in steps], dtype=int)
    model.changes[:] = builder.next_quantity + np.arange(case.low.size).reshape(-1, case.steps).T
    for tank, step in product(tanks, steps):
        rules = _terms(model.flows[step], on_flows[step][:, tank])
        if valves.size:
            rules |= _terms(refusing[step], balance.on_refusal(step)[valves, tank])
        earlier = _on_earlier(model, step, carried[step][:, tank])
        builder.quantity(
            rules if step else rules | earlier,
            offset=unpumped[step, tank] / unit,
            loading=exposure[step, tank] / unit,
            carried=earlier if step else None,
        )
    for step, (place, tank) in product(steps, enumerate(valves.tolist())):
        _add_valve(model, step, tank, int(refusing[step, place]))
