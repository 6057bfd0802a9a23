"""What a plan saves on its forecast, against the best that is known of today's control."""

from dataclasses import dataclass

import numpy as np

from solver.hydraulics.proof import Proof
from solver.planning.rule import Rule
from solver.planning.valuation import saving_on_flat
from solver.studies.baseline import (
    LEVEL_SWITCHES,
    MEAN_PRICE,
    METHODS,
    NAMES,
    OWN_CONTROLS,
    SwitchedPlant,
    stored_value,
)
from solver.values.text import listed, money

_DAYS = 14  # on which switches run, since their cycles do not repeat from day to day


@dataclass(frozen=True)
class Saving:
    amount: float  # over the plan; negative for a loss
    against: str  # a key of `NAMES`
    method: str
    caution: str = ""

    def sentence(self, currency: str) -> str:
        verb = "saves" if self.amount >= 0 else "loses"
        return f"Against {NAMES[self.against]}, it {verb} {money(abs(self.amount), currency)}."


def _less_in_charges(rule: Rule, other_peaks: list[float]) -> float:
    days = rule.case.timeline.days
    return sum(
        charge.bill(other, days) - charge.bill(planned, days)
        for charge, other, planned in zip(rule.case.charges, other_peaks, rule.peaks, strict=True)
    )


def _against_switches(rule: Rule) -> Saving:
    case, plant, steady = rule.case, SwitchedPlant(), rule.base.mean(axis=0)
    _, *bills = (  # the first day only leaves the plan's own start behind
        plant.day(case, case.initial, case.balance.planned_draw, steady, case.steps)
        for _ in range(1 + max(round(_DAYS / case.timeline.days), 1))
    )
    theirs = float(np.mean([bill.by_step.sum() for bill in bills]))
    ours = rule.expected_cost - rule.demand_cost - case.other_cost
    ours -= float(stored_value(case, case.initial, rule.volumes.nominal).sum())
    peaks = [max(bill.peaks[charge.name] for bill in bills) for charge in case.charges]
    charges = _less_in_charges(rule, peaks)
    method = [
        METHODS[LEVEL_SWITCHES],
        f"They cost {money(theirs, case.currency)}, and the plan {money(ours, case.currency)}.",
    ]
    if case.charges:
        side = "less" if charges >= 0 else "more"
        method.append(f"The plan's demand charges are {money(abs(charges), case.currency)} {side}.")
    caution = ""
    if outside := sorted({name for bill in bills for name in bill.outside}):
        caution = (
            f"The Level switches do not keep {listed(outside)} within limits. "
            "Check them before you trust the saving."
        )
    return Saving(theirs - ours + charges, LEVEL_SWITCHES, " ".join(method), caution)


def plan_saving(rule: Rule, proof: Proof | None) -> Saving:
    case = rule.case
    if proof and proof.saving is not None:
        charges, method = _less_in_charges(rule, [*proof.own_peaks]), proof.summary(case.currency)
        if case.charges:
            method += f" Demand charges add {money(charges, case.currency)} to that saving."
        return Saving(proof.saving + charges, OWN_CONTROLS, method)
    if case.switches:
        return _against_switches(rule)
    energy = rule.power(rule.base) * case.timeline.durations
    return Saving(saving_on_flat(case, energy), MEAN_PRICE, METHODS[MEAN_PRICE])
