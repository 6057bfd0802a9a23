"""Leaves out of a history what is no ordinary demand: gaps, stuck meters and bursts."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np

from solver.values.arrays import Floats, Mask
from solver.values.problems import Caution
from solver.values.text import counted

_STUCK_HOURS, _ZERO_HOURS = 6, 18  # a real zone may well draw nothing all night
_ROBUST_SIGMAS = 8
_SPELL_HOURS, _SPELL_SIGMAS = 3, 12  # a spell may be lower than a spike, so it must be rarer
_GIVING_DAYS, _FAULT_CODES = 0.25, (-1, -99, -999, -9999, -32768, -99999)
_MAD_TO_SIGMA = 1.4826
_NEW_LEVEL, _NEW_LEVEL_DAYS = 0.25, 3  # of a zone's mean, on each of the last days
_USUAL_DAYS = 56
_MOST_BURSTS = 0.15  # of the steps: any more are how the zone or its meter behaves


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


def _run_lengths(changes: Mask) -> Floats:
    """(D, T, Z): the steps in the run that each belongs to, where `changes` marks a run's first."""
    runs = np.cumsum(changes.reshape(-1, changes.shape[-1]), axis=0)
    return np.stack([np.bincount(run)[run] for run in runs.T], axis=1).reshape(changes.shape) * 1.0


def _before(days: Floats) -> Floats:
    return np.roll(days.reshape(-1, days.shape[-1]), 1, axis=0).reshape(days.shape)


def _stuck(days: Floats, hours: float) -> Mask:
    length = _run_lengths(~np.isclose(days, _before(days), rtol=2e-4, atol=1e-9)) * hours
    return np.asarray(length >= np.where(days == 0, _ZERO_HOURS, _STUCK_HOURS))


def _excess(days: Floats) -> tuple[Floats, Floats]:
    """(D, T, Z) above the same weekday in the weeks around, and (Z,) each zone's usual level."""
    around = weeks_away(days, range(-4, 5))
    enough = (~np.isnan(around)).sum(axis=0) >= 3
    excess = days - np.where(enough, known(np.nanmedian, around, 0), known(np.nanmedian, days, 0))
    return excess, known(np.nanmedian, known(np.nanmean, np.abs(days), 1), 0)


def _far(values: Floats, least: Floats, sigmas: float = _ROBUST_SIGMAS) -> Mask:
    sigma = _MAD_TO_SIGMA * known(np.nanmedian, np.abs(values), 0)
    return np.asarray(values > np.maximum(sigmas * sigma, least))


def _spells(mask: Mask, hours: float) -> Mask:
    return mask & (_run_lengths(mask != _before(mask * 1.0)) * hours >= _SPELL_HOURS)


def _bursts(days: Floats, hours: float) -> Mask:
    """Steps, spells and whole days far above the usual."""
    excess, level = _excess(days)
    above = _far(excess, level) | _far(known(np.nanmean, excess, 1)[:, None], 0.4 * level)
    above |= _spells(_far(excess, 0.4 * level, _SPELL_SIGMAS), hours)
    return np.asarray(above & (above.mean(axis=(0, 1)) < _MOST_BURSTS))


def _outages(days: Floats, hours: float) -> Mask:
    """Spells far below the usual."""
    excess, level = _excess(days)
    nothing = (days == 0) & (-excess > 0.4 * level)
    return _spells(_far(-excess, 0.4 * level, _SPELL_SIGMAS) | nothing, hours)


def _new_level(days: Floats) -> Mask:
    """(D, 1, Z): the last days, where they have all been far to one side of the weeks before.

    Whether that is a heat wave or a leak that nobody mends, it will have to be pumped tomorrow.
    """
    means = known(np.nanmean, days, 1)
    usual = known(np.nanmedian, means[-_USUAL_DAYS:], 0)
    is_new = np.zeros(means.shape, dtype=bool)
    for side in (
        means > (1 + _NEW_LEVEL) * usual,
        (means < (1 - _NEW_LEVEL) * usual) & (means > _NEW_LEVEL * usual),
    ):
        to_the_end = np.logical_and.accumulate((side | np.isnan(means))[::-1])[::-1] & side
        is_new |= to_the_end & (to_the_end.sum(axis=0) >= _NEW_LEVEL_DAYS) & (usual > 0)
    return is_new[:, None]


def _gives_back(days: Floats) -> Mask:
    """(Z,): negative on too many days for a meter's fault, and not by one of its codes."""
    lowest = np.nan_to_num(days).min(axis=1)
    like_a_flow = (lowest < 0) & ~np.isin(lowest, _FAULT_CODES)
    read = (~np.isnan(days)).any(axis=1).sum(axis=0)
    return np.asarray(like_a_flow.sum(axis=0) > _GIVING_DAYS * read)


def screen(days: Floats, hours: float, names: Sequence[str]) -> tuple[Floats, list[str]]:
    """The days (D, T, Z) with NaN for what is unsound, and a line per zone on what that was."""
    clean, faults = days.copy(), {"missing": np.isnan(days)}
    gives_back = _gives_back(days)
    tests: dict[str, Callable[[], Mask]] = {
        "negative": lambda: (clean < 0) & ~gives_back,
        "from a stuck meter": lambda: _stuck(clean, hours),
        "like a burst": lambda: _bursts(clean, hours) & ~_new_level(clean),
        "like a meter outage": lambda: _outages(clean, hours) & ~_new_level(clean),
    }
    for reason, test in tests.items():
        faults[reason] = test() & ~np.isnan(clean)
        clean[faults[reason]] = np.nan
    notes: list[str] = [
        Caution(f"{name} is negative on many days, so it is taken to give water back.")
        for name, gives in zip(names, gives_back, strict=True)
        if gives
    ]
    for zone, name in enumerate(names):
        if faults["like a burst"][-1, :, zone].mean() > 0.5:
            cause = f"The last day of {name} is far above the usual, and was left out like a burst."
            notes.append(Caution(f"{cause} If that lasts, the forecast is too low."))
        parts = [
            f"{n} {reason}" for reason, mask in faults.items() if (n := int(mask[..., zone].sum()))
        ]
        if parts:
            notes.append(
                f"{name}: of {counted(days[..., 0].size, 'step')}, left out {', '.join(parts)}."
            )
    return clean, notes
