"""What the day so far says of its demand, and how well it knows what the tanks hold."""

import numpy as np

from solver.operation.day import Day
from solver.operation.trace import Trace, numbers
from solver.uncertainty.updating import Forecast, update_forecast
from solver.values.arrays import Floats, Mask


def _by_reading(day: Day, part: str, width: int) -> Mask:
    """(T, width): where a step's reading has a figure of this part."""
    given = np.zeros((day.timeline.steps, width), dtype=bool)
    for step, reading in day.readings.items():
        given[step] = ~np.isnan(numbers(getattr(reading, part)))
    return given


def _measured(day: Day) -> Mask:
    """(T + 1, K): where a tank was gauged as a step began, or within it."""
    gauged = _by_reading(day, "volume", len(day.case.tanks))
    measured = np.vstack([np.zeros_like(gauged[:1]), gauged])
    for step, levels in day.levels.items():
        for tank in day.case.gauged:
            measured[step, tank] |= levels.gauged[tank]
    return measured


def day_forecast(day: Day, traced: Trace, first: int) -> Forecast:
    """For the steps from `first` on. A demand by a tank's balance counts with its noise, and only
    if the tank was gauged at both ends of the step."""
    case, read, zones = day.case, day.next_reading, list(day.case.zones)
    metered = _by_reading(day, "demand", len(zones))[:read]
    demand = np.where(metered | _measured(day)[:read, zones], traced.demand[:read], np.nan)
    pumps = (case.settings.pump_uncertainty * traced.pumped[:read] * case.may_drift) ** 2
    gauges = 2 * (case.settings.gauge_error * case.ranges / day.timeline.hours) ** 2
    noise = np.sqrt(pumps @ case.incidence**2 + gauges)[:, zones]
    return update_forecast(case, demand, np.where(metered, 0.0, noise), first)


def volume_errors(day: Day, traced: Trace, step: int, minute: int) -> Floats:
    """(K,) m³: the standard deviation of each tank's volume at a moment, or at the day's end.

    Since a tank was last gauged, its pumps may have been off and its demand was perhaps not read.
    That demand's error goes on into the step to come, which is counted here too.
    """
    case, timeline, errors = day.case, day.timeline, np.zeros(len(day.case.tanks))
    measured, metered = _measured(day)[: step + 1], _by_reading(day, "demand", len(case.zones))
    coming = min(step, timeline.steps - 1)
    for tank in np.flatnonzero(case.stores).tolist():
        gauged_at = np.flatnonzero(measured[:, tank])
        last = int(gauged_at[-1]) if gauged_at.size else 0
        since = last + (
            day.levels[last].minute / timeline.step_minutes if last in day.levels else 0
        )
        edges = np.clip(np.arange(timeline.steps + 1), since, step + minute / timeline.step_minutes)
        hours = np.diff(edges) * timeline.hours  # of each step, since then
        drift = case.settings.pump_uncertainty * (hours @ traced.pumped) * case.may_drift
        variance = drift**2 @ case.incidence[:, tank] ** 2
        if not gauged_at.size:
            variance += case.initial_errors[tank] ** 2
        elif case.reads_levels:
            variance += (case.settings.gauge_error * case.ranges[tank]) ** 2
        if tank in case.zones:
            zone = case.zones.index(tank)
            unread = hours * case.spread[:, zone] * ~metered[:, zone]
            ahead = case.time_correlation[coming] * case.spread[coming, zone] * timeline.hours
            variance += unread @ case.time_correlation @ unread + 2 * max(unread @ ahead, 0)
        errors[tank] = np.sqrt(variance)
    return errors
