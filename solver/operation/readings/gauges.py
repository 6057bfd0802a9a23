"""What a tank's gauge shows, and which readings it cannot have shown."""

import math

from solver.case.model import Case
from solver.case.parts import Tank
from solver.values.measures import CUBIC_METRES, Measure
from solver.values.numbers import tidy
from solver.values.problems import CellError

_WORDS = {"m": "metres", "ft": "feet"}
_HEADROOM = 1.25  # Max is an operating limit, so the water may stand somewhat above it
_TALLEST = 50.0  # m: stands in for the height of a tank whose Max or Area is not given
_BELOW_EMPTY = 0.03  # of the Max
_LEVEL_SHARE = 0.1  # of Min: a smaller volume is taken for a level, if it could be one


def gauge_text(tank: Tank, volume: float) -> str:
    """A volume as the gauge shows it, with its unit."""
    return tank.gauge.text(volume) if math.isfinite(volume) else "no limit"


def highest_volume(tank: Tank) -> float:
    """m³: no reading can be above this."""
    top = tank.maximum if math.isfinite(tank.maximum) or not tank.area else _TALLEST * tank.area
    return _HEADROOM * max(top, tank.initial)


def level_like_volume(tank: Tank) -> float:
    """m³: a volume above 0 and below this is more likely a level in metres."""
    height = highest_volume(tank) / tank.area if tank.area else _TALLEST
    return min(height, _LEVEL_SHARE * tank.minimum)


def checked_volume(tank: Tank, value: float, measure: Measure) -> float:
    """A reading in m³, or a CellError if it is negative, above the tank or in another unit.

    The gauge of an empty tank can show slightly less than nothing, which counts as 0.
    """
    unit, size = measure.name, measure.size
    full = tank.maximum if math.isfinite(tank.maximum) else 2 * tank.initial
    if value * size < -_BELOW_EMPTY * full:
        raise CellError(f"{value:g} {unit} is negative.", "Check it.")
    if value * size > highest_volume(tank):
        top = f", whose Max is {tank.maximum / size:.4g} {unit}" if tank.maximum < math.inf else ""
        cause = f"{value:g} {unit} is above {tank.name}{top}."
        raise CellError(cause, f"Check it, and give it in {_WORDS.get(unit, unit)}.")
    if measure == CUBIC_METRES and 0 < value < level_like_volume(tank):
        cause = f"{value:g} m³ looks like a level in metres."
        raise CellError(cause, "Give it in m³, or give 0 if the tank is empty.")
    return tidy(max(value * size, 0.0))


def checked_demand(case: Case, tank: int, value: float) -> float:
    """A meter's reading in m³/h, or a CellError if it is negative for a zone that only draws."""
    if value < case.least_demand[case.zones.index(tank)]:
        cause = "That is negative, but the forecast never has this zone give water back."
        raise CellError(cause, "Check it.")
    return value
