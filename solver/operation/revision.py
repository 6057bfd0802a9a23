"""Changes the setpoints of a step that is under way. What has run stays as it ran."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from solver.case.model import Case
from solver.operation.day import Setpoint, grace_minutes
from solver.operation.runs import OFF, Run, step_runs
from solver.operation.setpoints import flow_tolerance
from solver.planning.rule import Rule
from solver.values.arrays import Floats


def delivered(case: Case, setpoint: Setpoint, minute: float) -> Floats:
    """(L,) m³ in a step's first minutes."""
    length, volumes = case.timeline.step_minutes, []
    for link, flow, rate, runs in zip(
        case.links, setpoint.flow, setpoint.rates, setpoint.runs, strict=True
    ):
        if link.is_station:
            spans = [
                (link.flow[r.state], min(r.end, minute) - r.start) for r in runs if r.state != OFF
            ]
            volumes.append(sum(each * max(span, 0) for each, span in spans))
        else:
            since = setpoint.since
            earlier = (flow * length - rate * (length - since)) / since if since else rate
            volumes.append(earlier * min(minute, since) + rate * max(minute - since, 0))
    return np.array(volumes) / 60


def _joined(past: tuple[Run, ...], rest: tuple[Run, ...]) -> tuple[Run, ...]:
    if past and past[-1].state == rest[0].state:
        return (*past[:-1], rest[0]._replace(start=past[-1].start), *rest[1:])
    return (*past, *rest)


def revised(
    rule: Rule, step: int, given: Setpoint, fresh: Setpoint, minute: int, out: Collection[int]
) -> Setpoint:
    """The rest of the rule's step makes up the fresh flows' volumes, as far as the ranges allow.

    Links that are `out` stop. A station with a minimum run keeps its runs, and owes the difference.
    """
    case, hours = rule.case, rule.case.timeline.hours
    left, so_far = case.timeline.step_minutes - minute, delivered(case, given, minute)
    flow, rate, runs = list(given.flow), list(given.rates), list(given.runs)
    for index, (link, curve) in enumerate(zip(case.links, rule.curves[step], strict=True)):
        same = abs(fresh.flow[index] - given.flow[index]) <= flow_tolerance(case)
        if stopped := index in out or curve.high <= 0:
            rate[index] = 0.0
        elif same or link.min_run or left < grace_minutes(case.timeline):
            continue
        elif link.is_held:
            rate[index] = fresh.flow[index]
        else:
            due = (fresh.flow[index] * hours - so_far[index]) * 60 / left
            rate[index] = float(np.clip(due, curve.low, curve.high))
        flow[index] = float(so_far[index] + rate[index] * left / 60) / hours
        if link.is_station:
            past = tuple(
                r._replace(end=min(r.end, minute)) for r in runs[index] if r.start < minute
            )
            rest = (
                (Run(OFF, minute, minute + left),)
                if stopped
                else step_runs(rule, step, index, rate[index], past[-1].state, minute)
            )
            runs[index] = _joined(past, rest)
    owed = tuple(
        debt + (wanted - actual) * hours if link.min_run else 0.0
        for link, debt, wanted, actual in zip(case.links, fresh.owed, fresh.flow, flow, strict=True)
    )
    return replace(
        fresh, flow=tuple(flow), owed=owed, runs=tuple(runs), since=minute, rate=tuple(rate)
    )
