"""One module per family of limits. `family.Family` says what each holds."""

from solver.case.model import Case
from solver.planning.limits import (
    changes,
    flows,
    following,
    linked,
    peaks,
    quotas,
    running,
    supplies,
    tanks,
)
from solver.planning.limits.family import Family, Giving
from solver.planning.rule import Limit

# Rows are written in this order. Flows come first, since they make the rules that others bound.
ON_WATER: tuple[Family, ...] = (flows, tanks, quotas, running, linked, changes, following)
ON_POWER: tuple[Family, ...] = (supplies, peaks)  # after the cost, which brings each link's power
FAMILIES = (*ON_WATER, *ON_POWER)
GIVING: tuple[Giving, ...] = (tanks, quotas, supplies, linked, changes, following)


def family_of(kind: str) -> Giving:
    return next(family for family in GIVING if kind in family.KINDS)


def can_give(case: Case, limit: Limit) -> bool:
    """Whether a limit that was read from a file is one of the case's."""
    for family in GIVING:
        if limit.kind in family.KINDS:
            return 0 <= limit.item < len(family.item_names(case)) and 0 <= limit.step < case.steps
    return False
