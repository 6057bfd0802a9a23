"""The checked, immutable Case: everything resolved to one value per step."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from solver.case import schema
from solver.case.balance import Balance, Linearisation
from solver.case.draft import Draft
from solver.case.parts import Feed, LevelSwitch, Link, OtherPump, Settings, Supply, Tank
from solver.case.tables.charges import Charge
from solver.case.tables.hydraulics import Names
from solver.case.tables.sums import FlowSum
from solver.values.arrays import Floats, Ints, Mask
from solver.values.measures import Measure
from solver.values.timeline import Timeline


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

    @cached_property
    def empties(self) -> Floats:
        """(K,) m³ at which each tank is empty. A balance may go lower, by the water that lacks."""
        return np.array([tank.empty for tank in self.tanks])

    @property
    def has_final(self) -> Mask:
        """(K,): the tanks whose Final asks for more than their last Min does."""
        return np.asarray(self.final > self.low[-1])

    def settled(self, volumes: Floats) -> Floats:
        """(K,) m³ as a step begins: what a junction gained or lacked is not carried on, nor what
        a float valve has refused."""
        volumes = np.minimum(volumes, self.brims)
        return np.where(self.stores, volumes, np.clip(volumes, self.low[0], self.high[0]))
