"""Puts a relaxation into words: which limit gives, when, by how much, and which pumps are why."""

from collections.abc import Iterator

import numpy as np

from solver.case.model import Case
from solver.planning.curves import Curves
from solver.planning.formulation import Limit, Schedule
from solver.uncertainty.factors import case_factors, radius
from solver.values.arrays import Mask
from solver.values.text import amount, listed

_MOST_BREACHES, _MOST_PUMPS = 5, 4
_NEAR = 2e-3  # of the typical flow


def spans(case: Case, steps: Mask) -> str:
    if steps.all():
        return "throughout"
    edges = np.flatnonzero(np.diff(steps, prepend=False, append=False)).reshape(-1, 2)
    return listed([case.timeline.span(first, end - 1) for first, end in edges.tolist()], most=3)


class Breaches:
    def __init__(self, case: Case, schedule: Schedule) -> None:
        self._case, self._schedule, self._curves = case, schedule, Curves(case)
        self._reach = case.settings.omega * radius(schedule.response, case.settings.uncertainty_set)
        net = case.incidence.T @ schedule.response - case_factors(case).loading
        rows = case.settings.omega * case.timeline.hours * np.cumsum(net, axis=0)
        self._swing = radius(rows, case.settings.uncertainty_set)
        self._near = _NEAR * case.typical_flow

    def _pump(self, index: int, last: int, wanted_more: bool) -> Iterator[str]:
        """What kept a link from running faster, or slower, up to a step."""
        case, link = self._case, self._case.links[index]
        flow, reach = self._schedule.flow[:, index], self._reach[:, index]
        curves = [self._curves.cheapest(step, index) for step in range(case.steps)]
        low, high = np.array([(curve.low, curve.high) for curve in curves]).T
        so_far, total = np.arange(case.steps) <= last, flow.sum() * case.timeline.hours
        full = (flow + reach >= high - self._near) & (high > 0)
        states = {"cannot run slower": (flow - reach <= low + self._near) & (low > 0)}
        if wanted_more:
            limit = np.inf if link.supply is None else case.supplies[link.supply].limit[:, None]
            starved = (~link.allowed & (link.power > limit)).any(axis=1) & (full | (high == 0))
            barred = ~link.allowed.all(axis=1) & full & ~starved
            states = {
                "is out of service": (high == 0) & ~starved,
                "is at capacity": full & ~starved & ~barred,
            }
            states["is at capacity, with a state barred by a limit,"] = barred
            if link.supply is not None:
                held_back = starved | (self._supply_full(index) & ~full)
                states[f"is held back by the limit of {case.supplies[link.supply].name}"] = (
                    held_back
                )
        for words, steps in states.items():
            if (steps & so_far).any():
                yield f"{link.name} {words} {spans(case, steps & so_far)}"
        quota = link.max_volume if wanted_more else link.min_volume
        slack = (reach.sum() + self._near * case.steps) * case.timeline.hours
        if quota > 0 and abs(total - quota) <= slack:
            yield f"{link.name} is at its {'Max' if wanted_more else 'Min'} volume"
        elif link.is_held and not full[so_far].all():
            yield f"{link.name} holds one flow per price period"

    def _supply_full(self, index: int) -> Mask:
        case, number = self._case, self._case.links[index].supply
        if number is None:
            return np.zeros(case.steps, dtype=bool)
        drawn = self._schedule.peak[:, case.members(number)].sum(axis=1)
        full = drawn >= case.supplies[number].limit * 0.999
        return np.asarray(self._curves.shared[:, index] & full)

    def _pumps(self, tank: int, last: int, short: bool) -> list[str]:
        """The links at the tank, and those further up where these were free to help."""
        case, queue = self._case, [tank]
        found: list[str] = []
        for each in queue:
            for index in np.flatnonzero(case.incidence[:, each]).tolist():
                link, helps = case.links[index], (case.incidence[index, each] > 0) == short
                words = list(self._pump(index, last, wanted_more=helps))
                found += [text for text in words if text not in found]
                other = link.source if link.target == each else link.target
                if helps and not words and other is not None and other not in queue:
                    queue.append(other)
        return found[:_MOST_PUMPS]

    def _tank(self, limit: Limit, size: str) -> str:
        case, tank = self._case, self._case.tanks[limit.item]
        when, short = case.timeline.labels[limit.step + 1], limit.kind != "high"
        if tank.is_junction:
            gap = f"lacks {size} m³" if short else f"has {size} m³ too much"
            text = f"The junction {tank.name} {gap} by {when}."
        elif limit.kind == "final":
            text = f"{tank.name} ends {size} m³ below its final volume of {tank.final:g} m³."
        else:
            side = "falls {} m³ below its minimum" if short else "rises {} m³ above its maximum"
            bound = (tank.low if short else tank.high)[limit.step]
            text = f"{tank.name} {side.format(size)} of {bound:g} m³ at {when}."
        pumps = self._pumps(limit.item, limit.step, short)
        floor = max(tank.low[limit.step], tank.final * (limit.step == case.steps - 1))
        swing, room = 2 * self._swing[limit.step, limit.item], tank.high[limit.step] - floor
        if swing > room + self._near:
            pumps = [
                f"Uncertain demand needs {amount(swing)} m³ of room there; it has {amount(room)}"
            ]
        if short and not (case.incidence[:, limit.item] > 0).any():
            pumps = [f"Nothing fills {tank.name}"]
        if margin := self._curves.tank_margin[limit.step, limit.item]:
            pumps.append(f"Minimum run times take {amount(margin)} m³ from each of its limits")
        return " ".join([text, *(f"{words}." for words in pumps)])

    def _sentence(self, limit: Limit, excess: float) -> str:
        case, size = self._case, amount(excess)
        if limit.kind == "supply":
            supply = case.supplies[limit.item]
            rounded = any(case.links[index].min_run for index in case.members(limit.item))
            return (
                f"{supply.name} needs {size} kW more than its {supply.limit[limit.step]:g} kW "
                f"in the step {case.timeline.span(limit.step)}"
                + (", with the reserve for minimum run times." if rounded else ".")
            )
        if limit.kind not in ("min volume", "max volume"):
            return self._tank(limit, size)
        link, too_little = case.links[limit.item], limit.kind == "min volume"
        text = (
            f"{link.name} delivers {size} m³ less than its Min volume of {link.min_volume:g} m³."
            if too_little
            else f"{link.name} needs {size} m³ more than its Max volume of {link.max_volume:g} m³."
        )
        pumps = [w for w in self._pump(limit.item, limit.step, too_little) if "volume" not in w]
        return " ".join([text, *(f"{words}." for words in pumps)])

    def sentences(self) -> list[str]:
        """One per limit that gives, at its worst time, the largest first."""
        worst: dict[tuple[str, int], Limit] = {}
        excess = self._schedule.excess
        for limit in sorted(excess, key=lambda limit: (-round(excess[limit], 3), limit.step)):
            worst.setdefault(limit[:2], limit)
        lines = [self._sentence(limit, excess[limit]) for limit in worst.values()]
        if len(lines) > _MOST_BREACHES:
            lines[_MOST_BREACHES:] = [f"{len(lines) - _MOST_BREACHES} more limits give by less."]
        return lines
