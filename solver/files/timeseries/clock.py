"""From wall-clock stamps to real intervals: the time zone, clock changes and the step."""

import re
from datetime import tzinfo

import numpy as np
import pandas as pd

from solver.case.arrays import Floats
from solver.case.problems import refusal
from solver.case.timeline import find_zone
from solver.files.timeseries.stamps import DAY

# One zone for each pattern of clock changes that a file is likely to show.
_LIKELY = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Athens",
    "America/New_York",
    "Australia/Sydney",
)
_ABBREVIATIONS = {
    r"CES?T|MES?Z": _LIKELY[0],
    "BST": _LIKELY[1],
    "EES?T": _LIKELY[2],
    "UTC|GMT": "UTC",
}


def to_utc(wall: Floats, zone: tzinfo | None) -> Floats:
    """A repeated hour goes in the order of the rows; a skipped one is NaN."""
    if zone is None:
        return wall
    index = pd.to_datetime(wall, unit="s")
    local = index.tz_localize(zone, ambiguous=~index.duplicated(), nonexistent="NaT")
    return np.asarray((local - pd.Timestamp(0, tz="UTC")).total_seconds(), dtype=float)


def zone_in_header(header: str) -> str:
    found = (
        zone
        for short, zone in _ABBREVIATIONS.items()
        if re.search(rf"\b({short})\b(?![+-]\d)", header)
    )
    return next(found, "")


def zone_by_clock_changes(wall: Floats, first_choice: str) -> str:
    """The zone in which the stamps' gaps and repeats turn into even steps, if there is one."""

    def bumps(zone: str) -> float:
        """A gap that only the zone makes counts less: many files drop the repeated hour."""
        times = to_utc(wall, find_zone(zone) if zone else None)
        real = ~np.isnan(times)
        gaps, plain = np.diff(np.sort(times[real])), np.diff(np.sort(wall[real]))
        step = np.median(plain)
        return float((~real).sum() + ((gaps != step) * np.where(plain != step, 1, 0.4)).sum())

    return min([first_choice, "", *_LIKELY], key=bumps) if len(wall) > 2 else first_choice


def zone_by_offsets(wall: Floats, offset: Floats) -> str:
    for zone in ("UTC", *_LIKELY):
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
        remedy = "Planning needs values within the day, such as every hour."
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
