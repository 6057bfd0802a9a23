"""Each tank's least and greatest volume at the end of every step, and its final volume."""

from collections.abc import Iterator, Sequence

import numpy as np

from solver.case import schema
from solver.case.draft import Draft
from solver.case.edits import with_values
from solver.case.model import Case
from solver.planning.causes import Causes
from solver.planning.limits.family import TOLERANCE, SoFar, beyond
from solver.planning.model import Limit, Model
from solver.planning.rule import Rule
from solver.uncertainty.errors import pumps_drift
from solver.values.text import amount

KINDS: tuple[str, ...] = ("low", "high", "final")


def add_rows(model: Model) -> None:
    """low ≤ initial + Δ Σ (inflow − outflow − demand) ≤ high (Eq. 6–8), less the margin that
    minimum runs need. Each step's change in volume continues the one before."""
    case, margin = model.case, model.curves.tank_margin
    low, high = case.limits(model.recovery)
    low, high = low + margin - case.initial, high - margin - case.initial
    final = case.final + margin[-1] - case.initial
    drawn = np.cumsum(case.demand @ case.zone_incidence, axis=0) / model.scale.flow
    exposure = np.cumsum(model.loading, axis=0) * (case.settings.omega / model.scale.flow)
    for tank, signs in enumerate(case.incidence.T):
        links = np.flatnonzero(signs)
        for step, flows in enumerate(model.flows[:, links].tolist()):
            change = model.builder.quantity(
                dict(zip(flows, signs[links].tolist(), strict=True)),
                offset=-drawn[step, tank],
                loading=-exposure[step, tank],
                continues=step > 0,
            )
            floors = {Limit("low", tank, step): low[step, tank]}
            if step == case.steps - 1 and case.final[tank] > case.low[step, tank]:
                floors[Limit("final", tank, step)] = final[tank]
            model.keep(change, floors, {Limit("high", tank, step): high[step, tank]})
            if model.steady:
                model.keep(change, {Limit("under", tank, step): 0}, {Limit("over", tank, step): 0})


def check(rule: Rule) -> Iterator[str]:
    case, volumes = rule.case, rule.volumes
    tolerance = TOLERANCE * case.typical_flow * case.timeline.hours
    names, (low, high) = [tank.name for tank in case.tanks], case.limits(rule.recovery)
    yield from beyond(rule, low - volumes.low, tolerance, names, "is too low", "m³")
    yield from beyond(rule, volumes.high - high, tolerance, names, "is too high", "m³")
    short = (case.final - volumes.low[-1])[None]
    yield from beyond(rule, short, tolerance, names, "misses its final volume", "m³")


def _what_gives(case: Case, limit: Limit, size: str) -> str:
    tank, when = case.tanks[limit.item], case.timeline.labels[limit.step + 1]
    if tank.is_junction:
        gap = f"has {size} m³ too much" if limit.kind == "high" else f"lacks {size} m³"
        return f"The junction {tank.name} {gap} by {when}"
    if limit.kind == "final":
        return f"{tank.name} ends {size} m³ below its final volume of {tank.final:g} m³"
    if limit.kind == "low":
        bound = tank.low[limit.step]
        return f"{tank.name} falls {size} m³ below its minimum of {bound:g} m³ at {when}"
    return (
        f"{tank.name} rises {size} m³ above its maximum of {tank.high[limit.step]:g} m³ at {when}"
    )


def _why(limit: Limit, causes: Causes) -> list[str]:
    case, short = causes.case, limit.kind != "high"
    tank = case.tanks[limit.item]
    if short and not (case.incidence[:, limit.item] > 0).any():
        return [f"Nothing fills {tank.name}"]
    floor = tank.low[limit.step]
    if limit.step == case.steps - 1:
        floor = max(floor, tank.final)
    swing, room = 2 * causes.swing[limit.step, limit.item], tank.high[limit.step] - floor
    if swing > room + causes.near:
        what = "Uncertainty in demand and pumps" if pumps_drift(case) else "Uncertain demand"
        return [f"{what} needs {amount(swing)} m³ of room there; it has {amount(room)}"]
    return causes.around(limit.item, limit.step, short)


def breach(limit: Limit, size: str, causes: Causes) -> str:
    parts = [_what_gives(causes.case, limit, size), *_why(limit, causes)]
    if margin := causes.curves.tank_margin[limit.step, limit.item]:
        parts.append(f"Minimum run times take {amount(margin)} m³ from each of its limits")
    return " ".join(f"{words}." for words in parts)


def with_volumes(
    draft: Draft, case: Case, volumes: Sequence[float], finals: Sequence[float]
) -> Draft:
    """Final volumes are written out, since an empty one would drift with the initial volume."""
    cells = {
        tank.name: {"Initial": max(float(volume), 0.0), "Final": float(final)}
        for tank, volume, final in zip(case.tanks, volumes, finals, strict=True)
        if not tank.is_junction
    }
    return with_values(draft, schema.TANKS, cells)


def left(draft: Draft, so_far: SoFar) -> Draft:
    """The tanks start from what they hold now."""
    return with_volumes(draft, so_far.case, so_far.volumes, so_far.finals)
