"""Columns of formulas on the Day and Working sheets, with a row per step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver.files.rule.layout import DAY, FIRST_STEP, WORKING, cell
from solver.values.arrays import Floats
from solver.values.measures import Measure
from solver.values.problems import refusal

Formula = Callable[[int], str]  # for a step, without its equals sign
_LONGEST_FORMULA = 8192


@dataclass(frozen=True)
class Place:
    sheet: str
    column: int

    def at(self, step: int) -> str:
        return cell(FIRST_STEP + step, self.column, self.sheet)


@dataclass(frozen=True)
class Series(Place):
    """A column with a formula per step, and what each gives while no reading is typed."""

    group: str
    name: str
    formulas: list[str]
    values: list[object]
    number_format: str = "0"


class Columns:
    def __init__(self, steps: int, typed: int) -> None:
        """`typed` columns of the Day sheet are the operator's."""
        self.series: list[Series] = []
        self._steps, self._free = steps, {DAY: 1 + typed, WORKING: 1}

    def reserve(self, sheet: str) -> Place:
        """The next free column, so that formulas can refer to it before it is written."""
        self._free[sheet] += 1
        return Place(sheet, self._free[sheet] - 1)

    def add(
        self,
        where: str | Place,
        group: str,
        name: str,
        formula: Formula,
        values: Floats | Sequence[object],
    ) -> Series:
        """Write a reserved column, or the next free one of a sheet."""
        place = self.reserve(where) if isinstance(where, str) else where
        formulas = [f"={formula(step)}" for step in range(self._steps)]
        if max(map(len, formulas), default=0) > _LONGEST_FORMULA:
            cause = f"Its formula for '{group}' would be longer than Excel allows."
            raise refusal(name, cause, "Remove the states that are seldom used.")
        plain = values.tolist() if isinstance(values, np.ndarray) else list(values)
        self.series.append(Series(place.sheet, place.column, group, name, formulas, plain))
        return self.series[-1]

    def show(
        self, place: Place, title: str, stored: Series, measure: Measure, empty: float | None = None
    ) -> None:
        """A column in m³ or m³/h again, in the operator's unit. Up to `empty` m³, it says so."""
        group, values = f"{title} ({measure.name})", np.array(stored.values) / measure.size
        self.add(place, group, stored.name, lambda t: f"{stored.at(t)}/{measure.size!r}", values)
        digits = measure.number_format
        if empty is not None:  # without a section of its own, a negative keeps its minus sign
            digits = f'[<0]"empty";[<={empty / measure.size:.6f}]"empty";{digits}'
        self.series[-1] = replace(self.series[-1], number_format=digits)


def for_item(formula: Callable[[int, int], str], item: int) -> Formula:
    return lambda step: formula(step, item)
