"""The most that a demand charge's meter can see, over the ranges that flows are clipped to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.case.model import Case
from solver.case.parts import Link
from solver.case.tables.charges import Charge
from solver.planning.curves import Curve, highest_in_range, highest_power


class Metered(NamedTuple):
    step: int
    link: int
    minutes: tuple[int, int]  # from and to, counted from where the plan enters the step


def metered(case: Case, charge: Charge) -> list[list[Metered]]:
    """For each step that counts toward a charge, the links that can draw power in it.

    A step that the window touches counts whole. Of one that only the Peak clearance touches,
    those minutes count; but a variable pump has one flow for the whole step.
    """
    draws = [bool(link.energy or link.power.any()) for link in case.links]
    links, places = np.flatnonzero(charge.links & draws).tolist(), []
    for step in np.flatnonzero(charge.near_steps).tolist():
        whole = (0, case.timeline.minutes_in(step))
        near = np.flatnonzero(charge.near[step, -whole[1] :] | charge.steps[step]).tolist()
        if near:
            spans = {True: (near[0], near[-1] + 1), False: whole}
            places.append([Metered(step, i, spans[case.links[i].is_station]) for i in links])
    return places


def _flow_before(link: Link, curves: Sequence[Curve]) -> tuple[float, float]:
    """The least and the greatest flow at which a station can be running after these steps."""
    least = most = float(np.append(link.flow, 0.0)[link.state_before])
    for curve in curves:
        lower, upper = curve.between_corners
        is_one_stage = np.count_nonzero((curve.flow >= lower) & (curve.flow <= upper)) == 2
        if is_one_stage and most <= lower < curve.low:
            least = most = upper
        elif is_one_stage and least >= upper > curve.high:
            least = most = lower
        else:
            least, most = lower, upper
    return least, most


def most_drawn(case: Case, curves: Sequence[Curve], place: Metered) -> float:
    """kW. `curves` are the link's, by step.

    A station that surely is in its lower state for all the metered minutes counts with that.
    """
    link, curve, (first, last) = case.links[place.link], curves[place.step], place.minutes
    length = case.timeline.minutes_in(place.step)
    if (first, last) != (0, length):
        (lower, upper), (least, most) = (
            curve.between_corners,
            _flow_before(link, curves[: place.step]),
        )
        knot, share = curve.locate(curve.high)
        in_upper = length * float(share) - 1e-6 if curve.flow[knot] == lower else np.inf
        stops_before, starts_after = in_upper <= first, in_upper <= length - last
        if (least >= upper and stops_before) or (most <= lower and starts_after):
            return float(highest_power(link, curve, lower))
    return highest_in_range(link, curve)


def planned_peak(case: Case, curves: Sequence[Sequence[Curve]], charge: Charge) -> float:
    """kW that no setpoint passes. `curves` are by step and link."""
    by_link = list(zip(*curves, strict=True))
    return max(
        (
            sum(most_drawn(case, by_link[place.link], place) for place in places)
            for places in metered(case, charge)
        ),
        default=0.0,
    )
