"""Live days in the test plant, written to a journal."""

from dataclasses import replace
from datetime import timedelta

from solver.operation.journal.shift import Shift
from solver.operation.journal.store import Journal
from solver.operation.starting import begin_day
from tests.support.days import DATE, NOW
from tests.support.plant import Plant


def record_days(rule, path, days, bias, meters=(), more_demand=1.0, first=0):
    """Every gauge is read, and the `meters` too: "demand", "flows" or both."""
    case, shift = rule.case, Shift(Journal(path))
    names = [link.name for link in case.links]
    for number in range(first, first + days):
        plant = Plant(case.draft, 1, number, bias=bias)
        day = begin_day(rule, DATE + timedelta(days=number), case.initial, False, NOW)
        shift.begin(day, day.timeline.start)
        for step, forecast in enumerate(plant.demand_days(case.draft)):
            demand = {zone: float(value[0]) * more_demand for zone, value in forecast.items()}
            gauges = plant.run(dict(zip(names, shift.day.given[step].flow, strict=True)), demand)
            now = day.timeline.at(step + 1)
            volume = tuple(float(gauges[tank.name][0]) for tank in case.tanks)
            reading = replace(shift.day.skipped(step, now), volume=volume)
            if "demand" in meters:
                reading = replace(reading, demand=tuple(demand.values()))
            if "flows" in meters:
                reading = replace(reading, pumped=tuple(plant.delivered[n].item() for n in names))
            shift.enter([reading], now)
        shift.end(now)
    return shift.journal
