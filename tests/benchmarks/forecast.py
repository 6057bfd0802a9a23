"""The forecast on the Battle of Water Demand Forecasting, in L/s.

python -m tests.benchmarks.forecast TEN_ZONES.xlsx

Each day is fitted from the days before it alone, with Italy's holidays and no special days.
"""

import sys
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from solver.case.draft import new_draft
from solver.case.redating import timeline_of
from solver.studies.forecasts import judge_forecasts
from solver.uncertainty.fitting import fit_history
from solver.uncertainty.prior import Prior
from tests.support.histories import every, read

BATTLE = [date(2022, 7, 25), date(2022, 10, 31), date(2023, 1, 16), date(2023, 3, 6)]
YEAR = [date(2022, 4, 1) + timedelta(days=n) for n in range(365)]


def mean_of(days, key):
    return np.mean([day[key] for day in days]) / 3.6


def main(path):
    history, draft = every(read(Path(path))), new_draft().with_settings({"Holidays": "IT"})
    prior, started = Prior.of(draft), time.perf_counter()
    fit_history(history, timeline_of(draft), YEAR[-1], prior)
    print(f"A fit of {len(history.names)} zones: {time.perf_counter() - started:.2f} s")
    (year,) = (result.report for result in judge_forecasts(draft, history, prior, YEAR))
    by_date = dict(zip(YEAR, year["by_day"], strict=True))
    holidays = [
        d for d, like in zip(YEAR, prior.calendar.like(YEAR)[0], strict=True) if like != d.weekday()
    ]
    for name, dates in (("The four days", BATTLE), ("Holidays", holidays)):
        days = [by_date[day] for day in dates]
        ours, plain = (mean_of(days, key) for key in ("error", "weekday_mean_error"))
        print(f"{name}: {ours:.3f}, against {plain:.3f}")
    print(f"The year: {year['error'] / 3.6:.3f}, against {year['weekday_mean_error'] / 3.6:.3f}")
    print(f"Volumes: {year['volume_error']:.2%}, against {year['weekday_mean_volume_error']:.2%}")
    print("Within 1, 2 and 3 sd:", *(f"{share:.1%}" for share in year["within_spread"].values()))


if __name__ == "__main__":
    main(sys.argv[1])
