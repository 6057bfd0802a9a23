"""What an operator types for one zone, tank or pump, as a checked number."""

from dataclasses import replace

from solver.case.model import Case, Tank
from solver.operation.day import Day, Reading
from solver.operation.readings.gauges import checked_demand, checked_volume, per_unit
from solver.operation.readings.plausibility import start_by_forecast, step_spread
from solver.operation.trace import Trace
from solver.values.columns import LARGEST
from solver.values.numbers import parse_number, tidy
from solver.values.problems import CellError
from solver.values.text import amount

DEMAND, LEVEL, VOLUME, NOTHING = "Demand (m³/h)", "Level (m)", "Volume (m³)", "No reading"
GAUGE_WAYS = (LEVEL, VOLUME)


def gauge_ways(tank: Tank) -> list[str]:
    """The first is the gauge's own unit."""
    return [LEVEL, VOLUME] if tank.area else [VOLUME]


def ways_to_read(case: Case, tank: int) -> list[str]:
    """For a tank that the rule reads. The first is the usual one."""
    ways = [] if case.reads_levels else [DEMAND]
    if tank in case.gauged:
        ways += gauge_ways(case.tanks[tank])
    return [*ways, NOTHING]


def further_readings(case: Case) -> list[tuple[int, str]]:
    """What the rule does not need, but the outlook can use: a tank, and the way to read it."""
    if case.reads_levels:
        return [(tank, DEMAND) for tank in case.zones]
    return [(tank, gauge_ways(case.tanks[tank])[0]) for tank in case.gauged]


def typed_amount(text: str, mark: str | None, signed: bool = False) -> float:
    """A number of 0 or more, unless it is `signed`. The user's decimal mark is taken as one."""
    if not text.strip():
        raise CellError("This is empty.", "Type a number.")
    value = parse_number(text, mark if mark and mark in text else None)
    if value < 0 and not signed:
        raise CellError(f"{value:g} is negative.", "Check it.")
    if abs(value) > LARGEST:
        raise CellError(f"{value:g} is too large.", "Check it.")
    return value


def with_value(case: Case, reading: Reading, tank: int, way: str, value: float | None) -> Reading:
    """The reading with one more figure, or a CellError if the tank cannot hold that."""
    if way == DEMAND:
        demand = list(reading.demand)
        demand[case.zones.index(tank)] = value and checked_demand(case, tank, value)
        return replace(reading, demand=tuple(demand))
    volume = list(reading.volume)
    volume[tank] = None if value is None else checked_volume(case.tanks[tank], value, way == LEVEL)
    return replace(reading, volume=tuple(volume))


def value_in(case: Case, reading: Reading | None, tank: int, way: str) -> float | None:
    """A reading's figure for a tank, as it would be typed in that way."""
    if reading is None or way == NOTHING:
        return None
    if way == DEMAND:
        return reading.demand[case.zones.index(tank)]
    volume = reading.volume[tank]
    return None if volume is None else tidy(volume / _per_unit(case, tank, way))


def _per_unit(case: Case, tank: int, way: str) -> float:
    return per_unit(case.tanks[tank]) if way == LEVEL else 1.0


def last_way(day: Day, step: int, tank: int, way: str) -> str:
    """How a tank was last read up to a step, as near to `way` as can be."""
    ways = ways_to_read(day.case, tank)
    # A metered demand comes first, since a level beside it is one of the further readings.
    nearest = sorted(ways, key=lambda each: (each != DEMAND, each != way))
    for each in range(step, -1, -1):
        for candidate in nearest:
            if value_in(day.case, day.readings.get(each), tank, candidate) is not None:
                return candidate
    return ways[0] if way == NOTHING else way


def hint(day: Day, traced: Trace, step: int, tank: int, way: str) -> str:
    """What is expected, and two standard deviations either way, in the way that it is read."""
    plan = day.plan_at(step)
    case, own = plan.rule.case, step - plan.step
    if way == NOTHING:
        return "its balance stands in" if case.reads_levels else "the forecast stands in"
    if way == DEMAND:
        zone = case.zones.index(tank)
        middle, usual = float(case.demand[own, zone]), 2 * float(case.spread[own, zone])
        low, high = amount(max(middle - usual, day.case.least_demand[zone])), amount(middle + usual)
        return f"forecast {amount(middle)}, usually {low}{' to ' if '-' in low else '–'}{high}"
    size, digits = _per_unit(case, tank, way), 2 if way == LEVEL else 0
    net = traced.pumped[step] @ case.incidence - case.planned_draw[own]
    middle = (start_by_forecast(day, traced, step)[tank] + net[tank] * case.timeline.hours) / size
    usual = 2 * step_spread(case, own, traced.pumped[step])[tank] / size
    return f"expected {middle:.{digits}f}, usually ±{usual:.{digits}f}"
