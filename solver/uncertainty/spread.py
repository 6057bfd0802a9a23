"""A forecast's spread and correlations, from its errors on the days that it had not seen.

The spread's pattern over the day has a memory of 90 days, and its size one of 7. One correlation
matrix between times and one between zones are shrunk toward the case's settings, the more so the
fewer the days.
"""

from typing import NamedTuple

import numpy as np

from solver.uncertainty.screening import known
from solver.values.arrays import Floats

_MEMORY_DAYS, _RECENT_DAYS = 90.0, 7.0  # for each step's share of the error; and for its size
_POOLED_DAYS = 20.0  # what all steps together count for in each one's variance
_SETTLED_DAYS = 5.0  # what the long run counts for beside the recent days
_ASSUMED_DAYS = 3.0  # what the case's own spread counts for, before it fades
_LEAST_LEVEL = 0.05  # of a zone's mean
_LEAST_SHRINKAGE = 0.02
_TINY = 1e-12


class Spread(NamedTuple):
    sigma: Floats  # (S,) m³/h
    standard: Floats  # (D, S): the past errors in their own standard deviations, or NaN


def spread_of(demand: Floats, forecasts: Floats, assumed: Floats) -> Spread:
    """For the last of one zone's days (D, S). `assumed` is the case's spread, as shares (S,).

    Errors count as shares of their day's level, so that a summer's carry over to the autumn.
    """
    levels = np.nan_to_num(known(np.nanmean, np.abs(forecasts), 1))[:, None]
    levels = np.maximum(levels, max(_LEAST_LEVEL * levels.mean(), _TINY))
    errors, profile = (demand - forecasts) / levels, np.abs(forecasts[-1]) / levels[-1]
    squares, seen = np.nan_to_num(errors) ** 2, ~np.isnan(errors)
    ages = np.arange(len(errors))[::-1]

    weights, shape = np.exp(-ages / _MEMORY_DAYS), (1 + profile) ** 2
    pooled = shape * (weights @ squares).sum() / max(weights @ seen @ shape, _TINY)
    variance = (weights @ squares + _POOLED_DAYS * pooled) / (weights @ seen + _POOLED_DAYS) + _TINY

    recent = np.exp(-ages / _RECENT_DAYS)
    growth = ((recent @ squares / variance).mean() + _SETTLED_DAYS) / (
        (recent @ seen).mean() + _SETTLED_DAYS
    )

    days = float(seen.mean(axis=1).sum())
    weight = _ASSUMED_DAYS * np.exp(-days / _RECENT_DAYS)
    blended = (days * growth * variance + weight * (assumed * profile) ** 2) / (days + weight)
    return Spread(np.sqrt(blended) * levels[-1], errors / np.sqrt(variance))


def shrunk_correlation(samples: Floats, days: float, assumed: Floats) -> Floats:
    """Of standardised samples (n, size), shrunk toward an `assumed` matrix the fewer the days."""
    moments = np.nan_to_num(samples).T @ np.nan_to_num(samples)
    size = np.sqrt(np.maximum(moments.diagonal(), _TINY))
    shrinkage = max(len(moments) / (len(moments) + 4 * days), _LEAST_SHRINKAGE)
    matrix: Floats = (1 - shrinkage) * moments / np.outer(size, size) + shrinkage * assumed
    np.fill_diagonal(matrix, 1.0)
    return np.asarray(((matrix + matrix.T) / 2).round(6))
