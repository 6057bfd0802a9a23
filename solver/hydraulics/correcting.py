"""Plans, replays the plan in EPANET, and corrects the case until the two agree."""

import time
from dataclasses import dataclass, replace

import numpy as np

from solver.case import schema
from solver.case.build import build_case
from solver.case.draft import Table
from solver.case.edits import without_run_limits
from solver.case.model import Case
from solver.case.redating import placed, time_text
from solver.hydraulics.plant import Plant, plant_of
from solver.hydraulics.proof import Proof
from solver.hydraulics.replaying import judged, planned_costs, replay, weak_steps
from solver.hydraulics.running import Run
from solver.operation.dispatch.setpoints import planned_day
from solver.planning.infeasibility.explain import explain
from solver.planning.infeasibility.least_violation import least_violation
from solver.planning.outcomes import InfeasibleError
from solver.planning.planner import SolveOptions
from solver.planning.program.flow_penalty import TrustRegion
from solver.planning.rule import Rule
from solver.planning.valuation import start_cost
from solver.progress import Progress, silent
from solver.values.arrays import Floats

MOST_PASSES = 25
_FREE_PASSES, _SHRINK = 2, 0.7  # after those, a flow may move by ever less of its capacity
_RESUMED_AT = 4  # the pass whose freedom the plans with runs begin with
_MOVING = 3.0  # the price of moving further, against costs near 1
_FOR_PRESSURE = 0.05  # of a tank's range, that is added to its floor where a pressure was low
_CLOSE_ENOUGH = 0.004  # of a tank's range, at which a plan that has passed needs no more passes


@dataclass(frozen=True, eq=False)
class _Learnt:
    corrections: Floats  # (T, K) m³/h
    powers: Floats  # (L,): factors on each station's
    swing: Floats  # (2, T, K) m³ by which the volumes pass their steps' ends
    for_pressure: Floats  # (T, K) m³


def _corrected(case: Case, learnt: _Learnt) -> Case:
    timeline, stations = case.timeline, case.draft[schema.STATIONS]
    clocks = timeline.clocks[:-1]
    by_clock = (
        timeline.days == 1 and len({c for c in clocks if len(c) == len("00:00")}) == case.steps
    )
    times = clocks if by_clock else [time_text(timeline, step) for step in range(case.steps)]
    rows = (
        (time, *row) for time, row in zip(times, learnt.corrections.round(4).tolist(), strict=True)
    )
    draft = case.draft.with_table(
        schema.CORRECTIONS, Table.of(["Time", *(t.name for t in case.tanks)], rows)
    )
    factors = dict(
        zip((link.name.casefold() for link in case.links), learnt.powers.tolist(), strict=True)
    )
    place = stations.columns.index("Power")
    cells = {
        (number, place): float(f"{power * factors.get(str(row[0]).casefold(), 1.0):.6g}")
        for number, row in enumerate(stations.rows)
        if isinstance(power := row[place], float)
    }
    return build_case(draft.with_table(schema.STATIONS, stations.with_cells(cells)))


def _missed_inflows(plant: Plant, rule: Rule, run: Run) -> Floats:
    """(T, K) m³/h: the replayed change less the planned, without what a full tank refused."""
    case = rule.case
    gap = plant.volumes(run.record) - case.balance.volumes(planned_day(rule).flow, case.demand)
    missed = np.diff(gap, axis=0, prepend=0) / case.timeline.durations
    # A tank that no plan can keep from filling has a float valve, and its refusal is real.
    floats = rule.violation_sizes("high", len(case.tanks)) > 0
    full, empty = run.filled()[:, plant.tanks] & ~floats, run.emptied()[:, plant.tanks]
    return np.where(full, missed.clip(min=0), np.where(empty, missed.clip(max=0), missed))


def _swing(plant: Plant, run: Run) -> Floats:
    """(2, T, K) m³: how far each volume went beyond both ends of a step, put on those ends."""
    edges = np.array(run.record.volumes)[:, plant.tanks]
    below = np.minimum(edges[:-1], edges[1:]) - np.array(run.record.lowest)[:, plant.tanks]
    above = np.array(run.record.highest)[:, plant.tanks] - np.maximum(edges[:-1], edges[1:])
    swing = np.stack([below, above])
    swing[:, :-1] = np.maximum(swing[:, :-1], swing[:, 1:])
    swing[:, -1] = 0  # the final volume may be as high as Max
    return swing


def _learn(plant: Plant, rule: Rule, run: Run, before: _Learnt) -> _Learnt:
    planned, replayed = planned_costs(rule), plant.energy_costs(run.record)[:-1]
    sound = (planned > 1e-3 * planned.sum()) & (replayed > 0) & (not run.emptied().any())
    ratios = np.divide(replayed, planned, out=np.ones(len(planned)), where=sound).clip(0.5, 2)
    weak = (
        (weak_steps(plant, run) > 0) @ plant.regions.nodes.T @ plant.regions.tanks[:, plant.tanks]
    )
    weak[:-1] |= weak[1:]
    return _Learnt(
        corrections=before.corrections + _missed_inflows(plant, rule, run),
        powers=before.powers * ratios,
        swing=np.maximum(_SHRINK * before.swing, _swing(plant, run)),
        for_pressure=before.for_pressure + _FOR_PRESSURE * rule.case.ranges * weak,
    )


def _options(rule: Rule | None, number: int) -> SolveOptions:
    if rule is None or number < _FREE_PASSES:
        return SolveOptions()
    capacity = np.stack([link.high for link in rule.case.links], axis=1)
    leeway = capacity * _SHRINK ** (number - _FREE_PASSES + 1)
    near = TrustRegion(rule.base - leeway, rule.base + leeway, _MOVING)
    return SolveOptions(reference=rule.base.clip(min=0), announced=rule.base, near=near)


def _rank(tried: tuple[Rule, Proof, _Learnt]) -> tuple[bool, bool, float]:
    rule, proof, _ = tried
    return not proof.passed, rule.relaxed, proof.cost if proof.passed else proof.level_error


def _passes(
    plant: Plant,
    case: Case,
    learnt: _Learnt,
    last: Rule | None,
    numbers: range,
    engine: str,
    progress: Progress,
) -> list[tuple[Rule, Proof, _Learnt]]:
    """Each rule with its proof and what it was planned on. After a `last` rule, they stay near."""
    tried: list[tuple[Rule, Proof, _Learnt]] = []
    for number in numbers:
        progress(f"Planning, and replaying in EPANET: pass {len(tried) + 1}", None)
        # Corrections that are still wrong can leave no plan, so limits may give on the way.
        last = least_violation(_corrected(case, learnt), engine, silent, _options(last, number))
        run = replay(plant, last)
        tried.append((last, proof := judged(plant, last, run), learnt))
        if proof.passed and number >= _FREE_PASSES and proof.level_error < _CLOSE_ENOUGH:
            break
        learnt = _learn(plant, last, run, learnt)
    return tried


def corrected_rule(
    case: Case, engine: str = "auto", progress: Progress = silent, soften: bool = False
) -> Rule:
    """The best rule of the passes, marked if it failed its replay.

    The corrections are first learnt without regard to runs, since those would hold a plan to the
    first, wrong ones. Unless limits `soften`, a case without a plan raises InfeasibleError.
    """
    started, case = time.perf_counter(), placed(case)
    nothing = np.zeros(case.low.shape)
    learnt = _Learnt(case.corrections, np.ones(len(case.links)), np.stack([nothing] * 2), nothing)
    free = build_case(without_run_limits(case.draft).with_settings({"Start cost": 0}))
    with plant_of(case) as plant:
        last, numbers = None, range(MOST_PASSES)
        if case.limits_runs or start_cost(case):
            first = _passes(plant, free, learnt, None, numbers, engine, progress)
            last, proof, learnt = min(first, key=_rank)
            # Where no plan passes without runs, more passes with them would only take long.
            numbers = range(_RESUMED_AT, _RESUMED_AT + (MOST_PASSES if proof.passed else 2))
        tried = _passes(plant, case, learnt, last, numbers, engine, progress)
    rule, proof, _ = min(tried, key=_rank)
    if rule.relaxed and not soften:
        raise InfeasibleError(explain(replace(rule.case, bounds=None), engine, progress))
    return replace(rule, cautions=proof.cautions, seconds=time.perf_counter() - started)
