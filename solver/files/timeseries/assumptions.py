"""What has to be assumed to read a time series."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from solver.uncertainty.series import TimeSeries
from solver.values.problems import refusal

DATE_ORDERS = ("day-first", "month-first", "year-first")
STAMPS = ("start", "middle", "end")
VALUES = ("interval", "cumulative")
DECIMALS = ("point", "comma")


@dataclass(frozen=True)
class Assumptions:
    """An empty field is found from the file."""

    sheet: str = ""
    unit: str = ""
    date_order: str = ""
    time_zone: str = ""
    stamps: str = ""  # where in its interval each time lies
    values: str = ""
    decimal: str = ""

    def as_json(self) -> str:
        """Empty where nothing is assumed."""
        chosen = {name: value for name, value in asdict(self).items() if value}
        return json.dumps(chosen, ensure_ascii=False) if chosen else ""

    @staticmethod
    def from_json(text: str) -> "Assumptions":
        try:
            chosen = json.loads(text or "{}")
            return Assumptions(**{name: str(value) for name, value in chosen.items()})
        except (ValueError, TypeError, AttributeError) as error:
            cause = f"'{text}' does not say how to read a file."
            raise refusal("Sources, column Read with", cause, "Import the file again.") from error


@dataclass(frozen=True, eq=False)
class SeriesFile:
    series: TimeSeries  # in m³/h or per kWh, as far as `units` are known
    units: tuple[str, ...]  # by column; '' where the file does not say
    used: Assumptions
    sheets: tuple[str, ...]
    notes: tuple[str, ...]
    path: Path | None = None  # None for the journal
    given: Assumptions = Assumptions()
