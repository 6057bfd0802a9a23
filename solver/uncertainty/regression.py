"""One zone's forecast for every day of its history, each from the days before it alone.

The base is the mean of the last days of the same weekday, and a residual is demand less base. A
ridge regression with Huber weights adds what the latest residuals say. Its coefficients set out
from those of typical zones, so a short history needs no method of its own.

Its ten features are the residuals of the last hours, of yesterday and of the last week, and the
means of the last days of the same kind. Each coefficient may vary over the day. The days' weights
fade over 200 days.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from solver.values.arrays import Floats, Ints, where_given

# These settings were chosen on the ten zones of Alvisi et al. (2025), up to March 2022.
_TYPICAL = {
    "yesterday": 0.18,
    "last week": 0.15,
    "last week's median": 0.15,
    "yesterday's level": 0.18,
    "last week's level": -0.14,
    "last 8 hours": 0.16,
    "last 3 hours": 0.07,
    "last hour": 0.15,
    "4 days of its kind": 0.17,
    "30 days of its kind": 0.09,
}
_WEEKS, _KIND_DAYS, _ANY_DAYS = 10, 10, 28  # that the base looks back
_KIND_WEIGHT, _ANY_WEIGHT = 2.0, 0.1  # in days: of the wider mean within the narrower one
_TYPICAL_DAYS, _DAYTIME_DAYS = 20.0, 15.0  # the ridge: on a coefficient, and on its daily cycle
_MEMORY_DAYS = 200.0
_HUBER = 2.0  # median errors
_SMOOTHING_HOURS = 2.0


@dataclass(frozen=True, eq=False)
class History:
    """D counts the days, the last of which is the one to forecast. S counts a day's steps."""

    demand: Floats  # (D, S) m³/h; NaN where unknown
    weekdays: Ints  # (D,), as the calendar has them
    kinds: Ints  # (D,)
    hours: float  # of a step
    gap: int  # steps that are unknown before the last day. Every day is forecast from as far back

    @cached_property
    def lags(self) -> Ints:
        """(S,): how many days back each step was last known."""
        steps = self.demand.shape[1]
        return np.asarray(1 + (self.gap + np.arange(steps)) // steps)

    def mean(
        self, groups: Ints, count: int, prior: Floats | None = None, weight: float = 0.0
    ) -> Floats:
        """(D, S) m³/h on the last known days of each day's group. A `prior` counts as so many."""
        both = np.stack([np.nan_to_num(self.demand), ~np.isnan(self.demand)])
        totals, steps = np.zeros(both.shape), np.arange(both.shape[2])
        for group in np.unique(groups):
            days = np.flatnonzero(groups == group)
            running = np.pad(both[:, days].cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
            last = np.searchsorted(days, days[:, None] - self.lags, "right")
            totals[:, days] = running[:, last, steps] - running[:, (last - count).clip(0), steps]
        if prior is not None:
            totals += weight * np.stack([np.nan_to_num(prior), ~np.isnan(prior)])
        total, number = totals
        return np.where(number > 1e-6, total / np.maximum(number, 1e-6), np.nan)

    def last_days(self, values: Floats, count: int) -> Floats:
        """(D, S, count): each step's last known values, with 0 before the history."""
        days, steps = values.shape
        before = count + int(self.lags.max())
        windows = sliding_window_view(np.pad(values, ((before, 0), (0, 0))), count, axis=0)
        firsts = np.arange(days)[:, None] + before - count + 1 - self.lags
        return np.asarray(windows[firsts, np.arange(steps)])

    def last_hours(self, values: Floats, hours: float) -> Floats:
        """(D, 1): the mean over the last hours that are known before each day."""
        days, steps = values.shape
        back = np.arange(max(round(hours / self.hours), 1))
        places = (np.arange(days) * steps - self.gap - 1)[:, None] - back
        return np.asarray((values.ravel()[places.clip(0)] * (places >= 0)).mean(axis=1)[:, None])


def _base(history: History) -> Floats:
    """(D, S). A weekday that has seldom been seen leans on its kind, and that on any day."""
    every = np.zeros(len(history.demand), dtype=int)
    any_day = where_given(history.mean(every, _ANY_DAYS), history.mean(every, len(every)))
    of_kind = history.mean(history.kinds, _KIND_DAYS, any_day, _ANY_WEIGHT)
    return history.mean(history.weekdays, _WEEKS, of_kind, _KIND_WEIGHT)


def _features(history: History, base: Floats) -> Floats:
    """(D, S, F) m³/h, in the order of `_TYPICAL`. What is missing counts as 0."""
    residual = np.nan_to_num(history.demand - base)
    week, bases = (history.last_days(part, 7) for part in (residual, np.abs(np.nan_to_num(base))))

    def level(days: int) -> Floats:
        more, usual = (part[..., -days:].sum(axis=(1, 2)) for part in (week, bases))
        return np.asarray(base * np.clip(more / np.maximum(usual, 1e-9), -1, 1)[:, None])

    reach = round(_SMOOTHING_HOURS / history.hours) + 1
    around = [np.roll(week[..., -1], shift, axis=1) for shift in range(-reach, reach + 1)]
    ahead = (history.gap + np.arange(base.shape[1])) * history.hours
    fresh = np.full(len(ahead), np.exp(-ahead[0] / 24))
    features = {
        "yesterday": np.average(around, axis=0, weights=np.bartlett(len(around))),
        "last week": week.mean(axis=2),
        "last week's median": np.median(week, axis=2),
        "yesterday's level": level(1),
        "last week's level": level(7),
        "last 8 hours": history.last_hours(residual, 8) * fresh,
        "last 3 hours": history.last_hours(residual, 3) * fresh,
        "last hour": history.last_hours(residual, 1) * np.exp(-ahead / 2),
        "4 days of its kind": history.mean(history.kinds, 4) - base,
        "30 days of its kind": history.mean(history.kinds, 30) - base,
    }
    return np.asarray(np.nan_to_num(np.stack([features[name] for name in _TYPICAL], axis=-1)))


def _of_earlier_days(history: History, by_day: Floats) -> Floats:
    """(D, …): the sum over the days that are wholly known before each, with fading weights."""
    sums, lag, kept = np.zeros(by_day.shape), int(history.lags.max()), np.exp(-1 / _MEMORY_DAYS)
    for day in range(lag, len(by_day)):
        sums[day] = kept * sums[day - 1] + by_day[day - lag]
    return sums


def forecasts(history: History) -> Floats:
    """(D, S) m³/h; NaN where a step had never been seen before."""
    base = _base(history)
    features, steps = _features(history, base), base.shape[1]
    forecast = typical = base + features @ np.array([*_TYPICAL.values()])
    angle = 2 * np.pi * np.arange(steps)[:, None] * history.hours / 24
    features = np.concatenate([features * wave for wave in (1, np.cos(angle), np.sin(angle))], 2)
    ridge = np.repeat([_TYPICAL_DAYS, _DAYTIME_DAYS, _DAYTIME_DAYS], len(_TYPICAL))
    is_known = ~np.isnan(history.demand - typical)
    target = np.nan_to_num(history.demand - typical)[..., None]
    for _ in range(2):  # the second time with the weights that the first has given
        errors = np.nan_to_num(np.abs(history.demand - forecast))
        if not (missed := errors[errors > 1e-9]).size:
            break
        scale = float(np.median(missed))
        weights = is_known / np.maximum(errors / (_HUBER * scale), 1)
        weighted = (features * weights[..., None]).swapaxes(1, 2)
        gram = _of_earlier_days(history, weighted @ features) + np.diag(ridge * steps * scale**2)
        coefficients = np.linalg.solve(gram, _of_earlier_days(history, weighted @ target))
        forecast = typical + (features @ coefficients)[..., 0]
    return np.asarray(forecast)
