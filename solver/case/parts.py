"""What a case is made of: its settings, tanks, links, supplies, switches and feeds."""

from dataclasses import dataclass

import numpy as np

from solver.case.draft import unique
from solver.case.tables.records import Record
from solver.case.tables.run_limits import OFF, History, RunLimits
from solver.values.arrays import Floats, Ints, Mask
from solver.values.measures import CUBIC_METRES, US_GALLONS, Measure
from solver.values.text import fold

_OVERFLOW = 1.1  # times a tank's Max: no gauge shows more


@dataclass(frozen=True)
class Settings:
    method: str
    uncertainty_set: str
    omega: float
    delay: int  # steps
    objective: str
    readings: str
    pump_uncertainty: float  # the standard deviation, as a share of a station's flow
    gauge_error: float  # the same, of a tank's range
    start_cost: float | None  # in the currency, and None for auto; no part of a plan's cost


@dataclass(frozen=True, eq=False)
class Tank:
    name: str
    low: Floats  # (T,) m³ at the end of each step
    high: Floats  # (T,) m³; infinite without a Max, or where a float valve keeps it
    minimum: float  # m³, before any limit
    maximum: float
    initial: float
    final: float
    area: float | None  # m²
    has_gauge: bool
    initial_error: float  # m³, the standard deviation of `initial`
    gauge: Measure  # in which it is read
    shown: Measure  # in which messages and plots give it
    node: str = ""  # its ID in an EPANET model
    final_is_auto: bool = False  # a plan then gets as near to `final` as it can
    final_is_open: bool = False  # auto is still to be chosen, and `initial` stands in for it
    has_float_valve: bool = False  # it refuses water beyond its maximum
    mean_final: float = 0.0  # m³ at the end on the forecast, where `final` holds on any day
    empty: float = 0.0  # m³ that it still holds when it can give no more

    @property
    def is_junction(self) -> bool:
        return self.minimum == self.maximum

    def volume_text(self, size: float) -> str:
        return (US_GALLONS if self.shown.name == "ft" else CUBIC_METRES).text(size)

    def gap_text(self, size: float) -> str:
        """m³ beyond a limit. A tank has little room there, so a large gap is no level,
        and neither is one that a gauge would not show."""
        is_large = size > (self.maximum - self.minimum) / 5 or size > self.minimum - self.empty > 0
        is_tiny = not float(self.shown.figure(size))
        return self.volume_text(size) if is_large or is_tiny else self.shown.text(size)

    def level_text(self, volume: float) -> str:
        """As its gauge would show a volume that is only expected."""
        if volume <= self.empty:
            return "empty"
        return "overflows" if volume > self.overflow else self.gauge.text(volume)

    @property
    def overflow(self) -> float:
        """m³ above which no level is expected."""
        return _OVERFLOW * self.maximum


@dataclass(frozen=True, eq=False)
class Link:
    """A station or a variable pump. S counts a station's states or a curve's points."""

    name: str
    source: int | None  # index of a tank; None is outside the network
    target: int | None
    tariff: int
    supply: int | None
    low: Floats  # (T,) m³/h
    high: Floats  # (T,) m³/h; 0 in an outage, and infinite without a bound
    flow: Floats  # (S,) m³/h
    power: Floats  # (S,) kW
    allowed: Mask  # (T, S)
    forced: Floats  # (T, S) the least share of the step that each state must run
    period: Ints  # (T,) the first step of the run of steps that shares this step's flow
    row: Record  # its first row as checked, from which a family of limits reads its columns
    states: tuple[str, ...] = ()  # empty for a variable pump
    units: tuple[tuple[str, ...], ...] = ()  # those that run in each state, where that is given
    energy: float = 0.0  # kWh/m³, for a variable pump without a curve
    rounded_run: float = 0.0  # minutes of a Min run that an older rule keeps by rounding
    run_limits: RunLimits | None = None
    history: History = ()
    shares: tuple[tuple[int, float], ...] = ()  # tanks and what they gain, in place of its ends
    speeds: tuple[float | None, ...] = ()  # by state, in an EPANET model

    @property
    def state_before(self) -> int:
        return self.history[-1][0] if self.history else OFF

    @property
    def least_running(self) -> float:
        """m³/h."""
        return self.row.number("Least running flow")

    @property
    def is_two_way(self) -> bool:
        return self.row.number("Min flow") < 0

    @property
    def water_price(self) -> float:
        """For each m³."""
        return self.row.number("Water price")

    @property
    def is_held(self) -> bool:
        return bool((self.period < np.arange(len(self.period))).any())

    @property
    def is_station(self) -> bool:
        return bool(self.states)

    @property
    def unit_names(self) -> list[str]:
        return unique([unit for units in self.units for unit in units])

    def states_with(self, name: str) -> list[int]:
        """The state of that name, and every state that has a unit of that name."""
        return [
            number
            for number, (state, units) in enumerate(zip(self.states, self.units, strict=True))
            if fold(name) in map(fold, (state, *units))
        ]

    @property
    def min_volume(self) -> float:
        """m³ over the plan."""
        return self.row.number("Min volume")

    @property
    def max_volume(self) -> float:
        return self.row.number("Max volume", np.inf)

    @property
    def has_quota(self) -> bool:
        return self.min_volume > 0 or bool(np.isfinite(self.max_volume))


@dataclass(frozen=True, eq=False)
class Supply:
    name: str
    limit: Floats  # (T,) kW; may be infinite


@dataclass(frozen=True)
class OtherPump:
    """One that keeps its own controls."""

    name: str
    power: float  # kW on average
    tariff: int


@dataclass(frozen=True, eq=False)
class LevelSwitch:
    """Part of the control that the utility has today. No plan depends on it."""

    link: int
    state: int
    tank: int | None  # None for a plain timer
    on_below: float  # m³
    off_above: float
    minutes: Mask  # (T, step minutes) in which it applies


@dataclass(frozen=True)
class Feed:
    """One column of a file that another system writes, or one node of a server."""

    file: str  # a path, a pattern, or a server's address
    column: str
    kind: str  # level, volume, demand, flow, status or price
    item: int  # a tank; for a flow or a status a link, and for a price a tariff
    stamps_end: bool  # a mean is stamped with the end of its time
    name: str = ""  # the item's
    unit: str = ""  # of a station, where a status is that of one unit
