"""A link that follows a junction's demand keeps room in its range for that demand's error."""

from collections.abc import Iterator

import numpy as np

from solver.case.draft import Draft
from solver.case.model import Case
from solver.planning.infeasibility.causes import Causes
from solver.planning.limits.family import LAST_RESORT, TOLERANCE, SoFar, beyond
from solver.planning.program.model import Model, SlackPenalty
from solver.planning.rule import Limit, Rule
from solver.uncertainty.factors import demand_root, protects, radius
from solver.values.arrays import Floats

KINDS: tuple[str, ...] = ("follows less", "follows more")


def _errors(case: Case) -> dict[int, tuple[Floats, Floats]]:
    """By link, (T,) m³/h each: how far the demand may take it below its order, and above."""
    if not case.followers or not protects(case):
        return {}
    root = demand_root(case)
    reach = case.settings.omega * radius(root, case.settings.uncertainty_set)
    more = reach.reshape(case.demand.shape)
    less = np.minimum(more, case.demand - case.least_demand)
    by_link = {}
    for tank, index in case.followers.items():
        zone = case.zones.index(tank)
        ends = (less[:, zone], more[:, zone])
        by_link[index] = ends if case.incidence[index, tank] > 0 else ends[::-1]
    return by_link


def add_rows(model: Model) -> None:
    """Min flow + Ω σ ≤ flow ≤ Max flow − Ω σ, written as m³ in a whole step."""
    case, hours = model.case, model.case.timeline.hours
    for index, (less, more) in _errors(case).items():
        link = case.links[index]
        for step in np.flatnonzero(link.high > 0).tolist():
            model.keep(
                int(model.flows[step, index]),
                {Limit("follows less", index, step): (link.low[step] + less[step]) * hours},
                {Limit("follows more", index, step): (link.high[step] - more[step]) * hours},
            )


def check(rule: Rule) -> Iterator[str]:
    case, flows = rule.case, rule.flows
    under, over = (
        rule.violation_sizes(kind, len(case.links)) / case.timeline.hours for kind in KINDS
    )
    for index, (less, more) in _errors(case).items():
        link = case.links[index]
        below = link.low - (flows.low[:, index] - less) - under[:, index]
        above = flows.high[:, index] + more - link.high - over[:, index]
        excess = np.where(link.high > 0, np.maximum(below, above), 0.0)[:, None]
        words = "cannot follow its junction's demand"
        yield from beyond(rule, excess, TOLERANCE * case.typical_flow, [link.name], words, "m³/h")


def slack_penalty(case: Case, limit: Limit) -> SlackPenalty:
    return SlackPenalty(LAST_RESORT)


def item_names(case: Case) -> list[str]:
    return [link.name for link in case.links]


def expected_excess(rule: Rule, limit: Limit) -> float:
    """On the forecast there is no error to follow."""
    return 0.0


def breach(limit: Limit, size: str, causes: Causes) -> list[str]:
    case, end = causes.case, "Max" if limit.kind == "follows more" else "Min"
    return [
        f"{case.links[limit.item].name} passes its {end} flow by {size} in the step "
        f"{case.timeline.span(limit.step)}, as it follows its junction's demand"
    ]


def loosen(draft: Draft, case: Case, limit: Limit, excess: float) -> None:
    """None: a link's range is physical, so no looser value can be offered."""


def left(draft: Draft, so_far: SoFar) -> Draft:
    """Each step has its own limit, so the past takes nothing from it."""
    return draft
