"""What a family of limits holds, and the helpers that the families share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from solver.case.draft import Draft
from solver.case.model import Case
from solver.planning.causes import Causes
from solver.planning.model import Limit, Model
from solver.planning.rule import Rule
from solver.values.arrays import Floats

TOLERANCE = 1e-5  # of the case's typical flow, or of a step's volume at that flow


@dataclass(frozen=True, eq=False)
class SoFar:
    """A day up to the step at which a new plan begins."""

    case: Case  # the one that those steps belong to
    pumped: Floats  # (steps so far, L) m³/h, the mean of each step
    rates: Floats  # the same at the end of each step
    volumes: Sequence[float]  # m³ by tank, as the new plan begins
    finals: Sequence[float]
    outages: Mapping[int, tuple[str, str]]  # by link: its start and end, as stored times
    keep_held: bool


class Family(Protocol):
    """A module with these names. Its check shares no arithmetic with its rows."""

    KINDS: tuple[str, ...]  # of its limits that a relaxation may loosen

    def add_rows(self, model: Model) -> None:
        """Write the limits into the program."""

    def check(self, rule: Rule) -> Iterator[str]:
        """Each way in which a finished rule breaks them."""

    def breach(self, limit: Limit, size: str, causes: Causes) -> str:
        """Sentences that say how one of them gives, by `size`, and why."""

    def left(self, draft: Draft, so_far: SoFar) -> Draft:
        """The draft for the rest of a day, with what is left of them."""


def beyond(
    rule: Rule, excess: Floats, tolerance: float, names: Sequence[str], what: str, unit: str
) -> Iterator[str]:
    """Words for the largest excess, if it is above the tolerance.

    `excess` is (steps, names), and ends with the plan's last step.
    """
    if excess.size and not excess.max() <= tolerance:
        row, item = divmod(int(np.argmax(excess)), len(names))
        when = rule.case.timeline.span(rule.case.steps - len(excess) + row)
        yield f"{names[item]} {what} by {excess[row, item]:.3g} {unit} in the step {when}"
