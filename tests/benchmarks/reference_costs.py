"""Every Sopron cell beside its reference figure: python -m tests.benchmarks.reference_costs"""

from functools import partial

from tests.support import reference

OTHERS = [
    ({"data_delay": 1}, 6741.817),
    ({"objective": "worst-case"}, 6954.521),
]


def show(title, cells, solve):
    print(f"\n{title}\n{'settings':52}{'reference':>12}{'found':>12}{'difference':>12}")
    for settings, expected in cells:
        found = solve(**settings)
        gap = f"{found / expected - 1:+.4%}" if found and expected else ""
        gap = "DIFFERS" if (found is None) != (expected is None) else gap
        figures = [f"{cost:.3f}" if cost else "infeasible" for cost in (expected, found)]
        words = ", ".join(map(str, settings.values()))
        print(f"{words:52}{figures[0]:>12}{figures[1]:>12}{gap:>12}", flush=True)


if __name__ == "__main__":
    print("Settings are uncertainty (%), method, set and omega.")
    own = reference.cells(reference.SOPRON) + OTHERS
    show("Sopron, with this product's uncertainty model", own, partial(reference.cost, "sopron"))
    printed = reference.cells(reference.TABLE_4)
    show("Table 4 as printed, with the paper's factors", printed, reference.table_4_cost)
    print("\nThe adjustable box at 15% is printed as infeasible, but has a plan near 6999.")
