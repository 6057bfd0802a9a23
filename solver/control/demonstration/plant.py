"""A case's network in real time. It knows the app only by its outbox, as a real plant would."""

import csv
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from solver.case import schema
from solver.case.draft import Draft, Table
from solver.case.model import Case
from solver.case.tables.feeds import FLOW, LEVEL, STATUS
from solver.case.tables.records import index_of, unknown_name
from solver.control.demonstration.server import node_id
from solver.uncertainty.errors import USUAL_PUMP_ERROR
from solver.values.arrays import Floats
from solver.values.problems import CellError

COMMANDS = "trip STATION, stick TANK, burst TANK, or mend"
_DEMAND_ERROR, _METER_ERROR, _GAUGE_ERROR = 0.05, 0.01, 0.002  # the last in m
_BURST = 1.5  # times the zone's mean demand


@dataclass
class _Faults:
    tripped: set[int] = field(default_factory=set)
    stuck: dict[int, float] = field(default_factory=dict)  # m by tank
    burst: set[int] = field(default_factory=set)


class DemonstrationPlant:
    def __init__(self, case: Case, outbox: Path, now: datetime, seed: int = 0) -> None:
        """The case is of one day by the clock of `now`, and its tanks have an Area."""
        self.case, self._outbox, self._now = case, outbox, now
        self.volumes, self._faults = case.initial.copy(), _Faults()
        self._random, self._errors = np.random.default_rng(seed), np.zeros(len(case.zones))
        self._shares = 1 + USUAL_PUMP_ERROR * (-1.0) ** np.arange(1, len(case.links) + 1)
        self._areas = np.array([tank.area or 1.0 for tank in case.tanks])
        self._flows, self._rows = np.zeros(len(case.links)), list[dict[str, str]]()

    @property
    def tags(self) -> dict[str, tuple[str, str, str]]:
        """Each with what it is, its item and its unit."""
        tags = {f"{tank.name}.Level": (LEVEL, tank.name, "m") for tank in self.case.tanks}
        for link in self.case.links:
            tags[f"{link.name}.Flow"] = (FLOW, link.name, "m³/h")
            tags[f"{link.name}.Running"] = (STATUS, link.name, "")
        return tags

    def with_feeds(self, draft: Draft, address: str) -> Draft:
        rows = [
            (address, node_id(tag), kind, item, None) for tag, (kind, item, _) in self.tags.items()
        ]
        return draft.with_table(schema.FEEDS, Table.of(draft[schema.FEEDS].columns, rows))

    def cause(self, command: str) -> str:
        """Do one of the `COMMANDS`, and say what has happened."""
        verb, _, name = command.strip().partition(" ")
        if (verb := verb.lower()) == "mend":
            self._faults = _Faults()
            return "All is mended."
        if verb not in ("trip", "stick", "burst"):
            raise CellError(f"'{verb}' is no command.", f"Type {COMMANDS}.")
        kind, items = ("station", self.case.links) if verb == "trip" else ("tank", self.case.tanks)
        names = [item.name for item in items]
        if (index := index_of(name, names)) is None:
            raise CellError(*unknown_name(name, kind, names))
        if verb == "stick":
            self._faults.stuck[index] = round(float(self.volumes[index] / self._areas[index]), 3)
            return f"The gauge of {names[index]} is stuck."
        (self._faults.tripped if verb == "trip" else self._faults.burst).add(index)
        return f"{names[index]} has {'tripped' if verb == 'trip' else 'a burst'}."

    def _ordered(self) -> Floats:
        """(L,) m³/h. While the schedule cannot be read, the last one stands."""
        try:
            with (self._outbox / "schedule.csv").open(encoding="utf-8", newline="") as file:
                self._rows = list(csv.DictReader(file))
        except OSError:
            self._rows = self._rows if self._outbox.exists() else []
        flows = {
            row["Link"]: float(row["Flow (m3/h)"])
            for row in self._rows
            if datetime.fromisoformat(row["Start"])
            <= self._now
            < datetime.fromisoformat(row["End"])
        }
        return np.array([flows.get(link.name, 0.0) for link in self.case.links])

    def _draw(self, step: int, hours: float) -> Floats:
        kept = np.exp(-hours)
        news = self._random.normal(0, _DEMAND_ERROR * np.sqrt(1 - kept**2), len(self._errors))
        self._errors = kept * self._errors + news
        bursts = (
            _BURST * self.case.demand.mean(axis=0) * np.isin(self.case.zones, [*self._faults.burst])
        )
        return self.case.balance.draw(step, self.case.demand[step] * (1 + self._errors) + bursts)

    def run_until(self, now: datetime) -> dict[str, float]:
        """Returns what its instruments then show, by tag."""
        case, hours = self.case, max(now.timestamp() - self._now.timestamp(), 0) / 3600
        step = (self._now.hour * 60 + self._now.minute) // case.timeline.step_minutes
        volumes = case.balance.advance(
            step, self.volumes, self._flows, self._draw(step, hours), hours
        )
        self.volumes, self._now = volumes.clip(0, 1.05 * case.high[step]), now
        self._flows = self._ordered() * self._shares
        self._flows[[*self._faults.tripped]] = 0.0
        levels = self.volumes / self._areas + self._random.normal(0, _GAUGE_ERROR, len(self._areas))
        shown = [
            self._faults.stuck.get(tank, round(level, 3))
            for tank, level in enumerate(levels.tolist())
        ]
        for flow in self._flows.tolist():
            shown += [round(flow * self._random.normal(1, _METER_ERROR), 1), float(flow > 0)]
        return dict(zip(self.tags, shown, strict=True))
