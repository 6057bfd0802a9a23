"""From readings to the flows that the pumps deliver. The whole product goes through here."""

from dataclasses import dataclass

import numpy as np

from solver.case.model import Case
from solver.planning.curves import round_flow
from solver.planning.limits.family import TOLERANCE
from solver.planning.rule import Rule
from solver.values.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Flows:
    """(…, T, L) each."""

    wanted: Floats  # m³/h, the rule as it stands
    clipped: Floats  # m³/h, within the link's range
    flow: Floats  # m³/h, after rounding to the minimum run
    owed: Floats  # m³ carried into the next step


def flow_tolerance(case: Case) -> float:
    """m³/h: a smaller difference is the solver's rounding, and not worth a word."""
    return 10 * TOLERANCE * case.typical_flow


def volume_tolerance(case: Case) -> float:
    return flow_tolerance(case) * case.timeline.hours


def plausible_readings(case: Case) -> tuple[Floats, Floats]:
    """(T, Z) each: an ordinary day stays inside, and a slipped decimal point falls outside."""
    leeway = np.maximum(5 * case.spread, case.demand / 2)
    low = np.maximum(
        case.demand - leeway, np.where(4 * case.spread <= case.demand, 0.12, 0) * case.demand
    )
    return low, case.demand + np.maximum(leeway, case.demand.mean(axis=0) / 10)


def was_clipped(case: Case, flows: Flows) -> Mask:
    return np.abs(flows.wanted - flows.clipped) > flow_tolerance(case)


def round_runs(rule: Rule, step: int, clipped: Floats, owed: Floats) -> tuple[Floats, Floats]:
    """One step's flows (…, L) after rounding to the minimum runs, and the volumes then owed."""
    timeline = rule.case.timeline
    due, flow = clipped + owed / timeline.hours, clipped.copy()
    for index, (link, curve) in enumerate(zip(rule.case.links, rule.curves[step], strict=True)):
        if link.min_run:
            within = np.clip(due[..., index], curve.low, curve.high)
            flow[..., index] = round_flow(curve, within, link.min_run / timeline.step_minutes)
    return flow, (due - flow) * timeline.hours


def evaluate(rule: Rule, readings: Floats, steps: slice = slice(None)) -> tuple[Floats, Floats]:
    """The rule's flows (…, steps, L) as they stand, and clipped to each link's range.

    In the readings (…, T, Z), NaN is a missing one and counts as the forecast.
    """
    days, base = readings.shape[:-2], rule.base[steps]
    deviation = np.nan_to_num(readings - rule.case.demand).reshape(*days, -1)
    wanted = base + (deviation @ rule.gain[steps].reshape(base.size, -1).T).reshape(
        days + base.shape
    )
    return wanted, np.clip(wanted, *(end[steps] for end in rule.ranges))


def round_days(rule: Rule, clipped: Floats) -> tuple[Floats, Floats]:
    """`round_runs` through whole days (…, T, L)."""
    flow, owed = clipped.copy(), np.zeros_like(clipped)
    if any(link.min_run for link in rule.case.links):
        debt: Floats = np.zeros(len(rule.case.links))
        for step in range(rule.case.steps):
            flow[..., step, :], debt = round_runs(rule, step, clipped[..., step, :], debt)
            owed[..., step, :] = debt
    return flow, owed


def follow(rule: Rule, readings: Floats) -> Flows:
    """The flows of whole days, for readings (…, T, Z)."""
    wanted, clipped = evaluate(rule, readings)
    return Flows(wanted, clipped, *round_days(rule, clipped))


def state_minutes(rule: Rule, step: int, link: int, flow: Floats | float) -> Floats:
    """(…, S): how long each of a station's states runs to deliver a flow."""
    minutes = rule.curves[step][link].mix_at(flow) * rule.case.timeline.step_minutes
    return np.where(minutes < 1e-6, 0.0, minutes)
