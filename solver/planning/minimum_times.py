"""What limits on runs ask of a station, given what it ran before the plan."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from solver.case.model import Case
from solver.case.parts import Link
from solver.case.tables.run_limits import OFF, RunLimits
from solver.planning.runs import starts_between
from solver.values.text import fold
from solver.values.times import DAY


@dataclass(frozen=True)
class MinimumTime:
    """Once a station is in one of these states, it stays among them for so many minutes."""

    states: frozenset[int]
    minutes: float
    what: str


def unit_states(link: Link) -> list[frozenset[int]]:
    """For each unit, the states in which it runs."""
    return [
        frozenset(s for s, units in enumerate(link.units) if fold(name) in map(fold, units))
        for name in link.unit_names
    ]


def minimum_times(link: Link, limits: RunLimits) -> list[MinimumTime]:
    """Those of each unit. Without Units, each state is a run, and only a standstill is a rest."""
    every = frozenset((OFF, *range(len(link.states))))
    runs = unit_states(link) or [frozenset([state]) for state in range(len(link.states))]
    rests = [every - states for states in runs] if link.unit_names else [frozenset([OFF])]
    found = [MinimumTime(states, limits.run, "run") for states in runs]
    found += [MinimumTime(states, limits.rest, "rest") for states in rests]
    return [least for least in found if least.minutes]


def minutes_so_far(link: Link, least: MinimumTime) -> float:
    """How long a station has been in those states. Before its history, it rested."""
    total = 0.0
    for state, minutes in reversed(link.history):
        if state not in least.states:
            return total
        total += minutes
    return np.inf if OFF in least.states else total


def start_windows(case: Case, link: Link, most: float) -> list[tuple[range, float]]:
    """Steps that some 24 hours touch, with the starts that they may have between them."""
    timeline, table = case.timeline, starts_between(link)
    ago = [*accumulate(minutes for _, minutes in reversed(link.history))][::-1]
    states = [OFF, *(state for state, _ in link.history)]
    past = [(minutes, table[states[n], states[n + 1]]) for n, minutes in enumerate(ago)]
    windows = []
    for last in range(case.steps if np.isfinite(most) else 0):
        begins = max(last * timeline.step_minutes - timeline.late, 0) - DAY
        first = max(int(begins + timeline.late) // timeline.step_minutes, 0)
        used = sum(starts for minutes, starts in past if -minutes > begins)
        windows.append((range(first, last + 1), max(most - used, 0)))
    return windows
