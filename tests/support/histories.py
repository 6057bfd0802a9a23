"""Made-up meter and price files."""

from datetime import UTC, datetime, timedelta

import numpy as np

from solver.files.timeseries.assumptions import Assumptions
from solver.files.timeseries.reader import read_series
from solver.uncertainty.series import TimeSeries
from solver.values import units
from tests.support.cases import example

START = datetime(2024, 1, 1)  # a Monday


def demand_days(days, seed=0, carry=0.6):
    """(days, 24): pump-well's demand, a tenth lower at weekends, with 10% correlated errors."""
    noise = np.random.default_rng(seed).normal(size=days * 24)
    for hour in range(1, len(noise)):
        noise[hour] = carry * noise[hour - 1] + np.sqrt(1 - carry**2) * noise[hour]
    weekly = np.where(np.arange(days) % 7 >= 5, 0.9, 1.0)[:, None]
    return example("pump-well").demand[:, 0] * (weekly + 0.1 * noise.reshape(days, 24))


def off_the_truth(forecast):
    """A weekday forecast's mean distance from the profile that `demand_days` are drawn around."""
    return np.abs(np.asarray(forecast) - example("pump-well").demand[:, 0]).mean()


def as_history(days):
    start = START.replace(tzinfo=UTC).timestamp() + 3600.0 * np.arange(days.size)
    return TimeSeries(("Town",), start, start + 3600, days.reshape(-1, 1), None)


def meter_file(folder, days):
    lines = [f"{START + timedelta(hours=n)},{value:.3f}" for n, value in enumerate(days.ravel())]
    (folder / "meter.csv").write_text("\n".join(["Time,Meter (m3/h)", *lines]), encoding="utf-8")
    return folder / "meter.csv"


def read(path, quantity=units.FLOW, **given):
    return read_series(path, quantity, Assumptions(**given))


def written(folder, lines, encoding="utf-8"):
    (folder / "a.csv").write_text("\n".join(lines), encoding=encoding)
    return folder / "a.csv"


def every(file):
    return file.series_of(range(len(file.meters)))
