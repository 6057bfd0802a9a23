"""What depends on what: opposed valves, the feeder of a junction, and tanks that fill others."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from solver.case.model import Case
from solver.case.parts import Link


class Feeder(NamedTuple):
    """The one variable link at a junction. It makes up whatever the stations there do."""

    link: int
    shares: dict[int, float]  # by station: the feeder's flow for each m³/h of the station's

    def following(self, by_link: Sequence[float]) -> float:
        """What its stations' flows or volumes ask of it."""
        return sum(share * by_link[station] for station, share in self.shares.items())


def is_valve(link: Link) -> bool:
    """A variable link that takes no energy, and whose flow may change at any time."""
    return not (link.is_station or link.energy or link.power.any() or link.is_held)


def _is_tied(case: Case, index: int) -> bool:
    """Whether more depends on a valve's own flow than the tanks at its ends."""
    in_sums = any(flow_sum.factors[index] for flow_sum in case.sums)
    return in_sums or index in case.followers.values() or case.links[index].is_two_way


def opposed_valves(case: Case) -> list[tuple[int, int]]:
    """Pairs between the same two tanks, in which only the difference of the flows matters."""
    valves = [i for i, link in enumerate(case.links) if is_valve(link) and not _is_tied(case, i)]
    pairs: list[tuple[int, int]] = []
    for one, other in combinations(valves, 2):
        is_free = not any(index in pair for pair in pairs for index in (one, other))
        if is_free and np.array_equal(case.incidence[one], -case.incidence[other]):
            pairs.append((one, other))
    return pairs


def feeders(case: Case) -> list[Feeder]:
    by_link: dict[int, Feeder] = {}
    for signs in case.incidence.T[~case.stores]:
        members = np.flatnonzero(signs).tolist()
        variable = [index for index in members if not case.links[index].is_station]
        if len(variable) == 1 < len(members) and not case.links[feeder := variable[0]].is_held:
            shares = {
                index: float(-signs[index] * signs[feeder]) for index in members if index != feeder
            }
            by_link.setdefault(feeder, Feeder(feeder, shares))
    return list(by_link.values())


def supplying_tanks(case: Case) -> list[tuple[int, int]]:
    """Pairs of a tank and one that it passes water to: for each, the one that it gets most from."""
    hydraulics = case.balance.hydraulics
    gained = (hydraulics.exchange.mean(axis=0) * case.ranges[:, None]).clip(min=0)
    return [(int(column.argmax()), tank) for tank, column in enumerate(gained.T) if column.any()]
