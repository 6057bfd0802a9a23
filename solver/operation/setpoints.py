"""From readings to the flows that the pumps deliver. The whole product goes through here."""

from dataclasses import dataclass

import numpy as np

from solver.case.arrays import Floats, Mask
from solver.case.model import Case
from solver.planning.check import TOLERANCE
from solver.planning.curves import round_flow
from solver.planning.rule import Rule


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


def follow(rule: Rule, readings: Floats, first: int = 0, owed: Floats | None = None) -> Flows:
    """The flows for readings (…, T, Z), in which NaN is a missing one and counts as forecast.

    Minimum runs are rounded from the step `first` on, with `owed` (L,) brought into it.
    """
    case = rule.case
    deviation = np.nan_to_num(readings - case.demand).reshape(*readings.shape[:-2], -1)
    change = deviation @ rule.gain.reshape(rule.base.size, -1).T
    wanted = rule.base + change.reshape(*readings.shape[:-2], *rule.base.shape)
    clipped = np.clip(wanted, *rule.ranges)
    flow, carried, hours = clipped.copy(), np.zeros_like(clipped), case.timeline.hours
    for index, link in enumerate(case.links):
        debt = np.asarray(0.0 if owed is None else owed[index])
        for step in range(first, case.steps) if link.min_run else ():
            curve, due = rule.curves[step][index], clipped[..., step, index] + debt / hours
            shortest = link.min_run / case.timeline.step_minutes
            given = round_flow(curve, np.clip(due, curve.low, curve.high), shortest)
            flow[..., step, index] = given
            debt = carried[..., step, index] = (due - given) * hours
    return Flows(wanted, clipped, flow, carried)


def state_minutes(rule: Rule, step: int, link: int, flow: float) -> Floats:
    """(S,): how long each of a station's states runs to deliver a flow."""
    minutes = rule.curves[step][link].mix_at(flow) * rule.case.timeline.step_minutes
    return np.where(minutes < 1e-6, 0.0, minutes)
