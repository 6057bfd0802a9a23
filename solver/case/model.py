"""The checked, immutable Case: everything resolved to one value per step."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from solver.case import schema
from solver.case.balance import Balance, Linearisation
from solver.case.draft import Draft, unique
from solver.case.tables.charges import Charge
from solver.case.tables.hydraulics import Names
from solver.case.tables.records import Record
from solver.case.tables.run_limits import OFF, History, RunLimits
from solver.case.tables.sums import FlowSum
from solver.values.arrays import Floats, Ints, Mask
from solver.values.measures import CUBIC_METRES, US_GALLONS, Measure
from solver.values.text import fold
from solver.values.timeline import Timeline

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

    @property
    def is_junction(self) -> bool:
        return self.minimum == self.maximum

    def volume_text(self, size: float) -> str:
        return (US_GALLONS if self.shown.name == "ft" else CUBIC_METRES).text(size)

    def gap_text(self, size: float) -> str:
        """m³ beyond a limit. A tank has little room there, so a large gap is no level."""
        is_large = size > (self.maximum - self.minimum) / 5 or size > self.minimum > 0
        return self.volume_text(size) if is_large else self.shown.text(size)

    def level_text(self, volume: float) -> str:
        """As its gauge would show a volume that is only expected."""
        if volume <= 0:
            return "empty"
        return "overflows" if volume > _OVERFLOW * self.maximum else self.gauge.text(volume)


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


@dataclass(frozen=True, eq=False)
class Case:
    draft: Draft  # the tables that all of this was built from
    name: str
    currency: str
    timeline: Timeline
    settings: Settings
    tanks: tuple[Tank, ...]
    links: tuple[Link, ...]  # stations first
    supplies: tuple[Supply, ...]
    tariffs: tuple[str, ...]
    prices: Floats  # (T, tariffs) per kWh
    zones: tuple[int, ...]  # the tank of each zone
    demand: Floats  # (T, Z) m³/h
    spread: Floats  # (T, Z) standard deviation, m³/h
    time_correlation: Floats  # (T, T)
    zone_correlation: Floats  # (Z, Z)
    corrections: Floats  # (T, K) m³/h that each tank gains, beside its links and its demand
    followers: dict[int, int] = field(default_factory=dict)  # by junction: it follows its demand
    sums: tuple[FlowSum, ...] = ()
    charges: tuple[Charge, ...] = ()
    feeds: tuple[Feed, ...] = ()
    other_pumps: tuple[OtherPump, ...] = ()
    switches: tuple[LevelSwitch, ...] = ()
    linearisation: Linearisation | None = None  # from the Hydraulics table
    bounds: Floats | None = None  # (2, T, L) m³/h: by these a plan keeps its runs and its peaks
    delivery: Floats | None = None  # (L,): the share of each order that a plan counts on

    @property
    def limits_runs(self) -> bool:
        return any(link.run_limits or link.least_running for link in self.links)

    def keeps_clearance(self, index: int) -> bool:
        """Whether a link is metered in a step that only a Peak clearance touches."""
        return any(c.links[index] and (c.near_steps != c.steps).any() for c in self.charges)

    def is_bounded(self, step: int, index: int) -> bool:
        return self.bounds is not None and bool(np.isfinite(self.bounds[1, step, index]))

    @cached_property
    def flows_in(self) -> Measure:
        return self.draft.flows_in

    @property
    def steps(self) -> int:
        return self.timeline.steps

    @property
    def zone_names(self) -> list[str]:
        return [self.tanks[tank].name for tank in self.zones]

    @property
    def rounds_runs(self) -> bool:
        return any(link.rounded_run for link in self.links)

    def shortest_run(self, step: int, index: int) -> float:
        """A link's `rounded_run` as a share of a step."""
        return min(self.links[index].rounded_run / self.timeline.minutes_in(step), 1.0)

    def members(self, supply: int) -> list[int]:
        """The links on a supply."""
        return [index for index, link in enumerate(self.links) if link.supply == supply]

    @cached_property
    def ranges(self) -> Floats:
        """(K,) m³ from Min to Max. Without a Max, a tank's final volume stands in for its size."""
        step = self.typical_flow * self.timeline.hours
        sizes = np.array([tank.maximum - tank.minimum for tank in self.tanks])
        return np.where(np.isfinite(sizes), sizes, np.maximum(self.final, step))

    @cached_property
    def stores(self) -> Mask:
        """(K,): false for a junction, and for a tank too small to be anything else."""
        return np.asarray(self.ranges > 0.01 * self.typical_flow * self.timeline.hours)

    @property
    def reads_levels(self) -> bool:
        return self.settings.readings == "levels"

    @cached_property
    def gauged(self) -> list[int]:
        """The tanks whose level can be read."""
        return [k for k, tank in enumerate(self.tanks) if tank.has_gauge and self.stores[k]]

    @property
    def reads(self) -> list[int]:
        """The tanks whose demand, or whose level, the rule reads. R counts them."""
        return self.gauged if self.reads_levels else list(self.zones)

    @property
    def read_names(self) -> list[str]:
        return [self.tanks[tank].name for tank in self.reads]

    @cached_property
    def may_drift(self) -> Mask:
        """(L,): the links that can be off their rating.

        A variable pump is flow-controlled, and a station at a junction is run to balance it.
        """
        at_junction = self.incidence[:, ~self.stores].any(axis=1)
        return np.array([link.is_station for link in self.links]) & ~at_junction

    @cached_property
    def incidence(self) -> Floats:
        """(L, K): +1 where a link fills a tank, −1 where it draws from one, or its shares."""
        matrix = np.zeros((len(self.links), len(self.tanks)))
        for index, link in enumerate(self.links):
            for tank, sign in link.shares or ((link.source, -1.0), (link.target, 1.0)):
                if tank is not None:
                    matrix[index, tank] = sign
        return matrix

    @cached_property
    def zone_incidence(self) -> Floats:
        """(Z, K): 1 where a zone draws from a tank."""
        return np.eye(len(self.tanks))[list(self.zones)]

    @cached_property
    def delivered_shares(self) -> Floats:
        """(L,): 1 for a link that is taken to be as rated, and 0 for one that has failed."""
        return np.ones(len(self.links)) if self.delivery is None else self.delivery

    @property
    def hydraulics(self) -> Linearisation:
        """As measured; or else the same shares in every step, and no exchange."""
        if self.linearisation:
            return self.linearisation
        steps, links, tanks = self.steps, len(self.links), len(self.tanks)
        return Linearisation(
            flows=np.zeros((steps, links)),
            volumes=np.zeros((steps, tanks)),
            link_shares=np.tile(self.incidence, (steps, 1, 1)),
            demand_shares=np.tile(self.zone_incidence, (steps, 1, 1)),
            exchange=np.zeros((steps, tanks, tanks)),
            gains=np.zeros((steps, tanks)),
            brims=np.tile(self.brims, (steps, 1)),
            refused=np.zeros((steps, tanks)),
            diverted=np.zeros((steps, tanks, tanks)),
        )

    @cached_property
    def brims(self) -> Floats:
        """(K,) m³ at which a float valve shuts; infinite without one."""
        return np.array([t.maximum if t.has_float_valve else np.inf for t in self.tanks])

    @cached_property
    def other_cost(self) -> float:
        """Of the energy of the pumps that keep their own controls."""
        by_tariff = self.timeline.durations[:, 0] @ self.prices
        return float(sum(pump.power * by_tariff[pump.tariff] for pump in self.other_pumps))

    @property
    def names(self) -> Names:
        links, tanks = ([item.name for item in items] for items in (self.links, self.tanks))
        return Names(links, tanks, self.zone_names)

    @cached_property
    def balance(self) -> Balance:
        rated = self.hydraulics
        return Balance(
            replace(rated, link_shares=rated.link_shares * self.delivered_shares[:, None]),
            self.followers,
            self.demand,
            self.corrections,
            self.timeline.durations,
            self.initial,
        )

    @property
    def has_model(self) -> bool:
        return bool(self.draft[schema.MODEL].rows)

    @cached_property
    def least_demand(self) -> Floats:
        """(Z,) m³/h: 0, but none for a zone whose forecast gives water back at some time."""
        return np.where((self.demand < 0).any(axis=0), -np.inf, 0.0)

    @cached_property
    def can_be_filled(self) -> Mask:
        """(K,)."""
        two_way = np.array([link.is_two_way for link in self.links])
        by_links = (self.incidence > 0).any(axis=0) | self.incidence[two_way].any(axis=0)
        by_tanks = (self.balance.hydraulics.exchange > 0).any(axis=(0, 1))
        return np.asarray(by_links | by_tanks | (self.balance.planned_draw < 0).any(axis=0))

    @cached_property
    def water_prices(self) -> Floats:
        """(L,) per m³."""
        return np.array([link.water_price for link in self.links])

    @cached_property
    def link_prices(self) -> Floats:
        """(T, L) per kWh."""
        return self.prices[:, [link.tariff for link in self.links]]

    @cached_property
    def expensive_steps(self) -> Mask:
        """(T,): where the links' mean price is above its mean over the plan."""
        price = self.link_prices.mean(axis=1)
        return np.asarray(price > price.mean() + 1e-9 * np.abs(price).max())

    @cached_property
    def low(self) -> Floats:
        """(T, K) m³, without the final volumes."""
        return np.stack([tank.low for tank in self.tanks], axis=1)

    @cached_property
    def high(self) -> Floats:
        return np.stack([tank.high for tank in self.tanks], axis=1)

    @cached_property
    def initial(self) -> Floats:
        return np.array([tank.initial for tank in self.tanks])

    @cached_property
    def initial_errors(self) -> Floats:
        return np.where(self.stores, [tank.initial_error for tank in self.tanks], 0.0)

    @cached_property
    def final(self) -> Floats:
        return np.array([tank.final for tank in self.tanks])

    @cached_property
    def starts_outside(self) -> Ints:
        """(K,): −1 for a tank that starts below its limits, +1 above them, otherwise 0."""
        return np.where(self.initial < self.low[0], -1, self.initial > self.high[0])

    @cached_property
    def typical_flow(self) -> float:
        """m³/h. Programs are scaled by it, and tolerances are shares of it."""
        capacities = [link.high.max() for link in self.links]
        sizes = [size for size in capacities if 0 < size < np.inf]
        # A bound may be huge, so what has to be moved sets the scale wherever it is smaller.
        volumes = [*self.initial, *self.final, *self.low.max(axis=0)]
        volume = max([*volumes, *(link.min_volume for link in self.links)])
        needed = 2 * float(np.abs(self.demand).sum(axis=1).max()) or volume / self.timeline.hours
        return float(min(np.median(sizes) if sizes else np.inf, needed or 1.0))

    def limits(self, recovery: Floats | None) -> tuple[Floats, Floats]:
        """(T, K) each: the tanks' limits, widened while one that started outside them returns."""
        if recovery is None:
            return self.low, self.high
        side = self.starts_outside
        return self.low - recovery * (side < 0), self.high + recovery * (side > 0)

    def settled(self, volumes: Floats) -> Floats:
        """(K,) m³ as a step begins: what a junction gained or lacked is not carried on, nor what
        a float valve has refused."""
        volumes = np.minimum(volumes, self.brims)
        return np.where(self.stores, volumes, np.clip(volumes, self.low[0], self.high[0]))
