"""Cost against starts at Ω = 3, with the starts averaged over 250 simulated days.

python -m tests.benchmarks.starts [CASE START_COST]
"""

import sys

from solver import api
from solver.case import schema
from solver.case.build import build_case, changed
from solver.case.edits import with_values
from solver.operation.dispatch.setpoints import follow
from solver.planning.planner import SolveOptions, find_rule
from solver.planning.runs import count_starts
from solver.simulation.days import seeded_days
from tests.support.cases import example


def report(name, rule, free):
    flows = follow(rule, next(seeded_days(rule.case, 250, 0))).flow
    starts, more = count_starts(rule, flows).sum(axis=1).mean(), rule.cost / free.cost - 1
    print(
        f"{name}: {starts:.1f} starts, {rule.cost:.1f} ({more:+.2%}), {rule.seconds:.1f} s",
        flush=True,
    )


def main(path=None, *start_costs):
    case = api.load_case(path, {"Omega": 3}) if path else example("sopron", omega=3)
    free = find_rule(case, options=SolveOptions(calm=False))
    report("without regard to starts", free, free)
    for cost in (0, *map(float, start_costs or (5, 6.5, 25))):
        report(f"start cost {cost:g}", find_rule(changed(case, start_cost=cost)), free)
    if not path:
        capped = {link.name: {"Max starts": 5.0} for link in case.links}
        draft = with_values(case.draft, schema.STATIONS, capped)
        report("Max starts 5", find_rule(build_case(draft)), free)


if __name__ == "__main__":
    main(*sys.argv[1:])
