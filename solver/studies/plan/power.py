"""A plan's power by supply and by demand charge, for plots."""

from dataclasses import dataclass

import numpy as np

from solver.planning.rule import Rule
from solver.values.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Profile:
    """(T,) kW each."""

    name: str
    mean: Floats  # on the forecast
    highest: Floats  # that any setpoint can draw
    lines: dict[str, Floats]  # limits and peaks; infinite where they do not apply
    window: Mask


def power_profiles(rule: Rule) -> list[Profile]:
    """One for each charge and each supply with a limit; for all links if there is neither."""
    case, mean = rule.case, rule.power(rule.base)
    highest = np.where(np.isfinite(rule.ranges[1]), rule.most_power, rule.power(rule.flows.high))

    def profile(name: str, links: Mask, lines: dict[str, Floats], window: Mask) -> Profile:
        return Profile(name, mean @ links, highest @ links, lines, window)

    profiles, never = [], np.zeros(case.steps, dtype=bool)
    for charge, peak in zip(case.charges, rule.peaks, strict=True):
        peaks = {"Planned peak": peak} | ({"So far": charge.so_far} if charge.so_far else {})
        lines = {name: np.where(charge.steps, power, np.inf) for name, power in peaks.items()}
        if charge.steps.any():
            profiles.append(profile(charge.name, charge.links, lines, charge.steps))
    for number, supply in enumerate(case.supplies):
        if np.isfinite(supply.limit).any():
            links = np.isin(range(len(case.links)), case.members(number))
            profiles.append(profile(supply.name, links, {"Limit of the mean": supply.limit}, never))
    name = "All pumps but the Other pumps" if case.other_pumps else "All pumps"
    return profiles or [profile(name, np.ones(len(case.links), dtype=bool), {}, never)]
