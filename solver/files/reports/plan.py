"""Results as the JSON that the command prints. Keys are only ever added."""

from collections.abc import Iterable

import numpy as np

from solver.case.model import Case
from solver.hydraulics.proof import Proof
from solver.planning.limits import family_of
from solver.planning.rule import Rule
from solver.studies.plan.appraisal import Appraisal
from solver.values.arrays import Floats

Report = dict[str, object]


def _by_name(names: Iterable[str], columns: Floats) -> Report:
    return dict(zip(names, columns.T.tolist(), strict=True))


def case_report(case: Case) -> Report:
    return {
        "name": case.name,
        "currency": case.currency,
        "omega": case.settings.omega,
        "reads": case.read_names,
        "times": list(case.timeline.clocks[:-1]),
        "demand": _by_name(case.zone_names, case.demand),
        "price": _by_name(case.tariffs, case.prices),
    }


def _breaches(rule: Rule) -> list[Report]:
    return [
        {
            "item": family_of(limit.kind).item_names(rule.case)[limit.item],
            "kind": limit.kind,
            "step": limit.step,
            "amount": amount,
            "expected": max(family_of(limit.kind).expected_excess(rule, limit), 0.0),
        }
        for limit, amount in rule.breaches
    ]


def _hydraulics(proof: Proof) -> Report:
    return {
        "passed": proof.passed,
        "cost": proof.cost,
        "own_controls_cost": proof.own_cost,
        "saving": proof.saving,
        "level_error": proof.level_error,
        "least_pressure": proof.least_pressure,
        "failures": proof.failures,
        "model_faults": proof.model_faults,
    }


def plan_report(result: Appraisal) -> Report:
    rule, case = result.rule, result.rule.case
    gains = np.transpose(rule.gain, (1, 3, 0, 2))
    return {
        "status": "relaxed" if rule.breaches else "optimal",
        "breaches": _breaches(rule),
        "cost": rule.cost,
        "expected_cost": rule.expected_cost,
        "energy_cost": rule.energy_cost,
        "water_cost": rule.water_cost,
        "demand_cost": rule.demand_cost,
        "peaks": [
            {"charge": charge.name, "so_far": charge.so_far, "planned": peak}
            for charge, peak in zip(case.charges, rule.peaks, strict=True)
        ],
        "worst_case_cost": rule.worst_cost,
        "deterministic_cost": result.deterministic_cost,
        "within_limits": result.within_limits,
        "within_limits_with_pump_error": result.with_pump_error,
        "final_met": result.final_met,
        "saving": result.saving.amount,
        "saving_against": result.saving.against,
        "starts": result.starts,
        "start_cost": result.start_cost,
        "calm_cost": result.calm_cost,
        "margin_cost": result.margin_cost,
        "engine": rule.engine,
        "seconds": rule.seconds,
        "warnings": result.warnings,
        "final": {tank.name: tank.final for tank in case.tanks},
        **({"hydraulics": _hydraulics(result.proof)} if result.proof else {}),
        **case_report(case),
        "flow": _by_name((link.name for link in case.links), rule.base),
        "gain": {
            link.name: dict(zip(rule.reads, gain.tolist(), strict=True))
            for link, gain in zip(case.links, gains, strict=True)
        },
        "volume": {
            tank.name: {
                part: getattr(rule.volumes, part)[:, index].tolist()
                for part in ("low", "nominal", "high")
            }
            for index, tank in enumerate(case.tanks)
        },
    }
