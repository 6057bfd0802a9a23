"""What can differ from the plan: demand, what stations deliver, and what gauges show.

Each is linear in independent unit factors z.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.case.model import Case
from solver.uncertainty.factors import Factors, demand_root, protects
from solver.values.arrays import Floats, Ints

USUAL_PUMP_ERROR = 0.03  # what real stations are taken to have where a case says less
LEAST_GAUGE_ERROR = 0.001  # of a tank's range: typed figures are rounded, whatever the case says
STEP_NOISE = 0.5  # of the pump uncertainty: the part of a station's error that is new in each step
_NEAR_VALVE = 0.1  # of a tank's range
_NOTHING_NEW = 1e-11  # of a variance: a smaller remainder is rounding


@dataclass(frozen=True, eq=False)
class Errors:
    """Per unit of each factor. Those that readings reveal come first, in the order of time."""

    drawn: Floats  # (T, K, F) m³/h that leave each tank beyond the plan
    shown: Floats  # (T, R, F) how far each reading is off, if no flow reacts to any
    revealed_by: Ints  # for each of the first factors, its reading's place among the T·R

    @property
    def revealing_steps(self) -> Ints:
        return np.asarray(self.revealed_by // self.shown.shape[1])

    @cached_property
    def triangle(self) -> Floats:
        """From the revealed factors to the readings that reveal them; lower triangular."""
        steps, reads, count = self.shown.shape
        return self.shown.reshape(steps * reads, count)[self.revealed_by, : len(self.revealed_by)]

    def known_after(self, steps: int) -> int:
        """How many factors the readings of the first steps reveal."""
        return int((self.revealing_steps < steps).sum())


def pumps_drift(case: Case) -> bool:
    """Whether the case allows for stations that are off their rating."""
    return case.settings.pump_uncertainty > 0 and bool(case.may_drift.any())


def _initial_errors(case: Case) -> Floats:
    """(T, K, F): an initial volume that is unsure counts as drawn in the first step."""
    spread = case.initial_errors
    drawn = np.zeros((*case.low.shape, np.count_nonzero(spread)))
    drawn[0] = np.diag(spread)[:, spread > 0] / case.timeline.durations[0]
    return drawn


def _demand_errors(case: Case) -> Floats:
    """(T, Z, F) m³/h."""
    root = demand_root(case)
    return root.reshape(*case.demand.shape, root.shape[1])


def pump_errors(case: Case, reference: Floats) -> Floats:
    """(T, K, F) drawn, for a station that delivers q̄·b + capacity·n more.

    q̄ is its `reference` flow. b lasts the day. n is new in each step, and is taken on the whole
    capacity since the rule may order that much.
    """
    sigma, blocks = case.settings.pump_uncertainty, [np.zeros((*case.low.shape, 0))]
    shares = np.stack([case.balance.link_shares(step) for step in range(case.steps)])
    for index in np.flatnonzero(case.may_drift) if sigma else ():
        flow, capacity = reference[:, index], case.links[index].high
        noise = STEP_NOISE * np.diag(capacity)
        delivered = sigma * np.column_stack([flow, noise])
        blocks.append(-shares[:, index, :, None] * delivered[:, None])
    return np.concatenate(blocks, axis=2)


def _reading_errors(case: Case) -> Floats:
    """(T, K) m³. Near its float valve a tank does not follow a linear balance, which expects it to
    be all but still. A rule that trusted its level would take each ripple for a change in demand.
    """
    measured = case.hydraulics
    is_near = (measured.refused > 0) | (measured.volumes > case.brims - _NEAR_VALVE * case.ranges)
    return np.asarray(np.maximum(case.settings.gauge_error, _NEAR_VALVE * is_near) * case.ranges)


def independent_errors(case: Case, reference: Floats) -> Errors:
    """A factor for each source of error. `reference` (T, L) is about what each link will pump."""
    demand = _demand_errors(case)
    others = (pump_errors(case, reference), _initial_errors(case))
    by_demand = [case.balance.demand_shares(step).T @ demand[step] for step in range(case.steps)]
    drawn = np.dstack([np.stack(by_demand), *others])
    if not case.reads_levels:
        metered = np.pad(demand, ((0, 0), (0, 0), (0, drawn.shape[2] - demand.shape[2])))
        return Errors(drawn, metered, np.flatnonzero(case.spread.ravel() > 0))
    levels = case.balance.errors(draw=drawn)[:, case.reads]
    noise = _reading_errors(case)[:, case.reads].ravel()
    misread = np.diag(noise).reshape(case.steps, len(case.reads), len(noise))
    return Errors(
        np.pad(drawn, ((0, 0), (0, 0), (0, len(noise)))),
        np.concatenate([levels, misread], axis=2),
        np.zeros(0, dtype=int),
    )


def _ordered_root(covariance: Floats) -> tuple[Floats, Ints]:
    """A Cholesky factor of a covariance that may be singular, and the row that leads each column.

    A row that the rows before it determine leads none.
    """
    columns, leaders = np.zeros_like(covariance), list[int]()
    for row in range(len(covariance)):
        earlier = columns[: len(leaders), row:]
        rest = covariance[row, row:] - earlier[:, 0] @ earlier
        if rest[0] > _NOTHING_NEW * covariance[row, row]:
            columns[len(leaders), row:] = rest / np.sqrt(rest[0])
            leaders.append(row)
    return columns[: len(leaders)].T, np.array(leaders, dtype=int)


def revealed_errors(case: Case, reference: Floats) -> Errors:
    """The same errors, with a factor for each reading's innovation, and then for all the rest.

    A level mixes every source, so the readings and then the true volumes are factored afresh.
    """
    errors = independent_errors(case, reference)
    if not case.reads_levels:
        return errors
    readings, lost = case.steps * len(case.reads), -case.balance.errors(draw=errors.drawn)
    rows = np.vstack([part.reshape(-1, part.shape[2]) for part in (errors.shown, lost)])
    root, leaders = _ordered_root(rows @ rows.T)
    lost = root[readings:].reshape(*case.low.shape, len(leaders))
    return Errors(
        case.balance.draw_behind(-lost),
        root[:readings].reshape(case.steps, len(case.reads), len(leaders)),
        leaders[leaders < readings],
    )


def no_errors(case: Case) -> Errors:
    shown = np.zeros((case.steps, len(case.reads), 0))
    return Errors(np.zeros((*case.low.shape, 0)), shown, np.zeros(0, dtype=int))


def planned_errors(case: Case, reference: Floats) -> Errors:
    """The errors that the case's method allows for."""
    if not protects(case):
        return no_errors(case)
    if case.settings.method == "static":
        return independent_errors(case, reference)
    return revealed_errors(case, reference)


def as_factors(case: Case, errors: Errors) -> Factors:
    """For the planner. A step uses readings up to t − 1 − delay (Eq. 28)."""
    first_step = np.full(errors.drawn.shape[2], case.steps)
    if case.settings.method == "adjustable":
        first_step[: len(errors.revealed_by)] = errors.revealing_steps + 1 + case.settings.delay
    return Factors(errors.drawn, first_step)
