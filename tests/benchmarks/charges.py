"""A month's bill with and without planning for the peak.

python -m tests.benchmarks.charges CASE [METHOD]

The charges are PG&E's B-20 in summer, taken in the case's currency. Its part-peak hours lie on both
sides of the peak, so their window is approximated as 14:00 to 23:00.
"""

import sys
from dataclasses import replace

from solver import api
from solver.case import schema
from solver.case.build import build_case
from solver.operation.dispatch.setpoints import planned_day
from solver.planning.planner import find_rule
from tests.support.cases import with_rows

DAYS = 30
CHARGES = [
    {"Price": 20.70},
    {"Price": 26.80, "Start": "16:00", "End": "21:00"},
    {"Price": 5.32, "Start": "14:00", "End": "23:00"},
]


def main(path, method="adjustable"):
    plain = api.load_case(path, {"Method": method})
    rows = [row | {"Days left": DAYS} for row in CHARGES]
    charged = build_case(with_rows(plain.draft, schema.CHARGES, rows))
    for name, case in (("ignoring the peak", plain), ("planning for it", charged)):
        rule = find_rule(case)
        energy, rule = (
            DAYS * rule.energy_cost,
            replace(rule, case=replace(charged, bounds=rule.case.bounds)),
        )
        highest = rule.highest_power(planned_day(rule).flow)
        for kind, peaks in (
            ("on the forecast", [float(charge.peak(highest)) for charge in charged.charges]),
            ("at most", rule.peaks),
        ):
            demand = sum(c.price * peak for c, peak in zip(charged.charges, peaks, strict=True))
            print(
                f"{method}, {name}, {kind}: energy {energy:,.0f} + demand {demand:,.0f} = "
                f"{energy + demand:,.0f}; peaks {[*map(round, peaks)]} kW; {rule.seconds:.1f} s",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
