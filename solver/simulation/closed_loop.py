"""Steps the policy of Operate through days on a simulated plant, with a clock of its own."""

from collections import deque
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from solver.case.model import Case
from solver.operation.day import Day
from solver.operation.events import Reading
from solver.operation.planning import without_its_model
from solver.operation.policy import Policy
from solver.operation.rollover import Renewal
from solver.operation.starting import begin_day
from solver.planning.curves import highest_power
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.planning.rule import Envelope, Rule
from solver.simulation.days import Days, bill, judge
from solver.simulation.plant import Conditions, Plant
from solver.values.arrays import Floats
from solver.values.problems import InputError


class _Unwritten:
    """A store that keeps nothing, and only numbers the days."""

    def __init__(self) -> None:
        self._count = 0

    def save(self, *days: Day) -> list[Day]:
        self._count += any(not day.number for day in days)
        return [replace(day, number=day.number or self._count) for day in days]


@dataclass(frozen=True, eq=False)
class SimulatedDay:
    """One day."""

    case: Case  # as it was first planned
    planned: Envelope  # (T, K) m³, by that plan
    outcome: Days
    ordered: Floats  # (T, L) m³/h
    volumes: Floats  # (T, K) m³ that the tanks really held
    relaxed_steps: int  # run on a plan of least violation
    failures: list[str]  # of planning, after which the rule in force went on


class ClosedLoop:
    """Every solve is done before the clock moves on."""

    plant_is_epanet = False  # else it follows the case's own balance, and no plan is replayed

    def __init__(self, rule: Rule, replans: bool, renew: Renewal | None = None) -> None:
        """With a way to `renew` the case, each day starts where the last one ended."""
        rule = rule if self.plant_is_epanet else without_its_model(rule)
        case, self._policy = rule.case, Policy(_Unwritten(), renew)
        self._volumes, self._failures = case.initial.copy(), list[str]()
        self._on_their_way: deque[Reading] = deque()
        start = case.timeline.start
        day = begin_day(rule, start.date(), case.initial.tolist(), False, start, replans=replans)
        self._policy.begin(day, start)

    @property
    def day(self) -> Day:
        return self._policy.running()

    def _settle(self, now: datetime) -> None:
        self._policy.advance(now)
        while task := self._policy.due(now):
            try:
                self._policy.take(task, task.work(), now)
            except (InfeasibleError, SolverError, InputError) as error:
                self._failures.append(f"{now:%Y-%m-%d %H:%M}: {error}")

    def _run_step(self, day: Day, step: int, plant: Plant) -> None:
        plant.volumes = day.case.settled(plant.volumes)
        plant.step(step, np.array(day.given[step].flow))

    def run_day(self, real: Conditions) -> SimulatedDay:
        """`real` is one day of the running day's case."""
        first, self._failures = self.day, []
        case, timeline = first.case, first.timeline
        plant = Plant(case, real, self._volumes[None])
        ordered, power, highest = np.zeros((3, case.steps, len(case.links)))
        volumes, relaxed = np.zeros(case.low.shape), 0
        for step in range(case.steps):
            self._settle(timeline.at(step))
            day = self.day
            plan, ordered[step] = day.plans[-1], day.given[step].flow
            for index, curve in enumerate(plan.rule.curves[step - plan.step]):
                power[step, index] = curve.power_at(ordered[step, index])
                highest[step, index] = highest_power(case.links[index], curve, ordered[step, index])
            relaxed += plan.rule.relaxed
            self._run_step(day, step, plant)
            volumes[step] = self._volumes = plant.volumes[0]
            # The gauges are also read to plan again, and to start the next day.
            with_levels = case.reads_levels or day.replans or step == case.steps - 1
            self._on_their_way.append(plant.reading(day, step, timeline.at(step + 1), with_levels))
            if len(self._on_their_way) > case.settings.delay:
                now = timeline.at(step + 1)
                self._policy.enter([replace(self._on_their_way.popleft(), at=now)], now)
        self._policy.advance(timeline.at(case.steps))
        cost = bill(case, ordered[None], power[None], highest[None])
        outcome = judge(case, np.zeros(case.low.shape), volumes[None], cost)
        planned = first.plans[0].rule.volumes
        return SimulatedDay(case, planned, outcome, ordered, volumes, relaxed, self._failures)
