"""A case's own EPANET model as its plant: it takes the case's orders, demand and prices."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property

import numpy as np

from solver.case import schema
from solver.case.model import Case
from solver.case.tables.run_limits import OFF
from solver.hydraulics.controls import CLOSED, OPEN, without_controls
from solver.hydraulics.model_faults import MOST_SPEED, cannot_run, consumers, model_faults
from solver.hydraulics.project import Project, opened
from solver.hydraulics.regions import Regions, feed_by_gravity
from solver.hydraulics.running import Record, Run, RunError, Switches, own_day
from solver.hydraulics.snapshots import Bench, bench_of
from solver.hydraulics.text import model_of
from solver.planning.runs import Run as StateRun
from solver.values.arrays import Floats
from solver.values.problems import refusal
from solver.values.text import listed
from solver.values.times import DAY

USUAL_FLOOR, _UNDER_OWN = 20.0, 2.0  # m
_UNFIT = "Undo that, import the model again, or delete it from the case under Network, More."


def settings_when_on(project: Project, link: int) -> tuple[float, ...]:
    """A valve's one setting, or up to three speeds within those that the model gives a pump."""
    used = project.settings_used[link]
    if link not in project.pumps:
        return (next((each for each in used if each != CLOSED), OPEN),)
    speeds = [1.0 if each == OPEN else round(each, 2) for each in used]
    speeds = [speed for speed in speeds if 0 < speed <= MOST_SPEED] or [1.0]
    low, high = min(speeds), max(speeds)
    return tuple(sorted({low, round((low + high) / 2, 2), high}))


def demand_shares(model: Project, regions: Regions, day: Run, units: Sequence[int]) -> Floats:
    """(R, tanks), with the planned `units` closed and all else as the model's `day` has it."""
    with bench_of(model) as bench:
        bench.project.deliver_all_demand()
        settings = bench.with_settings(day.at(0)[1], dict.fromkeys(units, CLOSED))
        return regions.tank_shares(bench, settings)


def _refuse_unfit(case: Case, project: Project) -> None:
    tanks = [project.nodes[tank] for tank in project.tanks]
    links = {project.links[link] for link in project.settings_used}
    foreign = [tank.name for tank in case.tanks if tank.node not in tanks]
    foreign += [e.name for e in case.links if not e.unit_names or not {*e.unit_names} <= links]
    if foreign:
        cause = f"The model has nothing for {listed(foreign)}, so no plan could be replayed."
        raise refusal(schema.MODEL, cause, _UNFIT)


class Plant:
    """`own` still has the model's controls, and `planned` has none on the case's stations."""

    def __init__(self, case: Case, own: Project, planned: Project, stack: ExitStack) -> None:
        self.case, self.own, self.planned, self._stack = case, own, planned, stack
        self.units = {u: own.links.index(u) for link in case.links for u in link.unit_names}
        self.tanks = [own.tanks.index(own.nodes.index(tank.node)) for tank in case.tanks]
        self.by_gravity = feed_by_gravity(own)
        timeline = case.timeline
        # Minutes after the model's start: of each step's start, and of the plan's.
        first = int(timeline.clock_minutes[0, 0] - own.start_minute) % DAY
        minutes = first + np.arange(timeline.clock_minutes.size).reshape(case.steps, -1)
        self.offset = first + timeline.late
        self.initial = own.tank_sizes[2].copy()
        is_other = ~np.isclose(self.initial[self.tanks], case.initial, rtol=1e-5)  # than rounded
        self.initial[self.tanks] = np.where(is_other, case.initial, self.initial[self.tanks])
        model_day = own_day(own)
        self.model_faults = model_faults(own, model_day)
        self.regions = Regions.of(own, self.units.values())
        shares = demand_shares(own, self.regions, model_day, [*self.units.values()])
        self._shares = shares[:, self.tanks] @ case.zone_incidence.T  # (R, Z)
        self._own_demand = own.node_demands(minutes) @ self.regions.nodes.T @ self._shares
        self.own_run = self.run_own(case.demand)
        self.floors = self._pressure_floors([model_day.record, self.own_run.record])

    def _pressure_floors(self, days: list[Record]) -> Floats:
        """(nodes,) m; −∞ for a node without demand."""
        typed = self.case.draft.setting("Pressure floor")
        lowest = np.min([step for day in days for step in day.pressures], axis=0)
        usual = np.minimum(USUAL_FLOOR, lowest - _UNDER_OWN)
        return np.where(consumers(self.own), typed if isinstance(typed, float) else usual, -np.inf)

    @cached_property
    def bench(self) -> Bench:
        return self._stack.enter_context(bench_of(self.own))

    def factors_per_demand(self, step: int) -> Floats:
        """(Z, R): by how much each region's demand is scaled for 1 m³/h more in a zone."""
        demand, weights = self._own_demand[step], self._shares.sum(axis=1)
        per_demand = np.divide(1, demand, out=np.zeros(len(demand)), where=np.abs(demand) > 1e-9)
        return np.asarray(per_demand[:, None] * self._shares.T / np.where(weights > 0, weights, 1))

    def factors(self, demand: Floats, step: int) -> Floats:
        """(nodes,): what brings each region's demand to that of its zones (Z,) in a step."""
        more = (demand - self._own_demand[step]) @ self.factors_per_demand(step)
        return np.asarray(1 + np.where(np.abs(more) < 1e-4, 0.0, more) @ self.regions.nodes)

    def _begin(self, project: Project) -> Run:
        minutes = round(60 * float(self.case.timeline.durations.sum()))
        return Run(project, list(self.own.settings_used), self.offset, minutes, self.initial)

    def begin(self) -> Run:
        return self._begin(self.planned)

    def run_own(self, demand: Floats) -> Run:
        """The model's own controls through a day of demand (T, Z)."""
        run = self._begin(self.own)
        for step, drawn in enumerate(demand):
            run.step(self.case.timeline.minutes_in(step), {}, self.factors(drawn, step))
        return run

    @cached_property
    def state_settings(self) -> list[dict[int, dict[int, float]]]:
        """[link][state]: what each of the station's units is set to. OFF is a state too."""
        by_link = []
        for link in self.case.links:
            closed = {self.units[unit]: CLOSED for unit in link.unit_names}
            states = {OFF: closed}
            for state, (units, speed) in enumerate(zip(link.units, link.speeds, strict=True)):
                states[state] = closed.copy()
                for unit in map(self.units.__getitem__, units):
                    *lower, highest = settings_when_on(self.own, unit)
                    states[state][unit] = speed if speed and lower else highest
            by_link.append(states)
        return by_link

    def switches(self, runs: Sequence[Sequence[StateRun]], since: int = 0) -> Switches:
        """From a step's runs by link, with minutes that count from its minute `since`."""
        switches: dict[int, list[tuple[int, float]]] = {}
        for settings, link_runs in zip(self.state_settings, runs, strict=True):
            for state, start, _ in link_runs:
                switches.setdefault(start - since, []).extend(settings[state].items())
        return switches

    @cached_property
    def pump_links(self) -> Floats:
        """(pumps, L): 1 where a pump is a unit of a link."""
        units = [[self.units[unit] for unit in link.unit_names] for link in self.case.links]
        return np.array([np.isin(self.own.pumps, each) for each in units], dtype=float).T

    @cached_property
    def other_pumps(self) -> dict[str, int]:
        """Those that keep their controls, with their places among the model's pumps."""
        places = np.flatnonzero(~self.pump_links.any(axis=1)).tolist()
        return {self.own.links[self.own.pumps[place]]: place for place in places}

    @cached_property
    def pump_prices(self) -> Floats:
        """(T, pumps) per kWh. A pump that the case does not list pays the first tariff."""
        case, tariffs = self.case, {pump.name: pump.tariff for pump in self.case.other_pumps}
        prices = case.link_prices @ self.pump_links.T
        for name, place in self.other_pumps.items():
            prices[:, place] = case.prices[:, tariffs.get(name, 0)]
        return np.asarray(prices)

    def energy_cost(self, record: Record) -> float:
        return float((np.array(record.energy) * self.pump_prices).sum())

    def peaks(self, run: Run) -> tuple[float, ...]:
        """kW by demand charge, of the pumps that the case plans."""
        power = run.power_by_minute() @ self.pump_links
        power = np.pad(power, ((self.case.timeline.late, 0), (0, 0)))
        return tuple(charge.metered(power) for charge in self.case.charges)

    def volumes(self, record: Record) -> Floats:
        """(T, K) m³ in the case's tanks at the end of each step."""
        return np.array(record.volumes)[1:, self.tanks]


@contextmanager
def plant_of(case: Case) -> Iterator[Plant]:
    text, units = model_of(case.draft), {unit for link in case.links for unit in link.unit_names}
    with ExitStack() as stack:
        own = stack.enter_context(opened(text))
        _refuse_unfit(case, own)
        planned = stack.enter_context(opened(without_controls(text, units)))
        try:
            plant = Plant(case, own, planned, stack)
        except RunError as error:
            raise cannot_run(own, schema.MODEL, error) from error
        yield plant
