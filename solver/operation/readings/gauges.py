"""What a tank's gauge shows, and which readings it cannot have shown."""

import math

from solver.case.model import Case, Tank
from solver.values.numbers import tidy
from solver.values.problems import CellError
from solver.values.text import amount

_HEADROOM = 1.25  # Max is an operating limit, so the water may stand somewhat above it
_TALLEST = 50.0  # m: stands in for the height of a tank whose Max or Area is not given
_LEVEL_SHARE = 0.1  # of Min: a smaller volume is taken for a level, if it could be one


def per_unit(tank: Tank) -> float:
    """m³ per unit of the tank's gauge."""
    return tank.area or 1.0


def gauge_unit(tank: Tank) -> str:
    """Metres, or m³ for a tank without an Area."""
    return "m" if tank.area else "m³"


def gauge_text(tank: Tank, volume: float) -> str:
    """A volume as the gauge shows it, with its unit."""
    if not math.isfinite(volume):
        return "no limit"
    return f"{volume / tank.area:.2f} m" if tank.area else f"{amount(volume)} m³"


def gauge_value(tank: Tank, volume: float) -> float:
    """The same as a number to be typed over."""
    return round(volume / tank.area, 2) if tank.area else round(volume, 0 if volume >= 100 else 2)


def highest_volume(tank: Tank) -> float:
    """m³: no reading can be above this."""
    top = tank.maximum if math.isfinite(tank.maximum) or not tank.area else _TALLEST * tank.area
    return _HEADROOM * max(top, tank.initial)


def level_like_volume(tank: Tank) -> float:
    """m³: a volume above 0 and below this is more likely a level in metres."""
    height = highest_volume(tank) / tank.area if tank.area else _TALLEST
    return min(height, _LEVEL_SHARE * tank.minimum)


def checked_volume(tank: Tank, value: float, in_metres: bool) -> float:
    """A reading in m³, or a CellError if it is negative, above the tank or in the other unit."""
    unit, size = ("m", per_unit(tank)) if in_metres else ("m³", 1.0)
    if value < 0:
        raise CellError(f"{value:g} {unit} is negative.", "Check it.")
    if value * size > highest_volume(tank):
        top = f", whose Max is {tank.maximum / size:.4g} {unit}" if tank.maximum < math.inf else ""
        cause = f"{value:g} {unit} is above {tank.name}{top}."
        raise CellError(cause, f"Check it, and give it in {'metres' if in_metres else 'm³'}.")
    if not in_metres and 0 < value < level_like_volume(tank):
        cause = f"{value:g} m³ looks like a level in metres."
        raise CellError(cause, "Give it in m³, or give 0 if the tank is empty.")
    return tidy(value * size)


def checked_demand(case: Case, tank: int, value: float) -> float:
    """A meter's reading in m³/h, or a CellError if it is negative for a zone that only draws."""
    if value < case.least_demand[case.zones.index(tank)]:
        cause = f"{value:g} is negative, but the forecast never has this zone give water back."
        raise CellError(cause, "Check it.")
    return value
