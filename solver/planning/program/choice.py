"""Which engines solve a program, and in which order."""

import logging
from collections.abc import Callable
from importlib import import_module
from typing import TypeVar

from solver.planning.engines.program import Program, Solution
from solver.planning.outcomes import InfeasibleError, SolverError, missing_library
from solver.planning.program import size
from solver.progress import Progress

ENGINES = ("auto", "clarabel", "structured")
_MODULES = {"structured": "structured", "highs": "linear", "clarabel": "conic"}
Result = TypeVar("Result")


def load_engine(name: str) -> Callable[[Program, Progress], Solution]:
    """Imported on first use: cvxpy alone takes a second, and most plans never need it."""
    solve: Callable[[Program, Progress], Solution]
    try:
        solve = import_module(f"solver.planning.engines.{_MODULES[name]}").solve
    except ImportError as error:
        raise missing_library(error) from error
    return solve


def warm_up() -> None:
    for name in _MODULES:
        try:
            load_engine(name)
        except SolverError as error:  # a plan that needs this engine tells the user
            logging.getLogger("wdsaro").warning("%s", error)


def _candidates(program: Program, engine: str) -> list[str]:
    if engine not in ENGINES:
        raise ValueError(f"There is no engine '{engine}'. Use one of {', '.join(ENGINES)}.")
    if engine == "clarabel":
        return ["clarabel"]
    if not len(program.cones):
        return ["highs", "clarabel"]
    return ["structured", "clarabel"] if program.uncertainty_set == "ellipsoid" else ["clarabel"]


def run_engines(
    program: Program, engine: str, progress: Progress, accept: Callable[[Solution], Result]
) -> Result:
    """The first answer that `accept` takes. It refuses one by raising SolverError."""
    if program.contradicts_itself:
        raise InfeasibleError
    candidates = _candidates(program, engine)
    fitting = [name for name in candidates if size.fits(program, name)]
    if not fitting:
        raise size.too_large(program, candidates)
    failures = []
    for name in fitting:
        try:
            return accept(load_engine(name)(program, progress))
        except SolverError as error:
            failures.append(str(error))
    advice = (
        "Look for very large or very small figures in the case and for a pump with no Max flow, "
        "or change Omega a little."
    )
    raise SolverError(" ".join(["No rule was found.", *failures, advice]))
