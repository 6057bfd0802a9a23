from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

from solver.case.build import build_case
from solver.operation.journal import Journal
from solver.operation.replan import rest_of_day
from solver.operation.shift import Shift
from solver.operation.starting import begin_day
from solver.operation.trace import trace
from solver.planning.planner import find_rule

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


def at(hours, minutes=0):
    return NOW + timedelta(hours=hours, minutes=minutes)


def run_live(shift, demand, late=2):
    """The page shows each step as it begins, and its reading is typed some minutes later."""
    for row in demand:
        edge = shift.day.timeline.at(shift.day.next_reading + 1)
        shift.show_setpoint(edge)
        enter(shift, row, now=edge + timedelta(minutes=late))


def plan_again(shift, now, request):
    first, draft = rest_of_day(shift.day, trace(shift.day, now), request, now)
    shift.adopt(find_rule(build_case(draft)), first, now, tuple(request.outages.items()))
