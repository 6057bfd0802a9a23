import pytest

from solver.case import schema
from solver.case.build import build_case
from solver.control.room import ControlRoom
from solver.control.unattended import Unattended
from solver.files.folders import journal_path
from solver.operation.journal.store import Journal
from tests.support.cases import town_by_levels, with_rows
from tests.support.days import at
from tests.support.scada import Site, fed, unchanging


class Works:
    def __init__(self, folder, start, feeds=(), **settings):
        draft = fed(town_by_levels(**settings).rule.case.draft, f"{folder}/")
        self.case = build_case(with_rows(draft, schema.FEEDS, feeds))
        self.site, self.rooms = Site(self.case, folder, start), []
        self.room, self.work = self.another()

    def another(self):
        self.rooms.append(room := ControlRoom(Journal(journal_path())))
        return room, Unattended(
            room, unchanging(self.case, self.site.folder), lambda: self.site.now, replans=False
        )

    def tick(self):
        return self.work.tick(wait=True)

    def run_to(self, *time):
        orders = self.tick()
        while self.site.now < at(*time):
            self.site.run_minute()
            orders = orders if self.site.now.minute % 5 else self.tick()
        return " ".join(self.tick()["alerts"])

    @property
    def readings(self):
        return self.room.shift.day.readings


@pytest.fixture
def start(tmp_path):
    made = []
    yield lambda *a, **k: made.append(Works(tmp_path, *a, **k)) or made[-1]
    for room in made[0].rooms:
        room.close()
