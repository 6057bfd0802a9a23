"""A Program in the engine's terms.

    minimise cᵀy  subject to  G y ≤ h  and  ‖Aᵢ U + Cᵢ‖₂ ≤ ρᵢ,   y = (ρ, q, extras, σ)

The slack σ ≥ 0 loosens every row at a penalty, so that there always is an interior.
"""

import numpy as np
from scipy import sparse

from solver.planning.engines.program import Program, Solution
from solver.values.arrays import Floats, Ints


def _separable(rows: sparse.csr_array, candidates: range) -> Ints:
    """Variables of which no two share a row, so that their block of GᵀEG is diagonal."""
    columns, taken, chosen = rows.tocsc(), np.zeros(rows.shape[0], dtype=bool), []
    for index in sorted(candidates, key=lambda j: columns.indptr[j + 1] - columns.indptr[j]):
        entries = columns.indices[columns.indptr[index] : columns.indptr[index + 1]]
        if not taken[entries].any():
            taken[entries] = True
            chosen.append(index)
    return np.array(chosen, dtype=int)


class Problem:
    def __init__(self, program: Program) -> None:
        self.program = program
        count, rules = program.rules.shape
        # U's rows latest step first: each factor's free rows are then a leading block.
        self.order = np.argsort(-program.visible, kind="stable")[
            : np.count_nonzero(program.visible)
        ]
        visible = program.visible[self.order]
        cones = np.argsort(-program.width[program.cones], kind="stable")
        quantities = program.cones[cones]
        width, seen = program.width[quantities], int(visible[0])
        self.a = program.rules[quantities][:, self.order]
        self.a_t = self.a.T.tocsr()
        self.a_dense = self.a.toarray()
        # Factors that no decision ever sees collapse into one constant under the norm.
        unseen = np.linalg.norm(program.loading[quantities, seen:], axis=1)
        self.constant = np.column_stack([program.loading[quantities, :seen], unseen])
        self.free = np.arange(seen + 1) < visible[:, None]
        # Per step: its rows of U, the factors it may use, and the cones that it touches.
        self.stages = [
            (slice(int((visible > n).sum()), int((visible >= n).sum())), n, int((width >= n).sum()))
            for n in np.unique(visible).tolist()
        ]

        # x = (ρ, v, other extras, σ, separable extras), where v = A q stands in for q.
        start = program.extras_start
        separable = _separable(program.rows, range(start, program.rows.shape[1]))
        coupled = np.setdiff1d(np.arange(start, program.rows.shape[1]), separable)
        core = np.concatenate([count + cones, np.arange(count), coupled])
        slack = sparse.csr_array(np.full((len(program.bound), 1), -1.0))
        blocks = [[program.rows[:, core], slack, program.rows[:, separable]]]
        self.rows = sparse.block_array([*blocks, [None, -sparse.eye_array(1), None]], format="csr")
        self.bound = np.append(program.bound - program.margin, 0.0)
        self.cones, self.core = len(cones), len(core) + 1
        parts = [sparse.eye_array(len(cones)), program.rules, sparse.eye_array(len(coupled) + 1)]
        self.expand = sparse.block_diag(parts, format="csr")  # the core of x from the core of y
        whole = sparse.block_diag([self.expand, sparse.eye_array(len(separable))], format="csr")
        self.g = sparse.csr_array(self.rows @ whole)
        self.g_t, self.expand_t = self.g.T.tocsr(), self.expand.T.tocsr()
        self.cost = np.concatenate([program.cost[core], [0.0], program.cost[separable]]) @ whole
        self.slack = self.expand.shape[1] - 1
        places = np.arange(len(cones) + rules, self.g.shape[1])
        self._extras = places[places != self.slack][np.argsort(np.append(coupled, separable))]

    def cone_points(self, y: Floats, u: Floats) -> Floats:
        """(cones, 1 + factors): each radius, then its row of A U."""
        points = np.empty((self.cones, 1 + u.shape[1]))
        points[:, 0] = y[: self.cones]
        points[:, 1:] = self.a @ u
        return points

    def adjoint(self, linear: Floats, points: Floats) -> tuple[Floats, Floats]:
        """Gᵀ linear less the cones' part, for y and for U."""
        on_y = self.g_t @ linear
        on_y[: self.cones] -= points[:, 0]
        return on_y, -(self.a_t @ points)[:, 1:] * self.free

    def solution(self, y: Floats, u: Floats) -> Solution:
        program = self.program
        response = np.zeros((len(program.own), program.loading.shape[1]))
        response[self.order, : u.shape[1] - 1] = u[:, :-1]
        nominal = y[self.cones : self.cones + len(program.own)]
        objective = float(self.cost @ y) + program.cost_offset
        return Solution(nominal, response, y[self._extras], objective, "structured")
