"""A program being written: what the families of limits add their rows to."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.case.model import Case
from solver.planning.curves import Curves
from solver.planning.engines.builder import Builder, Terms, extreme
from solver.planning.power import Scale
from solver.uncertainty.factors import Factors
from solver.values.arrays import Floats


class Limit(NamedTuple):
    """One limit that a relaxation may loosen. Its family says what the kind and the item are."""

    kind: str
    item: int
    step: int


# For a limit: the penalty on its own excess, and on the largest excess of its kind and item.
Penalty = Callable[[Limit], tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Schedule:
    """A solution in the case's units, still in terms of factors."""

    flow: Floats  # (T, L) m³/h
    response: Floats  # (T, L, F) m³/h per unit of each factor, in the order they were given
    peak: Floats  # (T, L) kW set aside on a shared supply; infinite elsewhere
    excess: dict[Limit, float]  # in a relaxation: how far each limit gives, in its own unit
    cost: float
    engine: str


class Model:
    """With a `penalty` the program is a relaxation, in which limits may give at that price.

    With `steady`, each tank's distance from where it began counts as such a limit too.
    """

    def __init__(
        self,
        case: Case,
        factors: Factors,
        recovery: Floats | None,
        penalty: Penalty | None,
        steady: bool,
    ) -> None:
        self.case, self.recovery, self.steady, self._penalty = case, recovery, steady, penalty
        self.curves = Curves(case)
        self.scale = Scale.of(self.curves)
        # The program has the factors in the order in which they become known.
        self.order = np.argsort(factors.first_step, kind="stable")
        self.loading = factors.loading[..., self.order]
        self.known = np.searchsorted(factors.first_step[self.order], np.arange(case.steps), "right")
        self.builder = Builder(len(self.order), case.settings.uncertainty_set)
        # (T, L) each: a flow's quantity, and how many factors it may use.
        self.flows, self.visible = np.zeros((2, case.steps, len(case.links)), dtype=int)
        self.peaks: dict[tuple[int, int], int] = {}  # (step, link) on a shared supply: its key
        self.limit_rows: dict[Limit, int] = {}
        self.units: dict[Limit, float] = {}  # what 1 in the program is in the limit's own unit
        self.slacks: dict[Limit, int] = {}
        self._largest: dict[tuple[str, int], int] = {}

    def _slack(self, limit: Limit, penalty: Penalty) -> int:
        """The key of a new variable for how far a limit gives."""
        builder, (own, shared) = self.builder, penalty(limit)
        slack = self.slacks[limit] = builder.extra()
        builder.at_most({slack: -1.0}, 0.0)
        builder.add_cost({slack: own})
        if shared:
            group = (limit.kind, limit.item)
            if group not in self._largest:
                self._largest[group] = builder.extra()
                builder.add_cost({self._largest[group]: shared})
            builder.at_most({slack: 1.0, self._largest[group]: -1.0}, 0.0)
        return slack

    def add_limit(self, limit: Limit, terms: Terms, bound: float, unit: float) -> None:
        """terms ≤ bound / unit, where the bound is in the limit's own unit."""
        if self._penalty is not None:
            terms = {**terms, self._slack(limit, self._penalty): -1.0}
        self.limit_rows[limit] = self.builder.at_most(terms, bound / unit)
        self.units[limit] = unit

    def keep(self, quantity: int, low: Mapping[Limit, float], high: Mapping[Limit, float]) -> None:
        """low ≤ nominal − Ω‖row‖ and nominal + Ω‖row‖ ≤ high, for a volume with bounds in m³."""
        for sign, bounds in ((-1, low), (1, high)):
            for limit, bound in bounds.items():
                if np.isfinite(bound):
                    terms = extreme(quantity, sign, sign)
                    self.add_limit(limit, terms, sign * bound, self.scale.volume)
        if self._penalty is None and max(low.values()) == min(high.values()):
            self.builder.pin(quantity, max(low.values()) / self.scale.volume)
