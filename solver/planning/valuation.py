"""Values the water that a day leaves in the tanks, a start, and energy at a flat price."""

from dataclasses import replace

import numpy as np

from solver.case.model import Case
from solver.values.arrays import Floats
from solver.values.columns import LARGEST

_FOR_STARTS = 0.01  # of a day's cost: what auto lets one start of every station cost
_LEAST_SHARE = 0.1  # of a tank's largest inflow; a trickle sets no value


def water_values(case: Case, bought: bool = True) -> Floats:
    """(K,) per m³: the cheapest way to bring water to each tank, at the plan's mean price.

    Water prices count only where the costs that it is set against have what was `bought`.
    """
    values = np.append(np.full(len(case.tanks), np.inf), 0.0)  # the last is outside
    inflows = case.incidence * np.minimum([[link.high.max()] for link in case.links], LARGEST)
    filling = inflows > _LEAST_SHARE * np.minimum(inflows.max(axis=0), case.typical_flow).clip(0)
    for _ in case.tanks:
        for link, prices, fills in zip(case.links, case.link_prices.T, filling, strict=True):
            running = link.flow > 0
            energy = (
                (link.power[running] / link.flow[running]).min() if running.any() else link.energy
            )
            start = values[-1 if link.source is None else link.source]
            cost = start + energy * max(prices.mean(), 0) + link.water_price * bought
            values[:-1] = np.where(fills, np.minimum(values[:-1], cost), values[:-1])
    return np.where(np.isinf(values), 0.0, values)[:-1]


def start_cost(case: Case) -> float:
    """In the currency. For auto, the day's cost is that of its demand at the mean price."""
    if case.settings.start_cost is not None:
        return case.settings.start_cost
    values = water_values(replace(case, prices=np.abs(case.prices)), bought=False)
    day = 24 * float(np.abs(case.demand).mean(axis=0) @ values[list(case.zones)])
    stations = sum(link.is_station for link in case.links)
    return float(f"{_FOR_STARTS * day / max(stations, 1):.2g}")


SAVING_METHOD = (
    "The saving is estimated against pumping without regard to the tariff: the same energy at "
    "the day's mean price. Demand charges are left out of it."
)


def saving_on_flat(case: Case, energy: Floats) -> float:
    """For kWh (T, L), as `SAVING_METHOD` says."""
    return float((energy * (case.link_prices.mean(axis=0) - case.link_prices)).sum())
