"""What has to be assumed to read a time series."""

from dataclasses import dataclass

from solver.uncertainty.series import TimeSeries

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


@dataclass(frozen=True, eq=False)
class SeriesFile:
    series: TimeSeries  # in m³/h or per kWh, as far as `units` are known
    units: tuple[str, ...]  # by column; '' where the file does not say
    used: Assumptions
    sheets: tuple[str, ...]
    notes: tuple[str, ...]
