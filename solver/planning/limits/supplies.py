"""The power of a supply that several links share."""

from collections.abc import Iterator

import numpy as np

from solver.case.draft import Draft
from solver.case.edits import with_looser_limits
from solver.case.model import Case
from solver.planning.infeasibility.causes import Causes
from solver.planning.limits.family import (
    TOLERANCE,
    SoFar,
    beyond,
    rounded,
)
from solver.planning.outcomes import Loosened
from solver.planning.program.model import Model
from solver.planning.rule import Limit, Rule

KINDS: tuple[str, ...] = ("supply",)


def add_rows(model: Model) -> None:
    """Σ each link's own highest power ≤ the supply's limit (Eq. 31), where it could be reached."""
    for number, supply in enumerate(model.case.supplies):
        members = model.case.members(number)
        for step in np.flatnonzero(model.curves.shared[:, members[0]]).tolist():
            peaks = {model.peaks[step, index]: 1.0 for index in members}
            limit = Limit("supply", number, step)
            model.add_limit(limit, peaks, supply.limit[step], model.scale.power)


def check(rule: Rule) -> Iterator[str]:
    """Over the whole range that setpoints are clipped to, and so outside the set too."""
    for number, supply in enumerate(rule.case.supplies):
        limited = np.flatnonzero(np.isfinite(supply.limit)).tolist()
        excess = np.zeros((rule.case.steps, 1))
        for step in limited:
            curves = [rule.curves[step][index] for index in rule.case.members(number)]
            excess[step] = sum(c.most_power(c.low, c.high) for c in curves) - supply.limit[step]
        excess -= rule.violation_sizes("supply", len(rule.case.supplies))[:, [number]]
        tolerance = TOLERANCE * (1 + np.nan_to_num(supply.limit, posinf=0)[:, None])
        yield from beyond(rule, excess, tolerance, [supply.name], "is overloaded", "kW")


def breach(limit: Limit, size: str, causes: Causes) -> list[str]:
    case = causes.case
    supply = case.supplies[limit.item]
    return [
        f"{supply.name} needs {size} more than its {supply.limit[limit.step]:g} kW "
        f"in the step {case.timeline.span(limit.step)}"
    ]


def slack_penalty(case: Case, limit: Limit) -> None:
    """None: it gives only where its links' least flows leave no other way."""


def item_names(case: Case) -> list[str]:
    return [supply.name for supply in case.supplies]


def expected_excess(rule: Rule, limit: Limit) -> float:
    drawn = rule.power(rule.base)[limit.step, rule.case.members(limit.item)].sum()
    return float(drawn - rule.case.supplies[limit.item].limit[limit.step])


def loosen(draft: Draft, case: Case, limit: Limit, excess: float) -> Loosened:
    supply = case.supplies[limit.item]
    bound = supply.limit[limit.step] + excess
    value = rounded(bound, bound, up=True)
    draft = with_looser_limits(draft, supply.name, "Max", value)
    return Loosened(draft, f"{supply.name}'s Max at {value:g} kW")


def left(draft: Draft, so_far: SoFar) -> Draft:
    """Each step has its own limit, so the past takes nothing from it."""
    return draft
