"""The least and the greatest volume that a pump delivers over the plan."""

from collections.abc import Iterator

import numpy as np

from solver.case import schema
from solver.case.draft import Draft
from solver.case.edits import with_values
from solver.planning.causes import Causes
from solver.planning.limits.family import TOLERANCE, SoFar, beyond
from solver.planning.model import Limit, Model
from solver.planning.rule import Rule
from solver.values.cells import Cell

KINDS: tuple[str, ...] = ("min volume", "max volume")


def add_rows(model: Model) -> None:
    """Min volume ≤ Δ Σ flow ≤ Max volume (Eq. 30)."""
    last = model.case.steps - 1
    for index, link in enumerate(model.case.links):
        if link.has_quota:
            rules, steps = np.unique(model.flows[:, index], return_counts=True)
            model.keep(
                model.builder.quantity(dict(zip(rules.tolist(), steps.tolist(), strict=True))),
                {Limit("min volume", index, last): link.min_volume or -np.inf},
                {Limit("max volume", index, last): link.max_volume},
            )


def check(rule: Rule) -> Iterator[str]:
    case, hours = rule.case, rule.case.timeline.hours
    total = rule.spread(rule.base.sum(axis=0) * hours, rule.response.sum(axis=0) * hours)
    least, most = np.array([(link.min_volume, link.max_volume) for link in case.links]).T
    missed = np.maximum(least - total.low, total.high - most)[None]
    tolerance = TOLERANCE * case.typical_flow * hours * case.steps
    names = [link.name for link in case.links]
    yield from beyond(rule, missed, tolerance, names, "misses its quota", "m³")


def breach(limit: Limit, size: str, causes: Causes) -> str:
    link, too_little = causes.case.links[limit.item], limit.kind == "min volume"
    if too_little:
        what = f"{link.name} delivers {size} m³ less than its Min volume of {link.min_volume:g} m³"
    else:
        what = f"{link.name} needs {size} m³ more than its Max volume of {link.max_volume:g} m³"
    why = [w for w in causes.at_link(limit.item, limit.step, too_little) if "volume" not in w]
    return " ".join(f"{words}." for words in (what, *why))


def left(draft: Draft, so_far: SoFar) -> Draft:
    """Each quota less what has been pumped."""
    case, cells = so_far.case, dict[str, dict[str, Cell]]()
    totals = so_far.pumped.sum(axis=0) * case.timeline.hours
    for link, pumped in zip(case.links, totals.tolist(), strict=True):
        if link.has_quota:
            least, most = max(link.min_volume - pumped, 0.0), max(link.max_volume - pumped, 0.0)
            cells[link.name] = {
                "Min volume": least or None,
                "Max volume": most if np.isfinite(most) else None,
            }
    return with_values(draft, schema.PUMPS, cells)
