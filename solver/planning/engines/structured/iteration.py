"""Mehrotra's predictor-corrector, from a start that is already feasible.

With slacks s = h − Gx in the cones and duals z, each step solves for a target r:

    GᵀW⁻²G Δx = −(Gᵀz + c) − GᵀW⁻¹r      Δs = −G Δx      W⁻¹Δs + WΔz = r

where r = −λ predicts, and r = −λ + λ \\ (σμe − W⁻¹Δs ∘ WΔz) corrects.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import LinAlgError
from threadpoolctl import ThreadpoolController

from solver.planning.engines.program import Program, Solution
from solver.planning.engines.structured import cones
from solver.planning.engines.structured.newton import Newton
from solver.planning.engines.structured.problem import Problem
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.progress import Progress
from solver.values.arrays import Floats

_GAP, _STALLED_GAP = 5e-7, 4e-6  # relative: aimed for, and accepted once rounding ends progress
_NO_SLACK = 2e-7  # well inside the independent check's tolerance
_PENALTY = 3.0  # times the sum of the costs
_MOST_ITERATIONS = 80


@dataclass(frozen=True, eq=False)
class Point:
    y: Floats
    u: Floats
    objective: float
    gap: float
    doubt: float  # how far the duals' residual could move the bound objective − gap

    @property
    def error(self) -> float:
        return (self.gap + self.doubt) / max(abs(self.objective), 1.0)


@dataclass(frozen=True, eq=False)
class Direction:
    y: Floats
    u: Floats
    slack: tuple[Floats, Floats]  # W⁻¹Δs of the linear rows and of the cones
    dual: tuple[Floats, Floats]  # WΔz


class _Step:
    def __init__(
        self,
        problem: Problem,
        newton: Newton,
        cost: Floats,
        s: tuple[Floats, Floats],
        z: tuple[Floats, Floats],
    ) -> None:
        self._problem, self._cost, self._z = problem, cost, z
        self.root, self.scaling = np.sqrt(z[0] / s[0]), cones.Scaling(s[1], z[1])
        self.point = (np.sqrt(s[0] * z[0]), self.scaling.point)
        self._newton = newton
        newton.factorise(self.root**2, self.scaling)

    def _direction(self, dy: Floats, du: Floats, target: tuple[Floats, Floats]) -> Direction:
        moved = self._problem.cone_points(dy, du)
        slack = (-self.root * (self._problem.g @ dy), self.scaling.apply(moved, -1))
        return Direction(dy, du, slack, (target[0] - slack[0], target[1] - slack[1]))

    def duals(self, scaled: tuple[Floats, Floats], length: float = 1.0) -> tuple[Floats, Floats]:
        return self._z[0] + length * self.root * scaled[0], self._z[
            1
        ] + length * self.scaling.apply(scaled[1], -1)

    def _solve(self, scaled: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        on_y, on_u = self._problem.adjoint(*self.duals(scaled))
        return self._newton.solve(-on_y - self._cost, -on_u)

    def predict(self) -> Direction:
        steps = self._newton.solve(-self._cost, np.zeros(self._problem.free.shape))
        return self._direction(*steps, (-self.point[0], -self.point[1]))

    def correct(self, guess: Direction, centre: float, refinements: int) -> Direction:
        wanted = -cones.product(guess.slack[1], guess.dual[1])
        wanted[:, 0] += centre
        linear = (centre - guess.slack[0] * guess.dual[0]) / self.point[0]
        target = (linear - self.point[0], self.scaling.divide(wanted) - self.point[1])
        direction = self._direction(*self._solve(target), target)
        for _ in range(refinements):
            dy, du = self._solve(direction.dual)
            direction = self._direction(direction.y + dy, direction.u + du, target)
        return direction

    def reach(self, scaled: tuple[Floats, Floats]) -> float:
        """How far along a direction the cones' boundary is, or a little past a whole step."""
        return 1 / max(
            float((-scaled[0] / self.point[0]).max()), self.scaling.overshoot(scaled[1]), 0.9
        )


def _path(problem: Problem, cost: Floats, offset: float) -> Iterator[Point]:
    """Points ever closer to the optimum, until rounding ends the progress."""
    y, u = np.zeros(len(cost)), np.zeros(problem.free.shape)
    y[: problem.cones] = np.linalg.norm(problem.constant, axis=1) + 1
    y[problem.slack] = 1.5 * max((problem.g @ y - problem.bound).max(), 0) + 1

    def slacks() -> tuple[Floats, Floats]:
        points = problem.cone_points(y, u)
        points[:, 1:] += problem.constant
        return problem.bound - problem.g @ y, points

    s, newton = slacks(), Newton(problem)
    centre = cost[problem.slack] / (1 / s[0]).sum()
    z = (centre / s[0], s[1] * (-centre / cones.det(s[1]))[:, None])
    z[1][:, 0] *= -1
    for _ in range(_MOST_ITERATIONS):
        gap = float(s[0] @ z[0] + np.vdot(s[1], z[1]))
        on_y, on_u = problem.adjoint(*z)
        doubt = np.abs(on_y + cost) @ (np.abs(y) + 0.1) + np.linalg.norm(on_u) * (
            np.linalg.norm(u) + 0.1
        )
        point = Point(y, u, float(cost @ y) + offset, gap, float(doubt))
        yield point
        try:
            with np.errstate(divide="raise", invalid="raise", over="raise"):
                step = _Step(problem, newton, cost, s, z)
                guess = step.predict()
                length = min(step.reach(guess.slack), step.reach(guess.dual), 1.0)
                centre = (1 - length) ** 2 * gap / (len(s[0]) + problem.cones)
                refinements = int(point.error < 1e-3) + int(
                    doubt > 0.1 * gap and point.error < 1e-3
                )
                direction = step.correct(guess, centre, refinements)
                length, dual_length = (
                    min(0.98 * step.reach(x), 1.0) for x in (direction.slack, direction.dual)
                )
        except (LinAlgError, FloatingPointError):
            return  # the caller judges the last point
        y, u, z = (
            y + length * direction.y,
            u + length * direction.u,
            step.duals(direction.dual, dual_length),
        )
        s = slacks()
        if max(length, dual_length) < 1e-4:
            return


def _minimise(problem: Problem, penalty: float, progress: Progress) -> Point | None:
    """The optimum, or None where the slack stays or the iteration stalls."""
    cost, best = problem.cost.copy(), None
    cost[problem.slack] = penalty
    for point in _path(problem, cost, problem.program.cost_offset):
        closed = float(np.clip(np.log(point.error) / np.log(_GAP), 0, 1))
        progress("Solving", closed)
        slack = point.y[problem.slack]
        if slack <= _NO_SLACK and point.error < (best.error if best else _STALLED_GAP):
            best = point
        if (best and best.error < _GAP) or (
            slack > _NO_SLACK and point.gap + point.doubt < 0.01 * penalty * slack
        ):
            break
    return best


def _proves_infeasible(problem: Problem, progress: Progress) -> bool:
    """Minimise the slack alone. A dual bound above zero proves that it cannot vanish."""
    progress("Testing whether the limits can be kept", None)
    cost = np.zeros(len(problem.cost))
    cost[problem.slack] = 1.0
    for point in _path(problem, cost, 0.0):
        if point.objective - point.gap - 100 * point.doubt > _NO_SLACK:
            return True
        if point.objective < _NO_SLACK:
            break
    return False


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()


def solve(program: Program, progress: Progress) -> Solution:
    problem = Problem(program)
    penalty = _PENALTY * (1 + float(np.abs(problem.cost).sum()))
    # NumPy and SciPy each bring a pool of threads, and the two only get in each other's way.
    with _threads().limit(limits=1):
        best = _minimise(problem, penalty, progress)
        if best is None and _proves_infeasible(problem, progress):
            raise InfeasibleError
        best = best or _minimise(problem, 1000 * penalty, progress)
    if best is None:
        raise SolverError("The structured engine stalled.")
    return problem.solution(best.y, best.u)
