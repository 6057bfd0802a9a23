"""A step as it really ran, where a switch was made late or not at all."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from solver.operation.day import Day
from solver.operation.dispatch.junctions import rates_by_minute
from solver.operation.events import Delayed, Setpoint
from solver.planning.runs import Run


def as_run(day: Day, setpoint: Setpoint) -> Setpoint:
    """The setpoint, with the runs and flows that the pumps really had."""
    length, actual = day.timeline.step_minutes, setpoint
    for late in day.delays:
        first = (late.step - setpoint.step) * length + late.minute
        span = range(max(first, 0), min(first + late.minutes, length))
        if span:
            is_station = day.case.links[late.link].is_station
            actual = (_station if is_station else _variable)(day, actual, late, span)
    return actual


def _with(values: tuple[float, ...], index: int, value: float) -> tuple[float, ...]:
    return (*values[:index], value, *values[index + 1 :])


def _station(day: Day, setpoint: Setpoint, late: Delayed, span: range) -> Setpoint:
    ordered_runs, flows = setpoint.runs[late.link], np.append(day.case.links[late.link].flow, 0.0)
    ordered = np.repeat(
        [run.state for run in ordered_runs], [run.end - run.start for run in ordered_runs]
    )
    states = np.where(np.isin(range(len(ordered)), span), late.state, ordered)
    same = [(state, [*minutes]) for state, minutes in groupby(range(len(states)), states.item)]
    runs = list(setpoint.runs)
    runs[late.link] = tuple(Run(state, each[0], each[-1] + 1) for state, each in same)
    missed = float((flows[ordered] - flows[states]).mean())
    flow = max(setpoint.flow[late.link] - missed, 0.0)  # the runs are rounded to whole minutes
    return replace(
        setpoint, runs=tuple(runs), flow=_with(setpoint.flow, late.link, flow), rate=setpoint.rates
    )


def _variable(day: Day, setpoint: Setpoint, late: Delayed, span: range) -> Setpoint:
    """Only the step's mean, and the rate from `since` on, are kept of such a link."""
    gained = sum(
        (late.rate - rate) * len(range(max(start, span.start), min(end, span.stop)))
        for rate, start, end in rates_by_minute(day.case, setpoint, late.link)
    )
    length, rates = day.timeline.step_minutes, setpoint.rates
    flow = _with(setpoint.flow, late.link, setpoint.flow[late.link] + gained / length)
    if span.stop == length:
        rates = _with(rates, late.link, rates[late.link] + gained / (length - setpoint.since))
        return replace(setpoint, flow=flow, rate=rates)
    return replace(setpoint, flow=flow, rate=rates, since=max(setpoint.since, span.stop))
