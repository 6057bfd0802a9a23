"""Values the water that a day leaves in the tanks, a start, and energy at a flat price."""

from dataclasses import replace

import numpy as np

from solver.case.coupling import supplying_tanks
from solver.case.model import Case
from solver.values.arrays import Floats
from solver.values.columns import LARGEST

_FOR_STARTS = 0.01  # of a day's cost: what auto lets one start of every station cost
_LEAST_SHARE = 0.1  # of a tank's largest inflow; a trickle sets no value


def _least_energy(case: Case, index: int) -> float:
    """kWh for each m³ that a link brings to the tanks.

    A model's supply by gravity is no way to more water: a plan may not take more of it.
    """
    link, is_model = case.links[index], case.linearisation is not None
    running = link.flow > 0
    if is_model and link.source is None and link.power.any():
        running &= link.power > 0
    energy = (link.power[running] / link.flow[running]).min() if running.any() else link.energy
    arrives = case.incidence[index].clip(min=0).sum() if is_model else 1.0
    return float(energy / max(arrives, _LEAST_SHARE))


def water_values(case: Case, bought: bool = True) -> Floats:
    """(K,) per m³: the cheapest way to bring water to each tank, at the plan's mean price.

    Water prices count only where the costs that it is set against have what was `bought`. A tank
    that only another tank fills has that one's value.
    """
    values = np.append(np.full(len(case.tanks), np.inf), 0.0)  # the last is outside
    inflows = case.incidence * np.minimum([[link.high.max()] for link in case.links], LARGEST)
    filling = inflows > _LEAST_SHARE * np.minimum(inflows.max(axis=0), case.typical_flow).clip(0)
    by_gravity = [
        (source, tank) for source, tank in supplying_tanks(case) if not filling[:, tank].any()
    ]
    for _ in case.tanks:
        for index, (link, fills) in enumerate(zip(case.links, filling, strict=True)):
            start = values[-1 if link.source is None else link.source]
            price = max(case.link_prices[:, index].mean(), 0)
            cost = start + _least_energy(case, index) * price + link.water_price * bought
            values[:-1] = np.where(fills, np.minimum(values[:-1], cost), values[:-1])
        for source, tank in by_gravity:
            values[tank] = values[source]
    return np.where(np.isinf(values), 0.0, values)[:-1]


def start_cost(case: Case) -> float:
    """In the currency. For auto, the day's cost is that of its demand at the mean price."""
    if case.settings.start_cost is not None:
        return case.settings.start_cost
    values = water_values(replace(case, prices=np.abs(case.prices)), bought=False)
    day = 24 * float(np.abs(case.demand).mean(axis=0) @ values[list(case.zones)])
    stations = sum(link.is_station for link in case.links)
    return float(f"{_FOR_STARTS * day / max(stations, 1):.2g}")


def saving_on_flat(case: Case, energy: Floats) -> float:
    """What kWh (T, L) cost less than the same energy would at the plan's mean price."""
    return float((energy * (case.link_prices.mean(axis=0) - case.link_prices)).sum())
