"""A program being written: what the families of limits add their rows to."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.case.model import Case
from solver.planning.curves import Curves
from solver.planning.engines.builder import Builder, Terms, extreme, nominal
from solver.planning.metered_power import Metered
from solver.planning.program.power import Affine, Scale
from solver.planning.rule import Limit
from solver.uncertainty.factors import Factors
from solver.values.arrays import Floats


class SlackPenalty(NamedTuple):
    """The cost of violating a soft constraint by 1, in the program's units."""

    worst_case: float  # for the violation at the edge of the uncertainty set
    largest: float = 0.0  # again, for the largest excess of its kind and item
    expected: float = 0.0  # again, for the violation on the forecast


Penalty = Callable[[Limit], SlackPenalty | None]  # None for a hard constraint


def hard_limits(limit: Limit) -> None:
    return None


@dataclass(frozen=True, eq=False)
class Schedule:
    """A solution in the case's units, still in terms of factors."""

    flow: Floats  # (T, L) m³/h
    response: Floats  # (T, L, F) m³/h per unit of each factor, in the order they were given
    peak: Floats  # (T, L) kW set aside on a shared supply; infinite elsewhere
    excess: dict[Limit, float]  # each soft constraint's violation, in its limit's unit
    cost: float  # without demand charges, which follow from a rule's ranges
    penalty: float  # for soft constraints and the trust region, in the same currency
    engine: str


class Model:
    """Limits for which `penalty` gives a slack penalty are soft constraints; the rest are hard.

    With `steady`, each tank's distance from where it began is a soft constraint too. Limits
    that are `moved` are looser by so much, in their own unit, or tighter where that is negative.
    """

    def __init__(
        self,
        case: Case,
        factors: Factors,
        recovery: Floats | None,
        penalty: Penalty,
        steady: bool,
        priced: bool,
        cyclic: Collection[int],
        moved: Mapping[Limit, float],
    ) -> None:
        self.case, self.recovery, self.steady, self._penalty = case, recovery, steady, penalty
        self.priced, self.curves, self._moved = priced, Curves(case), moved
        self.scale = Scale.of(self.curves)
        # The program has the factors in the order in which they become known.
        self.order = np.argsort(factors.first_step, kind="stable")
        self.loading = factors.loading[..., self.order]
        self.known = np.searchsorted(factors.first_step[self.order], np.arange(case.steps), "right")
        self.builder = Builder(len(self.order), case.settings.uncertainty_set)
        # (T, L) each: a flow's quantity, and how many factors it may use.
        self.flows, self.visible = np.zeros((2, case.steps, len(case.links)), dtype=int)
        self.changes = np.zeros(case.low.shape, dtype=int)  # (T, K): each tank's since the start
        self.refusals: dict[tuple[int, int], Affine] = {}  # by step and tank, where it was full
        self.below_brims: list[int] = []  # the key of how far each is from its brim
        self.peaks: dict[tuple[int, int], int] = {}  # (step, link) on a shared supply: its key
        self.drawn: dict[Metered, int] = {}  # the same under a demand charge
        # By tank: the quantity by which its first volume lies above its Initial.
        self.cyclic = {tank: self.builder.rule(0) for tank in cyclic}
        self.rises: dict[int, float] = {}  # the key of each charge's rise, and its price
        self.limit_rows: dict[Limit, int] = {}
        self.units: dict[Limit, float] = {}  # what 1 in the program is in the limit's own unit
        self.slacks: dict[Limit, int] = {}
        self.penalties: dict[int, float] = {}  # the price of each key that is no part of the cost
        self._largest: dict[tuple[str, int], int] = {}

    def slack(self, price: float) -> int:
        """The key of a new variable of 0 or more."""
        slack = self.builder.extra()
        self.builder.at_most({slack: -1.0}, 0.0)
        self.builder.add_cost({slack: price})
        return slack

    def penalised(self, price: float) -> int:
        """A slack whose price steers the plan, but is no part of its cost."""
        self.penalties[slack := self.slack(price)] = price
        return slack

    def _price_largest(self, limit: Limit, price: float) -> None:
        builder, group = self.builder, (limit.kind, limit.item)
        if group not in self._largest:
            self._largest[group] = builder.extra()
            builder.add_cost({self._largest[group]: price})
        builder.at_most({self.slacks[limit]: 1.0, self._largest[group]: -1.0}, 0.0)

    def add_limit(self, limit: Limit, terms: Terms, bound: float, unit: float) -> None:
        """terms ≤ bound / unit, where the bound is in the limit's own unit."""
        if price := self._penalty(limit):
            self.slacks[limit] = self.penalised(price.worst_case)
            if price.largest:
                self._price_largest(limit, price.largest)
            terms = {**terms, self.slacks[limit]: -1.0}
        self.limit_rows[limit] = self.builder.at_most(
            terms, (bound + self._moved.get(limit, 0)) / unit
        )
        self.units[limit] = unit

    def price_expected(self, limit: Limit, quantity: int, sign: int, bound: float) -> None:
        """Penalise a volume's nominal value below a floor (−1) or above a ceiling (+1), in m³."""
        if (price := self._penalty(limit)) and price.expected:
            terms = {**nominal(quantity, sign), self.penalised(price.expected): -1.0}
            self.builder.at_most(terms, sign * bound / self.scale.volume)

    def keep(self, quantity: int, low: Mapping[Limit, float], high: Mapping[Limit, float]) -> None:
        """low ≤ nominal − Ω‖row‖ and nominal + Ω‖row‖ ≤ high, for a volume with bounds in m³."""
        for sign, bounds in ((-1, low), (1, high)):
            for limit, bound in bounds.items():
                if np.isfinite(bound):
                    terms = extreme(quantity, sign, sign)
                    self.add_limit(limit, terms, sign * bound, self.scale.volume)
                    self.price_expected(limit, quantity, sign, bound)
        is_soft = any(limit in self.slacks for limit in (*low, *high))
        if not is_soft and max(low.values()) == min(high.values()):
            self.builder.pin(quantity, max(low.values()) / self.scale.volume)
