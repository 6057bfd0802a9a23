"""The robust program as arrays, apart from water and from any engine.

There are n rules and m quantities, each affine in the factors z of the unit ball or unit box:

    rule k      q_k + U_k z      where U_k is zero past its first `visible[k]` factors
    quantity i  v_i + V_i z      v = A q,  V = A U + C

    minimise cᵀx + c₀  subject to  G x + margin ≤ h  and  ‖V_i‖ ≤ ρ_i,  x = (v, ρ, extras)

Only quantities that some rule can adjust have a cone and a radius ρ. The radius of any other is
a constant, which `margin` carries.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from solver.planning.engines.elimination import pruned
from solver.values.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Program:
    uncertainty_set: str
    visible: Ints  # (n,)
    own: Ints  # (n,) the quantity that is the rule itself
    rules: sparse.csr_array  # (m, n) A
    loading: Floats  # (m, F) C
    carried: sparse.csr_array  # (m, m): a running total's row of A is these others', plus a little
    width: Ints  # (m,) how many leading factors a quantity's rules can use
    rows: sparse.csr_array  # G
    margin: Floats
    bound: Floats  # h
    cost: Floats  # c
    cost_offset: float  # c₀

    @cached_property
    def cones(self) -> Ints:
        return np.flatnonzero(self.width)

    @property
    def extras_start(self) -> int:
        return len(self.width) + len(self.cones)

    @cached_property
    def expand(self) -> sparse.csr_array:
        """The matrix that takes y = (q, ρ, extras) to x."""
        rest = sparse.eye_array(self.rows.shape[1] - len(self.width))
        return sparse.block_diag([self.rules, rest], format="csr")

    @cached_property
    def recursion(self) -> tuple[sparse.csr_array, Ints]:
        """D with D v = 0, and the quantity that each of its rows defines.

        A running total is written as those before plus its own step: cumulative sums would make
        a factorisation dense.
        """
        count, width = len(self.width), self.width
        entries, follows = self.carried.tocoo(), np.ones(count)
        follows[entries.row[width[entries.row] < width[entries.col]]] = 0
        difference = sparse.eye_array(count) - sparse.diags_array(follows) @ self.carried
        selection = sparse.eye_array(count, format="csr")[self.own]
        derived = np.setdiff1d(np.arange(count), self.own)
        return pruned(difference - difference @ self.rules @ selection)[derived], derived

    @property
    def contradicts_itself(self) -> bool:
        """Whether a row without variables fails, which no engine need be asked about."""
        empty = np.diff(self.rows.indptr) == 0
        return bool((self.margin > self.bound)[empty].any())

    def least_stretch(self) -> "Program":
        """The program that minimises λ ≥ 1, the stretch of all limits that makes this feasible.

        Limits λ times as wide fit the same rules as uncertainty 1/λ times as large.
        """
        column = sparse.csr_array(-self.bound[:, None])
        floor = sparse.csr_array([[-1.0]])
        return replace(
            self,
            rows=sparse.block_array([[self.rows, column], [None, floor]], format="csr"),
            margin=np.append(self.margin, 1.0),
            bound=np.zeros(len(self.bound) + 1),
            cost=np.append(np.zeros_like(self.cost), 1.0),
            cost_offset=0.0,
        )


@dataclass(frozen=True, eq=False)
class Solution:
    nominal: Floats  # (n,) q
    response: Floats  # (n, F) U
    extras: Floats
    objective: float
    engine: str
