"""A junction stores nothing, so the link that feeds it follows its stations minute by minute."""

from functools import lru_cache
from itertools import groupby

import numpy as np

from solver.case.coupling import feeders
from solver.case.model import Case
from solver.case.tables.run_limits import OFF
from solver.operation.events import Setpoint
from solver.values.arrays import Floats


def _station_flows(case: Case, setpoint: Setpoint, index: int) -> Floats:
    """(minutes,) m³/h."""
    link, runs = case.links[index], setpoint.runs[index]
    flows = [0.0 if run.state == OFF else link.flow[run.state] for run in runs]
    return np.repeat(flows, [run.end - run.start for run in runs])


def rates_by_minute(case: Case, setpoint: Setpoint, index: int) -> list[tuple[float, int, int]]:
    """A variable link's m³/h for the rest of a step, each with its first and its end minute."""
    link, since = case.links[index], setpoint.since
    rates = np.full(case.timeline.step_minutes, setpoint.rates[index])
    feeder = next((candidate for candidate in feeders(case) if candidate.link == index), None)
    if feeder and link.high[setpoint.step] > 0 and (setpoint.rates[index] > 0 or link.is_two_way):
        # Beside that, it may serve the junction's demand, or a tiny tank's change.
        beside = setpoint.rates[index] - feeder.following(setpoint.rates)
        rates[:] = 0.0 if abs(beside) < 0.01 * case.typical_flow else beside
        for station, share in feeder.shares.items():
            rates += share * _station_flows(case, setpoint, station)
        rates = rates.clip(min(link.low[setpoint.step], 0), link.high[setpoint.step])
    spans = [(rate, [*same]) for rate, same in groupby(range(since, len(rates)), rates.item)]
    return [(rate, minutes[0], minutes[-1] + 1) for rate, minutes in spans]


@lru_cache(maxsize=128)
def flows_by_minute(case: Case, setpoint: Setpoint) -> Floats:
    """(minutes, L) m³/h through a step. Runs last whole minutes, so each link's flows are scaled
    to give the step's exact mean. The result is shared, and must not be changed."""
    length, since = case.timeline.step_minutes, setpoint.since
    flows = np.zeros((length, len(case.links)))
    for index, (link, mean) in enumerate(zip(case.links, setpoint.flow, strict=True)):
        if link.is_station:
            flows[:, index] = _station_flows(case, setpoint, index)
            total = flows[:, index].sum()
            flows[:, index] = flows[:, index] * mean * length / total if total else mean
            continue
        for rate, start, end in rates_by_minute(case, setpoint, index):
            flows[start:end, index] = rate
        rest = (
            slice(since)
            if since and (setpoint.step or since > case.timeline.late)
            else slice(since, None)
        )
        flows[rest, index] += (mean * length - flows[:, index].sum()) / len(flows[rest])
    return flows
