"""False alarms on real demand, and the time to each alarm.

python -m tests.benchmarks.alarms quiet HISTORY FIRST_DAY DAYS [NETWORK [never|step [MINUTES]]]
python -m tests.benchmarks.alarms faults [TRIES]

HISTORY has a column of times, and one for each of the Battle's ten zones.
"""

import os
import statistics
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from solver.case import schema
from solver.cli import main
from solver.files.case.reader import read_draft
from tests.benchmarks.measure import print_machine
from tests.support.days import at
from tests.support.watching import Watched, draft_of

ZONES = (5, 7, 9)  # of the Battle, for a network's own in turn


def new_folder():
    folder = Path(tempfile.mkdtemp())
    os.environ["WDSARO_DATA"] = str(folder / "data")
    return folder


def real_demand(history, name, first, days):
    """m³/h by hour, at the network's own daily volumes. Short gaps are bridged."""
    table = pd.read_excel(history, engine="calamine", index_col=0).apply(
        pd.to_numeric, errors="coerce"
    )
    table.index = pd.to_datetime(table.index, dayfirst=True)
    table = table[~table.index.duplicated()].asfreq("h")
    table = table[first - timedelta(days=70) : first + timedelta(days=days + 1)]
    own = draft_of(name)[schema.DEMAND]
    columns = {}
    for zone, number in zip(own.columns[1:], ZONES, strict=False):
        series = table.iloc[:, number - 1].interpolate(limit=2, limit_area="inside")
        for _ in range(5):
            series = series.fillna(series.shift(168)).fillna(series.shift(-168))
        columns[zone] = series * np.mean(own.column(zone)) / series[:first].mean()
    return pd.DataFrame(columns)


def quiet_days(history, first, days, name="riverside", mode="never", every=5):
    """Each day is fitted from those before it. The plant draws the real hours, joined by lines."""
    assert mode in ("never", "step"), "The minutes between samples follow never or step."
    folder, first = new_folder(), datetime.fromisoformat(first)
    demand = real_demand(history, name, first, int(days))
    demand.add_suffix(" (m3/h)").to_csv(folder / "meters.csv", index_label="Time")
    middles = np.array([time.replace(tzinfo=UTC).timestamp() + 1800 for time in demand.index])
    hourly = {zone: demand[zone].to_numpy() for zone in demand}

    def drawn(zone, now):
        return float(np.interp(now.timestamp(), middles, hourly[zone]))

    site = Watched(
        name, folder, first.replace(tzinfo=UTC), mode == "step", every=int(every), demand=drawn
    )
    flags = ["--zone", *(f"{zone}={zone}" for zone in demand), "--day", f"{first:%Y-%m-%d}"]
    fitted = folder / "fitted.wdsaro"
    assert not main(
        [
            "fit",
            str(site.path),
            str(folder / "meters.csv"),
            *flags,
            "--time-zone",
            "UTC",
            "-o",
            str(fitted),
        ]
    )
    site.save(read_draft(fitted).draft)
    site.tick_minutes, told = 15, 0
    for _ in range(int(days)):
        site.run(24 * 60)
        for line in site.loud()[told:]:
            print(line, flush=True)
        told = len(site.loud())
    outside = {name: tank.minutes_outside for name, tank in site.plant.tanks.items()}
    print(
        f"{told} warnings and urgent alarms in {days} days. Minutes outside the limits: {outside}"
    )


def trip(site):
    site.run_until_ordered("Well")
    site.plant.pumps["Well"].is_tripped = True
    return "pump", "Well"


def by_hand(site):
    site.run_until_resting("Well")
    site.plant.pumps["Well"].by_hand = 130
    return "pump", "Well"


def changing(tank, *alarm, **values):
    def cause(site):
        own = site.plant.tanks[tank]
        vars(own).update({key: value(own) for key, value in values.items()})
        return alarm

    return cause


FAULTS = {
    "A trip, with a flow meter": (["flow"], trip),
    "A trip, without": ([], trip),
    "A run by hand, with a flow meter": (["flow"], by_hand),
    "A burst of the zone's mean demand": (
        [],
        changing("Centre", "burst", "Centre", burst=lambda _: 152),
    ),
    "A burst that would empty the tank in an hour": (
        [],
        changing("Centre", None, "Centre", "urgent", burst=lambda tank: tank.volume),
    ),
    "A stuck gauge": ([], changing("Centre", "gauge", "Centre", stuck_at=lambda tank: tank.shown)),
    "A gauge that holds one figure exactly": (
        [],
        changing("Centre", "gauge", "Centre", stuck_at=lambda tank: tank.shown, jitter=lambda _: 0),
    ),
    "A gauge that jumps by 10%": ([], changing("Centre", "gauge", "Centre", offset=lambda _: 0.5)),
    "A gauge that drifts 3 cm an hour, with all meters": (
        ["flow", "demand"],
        changing("Centre", "gauge", "Centre", drift=lambda _: 0.03),
    ),
}


def times_to_alarm(tries=5):
    """On Riverside with a sample every 5 minutes, from random times of the day."""
    for title, (meters, cause) in FAULTS.items():
        minutes = []
        for seed in range(int(tries)):
            random = np.random.default_rng(seed)
            site = Watched(
                "riverside",
                new_folder(),
                at(int(random.integers(9, 22))),
                False,
                seed=seed,
                meters=meters,
            )
            site.run(int(random.integers(40, 100)))
            alarm = cause(site)
            minutes.append(
                site.run(12 * 60, lambda site=site, alarm=alarm: site.sounding(*alarm)) or np.inf
            )
            site.close()
        print(
            f"{title}: median {statistics.median(minutes):g} min, at most {max(minutes):g}",
            flush=True,
        )


if __name__ == "__main__":
    print_machine()
    {"quiet": quiet_days, "faults": times_to_alarm}[sys.argv[1]](*sys.argv[2:])
