"""A case's own EPANET model as its plant: it takes the case's orders, demand and prices."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from solver.case import schema
from solver.case.model import Case
from solver.case.tables.run_limits import OFF
from solver.hydraulics import measuring
from solver.hydraulics.project import CLOSED, Project, opened
from solver.hydraulics.regions import Regions
from solver.hydraulics.running import Record, Run, Switches, pressure_floors
from solver.hydraulics.text import model_of
from solver.planning.runs import Run as StateRun
from solver.values.arrays import Floats
from solver.values.problems import refusal
from solver.values.text import listed
from solver.values.times import DAY

_UNFIT = "Undo that, import the model again, or delete it from the case under Network, More."


def _refuse_unfit(case: Case, project: Project, switches: Sequence[int]) -> None:
    tanks, links = [project.nodes[t] for t in project.tanks], [project.links[n] for n in switches]
    foreign = [tank.name for tank in case.tanks if tank.node not in tanks]
    foreign += [e.name for e in case.links if not e.unit_names or not {*e.unit_names} <= {*links}]
    if foreign:
        cause = f"The model has nothing for {listed(foreign)}, so no plan could be replayed."
        raise refusal(schema.MODEL, cause, _UNFIT)


class Plant:
    """`own` still has the model's controls, and `planned` has none on the case's stations."""

    def __init__(self, case: Case, own: Project, planned: Project) -> None:
        self.case, self.own, self.planned = case, own, planned
        every = measuring.switch_settings(own)
        self.units = {
            unit: own.links.index(unit) for link in case.links for unit in link.unit_names
        }
        self._settings = {link: every[link] for link in self.units.values()}
        self.tanks = [own.tanks.index(own.nodes.index(tank.node)) for tank in case.tanks]
        timeline = case.timeline
        self.offset = int(timeline.clock_minutes[0, 0] - own.start_minute) % DAY
        self.initial = own.tank_sizes[2].copy()
        self.initial[self.tanks] = case.initial
        minutes = self.offset + np.arange(timeline.clock_minutes.size).reshape(case.steps, -1)
        self.regions = Regions.of(own, self._settings)
        bench = measuring.Bench(planned, self._settings, np.full(len(own.nodes), -np.inf))
        self._shares = bench.tank_shares(self.regions)[:, self.tanks] @ case.zone_incidence.T
        self._own_demand = own.node_demands(minutes) @ self.regions.nodes.T  # (T, R)
        self.own_run = self.run_own(case.demand)
        typed = case.draft.setting("Pressure floor")
        self.floors = pressure_floors(
            own, self.own_run.record, typed if isinstance(typed, float) else None
        )

    def factors(self, demand: Floats, step: int) -> Floats:
        """(nodes,): what brings each region's demand to that of its zones (Z,) in a step."""
        own = self._own_demand[step] @ self._shares
        ratios = np.divide(demand, own, out=np.ones(len(own)), where=np.abs(own) > 1e-9)
        weights = self._shares.sum(axis=1)
        more = self._shares @ (ratios - 1) / np.where(weights > 0, weights, 1.0)
        return np.asarray(1 + np.where(np.abs(more) < 1e-4, 0.0, more) @ self.regions.nodes)

    def _begin(self, project: Project) -> Run:
        return Run(project, self.offset, self.case.timeline.clock_minutes.size, self.initial)

    def begin(self) -> Run:
        return self._begin(self.planned)

    def run_own(self, demand: Floats) -> Run:
        """The model's own controls through a day of demand (T, Z)."""
        run = self._begin(self.own)
        for step, own in enumerate(demand):
            run.step(self.case.timeline.step_minutes, {}, self.factors(own, step))
        return run

    def switches(self, runs: Sequence[Sequence[StateRun]]) -> Switches:
        """From a step's runs, by link."""
        found: dict[int, list[tuple[int, float]]] = {}
        for link, own in zip(self.case.links, runs, strict=True):
            for state, start, _ in own:
                for unit in link.unit_names:
                    settings, setting = self._settings[self.units[unit]], CLOSED
                    if state != OFF and unit in link.units[state]:
                        setting = (len(settings) > 1 and link.speeds[state]) or settings[-1]
                    found.setdefault(start, []).append((self.units[unit], setting))
        return found

    def energy_costs(self, record: Record) -> Floats:
        """(L + 1,): each link's, and last that of pumps outside the plan, at the first tariff."""
        case, pumps, energy = self.case, self.own.pumps, np.array(record.energy)
        owned = np.array(
            [np.isin(pumps, [self.units[u] for u in e.unit_names]) for e in case.links]
        )
        others = energy @ ~owned.any(axis=0) @ case.prices[:, 0]
        return np.append((energy @ owned.T * case.link_prices).sum(axis=0), others)

    def volumes(self, record: Record) -> Floats:
        """(T, K) m³ in the case's tanks at the end of each step."""
        return np.array(record.volumes)[1:, self.tanks]


@contextmanager
def plant_of(case: Case) -> Iterator[Plant]:
    text, units = model_of(case.draft), [unit for link in case.links for unit in link.unit_names]
    with opened(text) as own, opened(text.without_controls(units)) as planned:
        _refuse_unfit(case, own, list(measuring.switch_settings(own)))
        yield Plant(case, own, planned)
