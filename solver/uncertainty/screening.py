"""Leaves out of a history what is no ordinary demand: gaps, stuck meters and bursts."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np

from solver.case.arrays import Floats, Mask
from solver.case.text import counted

_STUCK_HOURS, _ZERO_HOURS = 6, 18  # a real zone may well draw nothing all night
_ROBUST_SIGMAS = 8
_MAD_TO_SIGMA = 1.4826


def known(reduce: Callable[..., Floats], values: Floats, axis: int | tuple[int, ...]) -> Floats:
    """np.nanmean or np.nanmedian; NaN where nothing is known, which is no cause for a warning."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Mean of empty slice|All-NaN slice")
        return np.asarray(reduce(values, axis=axis))


def weeks_away(days: Floats, weeks: Sequence[int]) -> Floats:
    """(weeks, days, …): the same weekday so many weeks earlier; NaN outside the history."""
    reach = 7 * max(map(abs, weeks))
    padded = np.pad(days, [(reach, reach), (0, 0), (0, 0)], constant_values=np.nan)
    return np.stack([padded[reach - 7 * week :][: len(days)] for week in weeks])


def _stuck(days: Floats, hours: float) -> Mask:
    flat = days.reshape(-1, days.shape[-1])
    stuck = np.zeros(flat.shape, dtype=bool)
    for zone, values in enumerate(flat.T):
        run = np.cumsum(~np.isclose(values, np.roll(values, 1), rtol=1e-7, atol=1e-9))
        length = np.bincount(run)[run] * hours
        stuck[:, zone] = length >= np.where(values == 0, _ZERO_HOURS, _STUCK_HOURS)
    return stuck.reshape(days.shape)


def _bursts(days: Floats) -> Mask:
    """Steps, and whole days, far above the same weekday in the weeks around them."""
    around = weeks_away(days, range(-4, 5))
    enough = (~np.isnan(around)).sum(axis=0) >= 3
    excess = days - np.where(enough, known(np.nanmedian, around, 0), known(np.nanmedian, days, 0))
    level = known(np.nanmedian, known(np.nanmean, days, 1), 0)

    def far(values: Floats, least: float) -> Mask:
        sigma = _MAD_TO_SIGMA * known(np.nanmedian, np.abs(values), 0)
        return np.asarray(values > np.maximum(_ROBUST_SIGMAS * sigma, least * level))

    return far(excess, 1.0) | far(known(np.nanmean, excess, 1)[:, None], 0.4)


def screen(days: Floats, hours: float, names: Sequence[str]) -> tuple[Floats, list[str]]:
    """The days (D, T, Z) with NaN for what is unsound, and a line per zone on what that was."""
    clean, found = days.copy(), {"missing": np.isnan(days)}
    tests: dict[str, Callable[[], Mask]] = {
        "negative": lambda: clean < 0,
        "from a stuck meter": lambda: _stuck(clean, hours),
        "like a burst": lambda: _bursts(clean),
    }
    for reason, test in tests.items():
        found[reason] = test() & ~np.isnan(clean)
        clean[found[reason]] = np.nan
    notes = []
    for zone, name in enumerate(names):
        parts = [
            f"{n} {reason}" for reason, mask in found.items() if (n := int(mask[..., zone].sum()))
        ]
        if parts:
            notes.append(
                f"{name}: of {counted(days[..., 0].size, 'step')}, left out {', '.join(parts)}."
            )
    return clean, notes
