"""Refuses a case that would exhaust memory, before any of it is built."""

import numpy as np

from solver.case import schema
from solver.case.model import Case
from solver.planning.engines.program import Program
from solver.uncertainty.errors import pumps_drift
from solver.uncertainty.factors import protects
from solver.values.problems import InputError, Problem

MOST_CELLS = 40_000_000  # steps² × sources of error × (links + tanks): the rule and its check
MOST_CONES = 4_000  # the structured engine's dense matrices are this size squared
MOST_UNKNOWNS = 250_000  # the adjustable entries that Clarabel is given
_ADVICE = (
    "Use fewer or longer steps, merge small zones, or choose the static method. "
    "The ellipsoid with the expected cost allows the largest adjustable plans."
)


def _too_large(ratio: float, advice: str) -> InputError:
    cause = f"The case is about {ratio:.1f} times the largest that can be solved this way."
    return InputError([Problem(cause, advice, schema.SETTINGS)])


def refuse_large_case(case: Case) -> None:
    sources = len(case.zones)
    sources += int(case.may_drift.sum()) if pumps_drift(case) else 0
    sources += len(case.reads) if case.reads_levels else 0
    cells = case.steps**2 * sources * (len(case.links) + len(case.tanks))
    if cells > MOST_CELLS:
        raise _too_large(cells / MOST_CELLS, "Use fewer or longer steps, or merge small zones.")
    # The program's exact size is tested later; what is clearly too large need not be built.
    flows = sum(len(set(link.period[link.high > link.low])) for link in case.links)
    cones = flows + (case.steps - case.settings.delay) * len(case.tanks)
    readings = case.steps * len(case.reads) if case.reads_levels else np.count_nonzero(case.spread)
    unknowns = cones * readings / 2  # a row sees half the factors on average
    load = min(cones / MOST_CONES, float(unknowns) / MOST_UNKNOWNS)
    if case.settings.method == "adjustable" and protects(case) and load > 1.5:
        raise _too_large(load, _ADVICE)


def fits(program: Program, engine: str) -> bool:
    return _load(program, engine) <= 1


def _load(program: Program, engine: str) -> float:
    if engine == "structured":
        return len(program.cones) / MOST_CONES
    return float(np.sum(program.width)) / MOST_UNKNOWNS


def too_large(program: Program, engines: list[str]) -> InputError:
    return _too_large(min(_load(program, engine) for engine in engines), _ADVICE)
