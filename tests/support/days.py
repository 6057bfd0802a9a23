from dataclasses import replace
from datetime import UTC, date, datetime

from solver.operation.journal import Journal
from solver.operation.shift import Shift
from solver.operation.starting import begin_day

DATE = date(2025, 6, 1)
NOW = datetime(2025, 6, 1, tzinfo=UTC)


def started(rule, path, practice=True):
    shift = Shift(Journal(path))
    day = begin_day(rule, DATE, rule.case.initial, practice, NOW)
    shift.begin(day, day.timeline.start)
    return shift


def enter(shift, demand, step=None, now=NOW, **more):
    day = shift.day
    blank = day.skipped(day.next_reading if step is None else step, now)
    shift.enter([replace(blank, **{"demand": tuple(demand)} | more)], now)
