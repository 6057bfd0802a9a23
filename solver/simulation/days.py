"""Runs many days through a rule on a simulated plant, and keeps a few numbers of each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np

from solver.case.model import Case
from solver.operation.dispatch.setpoints import Flows, run_rule, volume_tolerance
from solver.planning.rule import Rule
from solver.simulation.plant import Conditions, Plant, drifting_plant, exact
from solver.uncertainty.factors import demand_root, sample_demand
from solver.values.arrays import Floats, Mask

BATCH = 250  # days; each batch has its own random stream, so any split gives the same days
RELIABILITY_DAYS = 10_000
SLIGHT = 0.005  # of a tank's range: a breach that a gauge would hardly show


@dataclass(frozen=True, eq=False)
class Days:
    """(N,) each."""

    cost: Floats
    within_limits: Mask
    final_met: Mask
    shortfall: Floats  # m³, the deepest that any tank fell below its limit
    overflow: Floats  # m³, the most that any tank rose above its limit
    breach_share: Floats  # the furthest that any tank was outside, as a share of its range
    left_over: Floats  # (N, K) m³ at the end, beyond the final volumes

    @property
    def breach(self) -> Floats:
        """m³ outside a limit, either way."""
        return np.maximum(self.shortfall, self.overflow)

    def breach_report(self) -> dict[str, float]:
        """The size of the breaches, beside their share."""
        sizes = self.breach[~self.within_limits]
        return {
            "nearly_within_limits": float((self.breach_share <= SLIGHT).mean()),
            "mean_breach": float(sizes.mean()) if sizes.size else 0.0,
            "worst_breach": float(sizes.max(initial=0)),
        }

    @staticmethod
    def joined(parts: Sequence["Days"]) -> "Days":
        return Days(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Days)))


def batch_of_days(case: Case, root: Floats, seed: int, batch: int, days: int) -> Floats:
    """One batch of the `days` that a seed stands for."""
    count = min(BATCH, days - batch * BATCH)
    return sample_demand(case, root, count, np.random.default_rng([seed, batch]))


def batches(days: int) -> range:
    return range(-(-days // BATCH))


def seeded_days(case: Case, days: int, seed: int) -> Iterator[Floats]:
    root = demand_root(case)
    return (batch_of_days(case, root, seed, batch, days) for batch in batches(days))


def bill(case: Case, flow: Floats, power: Floats, highest: Floats | None) -> Floats:
    """(N,) from flows, and mean and highest powers (N, T, L). Only charges need the last."""
    by_step = (power * case.link_prices + flow * case.water_prices) * case.timeline.durations
    charged = 0.0 if highest is None else sum(c.cost(c.peak(highest)) for c in case.charges)
    return np.asarray(by_step.sum(axis=(1, 2)) + charged + case.other_cost)


def cost_of_days(rule: Rule, flow: Floats) -> Floats:
    """(N,). A weak pump draws its rated power for as long as it is ordered to run."""
    highest = rule.highest_power(flow) if rule.case.charges else None
    return bill(rule.case, flow, rule.power(flow), highest)


def judge(case: Case, recovery: Floats, volumes: Floats, cost: Floats) -> Days:
    """The outcome of days with these volumes (N, T, K) and costs (N,)."""
    low, high = case.limits(recovery)
    tolerance = volume_tolerance(case)
    shortfall = (low - volumes).max(axis=(1, 2)).clip(min=0)
    overflow = (volumes - high).max(axis=(1, 2)).clip(min=0)
    sizes = np.where(case.stores, case.ranges, case.typical_flow * case.timeline.hours)
    outside = np.maximum(low - volumes, volumes - high).clip(min=0) / sizes
    return Days(
        cost=cost,
        within_limits=np.maximum(shortfall, overflow) <= tolerance,
        final_met=np.asarray((volumes[:, -1] >= case.final - tolerance).all(axis=1)),
        shortfall=shortfall,
        overflow=overflow,
        breach_share=outside.max(axis=(1, 2)),
        left_over=volumes[:, -1] - np.maximum(case.final, [t.mean_final for t in case.tanks]),
    )


def true_volumes(case: Case, ordered: Floats, real: Conditions) -> Floats:
    """(N, T, K) m³ at the end of each step, for the flows (N, T, L) that were ordered."""
    plant = Plant(case, real)
    return np.stack([plant.step(step, ordered[:, step]) for step in range(case.steps)], axis=1)


def play(rule: Rule, real: Conditions) -> Flows:
    """What the real setpoint logic orders, as it reads the meters or the gauges of those days."""
    case, plant = rule.case, Plant(rule.case, real)

    def read(step: int, ordered: Floats) -> Floats:
        if not case.reads_levels:
            return real.demand[:, step]
        plant.step(step, ordered)
        return plant.gauges(step)[:, case.reads]

    return run_rule(rule, (len(real.demand),), read)


def run_conditions(rule: Rule, real: Conditions) -> Days:
    ordered = play(rule, real).flow
    volumes = true_volumes(rule.case, ordered, real)
    return judge(rule.case, rule.recovery, volumes, cost_of_days(rule, ordered))


def run_days(rule: Rule, demand: Floats) -> Days:
    """Days (N, T, Z) with exact pumps and gauges."""
    return run_conditions(rule, exact(rule.case, demand))


def simulate(
    rule: Rule, days: int = RELIABILITY_DAYS, seed: int = 0, pump_error: float | None = None
) -> Days:
    """Days with the case's own errors, or with pumps that are off by another share."""
    case = rule.case
    sigma = case.settings.pump_uncertainty if pump_error is None else pump_error
    return Days.joined(
        [
            run_conditions(rule, drifting_plant(case, demand, sigma, (seed, batch)))
            for batch, demand in enumerate(seeded_days(case, days, seed))
        ]
    )
