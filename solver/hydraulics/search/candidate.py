"""A plan that has been replayed, as a rule on the hydraulics that the replay has shown."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.hydraulics.plant import Plant
from solver.hydraulics.proof import Proof
from solver.hydraulics.replaying import (
    outside_limits,
    weak_steps,
)
from solver.hydraulics.running import Run
from solver.hydraulics.search.linearising import Responses
from solver.hydraulics.search.reserve import reserve_penalty
from solver.planning.check import violations
from solver.planning.limits import tanks
from solver.planning.rule import Rule
from solver.planning.runs import count_starts
from solver.planning.valuation import start_cost
from solver.values.arrays import Floats

NEAR_ENOUGH = 0.005  # of a tank's range, by which a Mean final may be missed
_SHORT = 0.001  # of a tank's range
_AS_DEAR = 1e-3  # of the own controls' cost: orders are by the minute, and those by the second


@dataclass(frozen=True, eq=False)
class Candidate:
    plant: Plant
    rule: Rule  # with a breach for each tank limit that it misses
    run: Run
    responses: Responses
    proof: Proof
    has_demand_shares: bool  # those of its own day

    @cached_property
    def is_sound(self) -> bool:
        """Whether it passes the independent check, which covers the limits that never give."""
        return not violations(self.rule)

    @property
    def is_proven(self) -> bool:
        return self.proof.passed and not self.rule.breaches and self.is_sound

    @property
    def is_safe(self) -> bool:
        """Proven but for a Mean final, which late in a day may be out of reach."""
        kinds = {limit.kind for limit, _ in self.rule.breaches}
        return self.proof.passed and kinds <= {"mean"} and self.is_sound

    @property
    def is_dearer(self) -> bool:
        """Than the model's own controls, with the water that each leaves valued. Only their energy
        is known, and a plan may spend more on that to save on a peak or on bought water."""
        proof, case = self.proof, self.rule.case
        if case.charges or case.water_prices.any():
            return False
        return (proof.saving or 0.0) < -_AS_DEAR * abs(proof.own_cost or 0.0)

    @cached_property
    def shortfall(self) -> float:
        """How far it is from being proven, in shares of a tank's range or the like."""
        case, worst = self.rule.case, dict[tuple[str, int], float]()
        for (kind, item, _), size in self.rule.breaches:
            share = size / case.ranges[item] if kind in tanks.KINDS else 1.0
            worst[kind, item] = max(worst.get((kind, item), 0.0), share)
        outside = outside_limits(self.plant, self.run).clip(min=0) / case.ranges
        weak = weak_steps(self.plant, self.run).max(axis=1).clip(max=20) / 20
        failed = 0.01 * len(self.proof.failures)
        return float(sum(worst.values()) + 3 * outside.sum() + weak.sum() + failed)

    @cached_property
    def merit(self) -> float:
        """Its cost with the price of its starts, and of a lack of reserve."""
        rule = self.rule
        starts = int(count_starts(rule, rule.base).sum())
        return rule.cost + start_cost(self.plant.case) * starts + reserve_penalty(rule)

    @property
    def unmet(self) -> Floats:
        """(T, K) m³/h that tanks below their Min would give if they held water.

        A replay stops at an empty tank, and so hides how much more water the plan needs.
        """
        case = self.rule.case
        is_short = self.rule.planned_volumes < case.low - _SHORT * case.ranges
        return np.asarray(self.responses.unmet * is_short)

    def aiming_no_higher(self) -> "Candidate":
        """With no Mean final above where it ends. What a day of high demand has taken, the next
        day's plan puts back in its cheapest hours."""
        case = self.rule.case
        lowered = tuple(
            replace(tank, mean_final=min(tank.mean_final, volume))
            for tank, volume in zip(case.tanks, self.proof.volumes[-1].tolist(), strict=True)
        )
        breaches = tuple(breach for breach in self.rule.breaches if breach.limit.kind != "mean")
        rule = replace(self.rule, case=replace(case, tanks=lowered), breaches=breaches)
        return replace(self, rule=rule)

    @property
    def rank(self) -> tuple[bool, bool, float, bool, float]:
        """The best is the least."""
        shortfall = 0.0 if self.is_proven else round(self.shortfall, 3)
        return not self.is_sound, not self.is_proven, shortfall, self.is_dearer, self.merit
