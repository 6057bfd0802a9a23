"""Faults drawn at random: no tank empties or spills unless an urgent alarm came in time."""

import random
from datetime import timedelta

import pytest

from tests.support.days import at
from tests.support.watching import Watched


def cause_a_fault(plant, draw):
    """Returns what it was, for the message of a failure."""
    name, pump_name = draw.choice([*plant.tanks]), draw.choice([*plant.pumps])
    tank, pump = plant.tanks[name], plant.pumps[pump_name]
    height, sign = (tank.high - tank.low) / tank.area, draw.choice([-1, 1])
    faults = {
        "trip": (pump, "is_tripped", True),
        "weak": (pump, "share", draw.uniform(0.3, 0.8)),
        "by hand": (pump, "by_hand", max(pump.ordered) or 40),
        "burst": (tank, "burst", draw.uniform(0.05, 1.0) * tank.high),
        "stuck": (tank, "stuck_at", tank.shown),
        "jump": (tank, "offset", sign * draw.uniform(0.05, 0.4) * height),
        "drift": (tank, "drift", sign * draw.uniform(0.1, 0.3) * height),
        "dead": (tank, "is_dead", True),
        "silence": (plant, "writes", False),
    }
    kind = draw.choice([*faults])
    setattr(*faults[kind])
    item = pump_name if faults[kind][0] is pump else name
    return f"{plant.now:%H:%M} {kind} of {item}: {faults[kind][2]}"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_no_tank_empties_or_spills_without_an_urgent_alarm(seed, tmp_path):
    draw = random.Random(seed)
    meters = [meter for meter in ("flow", "demand", "status") if draw.random() < 0.35]
    name, replans = "uplands" if seed % 4 else "riverside", seed % 3 > 0 and seed % 4 > 0
    site = Watched(
        name,
        tmp_path,
        at(draw.randrange(10, 22)),
        replans,
        seed=seed,
        meters=meters,
        every=draw.choice([1, 5, 5, 15]),
    )
    site.run(draw.randrange(30, 90))
    faults = [cause_a_fault(site.plant, draw)]
    site.run(draw.randrange(120, 180))
    if draw.random() < 0.4:
        faults.append(cause_a_fault(site.plant, draw))
    site.restart()
    site.run(8 * 60)
    site.close()
    for name, tank in site.plant.tanks.items():
        if tank.failed_at and tank.failed_at + timedelta(minutes=15) <= site.plant.now:
            # One that had come and gone hours before was no warning of this.
            first, last = (tank.failed_at + timedelta(minutes=minutes) for minutes in (-60, 15))
            told = [
                alarm
                for when, alarm in site.seen
                if first <= when <= last and alarm["priority"] == "urgent"
            ]
            assert told, f"{name} at {tank.failed_at:%H:%M} after {faults}: {site.loud()}"
