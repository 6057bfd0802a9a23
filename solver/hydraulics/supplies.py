"""Compares the water that consumers and reservoirs got and gave with the own controls' day.

A plan must not save by dropping a supply to a neighbour, or by taking more of one by gravity.
"""

from typing import NamedTuple

import numpy as np

from solver.hydraulics.plant import Plant
from solver.hydraulics.running import Record
from solver.values.arrays import Floats
from solver.values.text import amount

_OF_A_RESERVOIR, _OF_A_CONSUMER = 0.02, 0.05  # the second allows for leaks that follow pressure
_OF_ALL = 0.001  # of the water that all consumers get


class Exchanges(NamedTuple):
    """(nodes,) m³ each, over a day."""

    got: Floats
    gave: Floats
    least_got: Floats
    most_gave: Floats  # infinite but for a reservoir that feeds by gravity


def exchanges(plant: Plant, record: Record, standards: list[Record]) -> Exchanges:
    """What a day's `record` has, and the range that the most lenient of the `standards` sets.

    Water that it leaves in the tanks, or that they lose, may come from any reservoir.
    """
    project = plant.own
    least_got = np.min([np.sum(each.got, axis=0) for each in standards], axis=0)
    gave = np.max([np.sum(each.gave, axis=0) for each in standards], axis=0)
    slight = _OF_ALL * least_got[project.junctions].sum()
    least_got *= 1 - np.where(project.junctions, _OF_A_CONSUMER, _OF_A_RESERVOIR)
    least_got -= np.where(project.junctions, _OF_A_RESERVOIR * slight, slight)
    least_got[project.tanks] = 0

    def stored(day: Record) -> float:
        return float(np.sum(np.subtract(day.got, day.gave)[:, project.tanks]))

    more = max(stored(record) - min(map(stored, standards)), 0)
    most_gave = np.full(len(project.nodes), np.inf)
    sources = np.array(project.reservoirs, dtype=int)[plant.by_gravity]
    most_gave[sources] = (1 + _OF_A_RESERVOIR) * gave[sources] + slight + more
    return Exchanges(np.sum(record.got, axis=0), np.sum(record.gave, axis=0), least_got, most_gave)


def supply_failures(plant: Plant, water: Exchanges) -> list[str]:
    names, own, failures = plant.own.nodes, plant.own_run.record, []
    for verb, excess, amounts, standard in (
        ("gets", water.least_got - water.got, water.got, own.got),
        ("gives", water.gave - water.most_gave, water.gave, own.gave),
    ):
        if (count := int((excess > 0).sum())) > 0:
            node = int(excess.argmax())
            others = f" So do {count - 1} other nodes." if count > 1 else ""
            failures.append(
                f"{names[node]} {verb} {amount(amounts[node])} m³, against "
                f"{amount(np.sum(standard, axis=0)[node])} under the model's own controls.{others}"
            )
    return failures
