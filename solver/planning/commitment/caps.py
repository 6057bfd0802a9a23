"""The highest state that a station may run while a meter counts it, as binaries of the MILP.

A meter sees a running state's whole power, however short the run.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from solver.planning.commitment.linearised import LinearisedProgram
from solver.planning.commitment.stations import Step
from solver.planning.curves import highest_in_range
from solver.planning.engines.mixed import Terms, combined
from solver.planning.metered_power import Metered
from solver.values.arrays import Floats


class Cap(NamedTuple):
    place: Metered
    flows: Floats  # m³/h, rising: those up to which the station needs no higher state
    stages: list[int]  # the binaries: whether it may pass each of those but the last

    def flow(self, values: Floats) -> float:
        return float(self.flows[round(values[self.stages].sum())])


def _add_power(milp: LinearisedProgram, place: Metered, flows: Floats, powers: Floats) -> Cap:
    """drawn ≥ the power of the lowest state + Σ what each stage adds × its binary."""
    stages = [milp.variable(0, 1) for _ in flows[1:]]
    added = np.diff(np.maximum.accumulate(powers), prepend=0) / milp.model.scale.power
    drawn = milp.extra(milp.model.drawn[place])
    milp.at_least({drawn: 1.0}, dict(zip([milp.one, *stages], added.tolist(), strict=True)))
    for lower, upper in pairwise(stages):
        milp.at_least({lower: 1.0}, {upper: 1.0})
    return Cap(place, flows, stages)


def cap_on_flow(milp: LinearisedProgram, place: Metered, straying_price: float) -> Cap:
    """For a station whose runs are free: its flow's reach stays under the cap."""
    link, unit = milp.model.case.links[place.link], milp.model.scale.flow
    curve = milp.model.curves.cheapest(place.step, place.link)
    flows = curve.caps
    powers = [highest_in_range(link, replace(curve, high=flow)) for flow in flows.tolist()]
    cap = _add_power(milp, place, flows, np.array(powers))
    sizes = np.diff(flows, prepend=0) / unit
    allowed = dict(zip([milp.one, *cap.stages], sizes.tolist(), strict=True))
    allowed[milp.variable(cost=straying_price)] = 1.0
    milp.at_least(allowed, milp.flow_end(place.step, place.link, 1))
    return cap


def cap_on_runs(milp: LinearisedProgram, place: Metered, step: Step) -> Cap:
    """A stage counts unless it stops before the metered minutes, or starts after them."""
    powers = np.append(milp.model.case.links[place.link].power, 0.0)[step.states]
    cap, (first, last) = _add_power(milp, place, step.flows, powers), place.minutes
    for state, is_on, counts in zip(step.states[1:], step.stages, cap.stages, strict=True):
        starts = [s.least for s in step.switches if s.after == state and s.change > 0]
        stops = step.taken(s for s in step.switches if s.before == state and s.change < 0)
        running = {is_on: 1.0}
        excused: list[tuple[float, Terms]] = [(1.0, {counts: 1.0})]
        if last < step.minutes:
            excused += [(1 / last, earliest) for earliest in starts]
        if not first:
            running |= stops
        elif stops:
            late = combined((step.minutes - 1, stops), (-first, {milp.one: 1.0}), (first, running))
            milp.at_least({counts: step.minutes - first, is_on: first - step.minutes}, late)
        milp.at_least(combined(*excused), running)
    return cap
