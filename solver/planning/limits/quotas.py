"""The least and the greatest volume that a station or a pump delivers over the plan."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from solver.case.draft import Draft
from solver.case.edits import with_link_values
from solver.case.model import Case
from solver.planning.infeasibility.causes import Causes
from solver.planning.limits.family import (
    LAST_RESORT,
    TARGET,
    TOLERANCE,
    SoFar,
    beyond,
    rounded,
)
from solver.planning.outcomes import Loosened
from solver.planning.program.model import Model, SlackPenalty
from solver.planning.rule import Limit, Rule
from solver.values.arrays import Floats
from solver.values.cells import Cell
from solver.values.text import fold

KINDS: tuple[str, ...] = ("min volume", "max volume")


def add_rows(model: Model) -> None:
    """Min volume ≤ Δ Σ flow ≤ Max volume (Eq. 30)."""
    timeline = model.case.timeline
    last, shares = timeline.steps - 1, timeline.durations[:, 0] / timeline.hours
    for index, link in enumerate(model.case.links):
        if link.has_quota:
            steps: dict[int, float] = defaultdict(float)  # that each of the link's rules lasts
            for rule, share in zip(model.flows[:, index].tolist(), shares.tolist(), strict=True):
                steps[rule] += share
            model.keep(
                model.builder.quantity(steps),
                {Limit("min volume", index, last): link.min_volume or -np.inf},
                {Limit("max volume", index, last): link.max_volume},
            )


def check(rule: Rule) -> Iterator[str]:
    case, hours = rule.case, rule.case.timeline.durations[:, 0]
    total = rule.spread(hours @ rule.base, np.tensordot(hours, rule.response, axes=1))
    least, most = np.array([(link.min_volume or -np.inf, link.max_volume) for link in case.links]).T
    less, more = (rule.violation_sizes(kind, len(case.links))[-1] for kind in KINDS)
    missed = np.maximum(least - less - total.low, total.high - most - more)[None]
    tolerance = TOLERANCE * case.typical_flow * hours.sum()
    names = [link.name for link in case.links]
    yield from beyond(rule, missed, tolerance, names, "misses its quota", "m³")


def slack_penalty(case: Case, limit: Limit) -> SlackPenalty:
    """A Min volume is a target, like a final volume. A Max volume is a licence, and gives only
    where that keeps a tank from running empty or far outside its limits."""
    return (
        TARGET
        if limit.kind == "min volume"
        else SlackPenalty(LAST_RESORT / 2, expected=LAST_RESORT / 4)
    )


def item_names(case: Case) -> list[str]:
    return [link.name for link in case.links]


def expected_excess(rule: Rule, limit: Limit) -> float:
    link = rule.case.links[limit.item]
    total = float(rule.case.timeline.durations[:, 0] @ rule.base[:, limit.item])
    return link.min_volume - total if limit.kind == "min volume" else total - link.max_volume


def breach(limit: Limit, size: str, causes: Causes) -> list[str]:
    link, too_little = causes.case.links[limit.item], limit.kind == "min volume"
    if too_little:
        what = f"{link.name} delivers {size} less than its Min volume of {link.min_volume:g} m³"
    else:
        what = f"{link.name} needs {size} more than its Max volume of {link.max_volume:g} m³"
    return [
        what,
        *(w for w in causes.at_link(limit.item, limit.step, too_little) if "volume" not in w),
    ]


def loosen(draft: Draft, case: Case, limit: Limit, excess: float) -> Loosened:
    link, up = case.links[limit.item], limit.kind == "max volume"
    bound = link.max_volume + excess if up else link.min_volume - excess
    value, column = max(rounded(bound, bound, up), 0.0), limit.kind.capitalize()
    draft = with_link_values(draft, {link.name: {column: value}})
    return Loosened(draft, f"{link.name}'s {column} at {value:g} m³")


def _with_quotas(draft: Draft, case: Case, used: Sequence[tuple[float, float]]) -> Draft:
    """`used` is by link: the m³ that count against its Min volume, and against its Max volume."""
    cells = dict[str, dict[str, Cell]]()
    for link, (of_least, of_most) in zip(case.links, used, strict=True):
        if link.has_quota:
            most = max(link.max_volume - of_most, 0.0)
            cells[link.name] = {
                "Min volume": min(max(link.min_volume - of_least, 0.0), most) or None,
                "Max volume": most if np.isfinite(most) else None,
            }
    return with_link_values(draft, cells)


def left(draft: Draft, so_far: SoFar) -> Draft:
    """Each quota less what has been pumped."""
    return _with_quotas(draft, so_far.case, [(volume, volume) for volume in so_far.pumped.tolist()])


def carried(tomorrow: Case, today: Case, pumped: Floats) -> Draft:
    """The next day makes up what today (L,) fell short of a Min volume, or took beyond a Max.

    What was not used of a Max volume lapses, and no debt is more than one day's own quota.
    """
    debts = {
        fold(link.name): (max(link.min_volume - total, 0.0), max(total - link.max_volume, 0.0))
        for link, total in zip(today.links, pumped.tolist(), strict=True)
    }
    used = []
    for link in tomorrow.links:
        short, over = debts.get(fold(link.name), (0.0, 0.0))
        used.append((-min(short, link.min_volume), over))
    return _with_quotas(tomorrow.draft, tomorrow, used)
