"""Imports EPANET models, and solves each with its replay.

python -m tests.benchmarks.hydraulics [METHOD] MODEL.inp...

A model without a tariff, or with one flat price, pays 0.06 from 22 to 6 h, 0.20 from 16 to 20 h,
and otherwise 0.12.
"""

import sys
import time
from pathlib import Path

from solver.case import schema
from solver.case.build import build_case
from solver.case.draft import Table
from solver.hydraulics.correcting import corrected_rule
from solver.hydraulics.importing import import_model
from solver.hydraulics.replaying import prove

BANDS = (("06:00", 0.12), ("16:00", 0.2), ("20:00", 0.12), ("22:00", 0.06))


def priced_case(path, **settings):
    draft, _ = import_model(path.read_bytes(), path.name)
    tariff = draft[schema.TARIFF]
    if len({row[1] for row in tariff.rows}) == 1:
        draft = draft.with_table(schema.TARIFF, Table.of(tariff.columns, BANDS))
    return build_case(draft.with_settings(settings))


def main(arguments):
    method = arguments.pop(0) if arguments[0] in schema.METHODS else "deterministic"
    for path in map(Path, arguments):
        started = time.perf_counter()
        rule = corrected_rule(priced_case(path, Method=method), soften=True)
        proof = prove(rule)
        own = (
            "none" if proof.own_cost is None else f"{proof.own_cost:.2f}, saving {proof.saving:.2f}"
        )
        print(
            f"{path.stem}: planned {proof.planned_cost:.2f}, replayed {proof.cost:.2f},",
            f"own controls {own}; levels off by {proof.level_error:.2%},",
            f"least pressure {proof.least_pressure:.1f} m; relaxed {rule.relaxed};",
            f"{time.perf_counter() - started:.1f} s",
            *proof.failures,
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
