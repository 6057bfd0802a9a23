"""Runs many demand days through a policy's flows, and keeps a few numbers of each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np

from solver.case.model import Case
from solver.operation.setpoints import follow, volume_tolerance
from solver.planning.rule import Rule
from solver.uncertainty.factors import demand_root, sample_demand
from solver.values.arrays import Floats, Mask

BATCH = 250  # days; each batch has its own random stream, so any split gives the same days
RELIABILITY_DAYS = 10_000


@dataclass(frozen=True, eq=False)
class Days:
    """(N,) each."""

    cost: Floats
    within_limits: Mask
    final_met: Mask
    shortfall: Floats  # m³, the deepest that any tank fell below its limit
    overflow: Floats  # m³, the most that any tank rose above its limit
    left_over: Floats  # (N, K) m³ at the end, beyond the final volumes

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


def judge(case: Case, recovery: Floats, flow: Floats, power: Floats, demand: Floats) -> Days:
    """The outcome of days with these flows and powers (N, T, L) and demands (N, T, Z)."""
    volumes, (low, high) = case.volumes(flow, demand), case.limits(recovery)
    tolerance = volume_tolerance(case)
    shortfall = (low - volumes).max(axis=(1, 2)).clip(min=0)
    overflow = (volumes - high).max(axis=(1, 2)).clip(min=0)
    return Days(
        cost=(power * case.link_prices).sum(axis=(1, 2)) * case.timeline.hours,
        within_limits=np.maximum(shortfall, overflow) <= tolerance,
        final_met=np.asarray((volumes[:, -1] >= case.final - tolerance).all(axis=1)),
        shortfall=shortfall,
        overflow=overflow,
        left_over=volumes[:, -1] - case.final,
    )


def run_days(rule: Rule, demand: Floats) -> Days:
    """Days (N, T, Z) through the real setpoint logic."""
    flow = follow(rule, demand).flow
    return judge(rule.case, rule.recovery, flow, rule.power(flow), demand)


def simulate(rule: Rule, days: int = RELIABILITY_DAYS, seed: int = 0) -> Days:
    return Days.joined([run_days(rule, demand) for demand in seeded_days(rule.case, days, seed)])
