"""Both rules in the test plant, with pumps off their rating: python -m tests.benchmarks.feedback"""

from solver.planning.planner import find_rule
from tests.support.cases import LEVELS, example
from tests.support.plant import share_held

ERRORS = (0, 0.01, 0.03, 0.06)


def main():
    print("Share of 2,000 days within limits, with pumps off by", ERRORS)
    for name in ("pump-well", "sopron"):
        for title, settings in (("demand", {}), ("levels", LEVELS)):
            case = example(name, omega=3, **settings)
            rule = sorted((find_rule(case) for _ in range(5)), key=lambda each: each.seconds)[2]
            shares = [f"{share_held(rule, pump_error=error):.2%}" for error in ERRORS]
            print(f"{name}, {title}: {rule.cost:.1f} in {rule.seconds:.2f} s;", *shares)
        print(f"  Of 100,000 days at 3%: {share_held(rule, 100_000, seed=1):.2%}")


if __name__ == "__main__":
    main()
