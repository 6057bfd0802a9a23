"""What a family of limits holds, and the helpers that the families share."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from solver.case.draft import Draft
from solver.case.model import Case
from solver.case.tables.run_limits import History
from solver.planning.infeasibility.causes import Causes
from solver.planning.outcomes import Loosened
from solver.planning.program.model import Model, SlackPenalty
from solver.planning.rule import Limit, Rule
from solver.values.arrays import Floats
from solver.values.numbers import tidy

TOLERANCE = 1e-5  # of the case's typical flow, or of a step's volume at that flow


# Slack penalties per m³, which rank the limits where no plan keeps all. Each includes the
# expected shortfall: by the worst case alone, a plan would save energy by pumping less than it can.
TARGET = SlackPenalty(1.0, expected=1.0)  # a volume that can be made up tomorrow
LIMIT = SlackPenalty(6.0, expected=30.0)  # its safety margin is used up first
LAST_RESORT = 300.0


@dataclass(frozen=True, eq=False)
class SoFar:
    """A day up to the moment at which a new plan begins."""

    case: Case  # the one that the day began with
    step: int  # the new plan's first
    pumped: Floats  # (L,) m³
    rates: Floats  # (steps, L) m³/h at the end of each step so far, and in one under way
    volumes: Sequence[float]  # m³ by tank
    volume_errors: Sequence[float]  # their standard deviations
    finals: Sequence[float]
    keep_held: bool
    ran: Sequence[History] = ()  # by link, where that is known
    peaks: Mapping[str, float] = field(default_factory=dict)  # kW this month, by charge


class Family(Protocol):
    """A module with these names. Its check shares no arithmetic with its rows."""

    def add_rows(self, model: Model) -> None:
        """Write the limits into the program."""

    def check(self, rule: Rule) -> Iterator[str]:
        """Each way in which a finished rule breaks them, beyond the breaches that it lists."""

    def left(self, draft: Draft, so_far: SoFar) -> Draft:
        """The draft for the rest of a day, with what is left of them."""


class Relaxable(Family, Protocol):
    """A family whose limits can be soft constraints."""

    KINDS: tuple[str, ...]

    def slack_penalty(self, case: Case, limit: Limit) -> SlackPenalty | None:
        """The penalty for violating it in a plan of least violation; None if it stays hard."""

    def item_names(self, case: Case) -> list[str]:
        """What a limit's `item` counts."""

    def expected_excess(self, rule: Rule, limit: Limit) -> float:
        """Its violation on the forecast; 0 or less if it then holds."""

    def breach(self, limit: Limit, size: str, causes: Causes) -> list[str]:
        """Describe a violation of `size` and its causes, in sentences without full stops."""

    def loosen(self, draft: Draft, case: Case, limit: Limit, excess: float) -> Loosened | None:
        """The draft with the limit moved by at least `excess`, if it can be."""


def rounded(value: float, scale: float, up: bool) -> float:
    """Up or down, with a little to spare, to as many digits as one would type for `scale`."""
    grain = 10.0 ** math.floor(math.log10(max(scale, 1e-3) / 100))
    steps = math.ceil(value / grain + 0.1) if up else math.floor(value / grain - 0.1)
    return tidy(steps * grain)


def beyond(
    rule: Rule,
    excess: Floats,
    tolerance: Floats | float,
    names: Sequence[str],
    what: str,
    unit: str,
) -> Iterator[str]:
    """Words for the largest excess, if it is above the tolerance.

    `excess` is (steps, names), and ends with the plan's last step.
    """
    if not (excess <= tolerance).all():
        row, item = divmod(int(np.argmax(excess - tolerance)), len(names))
        when = rule.case.timeline.span(rule.case.steps - len(excess) + row)
        yield f"{names[item]} {what} by {excess[row, item]:.3g} {unit} in the step {when}"
