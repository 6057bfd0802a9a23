"""What an operator types for one zone or pump, as a checked number."""

from solver.case.model import Case
from solver.operation.day import Day
from solver.operation.trace import Trace
from solver.values.columns import LARGEST
from solver.values.numbers import parse_number, tidy
from solver.values.problems import CellError
from solver.values.text import amount

DEMAND, LEVEL, VOLUME, NOTHING = "Demand (m³/h)", "Level (m)", "Volume (m³)", "No reading"


def ways_to_read(case: Case, zone: int) -> list[str]:
    tank = case.tanks[case.zones[zone]]
    by_tank = [] if tank.is_junction else [LEVEL] * bool(tank.area) + [VOLUME]
    return [DEMAND, *by_tank, NOTHING]


def typed_amount(text: str, mark: str | None) -> float:
    """A number of 0 or more. The user's own decimal mark is taken as one."""
    if not text.strip():
        raise CellError("This is empty.", "Type a number.")
    value = parse_number(text, mark if mark and mark in text else None)
    if not 0 <= value <= LARGEST:
        raise CellError(f"{value:g} is {'negative' if value < 0 else 'too large'}.", "Check it.")
    return value


def zone_entry(
    case: Case, zone: int, way: str, text: str, mark: str | None
) -> tuple[float | None, float | None]:
    """A zone's demand (m³/h) or its tank's volume (m³); neither where there is no reading."""
    if way == NOTHING:
        return None, None
    return as_stored(case, zone, way, typed_amount(text, mark))


def as_stored(case: Case, zone: int, way: str, value: float) -> tuple[float | None, float | None]:
    if way in (LEVEL, VOLUME):
        return None, tidy(value * _per_unit(case, zone, way))
    return value, None


def _per_unit(case: Case, zone: int, way: str) -> float:
    """m³ per unit of what is typed for a tank."""
    return (case.tanks[case.zones[zone]].area or 1.0) if way == LEVEL else 1.0


def as_typed(day: Day, step: int, zone: int, way: str) -> tuple[str, float | None]:
    """How a zone was last read up to a step, as near to `way` as can be, and its figure."""
    for each in range(step, -1, -1):
        if reading := day.readings.get(each):
            demand, volume = reading.demand[zone], reading.volume[zone]
            if volume is not None:
                way = way if way in (LEVEL, VOLUME) else ways_to_read(day.case, zone)[1]
                return way, tidy(volume / _per_unit(day.case, zone, way)) if each == step else None
            if demand is not None:
                return DEMAND, demand if each == step else None
    return (DEMAND if way == NOTHING else way), None


def hint(day: Day, traced: Trace, step: int, zone: int, way: str) -> str:
    """The forecast and its usual range, two standard deviations either way, in the way read."""
    plan = day.plan_at(step)
    case, own = plan.rule.case, step - plan.step
    middle, usual = float(case.demand[own, zone]), 2 * float(case.spread[own, zone])
    if way not in (LEVEL, VOLUME):
        low, high = amount(max(middle - usual, 0)), amount(middle + usual)
        return f"forecast {amount(middle)}, usually {low}–{high}"
    size, digits, tank = _per_unit(case, zone, way), 2 * (way == LEVEL), case.zones[zone]
    net = traced.pumped[step] @ case.incidence[:, tank] - middle
    middle = (traced.starts[step, tank] + net * case.timeline.hours) / size
    usual *= case.timeline.hours / size
    return f"expected {middle:.{digits}f}, usually ±{usual:.{digits}f}"
