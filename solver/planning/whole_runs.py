"""A fixed schedule whose flows need no rounding to minimum runs, and so no reserve in the tanks."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from solver.case.build import build_case
from solver.case.edits import without_min_run
from solver.case.model import Case
from solver.case.redating import started_late
from solver.planning.curves import Curve, rounding_interval
from solver.planning.engines.mixed import MOST_BINARIES, MixedProgram
from solver.planning.engines.program import Solution
from solver.planning.formulation import Formulation
from solver.planning.model import Schedule
from solver.planning.relaxation import Outset
from solver.progress import Progress


def _attainable(curve: Curve, shortest: float) -> list[tuple[float, float]]:
    """The ranges of flow in which no run and no rest of a step is too short."""
    ranges, hole = [(flow, flow) for flow in curve.flow.tolist()], rounding_interval(shortest)
    for low, high in pairwise(curve.flow.tolist()) if hole < 1 else ():
        ranges.append((low + hole * (high - low), high - hole * (high - low)))
    return ranges


def _row(matrix: sparse.csr_array, number: int) -> dict[int, float]:
    entries = slice(*matrix.indptr[number : number + 2])
    return dict(zip(matrix.indices[entries].tolist(), matrix.data[entries].tolist(), strict=True))


def whole_runs(
    case: Case, outset: Outset, progress: Progress
) -> tuple[Formulation, Schedule] | None:
    """None if the search finds none or would be too large, which proves nothing."""
    free = started_late(build_case(without_min_run(case.draft)), case.timeline.late)
    unread = replace(outset.factors, first_step=np.full_like(outset.factors.first_step, case.steps))
    model, search = Formulation(free, unread, outset.recovery), MixedProgram()
    program, unit = model.program, model.scale.flow
    cost, rows = program.cost @ program.expand, sparse.csr_array(program.rows @ program.expand)
    for price in cost.tolist():
        search.variable(-np.inf, np.inf, price)
    for number, bound in enumerate((program.bound - program.margin).tolist()):
        search.row(_row(rows, number), -np.inf, bound)
    for (step, index), flow in np.ndenumerate(model.flows):
        if shortest := case.shortest_run(step, index):
            ranges = np.array(_attainable(model.curves.cheapest(step, index), shortest)) / unit
            choices = [search.variable(0, 1, whole=True) for _ in ranges]
            low, high = (dict(zip(choices, -ends, strict=True)) for ends in ranges.T)
            terms, offset = _row(program.rules, flow), float(model.built.offset[flow])
            search.row(dict.fromkeys(choices, 1.0), 1, 1)
            search.row(terms | low, -offset)
            search.row(terms | high, -np.inf, -offset)
    values = search.solve(progress, gap=1e-4, nodes=200) if search.wholes <= MOST_BINARIES else None
    if values is None:
        return None
    count, y = len(program.own), values[: len(cost)]
    response = np.zeros((count, program.loading.shape[1]))
    objective = float(cost @ y) + program.cost_offset
    return model, model.read(Solution(y[:count], response, y[count:], objective, "highs"))
