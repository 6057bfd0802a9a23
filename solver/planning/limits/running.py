"""Max starts, Min run, Min rest and a Least running flow. These never give.

They hold by the ranges that flows are clipped to, and so for any demand. The commitment chooses
those ranges, and the check here tries every way through them.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from solver.case import schema
from solver.case.draft import Draft
from solver.case.edits import with_values
from solver.case.model import Case
from solver.case.parts import Link
from solver.case.tables.run_limits import BEFORE, History, RunLimits, history_text
from solver.planning.curves import states_on
from solver.planning.limits.family import TOLERANCE, SoFar
from solver.planning.minimum_times import MinimumTime, minimum_times, minutes_so_far, start_windows
from solver.planning.program.model import Model
from solver.planning.rule import Rule
from solver.planning.runs import Ways, possible_runs, starts_between
from solver.planning.valuation import start_cost
from solver.values.times import DAY


def add_rows(model: Model) -> None:
    """None: the case's bounds are in every flow's range."""


def _cut_short(rule: Rule, index: int, least: MinimumTime, ways: Ways) -> int | None:
    """The first step in which a run or a rest can end too early. An outage may end any."""
    link = rule.case.links[index]
    shortest = {link.state_before: minutes_so_far(link, least)}  # by the state at a step's edge
    for step in range(rule.case.steps):
        can_go_on, reached = least.states & states_on(rule.curves[step][index]), dict[int, float]()
        for before, so_far in shortest.items():
            for runs in ways(step, before):
                state, minutes = before, so_far
                for run in runs:
                    ends = state in least.states and run.state not in least.states
                    if ends and minutes < least.minutes and can_go_on:
                        return step
                    minutes = (minutes if state in least.states else 0) + run.end - run.start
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
    link, timeline, ways = rule.case.links[index], rule.case.timeline, possible_runs(rule, index)
    for least in minimum_times(link, limits):
        if (step := _cut_short(rule, index, least, ways)) is not None:
            yield f"{link.name} may end a {least.what} too soon in the step {timeline.span(step)}"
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
    cells = {}
    for link, ran in zip(case.links, since, strict=True):
        if link.is_station:
            limits = link.run_limits or RunLimits(0, 0, np.inf)
            minutes = max(limits.run, limits.rest, DAY if np.isfinite(limits.starts) else 0)
            text = history_text((*link.history, *ran), link.states, minutes)
            cells[link.name] = {BEFORE: text or None}
    return with_values(draft, schema.STATIONS, cells)


def left(draft: Draft, so_far: SoFar) -> Draft:
    """Runs and rests that are under way go on, and the last day's starts count.

    A start keeps the price that auto gave it for the whole day.
    """
    if so_far.case.settings.start_cost is None:
        draft = draft.with_settings({"Start cost": start_cost(so_far.case)})
    return with_history(draft, so_far.case, so_far.ran) if so_far.ran else draft
