"""Checks a rule from its own gains and its case alone, whatever an engine said about it."""

import numpy as np

from solver.planning.limits import FAMILIES
from solver.planning.rule import Rule, known_readings


def violations(rule: Rule) -> list[str]:
    """Every way in which the rule breaks its guarantee. A sound rule has none."""
    if not all(
        np.isfinite(part).all() for part in (rule.base, rule.gain, rule.reference_flows, rule.cost)
    ):
        return ["the rule holds values that are not numbers"]
    failures = [words for family in FAMILIES for words in family.check(rule)]
    if rule.gain[~known_readings(rule.case)].any():
        failures.insert(0, "a flow depends on a reading that is not known in time")
    return failures
