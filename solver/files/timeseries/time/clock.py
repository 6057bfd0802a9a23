"""From wall-clock stamps to real intervals: the time zone, clock changes and the step."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import product

import numpy as np
import pandas as pd

from solver.files.timeseries.time.dates import DAY
from solver.values.arrays import Floats
from solver.values.local_zone import LIKELY, local_zone
from solver.values.problems import refusal
from solver.values.timeline import find_zone, minutes_between


def to_utc(wall: Floats, zone: tzinfo | None, is_first: bool | None = None) -> Floats:
    """Wall-clock seconds as UTC. A skipped hour is NaN.

    Row order settles a repeated hour, unless `is_first` says which of the two is meant.
    """
    if zone is None or str(zone) == "UTC":
        return wall
    index = pd.to_datetime(wall, unit="s")
    firsts = ~index.duplicated() if is_first is None else np.full(len(wall), is_first)
    local = index.tz_localize(zone, ambiguous=firsts, nonexistent="NaT")
    return np.asarray((local - pd.Timestamp(0, tz="UTC")).total_seconds(), dtype=float)


def likely_zones(*known: str) -> list[str]:
    """The zones to try: the `known` ones, then this computer's, since many change alike."""
    return list(dict.fromkeys([*filter(None, known), str(local_zone()), *LIKELY]))


def offsets_of(zone: tzinfo) -> set[float]:
    """Its seconds ahead of UTC, in winter and in summer."""
    seasons = (datetime(2025, month, 15, tzinfo=zone).utcoffset() for month in (1, 7))
    return {offset.total_seconds() for offset in seasons if offset is not None}


def periods_on_the_clock(
    days: Floats, number: Floats, length: float, zones: Sequence[str]
) -> Floats:
    """Where each numbered period starts. Many markets count straight through a clock change."""
    wall = days + (number - 1) * length
    last = pd.Series(number).groupby(days).max()
    for day, count in last[(last * length - DAY).abs() == 3600].items():
        midnight, rows = datetime.fromtimestamp(float(str(day)), UTC), days == day
        for start in (midnight.replace(tzinfo=find_zone(zone)) for zone in zones):
            if minutes_between(start, start + timedelta(days=1)) * 60 == count * length:
                real = pd.Timestamp(start) + pd.to_timedelta(wall[rows] - days[rows], unit="s")
                wall[rows] = (real.tz_localize(None) - pd.Timestamp(0)).total_seconds()
                break
    return wall


def best_fits(
    wall: Floats, zones: Sequence[tzinfo | None], back: float
) -> tuple[list[tzinfo | None], float]:
    """The zones in which the stamps' gaps and repeats turn into the most even steps.

    A stamp that ends an interval may follow the clock of its start, `back` seconds earlier; the
    second result is that shift for the first of those zones.
    """

    def bumps(zone: tzinfo | None, shift: float) -> float:
        """Count uneven steps. A gap at a clock change counts less: files often drop that hour."""
        times = to_utc(wall - shift, zone)
        real = ~np.isnan(times)
        gaps, plain = np.diff(np.sort(times[real])), np.diff(np.sort(wall[real]))
        step = np.median(plain) if plain.size else 0.0
        uneven = (gaps != step) & is_even  # uneven stamps show a zone only by the hour it skips
        return float((~real).sum() + (uneven * np.where(plain != step, 1, 0.4)).sum())

    steps = np.diff(np.sort(wall))
    is_even = bool(steps.size and np.mean(steps == np.median(steps)) > 0.5)
    scores = {choice: bumps(*choice) for choice in dict.fromkeys(product(zones, (back, 0.0)))}
    best = [choice for choice, score in scores.items() if score == min(scores.values())]
    return list(dict.fromkeys(zone for zone, _ in best)), best[0][1]


def zone_by_offsets(wall: Floats, offset: Floats) -> str:
    for zone in ("UTC", *likely_zones()):
        if np.mean(to_utc(wall, find_zone(zone)) == wall - offset) > 0.99:
            return zone
    return ""


def usual_step(name: str, times: Floats) -> float:
    gaps = np.diff(np.unique(times))
    if not gaps.size:
        raise refusal(name, "The file has a single time.", "Give at least a day of values.")
    step = float(np.median(gaps))
    if step >= 0.9 * DAY:
        period = "monthly" if step > 27 * DAY else "weekly" if step > 6 * DAY else "daily"
        remedy = "Planning needs values within the day, with times written as in 08:00."
        raise refusal(name, f"The file holds {period} values.", remedy)
    return step


def stamp_position(wall: Floats, step: float) -> str:
    if np.mean(wall % step == step / 2) > 0.9 and step <= 3600:
        return "middle"
    return "end" if wall.min() % DAY == step and wall.max() % DAY == 0 else "start"


def intervals(times: Floats, position: str) -> tuple[Floats, Floats]:
    """For distinct rising times. A value lasts to its neighbour, but not across a gap."""
    gaps = np.diff(times)
    gaps = np.append(gaps[0], gaps) if position == "end" else np.append(gaps, gaps[-1])
    usual = pd.Series(gaps).rolling(7, center=True, min_periods=1).median().to_numpy()
    length = np.where(gaps <= 1.5 * usual, gaps, usual)
    start = times - length * {"start": 0, "middle": 0.5, "end": 1}[position]
    start = np.maximum.accumulate(start)
    return start, np.minimum(start + length, np.append(start[1:], np.inf))
