"""Riverside in the minute-by-minute plant: the app against a tuned timer with level switches.

python -m tests.benchmarks.timer [DAYS [SEED [PRICES.csv FIRST_DAY]]]

PRICES.csv is ENTSO-E's export of day-ahead prices. A grid fee is added to them.
"""

import csv
import os
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from solver.case import schema
from solver.case.build import build_case
from solver.case.draft import Table
from solver.planning.runs import count_starts
from tests.support.cases import example_draft
from tests.support.watching import Watched
from tests.support.waterworks import Waterworks

FEE = 0.10  # EUR per kWh
TANKS = {"Works": "Centre", "Booster": "Hillside", "Well": "Harbour"}
KILOWATTS = {0: 0, 290: 72, 520: 142, 110: 22, 130: 36}  # by m³/h
UNITS = {0: 0, 290: 1, 520: 2, 110: 1, 130: 1}
KWH_A_M3 = {"Centre": 72 / 290, "Hillside": 72 / 290 + 22 / 110, "Harbour": 36 / 130}
BY_DAY = {"Works": (0.74, 0.8), "Booster": (0.6, 0.7), "Well": (0.5, 0.6)}


class Timer(Waterworks):
    """Each station comes on below one share of its tank's range, and goes off above another."""

    def orders(self):
        hour, flows = self.now.hour, {}
        for name, rating in (("Works", 290), ("Booster", 110), ("Well", 130)):
            on_below, off_above = (0.85, 0.95)
            if 7 <= hour < 23:
                on_below, off_above = (
                    BY_DAY[name] if hour < 17 else (0.03, 0.1) if hour < 21 else (0.1, 0.2)
                )
            tank, pump = self.tanks[TANKS[name]], self.pumps[name]
            share = (tank.volume - tank.low) / (tank.high - tank.low)
            flows[name] = rating * (share < (off_above if pump.flow else on_below))
        return flows


def switch_rows(draft):
    """The same timer, as the Level switches table has it."""
    tanks, rows = {tank.name: tank for tank in build_case(draft).tanks}, []
    for station, name in TANKS.items():
        low, size = tanks[name].minimum, tanks[name].maximum - tanks[name].minimum
        bands = {("23:00", "07:00"): (0.85, 0.95), ("07:00", "17:00"): BY_DAY[station]}
        bands |= {("17:00", "21:00"): (0.03, 0.1), ("21:00", "23:00"): (0.1, 0.2)}
        for (start, end), (on, off) in bands.items():
            levels = {"On below": low + on * size, "Off above": low + off * size}
            rows.append({"Station": station, "Tank": name, "Start": start, "End": end} | levels)
    return rows


def hourly_prices(start, days, path):
    """EUR per kWh, by the hours from the start, for one day more than is run."""
    if not path:
        return np.tile([0.11] * 7 + [0.19] * 10 + [0.31] * 4 + [0.19] * 2 + [0.11], days + 2)
    rows = list(csv.reader(Path(path).read_text("utf-8").splitlines()))
    first = next(n for n, row in enumerate(rows) if row[0].startswith(f"{start:%d.%m.%Y} 00:00"))
    return np.array([float(row[1]) / 1000 + FEE for row in rows[first : first + 24 * (days + 2)]])


def report(name, plant, first_volumes, prices):
    ordered = np.array([pump.ordered for pump in plant.pumps.values()]).round().astype(int)
    power, days = np.vectorize(KILOWATTS.get)(ordered).sum(axis=0), ordered.shape[1] / 1440
    energy = power @ prices.repeat(60)[: len(power)] / 60
    lacking = sum((first_volumes[n] - t.volume) * KWH_A_M3[n] for n, t in plant.tanks.items())
    energy += lacking * prices.mean()
    quarters = power.reshape(-1, 24, 4, 15).mean(axis=3)
    charge = 6 * quarters.max() + 14 * quarters[:, 17:21].max()
    starts = np.diff(np.vectorize(UNITS.get)(ordered), prepend=0).clip(min=0).sum() / days
    outside = sum(tank.minutes_outside for tank in plant.tanks.values())
    total = energy + charge * days / 30
    print(
        f"{name}: energy {energy:.0f}, demand charge {charge:.0f} a month, together {total:.0f}; "
        f"{starts:.1f} starts a day; {outside} minutes outside limits"
    )
    return total


def main(folder, days="7", seed="0", path=None, first_day="2025-06-02"):
    start, days = datetime.fromisoformat(first_day).replace(tzinfo=UTC), int(days)
    prices, draft = hourly_prices(start, days, path), example_draft("riverside")
    (folder / "timer").mkdir()
    timer = Timer(draft.tables, folder / "timer", start, int(seed))
    first_volumes = {name: tank.volume for name, tank in timer.tanks.items()}
    for _ in range(1440 * days):
        timer.run_minute()
    to_beat = report("The timer", timer, first_volumes, prices)

    watched = Watched("riverside", folder, start, seed=int(seed))
    if path:
        times = [f"{start + timedelta(hours=n):%Y-%m-%d %H:%M}" for n in range(len(prices))]
        tariff = Table.of(["Time", "Standard"], zip(times, prices.tolist(), strict=True))
        watched.save(
            watched.draft.with_table(schema.TARIFF, tariff).with_settings({"Date": first_day})
        )
        watched.restart()
    watched.tick_minutes, shown = 15, []
    for _ in range(days):
        watched.run(30)
        rule = watched.day.plans[0].rule
        shown.append(count_starts(rule, rule.base).sum())
        watched.run(1410)
    cost = report("The app", watched.plant, first_volumes, prices)
    print(
        f"That is {1 - cost / to_beat:.1%} cheaper. Its plans showed {np.mean(shown):.1f} starts."
    )
    print(*watched.loud(), sep="\n")
    watched.close()
    return watched


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        os.environ["WDSARO_DATA"] = temporary
        main(Path(temporary), *sys.argv[1:])
