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
from solver.planning.limits.family import Family, Relaxable
from solver.planning.rule import Limit
from solver.values.text import amount

# Rows are written in this order. Flows come first, since they make the rules that others bound.
ON_WATER: tuple[Family, ...] = (flows, tanks, quotas, running, linked, changes, following)
ON_POWER: tuple[Family, ...] = (supplies, peaks)  # after the cost, which brings each link's power
FAMILIES = (*ON_WATER, *ON_POWER)
RELAXABLE: tuple[Relaxable, ...] = (tanks, quotas, supplies, linked, changes, following)


def family_of(kind: str) -> Relaxable:
    return next(family for family in RELAXABLE if kind in family.KINDS)


def is_relaxable(case: Case, limit: Limit) -> bool:
    """Whether a limit that was read from a file is one of the case's."""
    for family in RELAXABLE:
        if limit.kind in family.KINDS:
            return 0 <= limit.item < len(family.item_names(case)) and 0 <= limit.step < case.steps
    return False


def size_text(case: Case, limit: Limit, size: float) -> str:
    """How far a limit gives, with its unit."""
    if limit.kind in tanks.KINDS:
        return case.tanks[limit.item].gap_text(size)
    return f"{amount(size)} {'kW' if limit.kind in supplies.KINDS else 'm³'}"
