"""Cumulative meter readings."""

import numpy as np
import pandas as pd

from solver.values.arrays import Floats

_RESET = 0.5  # a count that falls below this share of itself began again; any other fall is noise
_STILL = 0.1  # of the usual rise


def _without_dropouts(readings: Floats) -> Floats:
    """Leave out readings of 0 after which the counter goes on where it was: they are no reset."""
    if not (readings <= 0).any():
        return readings
    sound = pd.Series(np.where(readings > 0, readings, np.nan))
    return np.where((readings <= 0) & (sound.bfill() >= sound.ffill()), np.nan, readings)


def is_counter(values: Floats) -> bool:
    """Whether values are cumulative: they mostly rise, and hardly fall except by resets."""
    known = _without_dropouts(values)
    known = known[~np.isnan(known)]
    changes = np.diff(known)
    rises, falls = changes > 0, changes < 0
    noise = falls & (known[1:] >= 0.25 * known[:-1])
    steady = noise.sum() < 0.02 * rises.sum() or -changes[noise].sum() < 0.02 * changes[rises].sum()
    return bool(rises.sum() > 10 and rises.sum() > 8 * (falls & ~noise).sum() and steady)


def used(readings: Floats) -> Floats:
    """Up to the next reading. A rare reset is a new meter; a regular one, a count from zero.

    A small step back spoils the intervals on both sides, unless the meter stands still.
    """
    readings = _without_dropouts(readings)
    rises, after = np.diff(readings, append=np.nan), np.append(readings[1:], np.nan)
    resets = (rises < 0) & (after < _RESET * readings)
    regular = np.mean(resets) > 0.005 and resets.sum() > 2
    amounts = np.where(rises >= 0, rises, np.where(resets & (after > 0) & regular, after, np.nan))
    if (back := (rises < 0) & ~resets).any() and (rises > 0).any():
        small = np.abs(rises) < _STILL * np.percentile(rises[rises > 0], 75)
        still = back & small & np.roll(small, -1)
        amounts[np.roll(back & ~still, 1)] = np.nan
        amounts[still] = 0.0
    return amounts
