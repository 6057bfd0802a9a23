"""The app on a plant's feeds, with a record of every alarm that reached the outbox."""

import json
from datetime import datetime, timedelta
from functools import cache

from solver.case import schema
from solver.case.build import build_case
from solver.case.edits import with_values
from solver.control.case_file import CaseFile
from solver.control.room import ControlRoom
from solver.control.unattended import Unattended
from solver.files.case.document import save_document
from solver.files.case.reader import read_draft
from solver.files.folders import journal_path
from solver.operation.journal.store import Journal
from tests.support.cases import example_draft, network, pump, state, tank, with_rows
from tests.support.waterworks import Waterworks

SHAPE = [
    40,
    35,
    35,
    40,
    50,
    80,
    130,
    160,
    140,
    115,
    105,
    100,
    105,
    100,
    95,
    95,
    105,
    125,
    145,
    140,
    120,
    100,
    80,
    55,
]


@cache
def uplands():
    """A second network: a borehole and a variable pump fill a reservoir, which feeds a tower."""
    demand = {
        "Reservoir": [0.9 * share for share in SHAPE],
        "Tower": [0.4 * share for share in SHAPE],
    }
    tanks = [tank("Reservoir", 300, 1800, 900, Area=300), tank("Tower", 80, 480, 280, Area=80)]
    stations = [
        state("Borehole", flow=210, power=60, to="Reservoir", **{"Min run": 10}),
        state("Lift", flow=95, power=20, to="Tower", From="Reservoir", **{"Min run": 10}),
    ]
    settings = {"method": "adjustable", "readings": "levels", "omega": 3, "name": "Uplands"}
    settings |= {"pump_uncertainty": 3, "demand_uncertainty": 8, "level_unit": "m"}
    prices = [0.1] * 7 + [0.2] * 10 + [0.3] * 4 + [0.2] * 3
    pumps = [pump("Import", high=40, energy=1.5, to="Reservoir")]
    return network(demand, prices, tanks, stations, pumps, **settings)


def draft_of(name):
    if name != "sopron":
        return uplands() if name == "uplands" else example_draft(name)
    draft = example_draft(name).with_settings(
        {"Readings": "levels", "Pump uncertainty": 3, "Omega": 3}
    )
    return with_values(draft, schema.TANKS, {tank: {"Area": 400.0} for tank in draft.names("tank")})


class Watched:
    def __init__(self, name, folder, start, replans=True, settings=None, **plant):
        draft, self.path = draft_of(name), folder / "case.wdsaro"
        self.plant, self.replans = Waterworks(draft.tables, folder, start, **plant), replans
        draft = draft.with_settings(
            {"Time zone": "UTC", "Outbox": str(folder / "out")} | (settings or {})
        )
        self.save(with_rows(draft, schema.FEEDS, self.plant.feeds()))
        self.seen, self.alarms, self.room, self.tick_minutes = [], [], None, 5
        self.restart()

    def save(self, draft):
        self.draft = draft
        save_document(draft, self.path)

    def restart(self):
        self.close()
        self.room = ControlRoom(Journal(journal_path()))
        file = CaseFile(self.path, lambda: build_case(read_draft(self.path).draft))
        self.work = Unattended(self.room, file, lambda: self.plant.now, self.replans)

    def close(self):
        if self.room:
            self.room.close()
            self.work.close()

    @property
    def day(self):
        return self.room.shift.day

    def tick(self):
        self.orders = self.work.tick(wait=True)
        self.alarms = json.loads(json.dumps(self.orders["alarms"]))
        self.seen += [(self.plant.now, alarm) for alarm in self.alarms]

    def run(self, minutes, until=lambda: False):
        """Returns the minutes after which `until` first held, or None if it never did."""
        began = self.plant.now
        self.tick()
        while not until():
            if self.plant.now >= began + timedelta(minutes=minutes):
                return None
            self.plant.run_minute()
            now = self.plant.now
            if 0 in (
                (now.minute - late) % self.tick_minutes for late in (0, self.plant.export_delay)
            ):
                self.tick()
        return (self.plant.now - began) / timedelta(minutes=1)

    def run_until_ordered(self, link, minutes=25):
        """Up to a minute from which a link is ordered to run for so many minutes more."""

        def is_ordered():
            runs = self.orders["runs"][link]
            minute = (self.plant.now - datetime.fromisoformat(self.orders["start"])) / timedelta(
                minutes=1
            )
            return any(start < minute <= end - minutes for _, start, end in runs)

        assert self.run(12 * 60, is_ordered) is not None

    def run_until_resting(self, link, minutes=20):
        def is_resting():
            minute = (self.plant.now - datetime.fromisoformat(self.orders["start"])) / timedelta(
                minutes=1
            )
            runs = self.orders["runs"][link]
            return 10 <= minute <= 60 - minutes and all(
                end < minute - 5 or start > minute + minutes for _, start, end in runs
            )

        assert self.run(12 * 60, is_resting) is not None

    def standing(self, kind=None, item=None, priority=None):
        wanted = {"kind": kind, "item": item, "priority": priority}
        return [
            alarm
            for alarm in self.alarms
            if all(value in (None, alarm[key]) for key, value in wanted.items())
        ]

    def sounding(self, *alarm):
        """Those that stand, but for notices, which are silent."""
        return [each for each in self.standing(*alarm) if each["priority"] != "notice"]

    def minutes_to(self, limit, *alarm):
        """Runs until such an alarm sounds, which must be within the limit."""
        minutes = self.run(limit, lambda: self.sounding(*alarm))
        assert minutes is not None, f"no {alarm} within {limit} min: {self.loud()}"
        return minutes

    def loud(self):
        """Each warning and urgent alarm that has stood, once: its first time and words."""
        first = {}
        for when, alarm in self.seen:
            if alarm["priority"] != "notice":
                key = (alarm["kind"], alarm["item"], alarm["since"])
                first.setdefault(
                    key, f"{when:%d %H:%M} {alarm['priority']} {alarm['kind']}: {alarm['text']}"
                )
        return list(first.values())
