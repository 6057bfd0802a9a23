"""Violated limits, in words."""

from collections.abc import Mapping

import numpy as np

from solver.planning.infeasibility.causes import Causes
from solver.planning.limits import family_of, size_text
from solver.planning.rule import Limit, Rule

LEAST_VIOLATION = "No plan keeps every limit. This one breaks them least."
GAVE_UP = (
    "The search for runs that keep every limit gave up; there may be some. "
    "These break them least of those that it found."
)
_MOST_LINES = 5
_NOTICEABLE = 1e-3  # of a step's volume at the typical flow


def worst_limits(excess: Mapping[Limit, float]) -> list[Limit]:
    """For each kind and item, its worst step; the largest first."""
    worst: dict[tuple[str, int], Limit] = {}
    for limit in sorted(excess, key=lambda limit: (-round(excess[limit], 3), limit.step)):
        worst.setdefault((limit.kind, limit.item), limit)
    return list(worst.values())


def _paragraph(sentences: list[str]) -> str:
    return " ".join(f"{words}." for words in sentences)


def _first_few(lines: list[str]) -> list[str]:
    if len(lines) <= _MOST_LINES:
        return lines
    return [*lines[:_MOST_LINES], f"{len(lines) - _MOST_LINES} more limits give by less."]


def excess_lines(excess: Mapping[Limit, float], causes: Causes) -> list[str]:
    """A line for each limit that gives, at its worst time, with why."""
    return _first_few(
        [
            _paragraph(
                family_of(limit.kind).breach(
                    limit, size_text(causes.case, limit, excess[limit]), causes
                )
            )
            for limit in worst_limits(excess)
        ]
    )


def _least_noticed(rule: Rule) -> float:
    return _NOTICEABLE * rule.case.typical_flow * rule.case.timeline.hours


def expected_breaches(rule: Rule) -> dict[Limit, float]:
    """The limits that give even if all goes as forecast, and by how much."""
    excess = {
        breached: family_of(breached.kind).expected_excess(rule, breached)
        for breached, _ in rule.breaches
    }
    return {limit: size for limit, size in excess.items() if size > _least_noticed(rule)}


def _when_empty(rule: Rule, tank: int) -> str:
    dry = np.flatnonzero(
        rule.planned_volumes[:, tank] < rule.case.empties[tank] - _least_noticed(rule)
    )
    return f", and runs empty by {rule.case.timeline.labels[dry[0] + 1]}" if dry.size else ""


def breach_lines(rule: Rule, with_causes: bool = True) -> list[str]:
    """What gives in a plan of least violation: first on the forecast, then only within the set."""
    if not rule.breaches:
        return []
    at_most, expected, causes = dict(rule.breaches), expected_breaches(rule), Causes.of_rule(rule)
    certain = {(limit.kind, limit.item) for limit in expected}
    margins = {limit: size for limit, size in at_most.items() if limit[:2] not in certain}
    lines = []
    for limit in (*worst_limits(expected), *worst_limits(margins)):
        size = size_text(rule.case, limit, expected.get(limit, at_most[limit]))
        what, *why = family_of(limit.kind).breach(limit, size, causes)
        if limit not in expected:
            what = f"In the worst case planned for, {what}"
        elif (most := size_text(rule.case, limit, at_most[limit])) != size:
            what += f" (up to {most} in the worst case)"
        if limit.kind == "low":
            what += _when_empty(rule, limit.item)
        lines.append(_paragraph([what, *why] if with_causes else [what]))
    return _first_few(lines)
