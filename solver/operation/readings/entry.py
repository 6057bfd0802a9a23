"""What an operator types for one zone, tank or pump, as a checked number."""

from dataclasses import replace

from solver.case.model import Case
from solver.case.parts import Tank
from solver.operation.day import Day
from solver.operation.events import Reading
from solver.operation.readings.gauges import checked_demand, checked_volume
from solver.operation.readings.plausibility import expected_levels
from solver.operation.trace import Trace
from solver.values.columns import LARGEST
from solver.values.measures import CUBIC_METRES, Measure
from solver.values.numbers import parse_number, tidy
from solver.values.problems import CellError

DEMAND, LEVEL, VOLUME, NOTHING = "Demand", "Level", "Volume", "No reading"
GAUGE_WAYS = (LEVEL, VOLUME)


def gauge_ways(tank: Tank) -> list[str]:
    """The first is the gauge's own unit."""
    return [VOLUME] if tank.gauge == CUBIC_METRES else [LEVEL, VOLUME]


def measure_of(case: Case, tank: int, way: str) -> Measure:
    return {DEMAND: case.flows_in, LEVEL: case.tanks[tank].gauge}.get(way, CUBIC_METRES)


def way_title(case: Case, tank: int, way: str) -> str:
    return way if way == NOTHING else f"{way} ({measure_of(case, tank, way).name})"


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
        raise CellError("Nothing is typed here.", "Type a number.")
    value = parse_number(text, mark if mark and mark in text else None)
    if value < 0 and not signed:
        raise CellError(f"{value:g} is negative.", "Check it.")
    if abs(value) > LARGEST:
        raise CellError(f"{value:g} is too large.", "Check it.")
    return value


def with_value(
    case: Case,
    reading: Reading,
    tank: int,
    way: str,
    value: float | None,
    unit: Measure | None = None,
) -> Reading:
    """The reading with one more figure, in the way's own unit unless it has another.

    Raises CellError if the figure cannot be right.
    """
    measure = unit or measure_of(case, tank, way)
    if way == DEMAND:
        demand = list(reading.demand)
        flow = value and checked_demand(case, tank, tidy(value * measure.size))
        demand[case.zones.index(tank)] = flow
        return replace(reading, demand=tuple(demand))
    volume = list(reading.volume)
    volume[tank] = None if value is None else checked_volume(case.tanks[tank], value, measure)
    return replace(reading, volume=tuple(volume))


def value_in(case: Case, reading: Reading | None, tank: int, way: str) -> float | None:
    """A reading's figure for a tank, as it would be typed. A typed one keeps its digits."""
    if reading is None or way == NOTHING:
        return None
    stored = reading.demand[case.zones.index(tank)] if way == DEMAND else reading.volume[tank]
    if stored is None:
        return None
    measure = measure_of(case, tank, way)
    return measure.rounded(stored) if reading.origin else float(f"{stored / measure.size:.10g}")


def last_way(day: Day, step: int, tank: int, way: str) -> str:
    """How a tank was last read up to a step, as near to `way` as can be."""
    ways = ways_to_read(day.case, tank)
    # A metered demand comes first, since a level beside it is one of the further readings.
    nearest = sorted(ways, key=lambda candidate: (candidate != DEMAND, candidate != way))
    for earlier in range(step, -1, -1):
        for candidate in nearest:
            if value_in(day.case, day.readings.get(earlier), tank, candidate) is not None:
                return candidate
    return ways[0] if way == NOTHING else way


def hint(day: Day, traced: Trace, step: int, tank: int, way: str) -> str:
    """What is expected, and two standard deviations either way, in the way that it is read."""
    plan = day.plan_at(step)
    case, plan_step = plan.rule.case, step - plan.step
    figure = measure_of(case, tank, way).figure
    if way == NOTHING:
        return "its balance stands in" if case.reads_levels else "the forecast stands in"
    if way == DEMAND:
        zone = case.zones.index(tank)
        middle, usual = float(case.demand[plan_step, zone]), 2 * float(case.spread[plan_step, zone])
        low, high = figure(max(middle - usual, day.case.least_demand[zone])), figure(middle + usual)
        return f"forecast {figure(middle)}, usually {low}{' to ' if '-' in low else '–'}{high}"
    expected, spread = expected_levels(day, traced, step)
    return f"expected {figure(expected[tank])}, usually ±{figure(2 * spread[tank])}"
