"""What the zones drew on a day in the journal, as far as a forecast may learn from it.

Demand is metered, or else it is what a tank's balance leaves. Bursts are left out, and so is a
balance that rests on a doubted gauge, a faulty pump or a tank that ran empty or spilled.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from solver.operation.day import Day
from solver.operation.estimation.estimate import Estimate
from solver.operation.estimation.replay import fault_spans, replay
from solver.operation.trace import Trace, trace
from solver.values.arrays import Floats, Mask, numbers, stretches, where_given

_NOTICED_HOURS = 2.0  # that a fault may have lasted before it is named
_LONGEST_GAP_HOURS = 6.0  # between two levels, for their difference to be spread over it
_AT_THE_END = 0.005  # of a tank's range


def _widened(day: Day, mask: Mask) -> Mask:
    """(T, K), also in the steps around each that holds."""
    steps = max(round(_NOTICED_HOURS / day.timeline.hours), 1)
    padded = np.pad(mask, ((steps, steps), (0, 0)))
    return np.asarray(sliding_window_view(padded, 2 * steps + 1, axis=0).any(axis=-1))


def _faults(day: Day, traced: Trace, read: int) -> tuple[Mask, Mask]:
    """(read, K) each: where a tank lost or gained far too much; where its balance is unsound."""
    case, signalled, bursts, unsound = day.case, fault_spans(day), [], []
    states = replay(day, traced.actual, read - 1, day.timeline.step_minutes)
    for step, state in enumerate(states):
        estimate = Estimate(state, step, {})
        least_loss, least_gain = estimate.notable
        bursts.append((estimate.lasting > least_loss) | (estimate.lasting < -least_gain))
        is_astray = estimate.failed | (estimate.by_hand > 0)
        is_astray[[signal.link for signal, *_ in signalled[step]]] = True
        is_astray |= day.publishes and step not in day.given
        unsound.append(estimate.doubted | (is_astray @ np.abs(state.model.effect(step)) > 0))
    volumes, margin = traced.volumes[:read], _AT_THE_END * case.ranges
    brims = np.array([tank.maximum for tank in case.tanks])
    is_pinned = (volumes < case.empties + margin) | (volumes > brims + margin)
    return _widened(day, np.array(bursts)), _widened(day, np.array(unsound)) | is_pinned


def _spread_over_gaps(day: Day, demand: Floats, tank: int, forecast: Floats) -> Floats:
    """(read,). A level after a gap shows what all of the gap drew beyond its forecast."""
    spread = demand.copy()
    for first, end in stretches(np.isnan(demand)):
        restarts = [step for step in day.levels if first <= step <= end]
        span = slice(max([first, *restarts]), end + 1)
        is_gauged = not restarts or day.levels[span.start].gauged[tank]
        is_short = (span.stop - span.start) * day.timeline.hours <= _LONGEST_GAP_HOURS
        if end < len(demand):
            weights = np.abs(forecast[span]) + 1e-9
            shared = forecast[span] + (demand[end] - forecast[end]) * weights / weights.sum()
            spread[span] = shared if is_gauged and is_short else np.nan
    return spread


def _without_negatives(demand: Floats) -> Floats:
    """Two noisy levels can show less than nothing. The next steps make up for it."""
    totals = np.maximum.accumulate(np.nancumsum(demand).clip(min=0))
    return np.where(np.isnan(demand), np.nan, np.diff(totals, prepend=0))


def demand_record(day: Day) -> Floats:
    """(T, Z) m³/h; NaN where it is unknown or was left out."""
    case, read = day.case, day.next_reading
    record = np.full((day.timeline.steps, len(case.zones)), np.nan)
    if not read:
        return record
    traced = trace(day.unended, day.events[-1].at)
    bursts, unsound = _faults(day, traced, read)
    readings = [day.readings.get(step) or day.skipped(step, traced.now) for step in range(read)]
    metered = np.array([numbers(reading.demand) for reading in readings])
    plans = map(day.plan_at, range(read))
    forecasts = np.array([plan.rule.case.demand[n - plan.step] for n, plan in enumerate(plans)])
    for zone, tank in enumerate(case.zones):
        demand = _spread_over_gaps(day, traced.demand[:read, zone], tank, forecasts[:, zone])
        demand[unsound[:, tank]] = np.nan
        if (case.demand[:, zone] >= 0).all():
            demand = _without_negatives(demand)
        demand = where_given(metered[:, zone], demand)
        record[:read, zone] = np.where(bursts[:, tank], np.nan, demand)
    return record
