"""From case to checked rule, with each engine: python -m tests.benchmarks.engines [WORD …]

Words choose the rows whose names hold them.
"""

import sys
from itertools import combinations

from solver.case import schema
from solver.case.build import build_case, changed
from solver.case.draft import Table, empty_table
from solver.planning.planner import find_rule
from solver.planning.program.choice import warm_up
from tests.benchmarks.measure import measured, print_machine
from tests.support.cases import LEVELS, example, example_draft, state, with_rows

NAMES = ("Tank", "Station", "Pump", "Item", "From", "To", "Supply")


def sopron_times(copies):
    """Soprons in a chain, each with 3% more power and 1% less demand than the first."""
    one = draft = example_draft("sopron")
    for name in (schema.TANKS, schema.STATIONS, schema.PUMPS, schema.LIMITS):
        draft = draft.with_table(name, empty_table(name))
        for n in range(1, copies + 1):
            rows = [dict(zip(one[name].columns, row, strict=True)) for row in one[name].rows]
            for row in rows:
                row |= {key: f"{row[key]}-{n}" for key in NAMES if row.get(key)}
                row |= {"Power": row["Power"] * (0.97 + 0.03 * n)} if "Power" in row else {}
            if name == schema.STATIONS and n > 1:
                rows.append(state(f"Transfer-{n}", "On", 80, 12, f"T5-{n}", From=f"T5-{n - 1}"))
            draft = with_rows(draft, name, rows)
    demand, every = one[schema.DEMAND], range(copies)
    zones = [f"{zone}-{n + 1}" for n in every for zone in demand.columns[1:]]
    rows = [[row[0], *(d * (1 - 0.01 * n) for n in every for d in row[1:])] for row in demand.rows]
    return build_case(draft.with_table(schema.DEMAND, Table.of(["Time", *zones], rows)))


def many_states():
    """Sopron with P4 as seven unequal units in every combination."""
    draft, units = example_draft("sopron"), [(60 + 9 * n, 20 + 3.3 * n + n % 3) for n in range(7)]
    kept = [row for row in draft[schema.STATIONS].rows if row[0] != "P4"]
    draft = draft.with_table(schema.STATIONS, Table.of(draft[schema.STATIONS].columns, kept))
    groups = [group for size in range(1, 8) for group in combinations(units, size)]
    totals = [(sum(q for q, _ in g) * (1 - 0.015 * len(g)), sum(p for _, p in g)) for g in groups]
    rows = [state("P4", f"C{n}", q, p, "T5", From="T4") for n, (q, p) in enumerate(totals)]
    return build_case(with_rows(draft, schema.STATIONS, rows))


BOTH, AUTO = ("auto", "clarabel"), ("auto",)
ROWS = {
    "pump-well": (lambda: example("pump-well"), BOTH),
    "Hill town": (lambda: example("hill-town"), BOTH),
    "Sopron": (lambda: example("sopron"), BOTH),
    "Sopron × 2": (lambda: sopron_times(2), BOTH),
    "Sopron × 4": (lambda: sopron_times(4), AUTO),
    "Sopron × 4, levels": (lambda: changed(sopron_times(4), omega=3, **LEVELS), AUTO),
    "Sopron, 48 steps": (lambda: example("sopron", step=30, steps=48), AUTO),
    "Sopron, 96 steps": (lambda: example("sopron", step=15, steps=96), AUTO),
    "Sopron, 127 states": (many_states, AUTO),
    "Sopron, worst-case": (lambda: example("sopron", objective="worst-case"), AUTO),
    "Sopron, box": (lambda: example("sopron", uncertainty_set="box"), AUTO),
    "Sopron, static": (lambda: example("sopron", method="static"), BOTH),
    "Sopron, deterministic": (lambda: example("sopron", method="deterministic"), BOTH),
    "pump-well, static": (lambda: example("pump-well", method="static"), BOTH),
}


def run(name, engine):
    warm_up()
    case = ROWS[name][0]()
    rules = [find_rule(case, engine)]
    rules += [find_rule(changed(case), engine) for _ in range(4 * (rules[0].seconds < 2))]
    return sorted(rule.seconds for rule in rules)[len(rules) // 2], rules[0].cost, rules[0].engine


if __name__ == "__main__":
    print_machine()
    for name, (_, engines) in ROWS.items():
        if not sys.argv[1:] or any(word in name for word in sys.argv[1:]):
            for engine in engines:
                (seconds, cost, used), memory = measured(run, name, engine)
                print(f"{name:24}{used:12}{seconds:9.3f} s{memory:7.0f} MB{cost:13.3f}", flush=True)
