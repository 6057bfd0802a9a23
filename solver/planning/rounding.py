"""Rules of formats 1 and 2, which keep a Min run of up to one step by rounding.

They round short runs and rests away, and carry the volume owed into the next step. No plan is made
that way any more, but a stored one gives the setpoints that it gave.
"""

from dataclasses import replace

import numpy as np

from solver.case.model import Case
from solver.case.parts import Link
from solver.case.tables.run_limits import run_limits
from solver.planning.curves import Curves, rounding_interval
from solver.values.arrays import Floats


def with_rounding(case: Case) -> Case:
    """The case as such a rule has it."""

    def rounded(link: Link) -> Link:
        minutes = link.row.number("Min run")
        has_others = any(link.row.maybe(name) is not None for name in ("Min rest", "Max starts"))
        if has_others or minutes > case.timeline.step_minutes:
            return link
        return replace(link, rounded_run=minutes, run_limits=None)

    return replace(case, links=tuple(map(rounded, case.links)))


def without_rounding(case: Case) -> Case:
    if not case.rounds_runs:
        return case
    minutes = case.timeline.step_minutes
    links = (
        replace(link, rounded_run=0.0, run_limits=run_limits(link.row, minutes))
        for link in case.links
    )
    return replace(case, links=tuple(links))


def most_owed(curves: Curves) -> Floats:
    """(T, L) m³: half the rounding interval times the largest gap between neighbours."""
    case = curves.case
    owed = np.zeros((case.steps, len(case.links)))
    for index in (index for index, link in enumerate(case.links) if link.rounded_run):
        hulls = [curves.cheapest(step, index) for step in range(case.steps)]
        gaps = [curve.gaps.max() * (curve.high > curve.low) for curve in hulls]
        holes = [rounding_interval(case.shortest_run(step, index)) for step in range(case.steps)]
        widest = np.multiply(gaps, holes) * case.timeline.durations[:, 0]
        owed[:, index] = np.maximum.accumulate(widest) / 2
    return owed
