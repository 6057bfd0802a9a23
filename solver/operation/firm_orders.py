"""The orders that are due soon, which a new plan changes only for a limit's sake."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from solver.case.model import Case
from solver.case.parts import Link
from solver.operation.day import Day
from solver.operation.events import Setpoint
from solver.operation.trace import Trace, schedule
from solver.planning.curves import Curve, Curves
from solver.planning.program.flow_penalty import TrustRegion
from solver.planning.program.soft_limits import dearest_water
from solver.planning.runs import Run

FIRM_MINUTES = 15
_PRICE = 5.0  # times that of the dearest water; the cheapest limit costs twice as much


def _same_runs(
    link: Link, curve: Curve, runs: Sequence[Run], before: int, firm_until: int
) -> tuple[float, float]:
    """The mean flows (m³/h) with which a step's `runs` stay as they are up to a minute.

    If they hold no switch until then, the station may still switch once after it.
    """
    flows, first = np.append(link.flow, 0.0), runs[0]
    length = runs[-1].end - first.start
    if first.end <= firm_until or first.state != before:
        mean = sum(flows[run.state] * (run.end - run.start) for run in runs) / length
        return mean, mean
    flow, free = float(flows[first.state]), (runs[-1].end - firm_until - 1) / length
    below, above = curve.flow[curve.flow < flow], curve.flow[curve.flow > flow]
    lower, upper = below[-1] if below.size else flow, above[0] if above.size else flow
    return flow - free * (flow - lower), flow + free * (upper - flow)


def firm_orders(
    day: Day, traced: Trace, case: Case, now: datetime, is_routine: bool
) -> TrustRegion:
    """For the `case` of the rest of the day. A link that it does not count on is left free.

    A variable pump would have to keep its flow for the whole step, so it does that only where the
    plan `is_routine`: nobody has asked for it, and nothing has changed but the readings.
    """
    (step, minute), length, curves = day.moment(now), day.timeline.step_minutes, Curves(case)
    setpoints: list[Setpoint] = [traced.setpoints[step]]
    if minute + FIRM_MINUTES >= length:
        setpoints += schedule(day, now)[:1]
    low, high = (np.full(case.link_prices.shape, end) for end in (-np.inf, np.inf))
    for index in np.flatnonzero(case.delivered_shares).tolist():
        link, before = case.links[index], case.links[index].state_before
        for number, setpoint in enumerate(setpoints if link.is_station or is_routine else ()):
            since, ends = 0 if number else case.timeline.late, (setpoint.rates[index],) * 2
            if link.is_station:
                runs = [
                    r._replace(start=max(r.start, since))
                    for r in setpoint.runs[index]
                    if r.end > since
                ]
                firm_until = minute + FIRM_MINUTES - number * length
                ends = _same_runs(link, curves.cheapest(number, index), runs, before, firm_until)
                before = runs[-1].state
            low[number, index], high[number, index] = ends
    return TrustRegion(low, high, _PRICE * dearest_water(case))
