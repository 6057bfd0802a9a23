"""The simulated plant: what really happens on some days, and the tanks that follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime

import numpy as np

from solver.case.model import Case
from solver.operation.day import Day
from solver.operation.events import Reading
from solver.uncertainty.errors import STEP_NOISE
from solver.values.arrays import Floats
from solver.values.problems import refusal

MOST_PUMP_ERROR = 25.0  # %
_PLANT_STREAM = 1  # keeps the plant's random numbers apart from the demand's


@dataclass(frozen=True, eq=False)
class Conditions:
    """What really happens on some days."""

    demand: Floats  # (N, T, Z) m³/h
    delivery: Floats  # (N, T, L): what each link delivers for each m³ ordered
    misread: Floats  # (N, T, K) m³ by which each gauge is off
    more_at_start: Floats  # (N, K) m³ in the tanks beyond their initial volumes

    def of_day(self, day: int) -> "Conditions":
        return Conditions(*(getattr(self, f.name)[day : day + 1] for f in fields(Conditions)))


def exact(case: Case, demand: Floats) -> Conditions:
    """Days on which only the demand (N, T, Z) differs from the plan."""
    shape = demand.shape[:2]
    nothing = np.zeros((*shape, len(case.tanks)))
    return Conditions(demand, np.ones((*shape, len(case.links))), nothing, nothing[:, 0])


def real_plant(
    case: Case, demand: Floats, bias: Floats, noise: float, random: np.random.Generator
) -> Conditions:
    """Days on which each station is off by its `bias` (…, L), and in each step by `noise` too.

    Both are shares of the flow that is ordered.
    """
    shape = demand.shape[:2]
    off = bias[..., None, :] + noise * random.standard_normal((*shape, len(case.links)))
    gauges = case.settings.gauge_error * case.ranges
    misread = gauges * random.standard_normal((*shape, len(case.tanks)))
    more = case.initial_errors * random.standard_normal((len(demand), len(case.tanks)))
    return Conditions(demand, np.where(case.may_drift, (1 + off).clip(min=0), 1.0), misread, more)


def drifting_plant(case: Case, demand: Floats, sigma: float, seed: Sequence[int]) -> Conditions:
    """Days on which each station has a bias of its own, with the standard deviation `sigma`."""
    random = np.random.default_rng([*seed, _PLANT_STREAM])
    bias = sigma * random.standard_normal((len(demand), len(case.links)))
    return real_plant(case, demand, bias, STEP_NOISE * sigma, random)


def worn_plant(case: Case, demand: Floats, error: float, seed: Sequence[int]) -> Conditions:
    """Days on which each station is off by `error`: up or down, by the first of the seed alone."""
    signs = np.random.default_rng([seed[0], _PLANT_STREAM]).choice([-1.0, 1.0], len(case.links))
    random = np.random.default_rng([*seed, _PLANT_STREAM, _PLANT_STREAM])
    return real_plant(case, demand, error * signs, STEP_NOISE * error, random)


def check_pump_error(percent: float | None) -> None:
    if percent is not None and not 0 <= percent <= MOST_PUMP_ERROR:
        remedy = f"Use 0 to {MOST_PUMP_ERROR:g}."
        raise refusal("Pump error", f"{percent:g}% is out of range.", remedy)


def simulated_plant(
    case: Case, demand: Floats, pump_error: float | None, seed: Sequence[int]
) -> Conditions:
    """With stations that are off by `pump_error` percent, or else as the case assumes."""
    if pump_error is None:
        return drifting_plant(case, demand, case.settings.pump_uncertainty, seed)
    return worn_plant(case, demand, pump_error / 100, seed)


class Plant:
    """The tanks of N days side by side. They follow what pumps really deliver and zones draw."""

    def __init__(self, case: Case, real: Conditions, volumes: Floats | None = None) -> None:
        """`volumes` are in m³ at the start; by default the case's, with the conditions' error."""
        self.case, self.real = case, real
        self.volumes = case.initial + real.more_at_start if volumes is None else volumes

    def step(self, step: int, ordered: Floats) -> Floats:
        """Run one step's orders (N, L) in m³/h, and return the volumes (N, K) at its end."""
        balance, real = self.case.balance, self.real
        draw = balance.draw(step, real.demand[:, step])
        volumes = balance.advance(step, self.volumes, ordered * real.delivery[:, step], draw)
        self.volumes = balance.shut(step, volumes)
        return self.volumes

    def gauges(self, step: int) -> Floats:
        """(N, K) m³ that the gauges show after a step."""
        return np.asarray(self.volumes + self.real.misread[:, step])

    def reading(self, day: Day, step: int, now: datetime, with_levels: bool = True) -> Reading:
        """The first day's reading after a step: a demand rule's meters, and the gauges."""
        case, reading = self.case, day.skipped(step, now)
        if not case.reads_levels:
            reading = replace(reading, demand=tuple(self.real.demand[0, step].tolist()))
        if with_levels:
            shown = enumerate(self.gauges(step)[0].tolist())
            volume = tuple(level if tank in case.gauged else None for tank, level in shown)
            reading = replace(reading, volume=volume)
        return reading
