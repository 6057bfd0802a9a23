"""Max starts, Min run, Min rest and a Least running flow. These never give.

They hold by the ranges that flows are clipped to, and so for any demand. `run_search` chooses
those ranges, and the check here tries every way through them.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np

from solver.case import schema
from solver.case.draft import Draft
from solver.case.edits import with_values
from solver.case.model import Case, Link
from solver.case.tables.run_limits import BEFORE, OFF, History, RunLimits, history_text
from solver.planning.curves import Curve
from solver.planning.limits.family import TOLERANCE, SoFar
from solver.planning.minimum_times import MinimumTime, minutes_so_far, spells, start_windows
from solver.planning.program.model import Model
from solver.planning.rule import Rule
from solver.planning.runs import Run, starts_between, step_runs

Ways = Callable[[int, int], set[tuple[Run, ...]]]  # a step's possible runs, after a state


def add_rows(model: Model) -> None:
    """None: the case's bounds are in every flow's range."""


def states_on(curve: Curve) -> set[int]:
    """The states that a step's hull has, whatever range is used of it."""
    return {OFF, *np.flatnonzero(curve.mix.any(axis=0)).tolist()}


def _ways(rule: Rule, index: int) -> Ways:
    @cache
    def ways(step: int, before: int) -> set[tuple[Run, ...]]:
        """At each corner in the range, and one minute's worth to either side of it."""
        curve, timeline = rule.curves[step][index], rule.case.timeline
        minute, late = curve.gaps / timeline.minutes_in(step), 0 if step else timeline.late
        flows = np.concatenate([curve.flow, curve.flow[:-1] + minute, curve.flow[1:] - minute])
        tried = np.unique(np.append(flows.clip(curve.low, curve.high), [curve.low, curve.high]))
        return {step_runs(rule, step, index, flow, before, late) for flow in tried.tolist()}

    return ways


def _cut_short(rule: Rule, index: int, spell: MinimumTime, ways: Ways) -> int | None:
    """The first step in which a spell can end too early. An outage may end any."""
    link = rule.case.links[index]
    shortest = {link.state_before: minutes_so_far(link, spell)}  # by the state at a step's edge
    for step in range(rule.case.steps):
        can_go_on, reached = spell.states & states_on(rule.curves[step][index]), dict[int, float]()
        for before, so_far in shortest.items():
            for runs in ways(step, before):
                state, minutes = before, so_far
                for run in runs:
                    ends = state in spell.states and run.state not in spell.states
                    if ends and minutes < spell.minutes and can_go_on:
                        return step
                    minutes = (minutes if state in spell.states else 0) + run.end - run.start
                    state = run.state
                reached[state] = min(reached.get(state, np.inf), minutes)
        shortest = reached
    return None


def _most_starts(link: Link, steps: range, ways: Ways) -> int:
    table, most = starts_between(link), {link.state_before: 0}
    for step in range(steps.stop):
        reached: dict[int, int] = {}
        for before, so_far in most.items():
            for runs in ways(step, before):
                states = [before, *(run.state for run in runs)]
                total = so_far + int(table[states[:-1], states[1:]].sum()) * (step in steps)
                reached[states[-1]] = max(reached.get(states[-1], 0), total)
        most = reached
    return max(most.values())


def _check_station(rule: Rule, index: int, limits: RunLimits) -> Iterator[str]:
    link, timeline, ways = rule.case.links[index], rule.case.timeline, _ways(rule, index)
    for spell in spells(link, limits):
        if (step := _cut_short(rule, index, spell, ways)) is not None:
            yield f"{link.name} may end a {spell.what} too soon in the step {timeline.span(step)}"
    for steps, allowed in start_windows(rule.case, link, limits.starts):
        if _most_starts(link, steps, ways) > allowed:
            yield f"{link.name} may start too often by {timeline.labels[steps.stop]}"
            return


def check(rule: Rule) -> Iterator[str]:
    tolerance = TOLERANCE * rule.case.typical_flow
    for index, link in enumerate(rule.case.links):
        if link.run_limits:
            yield from _check_station(rule, index, link.run_limits)
        low, high = (ends[:, index] for ends in rule.ranges)
        too_slow = (high > tolerance) & (low < link.least_running - tolerance)
        if link.least_running and too_slow.any():
            yield f"{link.name} may run below its Least running flow"


def with_history(draft: Draft, case: Case, since: Sequence[History]) -> Draft:
    """`since` is what each link ran from the start of `case` to that of the draft."""
    cells = {
        link.name: {
            BEFORE: history_text((*link.history, *ran), link.states, max(limits.run, limits.rest))
            or None
        }
        for link, ran in zip(case.links, since, strict=True)
        if (limits := link.run_limits)
    }
    return with_values(draft, schema.STATIONS, cells)


def left(draft: Draft, so_far: SoFar) -> Draft:
    """Runs and rests that are under way go on, and the last day's starts count."""
    return with_history(draft, so_far.case, so_far.ran) if so_far.ran else draft
