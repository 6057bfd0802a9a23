"""Cost, starts and time of plans with a commitment, beside those of another checkout.

python -m tests.benchmarks.starts [OTHER_CHECKOUT [LARGE_CASE]]

Each row runs in a process of its own, with that checkout's code.
Starts are the mean of 250 simulated days.
"""

import importlib
import os
import subprocess
import sys
from pathlib import Path

ROWS = {  # the case, its settings, and the limits of every station
    "Riverside": ("riverside", {}, {}),
    "Sopron": ("sopron", {}, {}),
    "Sopron, with Clarabel": ("sopron", {}, {}),
    "Sopron, Ω = 3": ("sopron", {"Omega": 3}, {}),
    "Sopron, Ω = 3, start cost 5": ("sopron", {"Omega": 3, "Start cost": 5}, {}),
    "Sopron, Ω = 3, start cost 12": ("sopron", {"Omega": 3, "Start cost": 12}, {}),
    "Sopron, Ω = 3, Max starts 5": ("sopron", {"Omega": 3}, {"Max starts": 5.0}),
    "Large, start cost 100": (None, {"Start cost": 100}, {}),
    "Large, start cost 200": (None, {"Start cost": 200}, {}),
    "Large, Min run 30": (None, {}, {"Min run": 30.0}),
}


def found(name, here, in_release):
    try:
        return getattr(importlib.import_module(here), name)
    except ModuleNotFoundError:
        return getattr(importlib.import_module(in_release), name)


def plan(title, large):
    import numpy as np

    from solver import api
    from solver.case.build import build_case
    from solver.case.edits import with_values
    from solver.planning.runs import count_starts

    follow = found("follow", "solver.operation.dispatch.setpoints", "solver.operation.setpoints")
    seeded_days = found("seeded_days", "solver.simulation.days", "solver.studies.simulation")
    name, settings, limits = ROWS[title]
    draft = api.load_case(api.example(name) if name else large, settings).draft
    case = build_case(with_values(draft, "Stations", dict.fromkeys(draft.names("station"), limits)))
    engine = "clarabel" if "Clarabel" in title else "auto"
    api.solve(api.load_case(api.example("pump-well"), {"Start cost": 5}), engine)  # the imports
    try:
        rule = api.solve(case, engine)
    except api.InfeasibleError as error:
        return str(error).splitlines()[0]
    days = rule.planned_readings[None] if case.reads_levels else next(seeded_days(case, 250, 0))
    starts = np.mean(count_starts(rule, follow(rule, days).flow).sum(axis=1))
    return f"{rule.seconds:.2f} s, {starts:.1f} starts, costs {rule.cost:.1f}"


def main(other=None, large=None, *words):
    for title, (name, *_) in ROWS.items():
        if (name or large) and (not words or any(word in title for word in words)):
            for checkout in filter(None, (Path(__file__).parents[2], other)):
                command = [sys.executable, __file__, "--row", title, str(large)]
                environment = os.environ | {"PYTHONPATH": str(checkout)}
                result = subprocess.run(
                    command, env=environment, check=True, stdout=subprocess.PIPE, text=True
                )
                print(f"{title:30}{Path(checkout).name:12}{result.stdout.strip()}", flush=True)


if __name__ == "__main__":
    print(plan(*sys.argv[2:])) if sys.argv[1:2] == ["--row"] else main(*sys.argv[1:])
