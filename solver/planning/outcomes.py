"""The ways in which planning ends without a rule."""

from dataclasses import dataclass
from typing import NamedTuple

from solver.case.draft import Draft

_GAVE_UP = (
    "The search for a plan with these limits on runs gave up; there may be one. "
    "Without them there is a plan."
)
OUT_OF_MEMORY = (
    "The computer ran out of memory. Close other programs, or use a smaller file or fewer steps."
)


class Loosened(NamedTuple):
    draft: Draft
    words: str  # such as "T4's Final at 1900 m³"


@dataclass(frozen=True)
class Explanation:
    """Why a case has no plan, in the user's terms."""

    reasons: tuple[str, ...]
    largest_omega: float | None = None  # the largest Ω that has a plan
    adjustable_works: bool = False
    remedy: Loosened | None = None  # looser limits, with which the case's own Ω has a plan
    gave_up: bool = False  # there may be a plan that the search cannot find
    verdict: str = "No plan can keep all the limits."

    def __str__(self) -> str:
        remedy = [f"With {self.remedy.words}, these settings have a plan."] if self.remedy else []
        verdict = _GAVE_UP if self.gave_up else self.verdict
        return "\n".join((verdict, *self.reasons, *remedy))


class InfeasibleError(Exception):
    """No plan keeps all the limits."""

    def __init__(self, explanation: Explanation | None = None) -> None:
        super().__init__(explanation)
        self.explanation = explanation or Explanation(())

    def __str__(self) -> str:
        return str(self.explanation)


class SolverError(Exception):
    """The engine gave no answer that can be trusted. The case may well have a plan."""


def missing_library(error: ImportError) -> SolverError:
    remedy = "Install WDS-ARO again."
    if "DLL" in str(error):
        remedy = (
            "Install the Microsoft Visual C++ Redistributable (x64) from Microsoft, "
            "which has MSVCP140.dll, and start again."
        )
    return SolverError(f"A library could not be loaded: {str(error).rstrip('.')}. {remedy}")
