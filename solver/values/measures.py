"""A unit in which a person reads and types a quantity that is stored in m³ or m³/h."""

import math
import re
from dataclasses import dataclass

from solver.values import units
from solver.values.text import amount

FLOW_UNITS = (units.FLOW, "L/s", "GPM", "MGD")
LEVEL_TEXT = re.compile(r"(.*?\d) *(m|ft|%)")
_DECIMALS = {"m": 2, "ft": 2, "%": 1, "MGD": 3}  # any other unit has as many as its figure needs


@dataclass(frozen=True)
class Measure:
    name: str
    size: float = 1.0  # m³, or m³/h, in one of it

    def figure(self, value: float) -> str:
        if self.name not in _DECIMALS or not math.isfinite(value):
            return amount(value / self.size)
        return f"{self.rounded(value):.{_DECIMALS[self.name]}f}"

    def text(self, value: float) -> str:
        return f"{self.figure(value)}{'' if self.name == '%' else ' '}{self.name}"

    def rounded(self, value: float) -> float:
        """As a number to be typed over."""
        in_unit = value / self.size
        return round(in_unit, _DECIMALS.get(self.name, 0 if abs(in_unit) >= 100 else 2)) + 0.0

    @property
    def number_format(self) -> str:
        """For a spreadsheet."""
        decimals = _DECIMALS.get(self.name, int(self.name != units.VOLUME))
        return f"0.{'0' * decimals}".rstrip(".")


CUBIC_METRES, US_GALLONS = Measure(units.VOLUME), Measure("US gal", 0.003785411784)


def flow_measure(name: str) -> Measure:
    """m³/h for a name that is no unit of flow."""
    unit = units.read_unit(name, units.FLOW)
    return Measure(name, unit.factor) if unit else Measure(units.FLOW)


def circle_area(diameter: float) -> float:
    return math.pi * diameter**2 / 4


def level_measure(name: str, area: float | None, top: float) -> Measure:
    """m³ for a tank that lacks the area, or the top, which the unit needs."""
    if name == "%" and 0 < top < math.inf:
        return Measure(name, top / 100)
    if name in ("m", "ft") and area:
        return Measure(name, area * (0.3048 if name == "ft" else 1.0))
    return CUBIC_METRES
