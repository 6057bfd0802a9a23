"""One interior-point step's linear system, solved by the program's structure.

With weights E on the linear rows, and weights D and scaling points (w₀, w₁) on the cones:

    H = AᵀDA = LLᵀ      L's leading blocks factor each factor's own system
    N = diag(1/2d) + Σₜ (ZₜZₜᵀ) ∘ (WₜWₜᵀ)      Z = AL⁻ᵀ, and t runs over the steps
    [GᵀEG + diag(w₀) N⁻¹ diag(w₀) − D] Δy = b_y + w₀ ∘ N⁻¹g      gᵢ = w₁ᵢ · (A H⁻¹ b_U)ᵢ
    ΔU = H⁻¹(b_U + Aᵀ diag(p) w₁)      p = N⁻¹(w₀ ∘ Δρ − g)
"""

import numpy as np
from scipy.linalg import LinAlgError, blas, lapack

from solver.planning.engines.structured.cones import Scaling, dots
from solver.planning.engines.structured.normal import NormalMatrix
from solver.planning.engines.structured.problem import Problem
from solver.values.arrays import Floats

_TILE = 128  # rows of N summed at a time, so that they stay in the processor's cache


def _cholesky(matrix: Floats, nudge: float) -> Floats:
    """Lᵀ from the lower triangle, in its place and in LAPACK's order."""
    matrix.flat[:: len(matrix) + 1] *= 1 + nudge
    factor, failed = lapack.dpotrf(matrix.T, lower=False, overwrite_a=True)
    if failed:
        raise LinAlgError("the Newton system is not positive definite")
    return np.asarray(factor)


def _coupling(problem: Problem, z: Floats, w: Floats, total: Floats) -> None:
    """Writes the lower triangle of Σₜ (ZₜZₜᵀ) ∘ (WₜWₜᵀ). Step t touches cones from t on."""
    for top in range(0, problem.cones, _TILE):
        end = min(top + _TILE, problem.cones)
        # Held transposed, so that the cones that a step still touches are a leading block.
        known, block, seen = np.zeros((end, end - top)), np.zeros((end, end - top)), 0
        for rules, factors, touched in problem.stages:
            if touched <= top:
                break
            rows = min(touched, end)
            new = w[:rows, seen:factors]
            blas.dgemm(
                1.0,
                w[top:end, seen:factors].T,
                new.T,
                1.0,
                known[:rows].T,
                trans_a=1,
                overwrite_c=1,
            )
            term = z[:rows, rules] @ z[top:end, rules].T
            term *= known[:rows]
            block[:rows] += term
            seen = factors
        total[top:end, :end] = block.T


class Newton:
    def __init__(self, problem: Problem) -> None:
        """The large matrices are made once: fresh memory costs as much as filling it."""
        self._problem = problem
        self._n_room, self._radii_room = np.zeros((2, problem.cones, problem.cones))
        self._system_room = np.zeros((problem.expand.shape[1],) * 2)
        self._normal = NormalMatrix(problem.rows, problem.core)
        self._border_t = self._normal.border.T  # it shares the border's values
        self._nudges = [1e-15, 1e-13, 1e-11, 1e-9]

    def factorise(self, weights: Floats, scaling: Scaling) -> None:
        """Near the optimum rounding can spoil a factorisation; a larger diagonal mends that."""
        self._w0, self._w1 = scaling.w[:, 0], np.ascontiguousarray(scaling.w[:, 1:])
        while True:
            try:
                self._factorise_cones(scaling.weight)
                return self._factorise_rows(weights, scaling.weight)
            except LinAlgError:
                if len(self._nudges) == 1:
                    raise
                del self._nudges[0]

    def _factorise_cones(self, d: Floats) -> None:
        problem, nudge = self._problem, self._nudges[0]
        factor = _cholesky(problem.a_t @ (d[:, None] * problem.a_dense), nudge)
        self._inverse = lapack.dtrtri(factor, lower=False, overwrite_c=True)[0]  # L⁻ᵀ
        _coupling(problem, problem.a @ self._inverse, self._w1, self._n_room)
        self._n_room.flat[:: problem.cones + 1] += 0.5 / d
        self._n = _cholesky(self._n_room, nudge)

    def _factorise_rows(self, weights: Floats, d: Floats) -> None:
        # GᵀEG in the quantities' own terms is very sparse; separable extras drop out of it there.
        problem, count, system = self._problem, self._problem.cones, self._system_room
        self._normal.weigh(weights)
        (problem.expand_t @ (self._normal.reduced @ problem.expand)).toarray(out=system)

        radii = self._radii_room
        np.divide(self._n.T, self._w0[:, None], out=radii)
        lapack.dpotri(radii.T, lower=False, overwrite_c=True)  # diag(w₀) N⁻¹ diag(w₀)
        radii.flat[:: count + 1] -= d
        system[:count, :count] += radii
        self._system = _cholesky(system, self._nudges[0])

    def _solve_h(self, right: Floats) -> Floats:
        """H⁻¹: solve with L, zero the barred entries, solve with Lᵀ."""
        half = blas.dtrmm(1.0, self._inverse, right.T, side=1)
        half *= self._problem.free.T
        return np.asarray(blas.dtrmm(1.0, self._inverse, half, side=1, trans_a=1, overwrite_b=1).T)

    def solve(self, on_y: Floats, on_u: Floats) -> tuple[Floats, Floats]:
        problem, count, core = self._problem, self._problem.cones, len(self._system)
        border, pivots = self._normal.border, self._normal.pivots
        g = dots(self._w1, problem.a @ self._solve_h(on_u))
        right = on_y[:core] - problem.expand_t @ (self._border_t @ (on_y[core:] / pivots))
        right[:count] += self._w0 * lapack.dpotrs(self._n, g)[0]
        dy = lapack.dpotrs(self._system, right)[0]
        p = lapack.dpotrs(self._n, self._w0 * dy[:count] - g)[0]
        du = self._solve_h(on_u + problem.a_t @ (p[:, None] * self._w1))
        return np.append(dy, (on_y[core:] - border @ (problem.expand @ dy)) / pivots), du
