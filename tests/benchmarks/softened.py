"""Does the structured engine stall where limits may give? python -m tests.benchmarks.softened CASE

Each program is the rest of a day of CASE, from random levels and with a random link out.
"""

import sys
import time

import numpy as np

from solver import api
from solver.case import schema
from solver.case.build import build_case, changed
from solver.case.edits import with_outage, with_values
from solver.case.redating import from_step, time_text
from solver.planning.infeasibility.least_violation import softened
from solver.planning.planner import SolveOptions
from solver.progress import silent
from tests.support.cases import LEVELS

PROGRAMS = 30


def in_trouble(case, random):
    first = int(random.integers(case.steps - 2))
    levels = random.uniform(0.8 * case.low[0], case.high[0])
    initial = {
        tank.name: {"Initial": float(level)}
        for tank, level, stores in zip(case.tanks, levels, case.stores, strict=True)
        if stores
    }
    draft = with_values(from_step(case.draft, case.timeline, first), schema.TANKS, initial)
    until = min(first + int(random.integers(1, 9)), case.steps)
    window = (time_text(case.timeline, edge) for edge in (first, until))
    return build_case(
        with_outage(draft, case.links[random.integers(len(case.links))].name, *window)
    )


def main(path):
    random, engines, seconds = np.random.default_rng(0), [], []
    for number in range(PROGRAMS):
        case = changed(api.load_case(path), omega=3, **(LEVELS if number % 2 else {}))
        case = in_trouble(case, random)
        started = time.process_time()
        options = SolveOptions(reference=np.zeros(case.link_prices.shape), reduce_starts=False)
        engines.append(softened(case, "auto", silent, options).engine)
        seconds.append(time.process_time() - started)
        print(f"{case.steps} steps: {engines[-1]}, {seconds[-1]:.1f} s", flush=True)
    print(f"{engines.count('clarabel')} of {PROGRAMS} fell back to Clarabel.")
    print(f"Median {np.median(seconds):.1f} s, longest {max(seconds):.1f} s")


if __name__ == "__main__":
    main(sys.argv[1])
