"""How far a pass may go from the flows at which the hydraulics were measured."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from solver.case.model import Case
from solver.hydraulics.search.candidate import Candidate
from solver.planning.engines.builder import nominal
from solver.planning.engines.mixed import combined
from solver.planning.program import flow_penalty
from solver.planning.program.model import Model
from solver.planning.program.soft_limits import dearest_water
from solver.values.arrays import Floats

_SHRINK = 0.7
_PARALLEL = 0.95  # the cosine between the shares of two stations that work side by side
_STILL = 0.004  # of a link's capacity: a smaller move is none
_REPAIRING = 1.1  # a move then costs more than it can save, so only limits bring one about


def _capacities(case: Case) -> Floats:
    """(L,) m³/h."""
    return np.array([link.flow.max() for link in case.links])


def _parallel_stations(case: Case) -> set[tuple[int, ...]]:
    directions = case.incidence / np.linalg.norm(case.incidence, axis=1, keepdims=True).clip(1e-9)
    return {tuple(np.flatnonzero(row > _PARALLEL).tolist()) for row in directions @ directions.T}


@dataclass(frozen=True, eq=False)
class Region:
    flows: Floats  # (T, L) m³/h: its centre
    radius: Floats  # (T, L) as a share of each link's capacity; 1 or more bounds nothing
    lead: float = np.inf  # hours at its capacity, by which a link may be ahead or behind
    one_at_a_time: bool = False  # of stations in parallel, only one starts and one stops in a step
    moving: float = 0.0  # the price of a move, times that of the dearest water

    def within_runs(self) -> "Region":
        """What is left to keep once the runs are chosen."""
        return replace(self, lead=np.inf, one_at_a_time=False)

    def _add_leads(self, model: Model) -> None:
        timeline, unit = model.case.timeline, model.scale.volume
        pumped = np.cumsum(self.flows * timeline.durations, axis=0) / unit
        for index, lead in enumerate((self.lead * _capacities(model.case) / unit).tolist()):
            before: dict[int, float] = {}
            for step, share in enumerate((timeline.durations[:, 0] / timeline.hours).tolist()):
                flow = {int(model.flows[step, index]): share}
                before = {(total := model.builder.quantity(flow, carried=before)): 1.0}
                for sign in (-1, 1):
                    model.builder.at_most(nominal(total, sign), sign * pumped[step, index] + lead)

    def _add_parallels(self, model: Model) -> None:
        """Each was measured with the others as they ran, so their effects do not add up."""
        sizes = _capacities(model.case) / model.scale.flow
        shares = self.flows / _capacities(model.case)
        for group, step, sign in product(
            sorted(_parallel_stations(model.case)), range(model.case.steps), (-1, 1)
        ):
            moving = [index for index in group if (shares[step, index] > 0.5) == (sign < 0)]
            if len(moving) > 1:
                parts = ((sign / sizes[n], nominal(int(model.flows[step, n]))) for n in moving)
                model.builder.at_most(combined(*parts), 1 + sign * shares[step, moving].sum())

    def add_rows(self, model: Model) -> None:
        leeway = self.radius * _capacities(model.case)
        for (step, index), sign in product(np.argwhere(self.radius < 1).tolist(), (-1, 1)):
            bound = (sign * self.flows[step, index] + leeway[step, index]) / model.scale.flow
            model.builder.at_most(nominal(int(model.flows[step, index]), sign), bound)
        if self.moving:
            price = self.moving * dearest_water(model.case)
            flow_penalty.TrustRegion(self.flows, self.flows, price).add_rows(model)
        if np.isfinite(self.lead):
            self._add_leads(model)
        if self.one_at_a_time:
            self._add_parallels(model)


@dataclass(frozen=True)
class Schedule:
    """How a search spends its passes."""

    leads: tuple[float, ...]  # hours, for each pass that may shift whole runs
    settling: int  # then, at most so many that repair a plan, or improve it by ever less
    radius: float = 0.5  # that of the first of those
    explores_every: int = 3  # of so many passes with a lead, one looks for other runs; 0 for none
    is_wary: bool = False  # it moves on from a proven plan only to another
    spare: float = 1.0  # the share that it keeps of the usual room for rounding

    def __len__(self) -> int:
        return len(self.leads) + self.settling


class TrustRegion:
    """Follows a schedule from pass to pass."""

    def __init__(self, start: Candidate, schedule: Schedule) -> None:
        self._leads, self._every, self._count = list(schedule.leads), schedule.explores_every, 0
        self._radius = np.full(start.rule.base.shape, schedule.radius)
        self._caution, self._moving = 1.0, _REPAIRING  # a repair's radius, and its price
        self._last_move = np.zeros(self._radius.shape)

    @property
    def is_settling(self) -> bool:
        return not self._leads

    @property
    def explores(self) -> bool:
        return bool(self._leads and self._every and self._count % self._every == 0)

    def around(self, current: Candidate, needs_repair: bool) -> Region:
        """No bound holds while its runs break a limit that never gives."""
        centre, free = current.rule.base, np.ones(self._radius.shape)
        if not current.is_sound:
            return Region(centre, free)
        if not self.is_settling:
            return Region(centre, free, self._leads[0], one_at_a_time=True)
        if current.is_proven and not needs_repair:
            return Region(centre, self._radius.copy(), one_at_a_time=True)
        return Region(centre, self._caution * free, one_at_a_time=True, moving=self._moving)

    def step_back(self) -> None:
        if self.is_settling:
            self._radius, self._caution = self._radius / 2, self._caution / 2
        self._leads, self._count = [_SHRINK * lead for lead in self._leads[1:]], self._count + 1

    def begin_settling(self) -> None:
        self._leads = []

    def move_on(self, before: Candidate, after: Candidate) -> None:
        """A flow whose move changes its sign gets half the room.

        A repair that moves nothing was priced too high for pumps that do little for the tank.
        """
        move = (after.rule.base - before.rule.base) / _capacities(after.rule.case)
        move[np.abs(move) < _STILL] = 0
        if self.is_settling and before.is_proven:
            self._radius *= np.where(move * self._last_move < 0, _SHRINK / 2, _SHRINK)
        elif self.is_settling and not move.any():
            self._moving /= 4
        self._last_move = np.where(move != 0, move, self._last_move)
        self._leads, self._count = self._leads[1:], self._count + 1
