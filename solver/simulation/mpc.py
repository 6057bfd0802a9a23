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
from solver.planning.engines.builder import extra_place
from solver.planning.engines.elimination import pruned
from solver.planning.engines.linear import LinearProgram
from solver.planning.program.formulation import Formulation
from solver.planning.program.model import SlackPenalty
from solver.planning.program.problem import reference_flows
from solver.planning.rule import Limit
from solver.progress import silent
from solver.simulation.plant import Conditions
from solver.uncertainty.errors import as_factors, no_errors, pump_errors
from solver.uncertainty.factors import demand_root, factor_steps, radius
from solver.values.arrays import Floats, Ints, Mask

_BREACH, _UNSTEADY = 1000.0, 10.0  # penalties, against costs near 1
_NEGLIGIBLE = 1e-5
_STEADY_KINDS = ("under", "over")
_TANK_SIGNS = {"low": 1, "final": 1, "under": 1, "high": -1, "over": -1}


def _penalty(limit: Limit) -> SlackPenalty:
    return SlackPenalty(_UNSTEADY if limit.kind in _STEADY_KINDS else _BREACH)


@dataclass(frozen=True, eq=False)
class _Stage:
    """The part of the program that is still open at one step."""

    program: LinearProgram
    rows: Ints
    columns: Ints
    past: sparse.csr_array  # the rows' terms in what has been decided


def _linear_model(case: Case, steady: bool) -> Formulation:
    """The plan for the forecast, with soft limits. For steady levels, at one flat price."""
    plain = changed(case, method="deterministic")
    if steady:
        plain = replace(plain, prices=np.full_like(plain.prices, np.abs(plain.prices).mean()))
    return Formulation(plain, as_factors(plain, no_errors(plain)), penalty=_penalty, steady=steady)


class Replanning:
    """Its plans are arrays (N, variables): a row per day, in the program's own variables."""

    def __init__(self, case: Case, robust: bool = False, steady: bool = False) -> None:
        self._case = case
        self._omega = case.settings.omega if robust else 0.0
        self._pump_errors = pump_errors(case, reference_flows(case, "auto", silent))
        self._model = model = _linear_model(case, steady)
        program = model.program
        self._rows = sparse.csr_array(program.rows @ program.expand)
        self._cost = program.cost @ program.expand
        self._flows = program.rules[model.flows.ravel()]  # (T·L, rules)
        self._decided_in = self._deciding_steps()

        row_in_program = {int(row): index for index, row in enumerate(model.built.kept_rows)}
        self._tank_limits = [limit for limit in model.limit_rows if limit.kind in _TANK_SIGNS]
        self._tank_rows = [
            row_in_program[model.limit_rows[tank_limit]] for tank_limit in self._tank_limits
        ]

        real = [limit for limit in model.slacks if limit.kind not in _STEADY_KINDS]
        self._slack_steps = np.array([limit.step for limit in real])
        self._slack_columns = len(program.own) + np.array(
            [extra_place(model.slacks[limit]) for limit in real]
        )

    def _deciding_steps(self) -> Ints:
        """(variables,): the first step whose flows use each variable; T for one that none use."""
        steps = np.full(len(self._cost), self._case.steps)
        uses = self._flows.tocoo()
        np.minimum.at(steps, uses.col, uses.row // len(self._case.links))
        return steps

    def _stage(self, step: int) -> _Stage:
        """The rows and variables that are connected to a flow of this step or a later one."""
        undecided = np.flatnonzero(self._decided_in >= step)
        part = self._rows[:, undecided]
        _, groups = connected_components(sparse.block_array([[None, part], [part.T, None]]))
        row_groups, column_groups = groups[: part.shape[0]], groups[part.shape[0] :]
        with_flows = column_groups[self._decided_in[undecided] < self._case.steps]
        rows = np.flatnonzero(np.isin(row_groups, with_flows))
        columns = undecided[np.isin(column_groups, with_flows)]
        program = LinearProgram(self._cost[columns], self._rows[rows][:, columns])
        return _Stage(program, rows, columns, pruned(self._rows[rows] * (self._decided_in < step)))

    def _bounds(self, drawn: Floats, margins: Floats) -> Floats:
        """(N, rows): the program's bounds when more is drawn from the tanks than was forecast.

        `drawn` (N, T, K) is that excess so far, and `margins` (T, K) what to keep clear, in m³.
        """
        model, limits, rows = self._model, self._tank_limits, self._tank_rows
        steps, tanks = [limit.step for limit in limits], [limit.item for limit in limits]
        signs = np.array([_TANK_SIGNS[limit.kind] for limit in limits])
        tighter = (signs * drawn[:, steps, tanks] + margins[steps, tanks]) / model.scale.volume
        bounds = np.tile(model.program.bound - model.program.margin, (len(drawn), 1))
        bounds[:, rows] -= tighter * model.built.row_scale[rows]
        return bounds

    def _drawn(self, errors: Floats) -> Floats:
        """(N, T, K) m³ by the end of each step, for demand errors (N, T, Z) in m³/h."""
        balance, idle = self._case.balance, np.zeros(self._model.flows.shape)
        planned = balance.volumes(idle, self._case.demand)
        return np.asarray(planned - balance.volumes(idle, self._case.demand + errors))

    def _plan_from(self, step: int, bounds: Floats, plans: Floats) -> Mask:
        """Plans every day from a step on, into `plans`. True where some limit had to give."""
        stage = self._stage(step)
        plans[:, self._slack_columns] = 0
        for day, bound in enumerate(bounds[:, stage.rows] - plans @ stage.past.T):
            plans[day, stage.columns] = stage.program.solve(bound)
        slacks_ahead = plans[:, self._slack_columns[self._slack_steps >= step]]
        return np.asarray((slacks_ahead > _NEGLIGIBLE).any(axis=1))

    def _flows_of(self, plans: Floats) -> Floats:
        """(N, T, L) m³/h."""
        model = self._model
        rules = plans[:, : self._flows.shape[1]]
        scaled = rules @ self._flows.T + model.built.offset[model.flows.ravel()]
        return np.asarray(scaled * model.scale.flow).reshape(len(plans), *model.flows.shape)

    def run(self, real: Conditions) -> tuple[Floats, Ints]:
        """Flows (N, T, L), and each day's steps with no feasible plan.

        It corrects the forecast by what the demand so far reveals. Where the case reads levels,
        it also sees how far the pumps have let the gauged tanks drift.
        """
        case, root, days = self._case, demand_root(self._case), len(real.demand)
        factors = _factors_of(case, root, real.demand)
        drawn_per_factor = self._drawn(root.T.reshape(-1, *case.demand.shape))  # (F, T, K)
        plans, failed = np.zeros((days, len(self._cost))), np.zeros(days, dtype=int)
        for step in range(case.steps):
            read = max(step - case.settings.delay, 0)
            known = int((factor_steps(case) < read).sum())
            expected = np.tensordot(factors[:, :known], drawn_per_factor[:known], axes=1)
            expected -= self._drift_seen(real, self._flows_of(plans), read)[:, None]
            unknown = [np.moveaxis(drawn_per_factor[known:], 0, -1), self._drift_unseen(read)]
            margins = self._omega * radius(np.dstack(unknown), case.settings.uncertainty_set)
            failed += self._plan_from(step, self._bounds(expected, margins), plans)
        return self._flows_of(plans), failed

    def _drift_seen(self, real: Conditions, ordered: Floats, read: int) -> Floats:
        """(N, K) m³ that the gauges show after so many steps, beyond the balance of the orders."""
        case, seen = self._case, np.zeros((len(ordered), len(self._case.tanks)))
        if case.reads_levels and read:
            more = np.moveaxis(ordered * (real.delivery - 1), 0, -1)  # a day takes a factor's place
            drift = case.balance.errors(flow=more)[read - 1].T + real.misread[:, read - 1]
            seen[:, case.gauged] = drift[:, case.gauged]
        return seen

    def _drift_unseen(self, read: int) -> Floats:
        """(T, K, F) m³: the drift that the pumps can still cause, and the gauges' own error."""
        case, drawn = self._case, self._pump_errors.copy()
        gauges = np.zeros((*case.low.shape, 1))
        if case.reads_levels and read:
            drawn[:read, case.gauged] = 0
            gauges[:, case.gauged, 0] = case.settings.gauge_error * case.ranges[case.gauged]
        return np.dstack([-case.balance.errors(draw=drawn), gauges])

    def foresee(self, demand: Floats) -> tuple[Floats, Ints]:
        """The same, for a planner that knows each day's demand in advance."""
        plans = np.zeros((len(demand), len(self._cost)))
        no_margins = np.zeros(self._case.low.shape)
        bounds = self._bounds(self._drawn(demand - self._case.demand), no_margins)
        failed = self._plan_from(0, bounds, plans)
        return self._flows_of(plans), failed.astype(int)


def _factors_of(case: Case, root: Floats, demand: Floats) -> Floats:
    """(N, F): the z with demand = forecast + δz."""
    uncertain = np.flatnonzero(case.spread.ravel() > 0)
    errors = (demand - case.demand).reshape(len(demand), -1)[:, uncertain]
    if not uncertain.size:
        return errors
    return np.asarray(solve_triangular(root[uncertain], errors.T, lower=True).T)
