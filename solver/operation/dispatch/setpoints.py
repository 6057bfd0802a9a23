"""From readings to the flows that the pumps deliver. The whole product goes through here."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solver.case.model import Case
from solver.case.tables.sums import CHANGE, FlowSum
from solver.planning.curves import round_flow
from solver.planning.limits.family import TOLERANCE
from solver.planning.rule import Rule
from solver.values.arrays import Floats, Mask, where_given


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


def was_clipped(case: Case, flows: Flows) -> Mask:
    return np.abs(flows.wanted - flows.clipped) > flow_tolerance(case)


def sum_bounds(case: Case, flow_sum: FlowSum) -> tuple[Floats, Floats]:
    """(T,) each: beyond these, orders are said to break it. A pump that is out may stop at once."""
    low, high = flow_sum.bounds(case.timeline)
    if flow_sum.over == CHANGE:
        low = np.where(case.links[flow_sum.factors.argmax()].high > 0, low, -np.inf)
    hours = case.steps * case.timeline.hours if flow_sum.is_volume else 1.0
    tolerance = flow_tolerance(case) * hours * max(float(np.abs(flow_sum.factors).max()), 1.0)
    return low - tolerance, high + tolerance


def broken_sums(case: Case, flow: Floats, step: int) -> list[tuple[str, str]]:
    """The name and the trouble of each that the flows (steps, L) up to a step break in it."""
    broken = []
    for flow_sum in case.sums:
        low, high = sum_bounds(case, flow_sum)
        if not low[step] <= flow_sum.values(flow, case.timeline)[step] <= high[step]:
            broken.append((flow_sum.name, flow_sum.trouble))
    return broken


def round_runs(rule: Rule, step: int, clipped: Floats, owed: Floats) -> tuple[Floats, Floats]:
    """One step's flows (…, L) after rounding to the minimum runs, and the volumes then owed."""
    hours = rule.case.timeline.durations[step, 0]
    due, flow = clipped + owed / hours, clipped.copy()
    for index, (link, curve) in enumerate(zip(rule.case.links, rule.curves[step], strict=True)):
        if link.rounded_run:
            within = np.clip(due[..., index], curve.low, curve.high)
            flow[..., index] = round_flow(curve, within, rule.case.shortest_run(step, index))
    return flow, (due - flow) * hours


def deviation(rule: Rule, step: int, reading: Floats, owed: Floats) -> Floats:
    """(…, R): what the gains multiply, for a step's reading and the volumes (…, L) then owed.

    What a minimum run owes is missing from the levels, and will be made up anyway. It is counted
    as delivered, or it would be made up twice.
    """
    case = rule.case
    if case.reads_levels:
        reading = reading + case.balance.inflow(step, owed)[..., case.reads]
    return np.asarray(reading - rule.planned_readings[step])


def netted_valves(rule: Rule, step: int) -> list[tuple[int, int]]:
    """The opposed valves of which only the difference is ordered: both must be free to move."""
    free = rule.ranges[1][step] > rule.ranges[0][step]
    return [pair for pair in rule.opposed_valves if free[[*pair]].all()]


def step_flows(
    rule: Rule, step: int, deviations: Floats, owed: Floats, standby: Floats | None = None
) -> Flows:
    """(…, L) each, from the deviations (…, T, R) so far and what the step before left owed.

    `standby` (L,) holds flows that take the rule's place, and NaN for the other links.
    """
    gain = rule.gain[step].reshape(len(rule.case.links), -1)
    wanted = rule.base[step] + deviations.reshape(*deviations.shape[:-2], -1) @ gain.T
    low, high = (ends[step] for ends in rule.ranges)
    for one, other in netted_valves(rule, step):
        circling = np.minimum(wanted[..., one] - low[one], wanted[..., other] - low[other])
        wanted[..., [one, other]] -= circling[..., None]
    ruled = wanted
    if standby is not None:
        wanted = where_given(standby.clip(low, high), wanted)
    lost = np.clip(wanted, low, high) - ruled
    for feeder in rule.feeders:  # what a station at a junction cannot do, its feeder must not
        wanted[..., feeder.link] += lost[..., [*feeder.shares]] @ [*feeder.shares.values()]
    clipped = np.clip(wanted, low, high)
    return Flows(wanted, clipped, *round_runs(rule, step, clipped, owed))


def run_rule(rule: Rule, days: tuple[int, ...], read: Callable[[int, Floats], Floats]) -> Flows:
    """The flows of whole days. `read(step, flows)` gives the readings (…, R) after each step.

    NaN is a missing reading. The forecast stands in for a demand. For a level it is the last
    volume, plus what was ordered, less the forecast: the planned volume would kick the pumps.
    """
    case, steps = rule.case, []
    deviations = np.zeros((*days, case.steps, len(case.reads)))
    owed: Floats = np.zeros((*days, len(case.links)))
    volumes = case.initial
    for step in range(case.steps):
        flows = step_flows(rule, step, deviations, owed)
        reading, owed = read(step, flows.flow), flows.owed
        if case.reads_levels:
            volumes = case.balance.shut(step, case.balance.advance(step, volumes, flows.flow))
            volumes[..., case.reads] = reading = where_given(reading, volumes[..., case.reads])
        else:
            reading = where_given(reading, case.demand[step])
        deviations[..., step, :] = deviation(rule, step, reading, owed)
        steps.append((flows.wanted, flows.clipped, flows.flow, flows.owed))
    return Flows(*(np.stack(part, axis=-2) for part in zip(*steps, strict=True)))


def round_days(rule: Rule, clipped: Floats) -> tuple[Floats, Floats]:
    """`round_runs` through whole days (…, T, L)."""
    flow, owed = clipped.copy(), np.zeros_like(clipped)
    if any(link.rounded_run for link in rule.case.links):
        debt: Floats = np.zeros(len(rule.case.links))
        for step in range(rule.case.steps):
            flow[..., step, :], debt = round_runs(rule, step, clipped[..., step, :], debt)
            owed[..., step, :] = debt
    return flow, owed


def follow(rule: Rule, readings: Floats) -> Flows:
    """The flows of whole days whose readings (…, T, R) are given."""
    return run_rule(rule, readings.shape[:-2], lambda step, _: readings[..., step, :])


def planned_day(rule: Rule) -> Flows:
    """The flows when nothing is read, or everything goes as planned."""
    return follow(rule, np.full(rule.planned_readings.shape, np.nan))
