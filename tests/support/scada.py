"""A plant with a SCADA system. It knows the app only by its outbox, and answers only by a file."""

import csv
from datetime import datetime, timedelta

import numpy as np

from solver.case import schema
from solver.control.case_file import CaseFile
from tests.support.cases import with_rows


def fed(draft, folder=""):
    """The draft with a feed for each tank's level."""
    rows = [
        {"File": f"{folder}levels.csv", "Column": name, "Is": "level", "Item": name}
        for name in draft[schema.TANKS].column("Tank")
    ]
    draft = draft.with_settings({"Time zone": "UTC", "Outbox": f"{folder}out"})
    return with_rows(draft, schema.FEEDS, rows)


class Site:
    """Pumps are 3% weak and strong in turn. A row of levels is written every five minutes."""

    def __init__(self, case, folder, now, seed=0):
        self.case, self.folder, self.now = case, folder, now
        self.volumes, self.more_demand = case.initial.copy(), 0.0
        self.random, self.furthest_outside = np.random.default_rng(seed), 0.0
        self.path, self.writes, self._errors = folder / "levels.csv", True, 0.0
        self.path.write_text(",".join(["Time", *(t.name for t in case.tanks)]) + "\n", "utf-8")
        self.write()

    def append(self, text):
        with self.path.open("a", encoding="utf-8") as file:
            file.write(text)

    def write(self):
        levels = (f"{v / t.area:.3f}" for v, t in zip(self.volumes, self.case.tanks, strict=True))
        self.append(",".join([f"{self.now:%Y-%m-%d %H:%M}", *levels]) + "\n")

    def orders(self):
        """m³/h by link for this minute. Each link must have exactly one row for it."""
        with (self.folder / "out" / "setpoints.csv").open(encoding="utf-8") as file:
            rows = [
                row
                for row in csv.DictReader(file)
                if datetime.fromisoformat(row["Start"])
                <= self.now
                < datetime.fromisoformat(row["End"])
            ]
        assert [row["Link"] for row in rows] == [link.name for link in self.case.links], self.now
        return np.array([float(row["Flow (m3/h)"]) for row in rows])

    def run_minute(self):
        case, minute = self.case, self.now.hour * 60 + self.now.minute
        step, into = divmod(minute, case.timeline.step_minutes)
        if not into:
            self._errors = 0.5 * self._errors + self.random.normal(0, 0.05)
        flows = self.orders() * (1 + 0.03 * (-1.0) ** np.arange(1, len(case.links) + 1))
        demand = case.demand[step] * (1 + self._errors) + self.more_demand
        self.volumes += (flows @ case.incidence - demand @ case.zone_incidence) / 60
        outside = np.maximum(case.low[step] - self.volumes, self.volumes - case.high[step])
        self.furthest_outside = max(self.furthest_outside, outside.max())
        self.now += timedelta(minutes=1)
        if self.writes and not self.now.minute % 5:
            self.write()


def unchanging(case, folder):
    """A case file that always gives this case."""
    return CaseFile(folder / "case.wdsaro", lambda: case)
