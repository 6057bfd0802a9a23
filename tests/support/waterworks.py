"""A plant that moves minute by minute, writes feeds and obeys only the outbox.

It shares no code with the app: it knows its network from plain tables, and does its own sums.
"""

import csv
import random
from dataclasses import dataclass, field
from datetime import datetime, timedelta

OVERFLOW = 1.04  # times a tank's Max


def _records(table):
    return [dict(zip(table.columns, row, strict=True)) for row in table.rows]


@dataclass
class Tank:
    low: float
    high: float
    area: float
    volume: float
    burst: float = 0.0  # m³/h
    offset: float = 0.0  # m that its gauge shows too much
    drift: float = 0.0  # m an hour by which that grows
    stuck_at: float | None = None  # m
    jitter: float = 0.002  # m, while it is stuck
    deadband: float = 0.0  # m by which the level must change before its gauge reports that
    resolution: float = 0.001  # m, to which it rounds
    is_dead: bool = False  # its cell stays empty
    shown: float = 0.0  # m
    minutes_outside: int = 0
    failed_at: datetime | None = None  # when it first ran empty or spilled


@dataclass
class Pump:
    source: str | None
    target: str | None
    share: float  # of its rating
    is_tripped: bool = False
    by_hand: float | None = None  # m³/h, whatever it is ordered
    flow: float = 0.0
    ordered: list = field(default_factory=list)  # m³/h in each minute so far


class Waterworks:
    """Pumps are 3% weak and strong in turn, and gauges have noise. `meters` may hold flow, demand
    and status. `demand(zone, time)` gives m³/h in place of the table with random errors."""

    def __init__(self, tables, folder, now, seed=0, meters=(), every=5, noise=0.0025, demand=None):
        self.folder, self.now, self.meters, self.every = folder, now, meters, every
        self.random, self.noise, self._demand = random.Random(seed), noise, demand
        self.tanks = {
            row["Tank"]: Tank(row["Min"], row["Max"], row["Area"], row["Initial"])
            for row in _records(tables["Tanks"])
            if row["Max"] > 1  # a junction passes on whatever is drawn from it
        }
        links = {row["Station"]: row for row in reversed(_records(tables["Stations"]))}
        self.pumps = {
            name: Pump(row["From"], row["To"], 1 - 0.03 * (-1) ** number)
            for number, (name, row) in enumerate(reversed(links.items()))
        }
        for row in _records(tables["Variable pumps"]):
            self.pumps[row["Pump"]] = Pump(row["From"], row["To"], 1.0)
        self.profile = _records(tables["Demand"])
        self.errors = dict.fromkeys(tables["Demand"].columns[1:], 0.0)
        self.drawn = dict.fromkeys(self.errors, 0.0)
        self.writes, self.export_delay, self.clock_error = True, 0, 0  # the last two in minutes
        self.file, self.orders_file, self._pending = "scada.csv", "setpoints.csv", []
        self._rows, self.is_frozen = (None, []), False  # if so, every tag holds its last value
        self._draw()
        self.sample()

    def feeds(self, file="scada*.csv"):
        """The rows of a Feeds table for its file."""
        return [
            {"File": str(self.folder / file), "Column": column, "Is": kind, "Item": item}
            for column, (kind, item, _) in self._columns().items()
        ]

    def _columns(self):
        columns = {
            f"{name} level": ("level", name, "" if tank.is_dead else f"{tank.shown:.3f}")
            for name, tank in self.tanks.items()
        }
        for name, pump in self.pumps.items():
            if "flow" in self.meters:
                metered = pump.flow * self.random.gauss(1, 0.01)
                columns[f"{name} flow"] = ("flow", name, f"{metered:.1f}")
            if "status" in self.meters:
                columns[f"{name} status"] = ("status", name, "ON" if pump.flow else "OFF")
        for zone, drawn in self.drawn.items() if "demand" in self.meters else ():
            columns[f"{zone} demand"] = (
                "demand",
                zone,
                f"{drawn * self.random.gauss(1, 0.01):.1f}",
            )
        return columns

    def sample(self):
        for tank in self.tanks.values():
            error = self.random.gauss(0, self.noise * (tank.high - tank.low))
            level = (tank.volume + error) / tank.area + tank.offset
            if abs(level - tank.shown) >= tank.deadband:
                tank.shown = tank.resolution * round(level / tank.resolution)
            if tank.stuck_at is not None:
                tank.shown = tank.stuck_at + self.random.gauss(0, tank.jitter)
        stamp, columns = self.now + timedelta(minutes=self.clock_error), self._columns()
        cells = [stamp.isoformat(" ", "minutes"), *(text for *_, text in columns.values())]
        if self.is_frozen:
            cells[1:] = self._last_cells
        self._last_cells = cells[1:]
        if self.writes:
            self._pending.append((self.now + timedelta(minutes=self.export_delay), ",".join(cells)))
        self._export()

    def _export(self):
        while self._pending and self._pending[0][0] <= self.now:
            path = self.folder / self.file
            header = "" if path.exists() else ",".join(["Time", *self._columns()]) + "\n"
            with path.open("a", encoding="utf-8") as file:
                file.write(f"{header}{self._pending.pop(0)[1]}\n")

    def orders(self):
        """m³/h by link for this minute. Each link must have exactly one row for it."""
        text = (self.folder / "out" / self.orders_file).read_text("utf-8")
        if text != self._rows[0]:
            rows = [
                (
                    row["Link"],
                    *map(datetime.fromisoformat, (row["Start"], row["End"])),
                    float(row["Flow (m3/h)"]),
                )
                for row in csv.DictReader(text.splitlines())
            ]
            self._rows = (text, rows)
        now = [(link, flow) for link, start, end, flow in self._rows[1] if start <= self.now < end]
        assert sorted(link for link, _ in now) == sorted(self.pumps), f"orders at {self.now}"
        return dict(now)

    def _draw(self):
        row = [row for row in self.profile if row["Time"] <= f"{self.now:%H:%M}"][-1]
        for zone, error in self.errors.items():
            if not self.now.minute:
                self.errors[zone] = 0.55 * error + self.random.gauss(0, 0.06)
            usual = row[zone] * (1 + self.errors[zone])
            self.drawn[zone] = self._demand(zone, self.now) if self._demand else usual

    def run_minute(self):
        self._draw()
        for name, ordered in self.orders().items():
            pump = self.pumps[name]
            pump.ordered.append(ordered)
            pump.flow = (ordered if pump.by_hand is None else pump.by_hand) * pump.share
            if pump.is_tripped or (
                pump.source in self.tanks and self.tanks[pump.source].volume <= 0
            ):
                pump.flow = 0.0
            for end, sign in ((pump.source, -1), (pump.target, 1)):
                if end in self.tanks:
                    self.tanks[end].volume += sign * pump.flow / 60
        self.now += timedelta(minutes=1)
        for name, tank in self.tanks.items():
            tank.volume -= (self.drawn.get(name, 0.0) + tank.burst) / 60
            tank.offset += tank.drift / 60
            tank.minutes_outside += not tank.low <= tank.volume <= tank.high
            if not 0 < tank.volume < OVERFLOW * tank.high:
                tank.failed_at = tank.failed_at or self.now
            tank.volume = min(max(tank.volume, 0.0), OVERFLOW * tank.high)
        if self.now.minute % self.every:
            self._export()
        else:
            self.sample()
