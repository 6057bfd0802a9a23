"""One module per family of limits. `family.Family` says what each holds."""

from solver.planning.limits import flows, quotas, supplies, tanks
from solver.planning.limits.family import Family

# Rows are written in this order. Flows come first, since they make the rules that others bound.
ON_WATER: tuple[Family, ...] = (flows, tanks, quotas)
ON_POWER: tuple[Family, ...] = (supplies,)  # after the cost, which brings each link's power
FAMILIES = (*ON_WATER, *ON_POWER)


def family_of(kind: str) -> Family:
    return next(family for family in FAMILIES if kind in family.KINDS)
