"""A Kalman filter that also tests for a step in any of some states, at any recent onset.

The test is a generalised likelihood ratio (Willsky & Jones, 1976). Each step is run through the
filter, which gives its signature g in the innovations e. With S their covariance, u = Σ gᵀS⁻¹e and
w = Σ gᵀS⁻¹g, a step of size m has the log-likelihood ratio m·u − m²w/2.
"""

from typing import NamedTuple

import numpy as np

from solver.values.arrays import Floats, Ints

_MOST_ONSETS, _OLDEST_HOURS = 24, 12.0


class Hypotheses(NamedTuple):
    """One for each watched state and onset."""

    state: Ints
    evidence: Floats  # u
    information: Floats  # w
    unabsorbed: Floats  # (size, hypotheses): the error that a step of 1 leaves in the mean


class KalmanFilter:
    """Its arrays are replaced and never changed in place, so a shallow copy is a snapshot."""

    def __init__(self, mean: Floats, covariance: Floats, watched: Ints) -> None:
        self.mean, self.covariance, self._watched = mean, covariance, watched
        self.log_likelihood = 0.0  # of all the measurements so far, but for a constant
        self.forget_onsets()

    def forget_onsets(self) -> None:
        self._ages: Floats = np.zeros(0)  # hours, the oldest first
        self._unabsorbed: Floats = np.zeros((len(self.mean), 0))
        self._sums: Floats = np.zeros((2, 0))

    @property
    def hypotheses(self) -> Hypotheses:
        return Hypotheses(
            np.tile(self._watched, len(self._ages)), self._sums[0], self._sums[1], self._unabsorbed
        )

    def _onsets_to_keep(self) -> Ints:
        """Recent onsets stay close together, and older ones are thinned out."""
        kept = np.flatnonzero(self._ages < _OLDEST_HOURS)
        if len(kept) >= _MOST_ONSETS:
            ages = self._ages[kept]
            kept = np.delete(kept, 1 + np.argmin((ages[:-2] - ages[2:]) / ages[1:-1]))
        return kept

    def add_onset(self, hours: float) -> None:
        """Begin to test for steps that happen now, at the start of an interval of `hours`."""
        kept, count = self._onsets_to_keep(), len(self._watched)
        columns = (kept[:, None] * count + np.arange(count)).ravel()
        steps = np.eye(len(self.mean))[:, self._watched]
        self._ages = np.append(self._ages[kept], 0.0) + hours
        self._unabsorbed = np.hstack([self._unabsorbed[:, columns], steps])
        self._sums = np.hstack([self._sums[:, columns], np.zeros((2, count))])

    def predict(self, matrix: Floats, offset: Floats, noise: Floats) -> None:
        self.mean = matrix @ self.mean + offset
        self.covariance = matrix @ self.covariance @ matrix.T + noise
        self._unabsorbed = matrix @ self._unabsorbed

    def update(self, rows: Floats, values: Floats, variances: Floats) -> None:
        """Take measurements: values = rows · state, with independent errors."""
        innovation, cross = values - rows @ self.mean, self.covariance @ rows.T
        precision = np.linalg.inv(rows @ cross + np.diag(variances + 1e-12))
        misfit = innovation @ precision @ innovation - np.linalg.slogdet(precision)[1]
        self.log_likelihood -= float(misfit) / 2
        gain, signatures = cross @ precision, rows @ self._unabsorbed
        weighted = precision @ signatures
        self._sums = self._sums + np.stack([innovation @ weighted, (signatures * weighted).sum(0)])
        self._unabsorbed = self._unabsorbed - gain @ signatures
        self.mean = self.mean + gain @ innovation
        covariance = self.covariance - gain @ cross.T
        self.covariance = (covariance + covariance.T) / 2

    def reset(self, states: Ints | list[int], values: Floats, variances: Floats) -> None:
        """Set some states anew, without drawing conclusions for the others."""
        kept = np.ones(len(self.mean))
        kept[states] = 0
        self.mean, self.covariance = self.mean * kept, self.covariance * np.outer(kept, kept)
        self.mean[states], self.covariance[states, states] = values, variances
        self._unabsorbed = self._unabsorbed * kept[:, None]

    def corrected(self, shift: Floats, doubt: Floats, score: float) -> "KalmanFilter":
        """The filter once a step is accepted: its effect, the covariance of that, and its score."""
        kalman = KalmanFilter(self.mean + shift, self.covariance + doubt, self._watched)
        kalman.log_likelihood = score
        return kalman
