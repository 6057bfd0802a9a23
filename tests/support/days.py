from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from functools import partial

from solver.files.timeseries.renewal import renewed
from solver.operation.display.alerts import alerts
from solver.operation.events import Outage
from solver.operation.journal.shift import Shift
from solver.operation.journal.store import Journal
from solver.operation.starting import begin_day
from solver.operation.trace import trace

DATE = date(2025, 6, 1)
NOW = datetime(2025, 6, 1, tzinfo=UTC)


def started(rule, path, practice=True, replans=False, on=DATE):
    journal = Journal(path)
    shift = Shift(journal, partial(renewed, journal))
    day = begin_day(rule, on, rule.case.initial, practice, NOW, replans=replans)
    shift.begin(day, day.timeline.start)
    return shift


def enter(shift, demand, step=None, now=NOW, **more):
    day = shift.reading_day
    blank = day.skipped(day.next_reading if step is None else step, now)
    shift.enter([replace(blank, **{"demand": tuple(demand)} | more)], now)


def at(hours, minutes=0):
    return NOW + timedelta(hours=hours, minutes=minutes)


def run_live(shift, demand, late=2):
    """The page shows each step as it begins, and its reading is typed some minutes later."""
    for row in demand:
        edge = shift.day.timeline.at(shift.day.next_reading + 1)
        shift.advance(edge)
        enter(shift, row, now=edge + timedelta(minutes=late))


def do(shift, task, now):
    """Solves a task at once, and returns its plan."""
    planned = task.work()
    assert shift.take(task, planned, now)
    return planned


def plan_again(shift, now, volumes=None, request=None):
    if volumes is not None:
        shift.measure(volumes, now)
    return do(shift, shift.again(now, request), now)


def settle(shift, now):
    """The clock moves on, and whatever planning is then due is done."""
    shift.advance(now)
    while task := shift.due(now):
        do(shift, task, now)


def take_out(shift, now, link, back, unit="", first=None):
    step = shift.day.current_step(now) if first is None else first
    shift.record([Outage(now, step, link, unit, back)], now)


def alert_texts(shift, now=NOW):
    return [str(alert) for alert in alerts(shift.day, trace(shift.day, now), now)]
