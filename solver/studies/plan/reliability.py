"""The smallest Ω that keeps a wanted share of simulated days within limits."""

from dataclasses import dataclass
from statistics import NormalDist

from solver.case.build import changed
from solver.case.model import Case
from solver.planning.infeasibility.explain import largest_omega, plan
from solver.planning.outcomes import InfeasibleError
from solver.planning.planner import find_rule
from solver.planning.rule import Rule
from solver.progress import Progress, silent
from solver.simulation.days import RELIABILITY_DAYS, simulate
from solver.values.problems import refusal
from solver.values.text import percent

MOST_PERCENT = 100 - 100 / RELIABILITY_DAYS
_STEP, _TOP = 0.02, 400  # Ω is searched in whole steps, up to 8


@dataclass(frozen=True, eq=False)
class Search:
    wanted: float
    rule: Rule  # the cheapest that reaches it, or else the most reliable
    within_limits: float

    @property
    def reached(self) -> bool:
        return self.within_limits >= self.wanted - 1e-12

    def __str__(self) -> str:
        omega, wanted = self.rule.case.settings.omega, f"{100 * self.wanted:g}%"
        if self.reached:
            return f"Ω = {omega:g} is the least that keeps {wanted} of days within limits."
        best = percent(self.within_limits)
        return (
            f"{wanted} of days within limits is out of reach. The best is {best}, at Ω = {omega:g}."
        )


def _score(share: float) -> float:
    """The share's normal quantile, which is nearly linear in Ω and so suits interpolation."""
    return NormalDist().inv_cdf(min(max(share, 1e-4), 1 - 0.2 / RELIABILITY_DAYS))


def check_wanted(case: Case, wanted_percent: float) -> None:
    if not 1 <= wanted_percent <= MOST_PERCENT:
        raise refusal(
            "Reliability", f"{wanted_percent:g}% is out of range.", f"Use 1 to {MOST_PERCENT:g}."
        )
    if case.settings.method == "deterministic":
        raise refusal("Reliability", "A deterministic plan has no Ω.", "Use another method.")


def find_omega(
    case: Case, wanted_percent: float, engine: str = "auto", progress: Progress = silent
) -> Search:
    check_wanted(case, wanted_percent)
    wanted, tried = wanted_percent / 100, dict[int, Search]()

    def attempt(steps: int) -> Search:
        trial = changed(case, omega=round(steps * _STEP, 2))
        progress(f"Trying Ω = {trial.settings.omega:g}", min(len(tried) / 7, 0.95))
        rule = find_rule(trial, engine) if steps else plan(trial, engine, progress)
        tried[steps] = Search(wanted, rule, float(simulate(rule).within_limits.mean()))
        return tried[steps]

    if attempt(0).reached:
        return tried[0]
    low, high, top = 0, None, _TOP
    guess = min(max(round((_score(wanted) + 0.6) / _STEP), 1), top)
    while True:
        try:
            low, high = (low, guess) if attempt(guess).reached else (guess, high)
        except InfeasibleError:
            edge = largest_omega(changed(case, omega=guess * _STEP), engine) or 0.0
            top = min(int(edge / _STEP + 1e-9), guess - 1)
        if high is not None and high - low == 1:
            return tried[high]
        if high is None and low >= top:
            return max(tried.values(), key=lambda search: search.within_limits)
        missing = _score(wanted) - _score(tried[low].within_limits)
        if high is None:
            guess = min(low + max(round(1.2 * missing / _STEP), 2 ** len(tried) // 2), top)
        else:
            # Between the two nearest tries; now and then halfway, in case that is slow.
            span = _score(tried[high].within_limits) - _score(tried[low].within_limits)
            part = missing / span if len(tried) % 4 and span > 0 else 0.5
            guess = min(max(low + round(part * (high - low)), low + 1), high - 1)
