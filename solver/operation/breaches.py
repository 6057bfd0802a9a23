"""Where the outlook leaves the tanks' limits, and whether the plan in force knew that."""

from typing import NamedTuple

import numpy as np

from solver.case.model import Case
from solver.operation.day import Day
from solver.operation.trace import Trace
from solver.values.arrays import Floats

_DEADBAND = 0.005  # of a tank's size, or of a step's volume at the typical flow
_SOON = 2  # steps


def tank_deadbands(case: Case) -> Floats:
    """(K,) m³. A Max far above what a tank ever holds does not count as its size."""
    step = case.typical_flow * case.timeline.hours
    held = 2 * np.maximum(np.maximum(case.initial, case.final), case.low[0])
    return np.asarray(_DEADBAND * np.maximum(np.minimum(case.ranges, held), step))


def empty_up_to(case: Case) -> Floats:
    """(K,) m³. A tank that shows no more counts as empty."""
    return np.asarray(case.empties + tank_deadbands(case))


def conceded(day: Day, kind: str) -> Floats:
    """(T, K) m³ by which the plan in force violates the limits of one kind."""
    plan, sizes = day.plans[-1], np.zeros(day.case.low.shape)
    sizes[plan.step :] = plan.rule.violation_sizes(kind, len(day.case.tanks)) + plan.rule.recovery
    return sizes


class ComingBreach(NamedTuple):
    tank: int
    side: str  # low or high
    step: int  # at whose end the tank is first outside
    size: float  # m³ at most
    is_soon: bool
    is_foreseen: bool  # by the plan in force, so that a new one would do no better
    dry_step: int | None  # at whose end it is empty


def coming_breaches(day: Day, traced: Trace, sensitive: Floats | None = None) -> list[ComingBreach]:
    """`sensitive` (K,) takes the place of the deadbands, for alarms that stand already."""
    case, first = day.case, max(day.moment(traced.now)[0], day.next_reading)
    deadbands, breaches = tank_deadbands(case), []
    for side, gaps in (("low", case.low - traced.volumes), ("high", traced.volumes - case.high)):
        unforeseen = gaps > conceded(day, side) + deadbands
        outside = (gaps > (deadbands if sensitive is None else sensitive)) & case.stores
        for tank in np.flatnonzero(outside[first:].any(axis=0)).tolist():
            step = first + int(outside[first:, tank].argmax())
            lacking = case.empties[tank] - traced.volumes[first:, tank]
            is_dry = (lacking > deadbands[tank]) & (side == "low")
            is_soon = step - first < _SOON
            steps = slice(first, first + _SOON if is_soon else None)
            breaches.append(
                ComingBreach(
                    tank,
                    side,
                    step,
                    float(gaps[first:, tank].max()),
                    is_soon,
                    not unforeseen[steps, tank].any(),
                    first + int(is_dry.argmax()) if is_dry.any() else None,
                )
            )
    return breaches
