"""Replays a plan, measures the hydraulics along it, and fits its rule to those."""

from dataclasses import replace

import numpy as np

from solver.case.model import Case
from solver.case.parts import OtherPump
from solver.hydraulics.plant import Plant
from solver.hydraulics.replaying import (
    forecast_runs,
    judged,
    replay,
)
from solver.hydraulics.running import Record
from solver.hydraulics.search.candidate import NEAR_ENOUGH, Candidate
from solver.hydraulics.search.linearising import linearisation, measure
from solver.hydraulics.search.reserve import Reserve
from solver.hydraulics.search.trust_region import Region
from solver.planning.limits import tanks
from solver.planning.limits.family import TOLERANCE
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.planning.program import soft_limits
from solver.planning.program.formulation import Steering
from solver.planning.program.problem import problem_data
from solver.planning.rule import Breach, Limit, Rule
from solver.planning.solving import solve_rule
from solver.progress import silent
from solver.values.arrays import Mask
from solver.values.numbers import six_digits

_SAME_MINUTE = 0.02  # of a minute
_MOST_FACTOR = 20.0  # on a station's power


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
    excess["final"][-1] = np.where(case.has_final, case.final - volumes.low[-1], 0)
    excess["mean"] = np.zeros(case.low.shape)
    excess["mean"][-1] = np.array([tank.mean_final for tank in case.tanks]) - volumes.nominal[-1]
    excess["mean"][-1] *= excess["mean"][-1] > NEAR_ENOUGH * case.ranges
    breaches = [breach for breach in rule.breaches if breach.limit.kind not in tanks.KINDS]
    for kind, sizes in excess.items():
        places = np.argwhere(sizes > tolerance).tolist()
        breaches += [Breach(Limit(kind, k, step), float(sizes[step, k])) for step, k in places]
    rule = replace(rule, breaches=tuple(breaches), recovery=recovery, cost=np.inf)
    is_expected = case.settings.objective == "expected"
    return replace(rule, cost=rule.expected_cost if is_expected else rule.worst_cost)


def _same_minutes(plan: Rule) -> Region:
    """So close to its flows that every switch keeps its minute."""
    case = plan.case
    minutes = [[case.timeline.minutes_in(step)] for step in range(case.steps)]
    shares = [
        [
            curve.gaps.min() / link.flow.max() if curve.low < curve.high else np.inf
            for curve, link in zip(curves, case.links, strict=True)
        ]
        for curves in plan.curves
    ]
    return Region(plan.base, _SAME_MINUTE * np.divide(shares, minutes))


def _with_fitting_gains(plan: Rule, barred: Mask, engine: str) -> Rule:
    """Its gains solved again for its case's hydraulics, and for no state that is `barred`."""
    case = replace(plan.case, bounds=np.where(barred, plan.base, np.stack(plan.ranges)))
    problem = problem_data(case, engine, silent, plan.base, recover=False)
    penalty = soft_limits.around(case, ())
    steering: list[Steering] = [_same_minutes(plan), Reserve()]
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

    def owing_unmet(self, candidate: Candidate) -> Rule:
        """Its rule, on a balance in which an empty tank goes on being drawn from.

        The replay's own balance would hold that tank level, whatever it really holds by then.
        """
        rule, measured = candidate.rule, candidate.rule.case.hydraulics
        if candidate.is_safe or not candidate.unmet.any():
            return rule
        owing = replace(measured, gains=(measured.gains - candidate.unmet).round(6))
        return _with_breaches(
            replace(rule, case=replace(rule.case, linearisation=owing)), self._recover
        )
