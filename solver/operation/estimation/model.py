"""The estimator's state-space model. The state has six parts:

    volume  (K) m³ in each tank, which follows the water balance
    loss    (K) m³/h that leave a tank unaccounted for, as in a burst; 0 until one is named
    share   (L) what a link delivers for each m³ ordered; a slow random walk
    extra   (L) m³/h at which a station runs while it is ordered off; 0 until that is named
    bias    (Z) the share by which a zone's forecast is off all day; a random walk
    error   (Z) the rest of its error in this step, in standard deviations; it decays by the
                case's correlation in time

Metered flows and demands are inputs to the balance, in place of what the state expects.

A share starts from the pump uncertainty, or 3%, and walks by 0.5% a day; a bias walks by 4% a day.
With measured hydraulics, a tank's balance may be off by 10% of the flows through it in a step.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from solver.case.coupling import feeders
from solver.case.model import Case
from solver.case.redating import mean_demands
from solver.case.sources import DEMAND, sources_of
from solver.case.tables.records import Records
from solver.uncertainty.errors import LEAST_GAUGE_ERROR, STEP_NOISE, USUAL_PUMP_ERROR
from solver.values.arrays import Floats, Mask, where_given
from solver.values.text import fold

BIAS_SPREAD = 0.05
SHARE_WALK, _BIAS_WALK = 0.005, 0.04  # in a day
METER_ERROR = 0.015  # of a step's mean
_LEAST_SPREAD = 0.05  # of the forecast, whatever the case says
# Hours by which a switch may be off in each of the three intervals around it: by its order, as
# when it is made late or the samples' clock is wrong, and by a meter that is sampled.
_SWITCH_BY_ORDER, _SWITCH_BY_METER = 1.4 / 60, 0.8 / 60
_HYDRAULIC_ERROR = 0.1  # of the flows through a tank
_FAULT_WALK, _FADING_HOURS = 0.15, 2.0  # a named fault changes by this share in an hour


class Interval(NamedTuple):
    """A part of one step, between two measurements. Flows are its means, in m³/h."""

    step: int
    hours: float
    ordered: Floats  # (L,)
    pumped: Floats  # (L,) as metered, or NaN
    demand: Floats  # (Z,) as metered, or NaN
    switched: Floats  # (L,) the change of the orders in it, or just beside it
    had_orders: bool
    is_sampled: bool  # its step has measurements before its end
    ends_in_measurement: bool = True


class Transition(NamedTuple):
    """state′ = matrix · state + offset, with new errors of the covariance `noise`."""

    matrix: Floats
    offset: Floats
    noise: Floats
    drift: Floats  # (K,) m³: the standard deviation of each volume's change


@dataclass(frozen=True, eq=False)
class PlantModel:
    case: Case
    is_exact: bool  # the case assumes exact pumps, and no level or flow is there to gainsay it

    @cached_property
    def names(self) -> dict[str, list[str]]:
        """The items of each part of the state."""
        case = self.case
        tanks, links = ([item.name for item in items] for items in (case.tanks, case.links))
        zones = case.zone_names
        parts = ("volume", "loss", "share", "extra", "bias", "error")
        return dict(zip(parts, (tanks, tanks, links, links, zones, zones), strict=True))

    @cached_property
    def parts(self) -> dict[str, slice]:
        edges = pairwise(accumulate(map(len, self.names.values()), initial=0))
        return {part: slice(*ends) for part, ends in zip(self.names, edges, strict=True)}

    @property
    def size(self) -> int:
        return sum(map(len, self.names.values()))

    @cached_property
    def pump_error(self) -> Floats:
        """(L,): the standard deviation of each link's share before anything is measured."""
        error = max(self.case.settings.pump_uncertainty, USUAL_PUMP_ERROR)
        return np.asarray(self.case.may_drift * (0.0 if self.is_exact else error))

    @cached_property
    def gauge_error(self) -> Floats:
        """(K,) m³."""
        error = max(self.case.settings.gauge_error, LEAST_GAUGE_ERROR)
        return np.asarray(self.case.ranges * (0.0 if self.is_exact else error))

    @cached_property
    def spread(self) -> Floats:
        """(T, Z) m³/h."""
        least = 0.0 if self.is_exact else _LEAST_SPREAD
        return np.maximum(self.case.spread, least * np.abs(self.case.demand))

    @cached_property
    def spread_within_step(self) -> Floats:
        """(T, Z) m³/h about a step's mean: demand ramps from step to step, and has noise."""
        demand = np.pad(self.case.demand, ((1, 1), (0, 0)), mode="edge")
        ramp = np.abs(np.diff(demand, axis=0))
        return np.asarray(np.hypot(self.spread / 2, np.maximum(ramp[:-1], ramp[1:]) / 4))

    @cached_property
    def mean_demand(self) -> Floats:
        """(Z,) m³/h."""
        return np.asarray(np.abs(self.case.demand).mean(axis=0))

    @cached_property
    def forecasts(self) -> list[tuple[str, float]]:
        """By zone: the day that its forecast was fitted for, if any, and its mean in m³/h."""
        draft = self.case.draft
        days = {fold(source.item): source.day for source in sources_of(Records(draft), DEMAND)}
        means = {fold(zone): mean for zone, mean in mean_demands(draft).items()}
        zones = map(fold, self.case.zone_names)
        return [(days.get(zone, ""), float(np.nan_to_num(means[zone]))) for zone in zones]

    @cached_property
    def capacity(self) -> Floats:
        """(L,) m³/h, also of a link that is out or has no Max flow."""
        most = [link.flow.max(initial=link.high.max()) for link in self.case.links]
        return np.array([flow if 0 < flow < np.inf else self.case.typical_flow for flow in most])

    @cached_property
    def least_state(self) -> Floats:
        """(L,) m³/h in each station's lowest state; infinite for a variable pump."""
        return np.array(
            [
                link.flow[link.flow > 0].min(initial=np.inf) if link.is_station else np.inf
                for link in self.case.links
            ]
        )

    def effect(self, step: int) -> Floats:
        """(L, K): what the tanks gain if a link delivers 1 m³ more and its feeder follows it."""
        shares = self.case.balance.link_shares(step)
        return np.asarray((shares + self._followed @ shares) * self.case.stores)

    @cached_property
    def _followed(self) -> Floats:
        followed = np.zeros((len(self.case.links),) * 2)
        for feeder in feeders(self.case):
            followed[[*feeder.shares], feeder.link] = [*feeder.shares.values()]
        return followed

    def demand_rows(self, step: int) -> Floats:
        """(Z, size): m³/h of demand beyond the forecast, for 1 of each state."""
        rows = np.zeros((len(self.case.zones), self.size))
        rows[:, self.parts["bias"]] = np.diag(self.case.demand[step])
        rows[:, self.parts["error"]] = np.diag(self.spread[step])
        return rows

    def correlation(self, step: int) -> float:
        """Of demand errors in a step and in the one before it."""
        in_time = self.case.time_correlation
        later = max(step, 1)
        return float(in_time[later - 1, later]) if len(in_time) > 1 else 0.0

    def first_state(self) -> tuple[Floats, Floats]:
        """The mean and the covariance before anything is known."""
        mean, spread = np.zeros((2, self.size))
        mean[self.parts["volume"]], mean[self.parts["share"]] = self.case.initial, 1
        spread[self.parts["share"]], spread[self.parts["error"]] = self.pump_error, 1
        spread[self.parts["bias"]] = 0.0 if self.is_exact else BIAS_SPREAD
        return mean, np.diag(spread**2)

    def _flow_noise(self, interval: Interval) -> tuple[Floats, Floats]:
        """The variances, in (m³)², of what each link (L,) moved and each zone (Z,) drew."""
        white, is_metered = interval.hours * self.case.timeline.hours, ~np.isnan(interval.pumped)
        meter_error = 0.0 if self.is_exact else METER_ERROR
        unmetered: Floats = STEP_NOISE * self.pump_error * interval.ordered
        if not interval.had_orders and not self.is_exact:
            unmetered = self.capacity
        links: Floats = white * np.where(is_metered, meter_error * interval.pumped, unmetered) ** 2
        zones = white * np.nan_to_num(meter_error * interval.demand) ** 2
        if interval.is_sampled:
            links += (
                np.where(is_metered, _SWITCH_BY_METER, _SWITCH_BY_ORDER) * interval.switched
            ) ** 2
            zones += (
                white * np.isnan(interval.demand) * self.spread_within_step[interval.step] ** 2 / 4
            )
        return links, zones

    def _linearisation_error(self, interval: Interval) -> Floats:
        """(K,) m³/h by which real hydraulics may differ from their linearisation in a step."""
        case, step = self.case, interval.step
        if case.linearisation is None:
            return np.zeros(len(case.tanks))
        pumped = np.maximum(interval.ordered, case.linearisation.flows[step])
        through = pumped @ np.abs(self.effect(step)) + np.abs(case.balance.planned_draw[step])
        return np.asarray(_HYDRAULIC_ERROR * through)

    def with_valves_shut(self, step: int, moved: Transition, mean: Floats) -> Transition:
        """The tanks that it would take past their brims stay there, from a state of this `mean`."""
        balance, volume = self.case.balance, self.parts["volume"]
        brims = balance.hydraulics.brims[step]
        is_full = moved.matrix[volume] @ mean + moved.offset[volume] > brims
        if not is_full.any():
            return moved
        shut, offset = np.eye(self.size), moved.offset.copy()
        on_refusal = balance.on_refusal(step)[is_full]
        shut[volume, np.flatnonzero(is_full)] += on_refusal.T
        offset[volume] += (offset[volume] - brims)[is_full] @ on_refusal
        noise = shut @ moved.noise @ shut.T
        noise[volume, volume] += np.diag(is_full * moved.noise.diagonal()[volume])
        return Transition(shut @ moved.matrix, offset, noise, moved.drift)

    def transition(
        self, interval: Interval, excess: Floats, faults: Floats, fading: Mask
    ) -> Transition:
        """`excess` (Z,) m³/h is drawn beyond the forecast where no meter says otherwise.

        `faults` (size,) holds the size of each named fault, and `fading` those that are over.
        """
        case, parts, (step, hours, ordered, pumped, demand, *_) = self.case, self.parts, interval
        volume, stores, balance = parts["volume"], case.stores, case.balance
        effect = balance.mixed(step, self.effect(step), hours)
        drawn_from = balance.mixed(step, balance.demand_shares(step) * stores, hours)
        unmetered = np.where(np.isnan(pumped), ordered, 0.0)
        idle = np.isnan(pumped) * (1 - ordered / self.least_state).clip(0, 1)
        demand_rows = self.demand_rows(step) * np.isnan(demand)[:, None]

        matrix, offset = np.eye(self.size), np.zeros(self.size)
        matrix[volume, volume] = balance.carried(step, hours).T
        matrix[volume] -= hours * drawn_from.T @ demand_rows
        matrix[volume, parts["loss"]] = -hours * balance.mixed(step, np.diag(stores), hours).T
        matrix[volume, parts["share"]] = hours * effect.T * unmetered
        matrix[volume, parts["extra"]] = hours * effect.T * idle
        draw = balance.draw(step, where_given(demand, case.demand[step] + excess))
        rated = balance.advance(step, offset[volume], where_given(pumped, ordered), draw, hours)
        offset[volume] = stores * rated - hours * unmetered @ effect

        decay, variance = np.ones(self.size), _FAULT_WALK**2 * hours * faults**2
        decay[fading] = np.exp(-hours / _FADING_HOURS)
        if not self.is_exact:
            variance[parts["share"]] = case.may_drift * SHARE_WALK**2 * hours / 24
            variance[parts["bias"]] = _BIAS_WALK**2 * hours / 24
        noise, (links, zones) = np.diag(variance), self._flow_noise(interval)
        noise[volume, volume] = (effect.T * links) @ effect + (drawn_from.T * zones) @ drawn_from
        unmodelled = self._linearisation_error(interval)
        noise[volume, volume] += np.diag(hours * case.timeline.hours * unmodelled**2)

        by_demand = (
            np.isnan(demand) * np.hypot(self.spread[step], BIAS_SPREAD * case.demand[step])
        ) ** 2
        by_pumps = (
            unmetered * self.pump_error if interval.had_orders else np.isnan(pumped) * self.capacity
        ) ** 2
        by_meters = METER_ERROR * (
            np.nan_to_num(np.abs(pumped)) @ np.abs(effect)
            + np.nan_to_num(np.abs(demand)) @ np.abs(drawn_from)
        )
        drift = hours * (np.sqrt(by_demand @ drawn_from**2 + by_pumps @ effect**2) + by_meters)
        drift += hours * unmodelled
        if interval.is_sampled:
            drift += _SWITCH_BY_METER * interval.switched @ np.abs(effect)
        return Transition(decay[:, None] * matrix, offset, noise, drift)
