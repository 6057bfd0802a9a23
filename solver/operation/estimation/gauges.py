"""Sensor validation: whether a gauge has stuck or jumped, and how noisy it is.

Each level is compared with open-loop predictions, which start from earlier levels and are not
corrected since. The filter itself would follow a faulty gauge, and explain it as a burst.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solver.values.arrays import Floats, Ints, Mask

STUCK, JUMPED = "stuck", "jumped"
SHORT_HOURS = 0.26  # between samples, for the next one to be worth waiting for
USUAL_ERROR = 0.0025  # of a tank's range
_FIRST_ERROR = 0.005  # of the range, until frequent samples have shown the gauge's own
_JUMP_SIGMAS, _LEAST_JUMP = 5.0, 0.03  # the second of the range
_FLAT_SIGMAS, _STUCK_SIGMAS = 4.0, 3.5
_QUIET = 0.25  # of the usual error: a live gauge scatters more, or has a trend
_EXACT = 0.01 * USUAL_ERROR  # of the range: a smaller change comes from storing the figure
_FIRST_RESOLUTION, _RESOLUTION_GAIN = 0.005, 0.3  # of the range; the share that one change teaches
_EXACT_SIGMAS = 2.0
_STILL = 10.0  # times a gauge's resolution: flows that are this unsure do not cancel out exactly
_NOISY_STUCK_HOURS, _MATCHED_STUCK_HOURS, _KEPT_HOURS = 2.0, 2.75, 3.05
_EXPLAINED_HOURS = 1.3  # a prediction as young as this allows for a fault that was named meanwhile


@dataclass(frozen=True, eq=False)
class OpenLoop:
    """A column for each recent measurement of levels, the oldest first."""

    ages: Floats  # hours
    levels: Floats  # (K, columns) m³ as the gauges showed them, or NaN
    states: Floats  # (size, columns): the state of then with those levels, predicted up to now
    drift: Floats  # (K, columns) m³: the standard deviation of that prediction

    @staticmethod
    def empty(tanks: int, size: int) -> "OpenLoop":
        return OpenLoop(
            np.zeros(0), np.zeros((tanks, 0)), np.zeros((size, 0)), np.zeros((tanks, 0))
        )

    def predicted(self, hours: float, matrix: Floats, offset: Floats, drift: Floats) -> "OpenLoop":
        states = matrix @ self.states + offset[:, None]
        return OpenLoop(self.ages + hours, self.levels, states, self.drift + drift[:, None])

    def with_column(self, levels: Floats, state: Floats) -> "OpenLoop":
        """The volumes are the first states. Old columns go, but for each gauge's last two."""
        is_read, start = ~np.isnan(self.levels), state.copy()
        from_end = np.cumsum(is_read[:, ::-1], axis=1)[:, ::-1]
        kept = (self.ages < _KEPT_HOURS) | (is_read & (from_end <= 2)).any(axis=0)
        start[: len(levels)] = np.where(np.isnan(levels), state[: len(levels)], levels)
        return OpenLoop(
            np.append(self.ages[kept], 0.0),
            np.column_stack([self.levels[:, kept], levels]),
            np.column_stack([self.states[:, kept], start]),
            np.column_stack([self.drift[:, kept], np.zeros(len(levels))]),
        )

    def without(self, tank: int) -> "OpenLoop":
        levels = self.levels.copy()
        levels[tank] = np.nan
        return replace(self, levels=levels)

    def rare_residuals(self, levels: Floats) -> Floats:
        """(K,) m³ by which levels are off what their last ones led to.

        NaN for a gauge that is read so often that its next sample is worth waiting for.
        """
        residuals = np.full(len(levels), np.nan)
        for tank, level in enumerate(levels):
            for last in self.columns_of(tank)[-1:]:
                if self.ages[last] > SHORT_HOURS:
                    residuals[tank] = level - self.states[tank, last]
        return residuals

    def columns_of(self, tank: int) -> Ints:
        return np.flatnonzero(~np.isnan(self.levels[tank]))


class Gauge(NamedTuple):
    """What is known of one gauge. Volumes are in m³."""

    doubt: str = ""  # STUCK or JUMPED
    level: float = 0.0  # at which it stuck, or to which it jumped
    offset: float = 0.0  # of a jump
    surprise: float = 0.0  # of the last level, while that may be a jump; otherwise 0
    is_believed: bool = True  # whether that level counts meanwhile
    is_typed: bool = False  # whether it was typed
    variance: float = 0.0  # of a sample, as far as `samples` frequent ones have shown it
    samples: int = 0
    residual: float | None = None  # of the last one
    seen_resolution: float = 0.0  # 0 until its figure has changed
    may_be_stuck: bool = False  # its last level was left out for that, though it is not named yet

    @property
    def is_trusted(self) -> bool:
        return not self.doubt and (self.is_believed or self.is_typed or not self.surprise)

    def error(self, stated: float, size: float, hours: float) -> float:
        """The standard deviation of a sample that follows the last one after so many hours."""
        if self.samples:
            return max(stated, math.sqrt(self.variance))
        return max(stated, _FIRST_ERROR * size) if hours < SHORT_HOURS else stated

    def resolution(self, size: float) -> float:
        """The least change that it reports, by its rounding or by a deadband."""
        return self.seen_resolution or _FIRST_RESOLUTION * size

    def resolving(self, levels: Floats, size: float) -> "Gauge":
        """After its latest levels, the oldest first.

        A small change shows that it is finer than was thought. A large one shows that it is
        coarser only if it ends a repeat, since the tank may simply have moved fast.
        """
        changes, resolution = np.abs(np.diff(levels[-3:])), self.resolution(size)
        is_repeat = repeats(changes, size)
        if not changes.size or is_repeat[-1] or (changes[-1] > resolution and not is_repeat[0]):
            return self
        seen = min(float(changes[-1]), _LEAST_JUMP * size)
        return self._replace(seen_resolution=resolution + _RESOLUTION_GAIN * (seen - resolution))

    def learning(self, residual: float, error: float) -> "Gauge":
        """After a sample that is `residual` off the one before it and the flows between them.

        Only the change of that counts as noise, so that a burst does not pass for any.
        """
        if self.residual is None:
            return self._replace(residual=residual)
        seen = min((residual - self.residual) ** 2 / 6, 9 * error**2)
        before = self.variance if self.samples else error**2
        variance = before + max(1 / (self.samples + 2), 0.03) * (seen - before)
        return self._replace(variance=variance, samples=self.samples + 1, residual=residual)


def repeats(changes: Floats, size: float) -> Mask:
    return np.abs(changes) <= _EXACT * size


def is_surprise(residual: float, error: float, drift: float) -> bool:
    """Whether two levels differ by far more than the flows between them explain."""
    return abs(residual) > _JUMP_SIGMAS * float(np.sqrt(2 * error**2 + drift**2))


def is_jump(offset: float, size: float) -> bool:
    return abs(offset) > _LEAST_JUMP * size


def keeps_growing(surprise: float, residual: float, first_hours: float, hours: float) -> bool:
    """Whether a surprise went on at over half its rate, as with a flow. An offset stays as it is.

    `residual` is that of the next level, against the same prediction as the surprise.
    """
    return residual / surprise - 1 > 0.5 * min(hours / first_hours, 1)


def has_moved(gauge: Gauge, levels: Floats, error: float) -> bool:
    """Whether all these levels are clear of the one at which a gauge stuck."""
    return bool((np.abs(levels - gauge.level) > _FLAT_SIGMAS * error).all())


def last_live_column(history: OpenLoop, tank: int, first_flat: int) -> int:
    """A gauge sticks between two samples, so the first of its flat ones is already off."""
    columns = history.columns_of(tank)
    gaps = history.ages[columns] - history.ages[first_flat]
    return int(max(columns[(gaps > 0) & (gaps < _EXPLAINED_HOURS)], default=first_flat))


class Flat(NamedTuple):
    """A gauge has failed to move as the flows should have moved it."""

    since: int  # a column of the history
    is_stuck: bool  # for long enough to say so


def _is_too_still(moves: Floats, drift: Floats, resolution: float) -> Mask:
    """By column, the latest first: whether a live gauge would have shown any change since.

    A deadband lets the level wander to either side of the figure, hence twice the resolution.
    """
    is_due = (moves > 2 * resolution + _EXACT_SIGMAS * drift) | (drift > _STILL * resolution)
    return np.logical_or.accumulate(is_due)


def flat_stretch(
    history: OpenLoop, tank: int, level: float, error: float, resolution: float, size: float
) -> Flat | None:
    """The longest such stretch that ends with this level, if there is any.

    A gauge that is far quieter than a live one is stuck after five samples. One that keeps its
    noise takes two hours, since a burst that happens to match the pumps also leaves a level flat.
    While such a burst explains it, it takes longer still, but a match is then the less likely. No
    burst explains a figure that repeats exactly, and that is judged by the gauge's resolution
    rather than by its noise.
    """
    columns = history.columns_of(tank)[::-1]
    moves = np.abs(history.states[tank, columns] - history.levels[tank, columns])
    gaps, drift = np.abs(history.levels[tank, columns] - level), history.drift[tank, columns]
    is_exact = np.logical_and.accumulate(repeats(gaps, size))
    is_due = np.where(
        is_exact,
        _is_too_still(moves, drift, resolution),
        moves > _FLAT_SIGMAS * error + _STUCK_SIGMAS * drift,
    )
    if not is_due.any() or gaps[0] > 2 * _FLAT_SIGMAS * error:
        return None
    # Running sums give the scatter and the trend of the latest 2, 3, … samples.
    levels = np.append(0.0, history.levels[tank, columns] - level)
    ages, count = np.append(0.0, history.ages[columns]), np.arange(1, len(levels) + 1)

    def comoment(one: Floats, other: Floats) -> Floats:
        return np.asarray((np.cumsum(one * other) - np.cumsum(one) * np.cumsum(other) / count)[1:])

    scatter = np.sqrt(comoment(levels, levels).clip(min=0) / count[:-1])
    trend = np.abs(comoment(levels, ages)) / np.sqrt(comoment(ages, ages).clip(min=1e-12))
    is_quiet = is_due & (scatter < _QUIET * max(USUAL_ERROR * size, error / 2))
    is_flat = is_due & (scatter < 1.5 * error) & (trend < _STUCK_SIGMAS * error) & (count[1:] >= 3)
    is_explained = not is_due[ages[1:] <= _EXPLAINED_HOURS].any()
    may_be_burst = is_explained & ~is_exact
    hours = np.where(may_be_burst, _MATCHED_STUCK_HOURS, _NOISY_STUCK_HOURS)
    is_long = ages[1:] >= hours - 1e-6
    is_stuck = (is_quiet & (count[1:] >= 5)) | (is_flat & is_long)
    if is_stuck.any():
        return Flat(int(columns[is_stuck][-1]), True)
    return Flat(int(columns[is_quiet][-1]), False) if is_quiet.any() else None
