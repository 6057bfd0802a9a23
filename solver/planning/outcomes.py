"""The ways in which planning ends without a rule."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Explanation:
    """Why a case has no plan, in the user's terms."""

    reasons: tuple[str, ...]
    largest_omega: float | None = None  # the largest Ω that has a plan
    adjustable_works: bool = False

    def __str__(self) -> str:
        return "\n".join(("No plan can keep all the limits.", *self.reasons))


class InfeasibleError(Exception):
    """No plan keeps all the limits."""

    def __init__(self, explanation: Explanation | None = None) -> None:
        super().__init__(explanation)
        self.explanation = explanation or Explanation(())

    def __str__(self) -> str:
        return str(self.explanation)


class SolverError(Exception):
    """The engine gave no answer that can be trusted. The case may well have a plan."""
