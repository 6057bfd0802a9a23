"""Each tank's least and greatest volume at the end of every step, and its final volume."""

from collections.abc import Iterator, Sequence

import numpy as np

from solver.case import schema
from solver.case.draft import Draft
from solver.case.edits import with_looser_limits, with_values
from solver.case.model import Case
from solver.case.parts import Tank
from solver.planning.engines.builder import extreme, nominal
from solver.planning.infeasibility.causes import OUT_OF_SERVICE, Causes
from solver.planning.limits.family import (
    LAST_RESORT,
    LIMIT,
    TARGET,
    TOLERANCE,
    SoFar,
    beyond,
    rounded,
)
from solver.planning.outcomes import Loosened
from solver.planning.program.changes import add_changes
from solver.planning.program.model import Model, SlackPenalty
from solver.planning.rule import Limit, Rule
from solver.uncertainty.errors import pumps_drift
from solver.values.cells import Cell
from solver.values.measures import CUBIC_METRES

KINDS: tuple[str, ...] = ("low", "high", "final", "mean", "empty")  # the last is only ever priced


def add_rows(model: Model) -> None:
    """low ≤ initial + Δ Σ (inflow − outflow − demand) ≤ high (Eq. 6–8).

    A tank that is `cyclic` starts from a volume that the program chooses, and must regain it.
    """
    case = model.case
    low, high = case.limits(model.recovery)
    low, high, final = low - case.initial, high - case.initial, case.final - case.initial
    empty = case.empties - case.initial
    add_changes(model)
    for tank in range(len(case.tanks)):
        for step, change in enumerate(model.changes[:, tank].tolist()):
            floors = {Limit("low", tank, step): low[step, tank]}
            if step == case.steps - 1 and tank in model.cyclic:
                terms = extreme(change, -1, -1) | nominal(model.cyclic[tank])
                model.add_limit(Limit("final", tank, step), terms, 0.0, model.scale.volume)
            elif step == case.steps - 1 and case.final[tank] > case.low[step, tank]:
                floors[Limit("final", tank, step)] = final[tank]
            if step == case.steps - 1 and (mean := case.tanks[tank].mean_final):
                bound, unit = case.initial[tank] - mean, model.scale.volume
                model.add_limit(Limit("mean", tank, step), nominal(change, -1), bound, unit)
            model.keep(change, floors, {Limit("high", tank, step): high[step, tank]})
            model.price_expected(Limit("empty", tank, step), change, -1, empty[tank])
            if model.steady:
                model.keep(change, {Limit("under", tank, step): 0}, {Limit("over", tank, step): 0})


def check(rule: Rule) -> Iterator[str]:
    """A Mean final is an aim, and no part of the guarantee."""
    case, volumes = rule.case, rule.volumes
    tolerance = TOLERANCE * case.typical_flow * case.timeline.hours
    names, (low, high) = [tank.name for tank in case.tanks], case.limits(rule.recovery)
    under, over, short = (
        rule.violation_sizes(kind, len(names)) for kind in ("low", "high", "final")
    )
    yield from beyond(rule, low - under - volumes.low, tolerance, names, "is too low", "m³")
    yield from beyond(rule, volumes.high - over - high, tolerance, names, "is too high", "m³")
    missed = np.where(case.final > case.low[-1], case.final - short[-1] - volumes.low[-1], 0)
    yield from beyond(rule, missed[None], tolerance, names, "misses its final volume", "m³")


def slack_penalty(case: Case, limit: Limit) -> SlackPenalty | None:
    """Lowest for a final volume and highest for an empty tank. A junction's balance is hard."""
    if not case.stores[limit.item]:
        return None
    if limit.kind == "high":
        # Spilled water is gone, so no later shortfall may ever make an overflow worth its price.
        steps = case.steps - limit.step
        return LIMIT._replace(expected=steps * (LAST_RESORT + LIMIT.worst_case + LIMIT.expected))
    return {"final": TARGET, "mean": TARGET, "empty": SlackPenalty(0.0, expected=LAST_RESORT)}.get(
        limit.kind, LIMIT
    )


def item_names(case: Case) -> list[str]:
    return [tank.name for tank in case.tanks]


def _bound(case: Case, limit: Limit) -> float:
    tank = case.tanks[limit.item]
    bounds = {"low": tank.low[limit.step], "high": tank.high[limit.step], "final": tank.final}
    bounds["mean"] = tank.mean_final
    return float(bounds.get(limit.kind, 0.0))


def expected_excess(rule: Rule, limit: Limit) -> float:
    above = float(rule.planned_volumes[limit.step, limit.item]) - _bound(rule.case, limit)
    return above if limit.kind == "high" else -above


def loosen(draft: Draft, case: Case, limit: Limit, excess: float) -> Loosened | None:
    tank, up = case.tanks[limit.item], limit.kind == "high"
    bound = _bound(case, limit) + (excess if up else -excess)
    if bound < 0 or not case.stores[limit.item]:
        return None
    value = max(rounded(bound, case.ranges[limit.item], up), 0.0)
    column = {"low": "Min", "high": "Max", "final": "Final", "mean": schema.MEAN_FINAL}[limit.kind]
    cell = {"Min": min(tank.minimum, value), "Max": max(tank.maximum, value)}.get(column, value)
    if np.isfinite(cell):
        draft = with_values(draft, schema.TANKS, {tank.name: {column: cell}})
    if column in ("Min", "Max"):
        draft = with_looser_limits(draft, tank.name, column, value)
    return Loosened(draft, f"{tank.name}'s {column} at {value:g} m³")


def _exact(tank: Tank, limit: float) -> str:
    return f"{limit:g} m³" if tank.shown == CUBIC_METRES else tank.shown.text(limit)


def _what_gives(case: Case, limit: Limit, size: str) -> str:
    tank, when = case.tanks[limit.item], case.timeline.labels[limit.step + 1]
    if limit.step == case.steps - 1 and case.timeline.whole_day:
        when = "the day's end"  # whose clock time would read as its start
    if tank.is_junction:
        gap = f"has {size} too much" if limit.kind == "high" else f"lacks {size}"
        return f"The junction {tank.name} {gap} by {when}"
    if limit.kind == "final":
        return f"{tank.name} ends {size} below its final volume of {_exact(tank, tank.final)}"
    if limit.kind == "mean":
        return f"{tank.name} ends {size} below its Mean final of {_exact(tank, tank.mean_final)}"
    if limit.kind == "low":
        bound = _exact(tank, tank.low[limit.step])
        return f"{tank.name} falls {size} below its minimum of {bound} at {when}"
    bound = _exact(tank, tank.high[limit.step])
    return f"{tank.name} rises {size} above its maximum of {bound} at {when}"


def _why(limit: Limit, causes: Causes) -> list[str]:
    case, short = causes.case, limit.kind != "high"
    tank = case.tanks[limit.item]
    if short and not case.can_be_filled[limit.item]:
        return [f"Nothing fills {tank.name}"]
    floor = tank.low[limit.step]
    if limit.step == case.steps - 1:
        floor = max(floor, tank.final)
    swing, room = 2 * causes.swing[limit.step, limit.item], tank.high[limit.step] - floor
    pumps = causes.around(limit.item, limit.step, short)
    if swing > room + causes.near:
        what = "Uncertainty in demand and pumps" if pumps_drift(case) else "Uncertain demand"
        shown, outages = tank.shown, [words for words in pumps if OUT_OF_SERVICE in words]
        return [
            *outages,
            f"{what} needs {shown.text(swing)} of room there; it has {shown.figure(room)}",
        ]
    return pumps


def breach(limit: Limit, size: str, causes: Causes) -> list[str]:
    return [_what_gives(causes.case, limit, size), *_why(limit, causes)]


def with_volumes(
    draft: Draft, case: Case, volumes: Sequence[float], finals: Sequence[float]
) -> Draft:
    """Final volumes are written out, since an empty one would drift with the initial volume.

    An auto Final stays auto, with what it came to if that is known.
    """
    cells = dict[str, dict[str, Cell]]()
    for tank, volume, final in zip(case.tanks, volumes, finals, strict=True):
        if not tank.is_junction:
            cells[tank.name] = {"Initial": max(float(volume), 0.0)}
            if not tank.final_is_auto:
                cells[tank.name]["Final"] = float(final)
            elif not tank.final_is_open or final != tank.final:
                cells[tank.name][schema.CHOSEN_FINAL] = float(final)
    return with_values(draft, schema.TANKS, cells)


def with_errors(draft: Draft, case: Case, errors: Sequence[float]) -> Draft:
    cells = {
        tank.name: {"Initial error": round(error, 6) or None}
        for tank, error in zip(case.tanks, errors, strict=True)
    }
    return with_values(draft, schema.TANKS, cells)


def left(draft: Draft, so_far: SoFar) -> Draft:
    """The tanks start from what they hold now.

    One too small to store water, with no demand to absorb, becomes a junction. Nobody reads it, so
    each new plan would otherwise spend its little room again.
    """
    case = so_far.case
    draft = with_errors(draft, case, so_far.volume_errors)
    draft = with_volumes(draft, case, so_far.volumes, so_far.finals)
    uncertain = {
        tank for tank, spread in zip(case.zones, case.spread.T, strict=True) if spread.any()
    }
    junctions = {
        tank.name: dict.fromkeys(("Min", "Max", "Initial", "Final"), tank.initial)
        for index, tank in enumerate(case.tanks)
        if not case.stores[index] and index not in uncertain
    }
    return with_values(draft, schema.TANKS, junctions)
