"""Policies that plan again at every step: one warm linear program per step, for many days.

The program is the planner's own, with soft limits. Steps already run become constants, and what
is learnt about demand only moves the tanks' bounds.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.sparse.csgraph import connected_components

from solver.case.build import changed
from solver.case.model import Case
from solver.planning.engines.elimination import pruned
from solver.planning.engines.linear import LinearProgram
from solver.planning.formulation import Formulation, Limit
from solver.uncertainty.factors import case_factors, demand_root, factor_steps, radius
from solver.values.arrays import Floats, Ints, Mask

_BREACH, _UNSTEADY = 1000.0, 10.0  # penalties, against costs near 1
_NEGLIGIBLE = 1e-5
_TANK_SIGNS = {"low": 1, "final": 1, "under": 1, "high": -1, "over": -1}


def _penalty(limit: Limit) -> tuple[float, float]:
    return (_UNSTEADY if limit.kind in ("under", "over") else _BREACH), 0.0


@dataclass(frozen=True, eq=False)
class _Stage:
    program: LinearProgram
    rows: Ints
    columns: Ints
    past: sparse.csr_array  # the rows' terms in what has been decided


class Replanning:
    def __init__(self, case: Case, robust: bool = False, steady: bool = False) -> None:
        self._case = case
        self._omega = case.settings.omega * robust
        plain = changed(case, method="deterministic")
        if steady:
            plain = replace(plain, prices=np.full_like(plain.prices, np.abs(plain.prices).mean()))
        self._model = model = Formulation(
            plain, case_factors(plain), penalty=_penalty, priced=True, steady=steady
        )
        program = model.program
        self._rows, self._cost = (
            sparse.csr_array(program.rows @ program.expand),
            program.cost @ program.expand,
        )
        self._flows = program.rules[model.flows.ravel()]
        self._decided = np.full(len(self._cost), case.steps)  # the step that fixes each variable
        uses = self._flows.tocoo()
        np.minimum.at(self._decided, uses.col, uses.row // len(case.links))
        where = {int(row): index for index, row in enumerate(model.built.kept_rows)}
        self._limits = [
            (limit, where[row])
            for limit, row in model.limit_rows.items()
            if limit.kind in _TANK_SIGNS
        ]
        self._slacks = np.array(
            [
                (len(program.own) + key // 3, limit.step)
                for limit, key in model.slacks.items()
                if _penalty(limit)[0] == _BREACH
            ]
        )

    def _stage(self, step: int) -> _Stage:
        """What still hangs on an open decision."""
        unfixed = np.flatnonzero(self._decided >= step)
        part = self._rows[:, unfixed]
        labels = connected_components(sparse.block_array([[None, part], [part.T, None]]))[1]
        of_rows, of_columns = labels[: part.shape[0]], labels[part.shape[0] :]
        alive = of_columns[self._decided[unfixed] < self._case.steps]
        rows, columns = np.flatnonzero(np.isin(of_rows, alive)), unfixed[np.isin(of_columns, alive)]
        past = pruned(self._rows[rows] * (self._decided < step))
        return _Stage(
            LinearProgram(self._cost[columns], self._rows[rows][:, columns]), rows, columns, past
        )

    def _bounds(self, errors: Floats, margins: Floats) -> Floats:
        """(N, rows) for demand errors (N, T, Z) in m³/h, and margins (T, K) in m³/h summed."""
        model, (limits, rows) = self._model, zip(*self._limits, strict=True)
        steps, tanks = [limit.step for limit in limits], [limit.item for limit in limits]
        drawn = np.cumsum(errors @ self._case.zone_incidence, axis=1)[:, steps, tanks]
        signs = np.array([_TANK_SIGNS[limit.kind] for limit in limits])
        shift = (signs * drawn + margins[steps, tanks]) / model.scale.flow
        bounds = np.tile(model.program.bound - model.program.margin, (len(errors), 1))
        bounds[:, list(rows)] -= shift * model.built.row_scale[list(rows)]
        return bounds

    def _solve(self, step: int, bounds: Floats, y: Floats) -> Mask:
        """Plans every day from a step on, into `y`. True where some limit had to give."""
        stage = self._stage(step)
        y[:, self._slacks[:, 0]] = 0
        for day, bound in enumerate(bounds[:, stage.rows] - y @ stage.past.T):
            y[day, stage.columns] = stage.program.solve(bound)
        return np.asarray(
            (y[:, self._slacks[self._slacks[:, 1] >= step, 0]] > _NEGLIGIBLE).any(axis=1)
        )

    def _flows_of(self, y: Floats) -> Floats:
        model = self._model
        flows = (
            y[:, : self._flows.shape[1]] @ self._flows.T + model.built.offset[model.flows.ravel()]
        ) * model.scale.flow
        return np.asarray(flows).reshape(len(y), *model.flows.shape)

    def run(self, demand: Floats) -> tuple[Floats, Ints]:
        """Flows (N, T, L), and each day's steps with no feasible plan. Like the rule, it corrects
        the forecast by what the readings so far reveal."""
        case, root = self._case, demand_root(self._case)
        errors, revealed = demand - case.demand, factor_steps(case)
        seen = np.flatnonzero(case.spread.ravel() > 0)
        flat = errors.reshape(len(errors), -1)[:, seen]
        factors = solve_triangular(root[seen], flat.T, lower=True).T if seen.size else flat
        exposure = np.cumsum(
            case.zone_incidence.T @ root.reshape(*case.demand.shape, len(seen)), axis=0
        )
        y, failed = np.zeros((len(demand), len(self._cost))), np.zeros(len(demand), dtype=int)
        for step in range(case.steps):
            known = int((revealed < step - case.settings.delay).sum())
            expected = (factors[:, :known] @ root[:, :known].T).reshape(errors.shape)
            margins = self._omega * radius(exposure[..., known:], case.settings.uncertainty_set)
            failed += self._solve(step, self._bounds(expected, margins), y)
        return self._flows_of(y), failed

    def foresee(self, demand: Floats) -> tuple[Floats, Ints]:
        """The same, for a planner that knows each day's demand in advance."""
        y, bounds = (
            np.zeros((len(demand), len(self._cost))),
            self._bounds(demand - self._case.demand, 0 * self._case.low),
        )
        failed = self._solve(0, bounds, y)
        return self._flows_of(y), failed.astype(int)
