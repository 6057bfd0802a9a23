"""A case's tables from an EPANET model, with notes on what was assumed or left out."""

import numpy as np

from solver.case import schema
from solver.case.draft import Table, new_draft
from solver.hydraulics.controls import CLOSED
from solver.hydraulics.importing.stations import Group, State, is_out_of_service
from solver.hydraulics.plant import demand_shares
from solver.hydraulics.project import Project
from solver.hydraulics.regions import Regions
from solver.hydraulics.running import Run
from solver.values.arrays import Floats
from solver.values.cells import Cell
from solver.values.numbers import six_digits
from solver.values.problems import Caution
from solver.values.text import fold, listed
from solver.values.times import DAY, clock_text

HOURS = 24
MARGIN = 0.02  # of a tank's range, at either end
_LEAST_SHARE = 0.02
_MINUTES = np.arange(HOURS * 60).reshape(HOURS, 60)
Rows = list[dict[str, Cell]]


class Tables:
    def __init__(self, project: Project, day: Run) -> None:
        """`day` is the model's first, under its own controls."""
        self._project, self._day = project, day
        self.draft, self.notes = new_draft(), list[str]()
        self._tanks = [project.nodes[tank] for tank in project.tanks]
        self._times = [clock_text(project.start_minute + 60 * hour) for hour in range(HOURS)]
        self._tariffs: dict[str, Floats] = {}

    def _add(self, name: str, rows: Rows) -> None:
        for row in rows:
            self.draft = self.draft.with_table(name, self.draft[name].with_record(row))

    def _series(self, name: str, columns: dict[str, Floats]) -> None:
        cells = (
            [None if np.isnan(v) else six_digits(v) for v in c.tolist()] for c in columns.values()
        )
        rows = zip(self._times, *cells, strict=False)
        self.draft = self.draft.with_table(name, Table.of(["Time", *columns], rows))

    def add_tanks(self) -> None:
        """A tank that the own controls fill, and that then shuts, has a float valve."""
        project = self._project
        floats = self._day.filled().any(axis=0) & ~project.overflows
        for tank, (name, (volumes, levels)) in enumerate(
            zip(self._tanks, project.tank_curves, strict=True)
        ):
            least, most, initial = project.tank_sizes[:, tank].tolist()
            margin, area = MARGIN * (most - least), most / (levels[-1] * project.length)
            is_straight = np.allclose(volumes, area * levels * project.length, atol=0.005 * most)
            row: dict[str, Cell] = {"Tank": name, "Node": name, "Initial": six_digits(initial)}
            row |= {
                "Min": six_digits(least + margin),
                "Max": six_digits(max(most - margin, initial)),
                schema.EMPTY_AT: six_digits(least) or None,
            }
            if floats[tank]:
                row |= {"Max": six_digits(most), "Float valve": "yes"}
            self._add(schema.TANKS, [row | {"Area": six_digits(area) if is_straight else None}])
            if not is_straight:
                self.notes.append(
                    f"{name}'s volume is not in proportion to its level, so it is read in m³."
                )
        if floats.any():
            names = listed([self._tanks[tank] for tank in np.flatnonzero(floats)])
            remedy = "If one has no valve that shuts, set its Float valve to no and lower its Max."
            cause = f"The model's own controls fill {names}, so a plan may too."
            self.notes.append(Caution(f"{cause} {remedy}", schema.TANKS))

    def add_demand(self, units: list[int]) -> None:
        project, regions = self._project, Regions.of(self._project, units)
        by_node = project.node_demands(_MINUTES)
        shares = regions.nodes.T @ demand_shares(project, regions, self._day, units)
        demand, consumed = by_node @ shares, by_node.clip(min=0).sum(axis=0)
        zones = {name: zone for name, zone in zip(self._tanks, demand.T, strict=True) if zone.any()}
        self._series(schema.DEMAND, zones or {self._tanks[0]: demand[:, 0]})
        if consumed.any() and (share := (consumed @ shares).sum() / consumed.sum()) < 0.99:
            self.notes.append(
                f"{1 - share:.0%} of the demand draws on no tank, and is only replayed."
            )

    def _tariff(self, link: int) -> str | None:
        """The name of a pump's prices, which are added unless another has the same."""
        if link not in self._project.pumps:
            return None
        if not (prices := self._project.prices(link, _MINUTES)).any():
            return None
        same = (name for name, known in self._tariffs.items() if np.allclose(known, prices))
        name = next(same, f"Tariff {len(self._tariffs) + 1}")
        self._tariffs[name] = prices
        return name

    def _ends(self, name: str, shares: Floats) -> dict[str, Cell]:
        """From and To, and rows under Shares where these do not say it all."""
        largest = np.abs(shares).max()
        shares = np.where(np.abs(shares) < _LEAST_SHARE * largest, 0.0, shares)
        shares = np.where(np.abs(np.abs(shares) - 1) < _LEAST_SHARE, shares.round(), shares).round(
            3
        )
        ends: dict[str, Cell] = {
            "From": self._tanks[shares.argmin()] if shares.min() < -largest / 4 else None,
            "To": self._tanks[shares.argmax()] if shares.max() > 0 else None,
        }
        if not np.isin(shares, (-1, 0, 1)).all():
            given = zip(self._tanks, shares.tolist(), strict=True)
            self._add(schema.SHARES, [{"Link": name, "Tank": t, "Share": s} for t, s in given if s])
        return ends

    def _first_state(self, states: list[State], rows: Rows) -> str | None:
        """What runs as the model's day begins, as if it had for a day."""
        settings = dict(zip(self._day.watched, self._day.at(0)[1].tolist(), strict=True))
        running = [
            (abs((state.speed or 1) - settings[state.units[0]]), f"{row['State']} {DAY}")
            for state, row in zip(states, rows, strict=True)
            if settings[state.units[0]] != CLOSED
        ]
        return min(running)[1] if running else None

    def add_station(self, group: Group, states: list[State]) -> None:
        ids, first = self._project.links, group.together[0]
        name = ids[first]
        if fold(name) in map(fold, self._tanks) or name.isdecimal():
            name = f"{'Pump' if first in self._project.pumps else 'Valve'} {name}"
        rows: Rows = []
        for state in states:
            units = "+".join(ids[link] for link in state.units)
            title = "On" if len(state.units) == 1 and state.units[0] == first else units
            title += f" at {state.speed:.0%}" if state.speed else ""
            rows.append({"Station": name, "State": title, "Units": units, "Speed": state.speed})
            rows[-1] |= {"Flow": six_digits(state.flow), "Power": six_digits(state.power)}
        rows[0] |= self._ends(name, states[-1].effect / states[-1].flow)
        rows[0] |= {"Tariff": self._tariff(first), "Min run": schema.NEW_MIN_RUN}
        rows[0]["Ran before"] = self._first_state(states, rows)
        self._add(schema.STATIONS, rows)
        if is_out_of_service(self._project, group):
            self._add(schema.LIMITS, [{"Item": name, "Max": 0.0}])
            cause = f"{name} is closed and has no controls, so it is out of service."
            remedy = "To use it, delete its row under Limits."
            self.notes.append(Caution(f"{cause} {remedy}", schema.LIMITS))

    def add_other_pumps(self, pumps: list[int]) -> None:
        project, powers = self._project, np.mean(self._day.record.energy, axis=0)
        for pump in pumps:
            row: dict[str, Cell] = {"Pump": project.links[pump], "Tariff": self._tariff(pump)}
            self._add(
                schema.OTHER_PUMPS, [row | {"Power": six_digits(powers[project.pumps.index(pump)])}]
            )

    def add_prices(self) -> None:
        if not self._tariffs:
            self.notes.append(
                Caution("The model has no prices. Type or import a tariff.", schema.TARIFF)
            )
            return
        self._series(schema.TARIFF, self._tariffs)
        self.notes.append(
            Caution("The model names no currency. Check Currency and the prices.", "Currency")
        )
        if self._project.demand_charge:
            self._add(schema.CHARGES, [{"Price": self._project.demand_charge}])
            self.notes.append(
                Caution("The model's demand charge was taken to be for a month.", schema.CHARGES)
            )
