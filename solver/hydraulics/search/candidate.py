"""A plan that has been replayed, as a rule on the hydraulics that the replay has shown."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.case import schema
from solver.case.build import build_case
from solver.case.draft import Table
from solver.case.model import Case, OtherPump
from solver.case.redating import started_late
from solver.case.tables.hydraulics import with_linearisation
from solver.hydraulics.plant import Plant
from solver.hydraulics.proof import Proof
from solver.hydraulics.replaying import (
    forecast_runs,
    judged,
    outside_limits,
    replay,
    weak_steps,
)
from solver.hydraulics.running import Record, Run
from solver.hydraulics.search.linearising import Responses, linearisation, measure
from solver.hydraulics.search.reserve import Reserve, reserve_penalty
from solver.planning.check import violations
from solver.planning.engines.builder import nominal
from solver.planning.limits import tanks
from solver.planning.limits.family import TOLERANCE
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.planning.program import soft_limits
from solver.planning.program.formulation import Steering
from solver.planning.program.model import Model
from solver.planning.program.problem import problem_data
from solver.planning.rule import Breach, Limit, Rule
from solver.planning.runs import count_starts
from solver.planning.solving import solve_rule
from solver.planning.valuation import start_cost
from solver.progress import silent
from solver.values.arrays import Floats, Mask
from solver.values.numbers import six_digits
from solver.values.text import fold

_SAME_MINUTE = 0.02  # of a minute
_NEAR_ENOUGH = 0.005  # of a tank's range, by which a Mean final may be missed
_MOST_FACTOR = 20.0  # on a station's power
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
    def rank(self) -> tuple[bool, bool, float, bool, float]:
        """The best is the least."""
        shortfall = 0.0 if self.is_proven else round(self.shortfall, 3)
        return not self.is_sound, not self.is_proven, shortfall, self.is_dearer, self.merit


def _with_replayed_powers(plant: Plant, rule: Rule, record: Record) -> Case:
    """The rule's case, with powers at which the forecast day costs what its replay did."""
    case, durations = rule.case, rule.case.timeline.durations
    weights = np.abs(plant.pump_prices)
    costs = (np.array(record.energy) * weights).sum(axis=0)
    planned = (rule.power(rule.base) * np.abs(case.link_prices) * durations).sum(axis=0)
    links = []
    for link, typed, expected, replayed in zip(
        case.links, plant.case.links, planned, costs @ plant.pump_links, strict=True
    ):
        power = link.power * (replayed / expected) if expected > 0 and replayed > 0 else link.power
        power = power.clip(typed.power / _MOST_FACTOR, typed.power * _MOST_FACTOR)
        links.append(replace(link, power=np.array([six_digits(each) for each in power])))
    tariffs = {pump.name: pump.tariff for pump in case.other_pumps}
    hourly = np.maximum(durations[:, 0] @ weights, 1e-12)
    others = [
        OtherPump(name, six_digits(costs[place] / hourly[place]), tariffs.get(name, 0))
        for name, place in plant.other_pumps.items()
    ]
    return replace(case, links=tuple(links), other_pumps=tuple(others))


def _with_breaches(rule: Rule, recover: bool) -> Rule:
    """By its own envelopes. If it may `recover`, a tank that starts outside has time to return."""
    case, volumes = rule.case, rule.volumes
    tolerance = TOLERANCE / 2 * case.typical_flow * case.timeline.hours
    excess = {"low": case.low - volumes.low, "high": volumes.high - case.high}
    recovery = np.zeros(case.low.shape)
    for side, sizes in zip((-1, 1), excess.values(), strict=True) if recover else ():
        is_out = np.minimum.accumulate(sizes > 0) & (case.starts_outside == side)
        is_out[-1] = False
        recovery[is_out], sizes[is_out] = sizes[is_out], 0
    excess["final"] = np.zeros(case.low.shape)
    excess["final"][-1] = np.where(case.final > case.low[-1], case.final - volumes.low[-1], 0)
    excess["mean"] = np.zeros(case.low.shape)
    excess["mean"][-1] = np.array([tank.mean_final for tank in case.tanks]) - volumes.nominal[-1]
    excess["mean"][-1] *= excess["mean"][-1] > _NEAR_ENOUGH * case.ranges
    breaches = [breach for breach in rule.breaches if breach.limit.kind not in tanks.KINDS]
    for kind, sizes in excess.items():
        places = np.argwhere(sizes > tolerance).tolist()
        breaches += [Breach(Limit(kind, k, step), float(sizes[step, k])) for step, k in places]
    rule = replace(rule, breaches=tuple(breaches), recovery=recovery, cost=np.inf)
    is_expected = case.settings.objective == "expected"
    return replace(rule, cost=rule.expected_cost if is_expected else rule.worst_cost)


@dataclass(frozen=True, eq=False)
class _SameMinutes:
    """Holds the base flows so close to some that every switch keeps its minute."""

    flows: Floats

    def add_rows(self, model: Model) -> None:
        for (step, index), flow in np.ndenumerate(self.flows):
            curve = model.curves.cheapest(step, index)
            leeway = _SAME_MINUTE * curve.gaps.min() / model.case.timeline.minutes_in(step)
            for sign in (-1, 1) if curve.low < curve.high else ():
                bound = (sign * flow + leeway) / model.scale.flow
                model.builder.at_most(nominal(int(model.flows[step, index]), sign), bound)


def _with_fitting_gains(plan: Rule, barred: Mask, engine: str) -> Rule:
    """Its gains solved again for its case's hydraulics, and for no state that is `barred`."""
    case = replace(plan.case, bounds=np.where(barred, plan.base, np.stack(plan.ranges)))
    problem = problem_data(case, engine, silent, plan.base, recover=False)
    penalty = soft_limits.around(case, ())
    steering: list[Steering] = [_SameMinutes(plan.base), Reserve()]
    try:
        return solve_rule(case, problem, penalty, steering, engine, silent, is_final=False).rule
    except InfeasibleError as error:
        raise SolverError("No gains fit the replayed runs.") from error


class Examiner:
    """Replays plans. The `standards` are the days that say what supplies are due."""

    def __init__(self, plant: Plant, engine: str, recover: bool) -> None:
        self.plant, self.engine, self._recover = plant, engine, recover
        self.standards = [plant.own_run.record]

    def examine(self, plan: Rule, with_demand: bool) -> Candidate:
        """Raises RunError if EPANET cannot run the plan."""
        plant, runs = self.plant, forecast_runs(plan, plan.base)
        run = replay(plant, runs, plan.base)
        plan = replace(plan, case=_with_replayed_powers(plant, plan, run.record))
        responses = measure(plant, plan, runs, run, with_demand)
        measured = linearisation(plan.case, plan.base, plant.volumes(run.record), responses)
        plan = replace(plan, case=replace(plan.case, linearisation=measured))
        if plan.gain.any():
            plan = _with_fitting_gains(plan, responses.barred, self.engine)
        rule = _with_breaches(plan, self._recover)
        proof = judged(plant, rule, rule.base, run, self.standards)
        return Candidate(
            plant, replace(rule, cautions=proof.cautions), run, responses, proof, with_demand
        )


def in_tables(case: Case) -> Case:
    """The case with what was measured in its tables too, so that it can be stored."""
    draft, stations = case.draft, case.draft[schema.STATIONS]
    powers = {
        (fold(link.name), fold(state)): power
        for link in case.links
        for state, power in zip(link.states, link.power.tolist(), strict=True)
    }
    cells = {
        (number, stations.columns.index("Power")): powers[fold(str(row[0])), fold(str(row[1]))]
        for number, row in enumerate(stations.rows)
        if row[0] is not None
    }
    others = ((p.name, p.power, case.tariffs[p.tariff]) for p in case.other_pumps)
    hydraulics = with_linearisation(
        draft[schema.HYDRAULICS], case.timeline, case.hydraulics, case.demand, case.names
    )
    draft = draft.with_table(schema.STATIONS, stations.with_cells(cells))
    draft = draft.with_table(
        schema.OTHER_PUMPS, Table.of(draft[schema.OTHER_PUMPS].columns, others)
    )
    stored = started_late(
        build_case(draft.with_table(schema.HYDRAULICS, hydraulics)), case.timeline.late
    )
    return replace(stored, bounds=case.bounds, delivery=case.delivery)


def by_the_minute(rule: Rule) -> Floats:
    """(T, L) m³/h. What rounding takes from one switch, the link's next switch makes up."""
    flows, timeline = rule.base.clip(*rule.ranges), rule.case.timeline
    for index in range(len(rule.case.links)):
        owed = 0.0  # m³/h for a minute
        for step, curves in enumerate(rule.curves):
            curve, minutes = curves[index], timeline.minutes_in(step)
            knot, share = curve.locate(flows[step, index])
            if 0.5 < share * minutes < minutes - 0.5:
                share = np.clip(share + owed / curve.gaps[knot] / minutes, 0, 1)
            flow = curve.flow[knot] + curve.gaps[knot] * np.round(share * minutes) / minutes
            flow = np.clip(flow, curve.low, curve.high)
            owed, flows[step, index] = owed + (flows[step, index] - flow) * minutes, flow
    return np.asarray(flows)


def plain_plan(case: Case, flows: Floats, bounds: Floats | None = None) -> Rule:
    """A schedule as a rule without gains: in whole minutes, and within each link's range."""
    rule = Rule(
        replace(case, bounds=bounds),
        base=flows,
        gain=np.zeros((*flows.shape, case.steps, len(case.reads))),
        allowance=np.full(flows.shape, np.inf),
        recovery=np.zeros(case.low.shape),
        cost=0.0,
        engine="highs",
    )
    flows = by_the_minute(rule)
    return replace(rule, case=replace(case, bounds=np.stack([flows, flows])), base=flows)
