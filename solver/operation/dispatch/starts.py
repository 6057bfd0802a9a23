"""The starts that a day's stations really made."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from solver.case.tables.run_limits import OFF
from solver.operation.day import Day
from solver.operation.estimation.replay import fault_spans
from solver.operation.events import Joined, PumpSignal, Setpoint
from solver.planning.runs import starts_between
from solver.values.arrays import Ints, Mask
from solver.values.timeline import minutes_between


def _states(setpoint: Setpoint, link: int) -> Ints:
    runs = setpoint.runs[link]
    return np.repeat([run.state for run in runs], [run.end - run.start for run in runs])


def _replaced_orders(day: Day) -> list[tuple[Setpoint, Setpoint]]:
    """Each with the orders that replaced it as if from their step's start, the latest first."""
    shown = sorted(() if day.practice else day.every(Setpoint), key=lambda setpoint: setpoint.step)
    return [
        (earlier, later)
        for earlier, later in reversed(list(pairwise(shown)))
        if earlier.step == later.step and not later.since
    ]


def _states_that_ran(
    day: Day,
    actual: Sequence[Setpoint],
    link: int,
    replaced: Sequence[tuple[Setpoint, Setpoint]],
    faults: Mapping[int, Sequence[tuple[PumpSignal, int, int]]],
) -> Ints:
    """(steps, minutes). Replaced orders had run until then, and a signal that shows a fault
    outranks any order."""
    states = np.array([_states(setpoint, link) for setpoint in actual])
    for earlier, later in replaced:
        if later.step < len(actual) and earlier.runs[link] != later.runs[link]:
            minute = max(int(minutes_between(day.timeline.at(later.step), later.at)), 0)
            states[later.step, :minute] = _states(earlier, link)[:minute]
    flows = day.case.links[link].flow
    for step, spans in faults.items():
        for signal, first, end in spans if step < len(actual) else ():
            if signal.link == link and signal.by_hand:
                states[step, first:end] = np.abs(flows - signal.by_hand).argmin()
            elif signal.link == link and not signal.share:
                states[step, first:end] = OFF
    return states


def starts_made(day: Day, actual: Sequence[Setpoint], known: Mask) -> dict[str, int]:
    """By station, in the steps of `actual` that are `known` (steps,), or in such minutes."""
    joined, starts = day.last(Joined), {}
    replaced, faults = _replaced_orders(day), fault_spans(day)
    for index, link in enumerate(day.case.links):
        if link.is_station:
            ran = _states_that_ran(day, actual, index, replaced, faults)[known].ravel()
            states = np.array([joined.states[index] if joined else OFF, *ran], dtype=int)
            starts[link.name] = int(starts_between(link)[states[:-1], states[1:]].sum())
    return starts


def starts_so_far(day: Day, actual: Sequence[Setpoint], minute: float) -> dict[str, int]:
    """Up to a minute of the last step of `actual`."""
    known = np.ones((len(actual), day.timeline.step_minutes), dtype=bool)
    known[-1, max(int(minute), 0) + 1 :] = False
    return starts_made(day, actual, known)
