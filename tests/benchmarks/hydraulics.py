"""Imports EPANET models, and proves a plan for each.

python -m tests.benchmarks.hydraulics [METHOD] MODEL.inp...

Without a METHOD, each is solved as the import has set it. A model without a tariff, or with one
flat price, pays 0.06 from 22 to 6 h, 0.20 from 16 to 20 h, and otherwise 0.12.
"""

import sys
import time
from pathlib import Path

from solver.case import schema
from solver.case.build import build_case
from solver.case.draft import Table
from solver.hydraulics.importing.model import import_model
from solver.hydraulics.replaying import prove
from solver.hydraulics.search.proving import proven_rule
from solver.planning.guarantee import settings_summary
from solver.planning.runs import count_starts

BANDS = (("06:00", 0.12), ("16:00", 0.2), ("20:00", 0.12), ("22:00", 0.06))


def priced(draft):
    tariff = draft[schema.TARIFF]
    if len({row[1:] for row in tariff.rows}) > 1:
        return draft
    bands = ((time, *[price] * (len(tariff.columns) - 1)) for time, price in BANDS)
    return draft.with_table(schema.TARIFF, Table.of(tariff.columns, bands))


def priced_case(path, **settings):
    draft = import_model(path.read_bytes(), path.name).draft
    return build_case(priced(draft).with_settings(settings))


def figures(case):
    rule = proven_rule(case, soften=True)
    proof = prove(rule)
    own = "none" if proof.own_cost is None else f"{proof.own_cost:.2f}, saving {proof.saving:.2f}"
    return (
        f"{settings_summary(case)}: expected {rule.expected_cost:.2f}, replayed {proof.cost:.2f}, "
        f"own controls {own}; {count_starts(rule, rule.base).sum()} starts; "
        f"passed {proof.passed}, relaxed {rule.relaxed}; {rule.seconds:.0f} s "
        + " ".join(proof.failures)
    )


def main(arguments):
    settings = {"Method": arguments.pop(0)} if arguments[0] in schema.METHODS else {}
    for path in map(Path, arguments):
        started = time.perf_counter()
        case = priced_case(path, **settings)
        print(f"{path.stem}: imported in {time.perf_counter() - started:.0f} s", flush=True)
        print(f"  {figures(case)}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
