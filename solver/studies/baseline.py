"""What the utility would have done without the app, on the same demand: the measure of a saving."""

from dataclasses import dataclass

import numpy as np

from solver.case.model import Case
from solver.planning.valuation import water_values
from solver.simulation.switches import Latch, LevelSwitches
from solver.values.arrays import Floats, Mask

OWN_CONTROLS, LEVEL_SWITCHES, MEAN_PRICE = "own_controls", "level_switches", "mean_price"
NAMES = {
    OWN_CONTROLS: "the model's own controls",
    LEVEL_SWITCHES: "today's level switches",
    MEAN_PRICE: "the same energy at the mean price",
}
_SAME_DEMAND = "on the same demand, with demand charges and with the water that is left valued."
METHODS = {
    OWN_CONTROLS: f"The saving is against the model's own controls in EPANET, {_SAME_DEMAND}",
    LEVEL_SWITCHES: f"The saving is against a simulation of the Level switches, {_SAME_DEMAND}",
    MEAN_PRICE: (
        "This figure is only against the same energy at the day's mean price, without demand "
        "charges. It is no saving on what you do today: for that, type your Level switches."
    ),
}
_NOTABLY_OUTSIDE = 0.02  # of a tank's range


@dataclass(frozen=True, eq=False)
class Bill:
    """Of one day."""

    by_step: Floats  # (T,): energy and water, less the value of what the tanks gained
    peaks: dict[str, float]  # kW by demand charge
    outside: tuple[str, ...] = ()  # the tanks that notably left their limits


def stored_value(case: Case, start: Floats, volumes: Floats) -> Floats:
    """(T,): what the tanks' gain in each step is worth, from `start` (K,) and `volumes` (T, K)."""
    gains = np.diff(volumes, axis=0, prepend=start[None]) * case.stores
    return np.asarray(gains @ water_values(case, bought=not case.has_model))


def _by_charge(case: Case, peaks: Floats | tuple[float, ...]) -> dict[str, float]:
    return {charge.name: float(peak) for charge, peak in zip(case.charges, peaks, strict=True)}


def _outside(case: Case, volumes: Floats) -> tuple[str, ...]:
    gaps = np.maximum(case.low - volumes, volumes - case.high).max(axis=0)
    is_outside = (gaps > _NOTABLY_OUTSIDE * case.ranges) & case.stores & (case.starts_outside == 0)
    return tuple(case.tanks[tank].name for tank in np.flatnonzero(is_outside))


class SwitchedPlant:
    """Day after day under the Level switches. Its tanks go on from where it left them."""

    def __init__(self) -> None:
        self._left: tuple[list[str], list[Latch], Floats, Mask] | None = None

    def day(self, case: Case, start: Floats, draws: Floats, steady: Floats, steps: int) -> Bill:
        """`draws` (T, K) and `steady` (L,) are in m³/h. `start` (K,) m³ counts on a first day, and
        after one that did not run all its `steps`."""
        switches, closed = LevelSwitches(case, steady), None
        names = [tank.name for tank in case.tanks]
        if self._left and self._left[:2] == (names, switches.latches):
            start, closed = self._left[2:]
        as_rated = np.ones((1, case.steps, len(case.links)))
        ran = switches.run(start[None], draws[None], as_rated, closed)
        brims = np.maximum([tank.maximum for tank in case.tanks] + 0.05 * case.ranges, start)
        kept = np.minimum(ran.volumes[0], brims)  # what is above has spilled
        self._left = (
            (names, switches.latches, kept[-1], ran.closed) if steps == case.steps else None
        )
        by_step = ran.cost[0] - stored_value(case, start, kept)
        return Bill(by_step, _by_charge(case, ran.peaks[0]), _outside(case, ran.volumes[0]))


def own_controls_day(case: Case, start: Floats, demand: Floats) -> Bill:
    """In EPANET, from `start` (K,) m³ and with a `demand` (T, Z) in m³/h."""
    from solver.hydraulics.plant import plant_of  # EPANET is loaded only if needed

    with plant_of(case) as plant:
        least, most, _ = plant.own.tank_sizes[:, plant.tanks]
        plant.initial[plant.tanks] = start = start.clip(least, most)
        run = plant.run_own(demand)
        cost = (np.array(run.record.energy) * plant.pump_prices).sum(axis=1)
        emptied = np.flatnonzero(run.emptied()[:, plant.tanks].any(axis=0))
        return Bill(
            cost - stored_value(case, start, plant.volumes(run.record)),
            _by_charge(case, plant.peaks(run)),
            tuple(case.tanks[tank].name for tank in emptied),
        )
