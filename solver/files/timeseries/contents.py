"""What was read from a file: its columns with their roles, and a series for each meter."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from solver.files.timeseries.assumptions import Assumptions, Role
from solver.uncertainty.series import TimeSeries, side_by_side
from solver.values.problems import InputError, Problem


@dataclass(frozen=True)
class Outline:
    """The top of the table, for a user to check."""

    headers: tuple[str, ...] = ()
    roles: tuple[Role, ...] = ()
    rows: tuple[tuple[str, ...], ...] = ()
    sheets: tuple[str, ...] = ()


class UnreadError(InputError):
    """The table was found, but gives no series in these roles."""

    def __init__(self, problems: Sequence[Problem], outline: Outline | None = None) -> None:
        super().__init__(problems)
        self.outline = outline or Outline()


@dataclass(frozen=True, eq=False)
class Meter:
    name: str
    unit: str  # '' where the file does not say
    series: TimeSeries  # one column, in m³/h or per kWh as far as the unit is known
    values: str = "interval"  # one of assumptions.VALUES
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class SeriesFile:
    meters: tuple[Meter, ...]
    used: Assumptions
    notes: tuple[str, ...] = ()
    outline: Outline = Outline()
    dated: bool = True  # else its times of day stand for any day
    path: Path | None = None  # None for the journal
    given: Assumptions = field(default_factory=Assumptions)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(meter.name for meter in self.meters)

    def series_of(self, meters: Sequence[int]) -> TimeSeries:
        return side_by_side([self.meters[index].series for index in meters])
