"""Names the fault that best explains the innovations: a trip, a burst or a run by hand.

It is a generalised likelihood ratio test. A step in each share, loss and unordered flow, at each
onset in the last 12 hours, is run through the filter to get its signature g in the innovations e.
With S their covariance, u = Σ gᵀS⁻¹e and w = Σ gᵀS⁻¹g, a step of size m has the log-likelihood
ratio m·u − m²w/2. A trip, a start and a fault's end have known sizes. Otherwise m = u/w, and 3 is
taken off. A fault is named at 18, and the state is corrected for it. Its closest rival runs in a
second filter, and takes its place on leading by 4.
"""

from typing import NamedTuple

import numpy as np

from solver.operation.estimation.kalman import Hypotheses, KalmanFilter
from solver.operation.estimation.model import PlantModel
from solver.values.arrays import Floats, Ints

FAILED, RECOVERED = 0.7, 0.85  # shares of its order below and above which a link is so called
# Log-likelihood ratios: to name a fault, to name another in its place, and to rule that one out.
_THRESHOLD, LEAD, RULED_OUT = 18.0, 4.0, 10.0
_FREE_SIZE = 3.0  # is taken off where the size is fitted, since any size will then do
_LEAST_SHARE = 0.25
_KNOWN_SIZE = 0.05  # the doubt that remains of a size that is known, as a share of it
_TIE = 1e-6  # a weak pump and a burst can score alike, and rounding must not choose between them


class _Candidates(NamedTuple):
    """By hypothesis."""

    score: Floats
    size: Floats
    variance: Floats  # of the size


def watched_states(model: PlantModel) -> Ints:
    states, parts = np.arange(model.size), model.parts
    stations = np.isfinite(model.least_state)
    return np.concatenate(
        [
            states[parts["loss"]][model.case.stores],
            states[parts["share"]],
            states[parts["extra"]][stations],
        ]
    )


def least_steps(model: PlantModel, least_loss: Floats) -> Floats:
    """(size,): the smallest step in each watched state that counts as a fault."""
    least, parts = np.full(model.size, np.inf), model.parts
    least[parts["loss"]], least[parts["share"]] = least_loss, _LEAST_SHARE
    least[parts["extra"]] = FAILED * model.least_state
    return least


def _usual_results(model: PlantModel, mean: Floats, least: Floats) -> Floats:
    """(size,): where a step of known size leads. A pump trips or starts, or a fault ends."""
    results, share, extra = np.zeros(model.size), model.parts["share"], model.parts["extra"]
    results[share] = mean[share] < FAILED
    is_idle = (mean[extra] < least[extra] / 2) & np.isfinite(model.least_state)
    results[extra] = np.where(is_idle, model.least_state, 0.0)
    return results


def _possible(model: PlantModel) -> tuple[Floats, Floats]:
    low, high = np.full(model.size, -np.inf), np.full(model.size, np.inf)
    low[model.parts["share"]], high[model.parts["share"]] = 0, 1.15
    low[model.parts["extra"]], high[model.parts["extra"]] = 0, 1.2 * model.capacity
    return low, high


def _candidates(
    model: PlantModel, mean: Floats, tests: Hypotheses, least: Floats
) -> tuple[_Candidates, _Candidates]:
    """Each hypothesis with the size that it usually has, and with the one that fits best."""
    state, evidence, information = tests.state, tests.evidence, tests.information + 1e-300
    left = tests.unabsorbed[state, np.arange(len(state))].clip(min=0.05)

    def scored(size: Floats, variance: Floats, is_valid: Floats, penalty: float) -> _Candidates:
        ratio = size * evidence - size**2 * information / 2 - penalty
        return _Candidates(
            np.where(is_valid * (np.abs(size) >= least[state]), ratio, -np.inf), size, variance
        )

    usual = (_usual_results(model, mean, least) - mean)[state] / left
    fitted = np.where(tests.information > 1e-12, evidence / information, 0.0)
    (low, high), result = _possible(model), mean[state] + fitted * left
    is_possible = (low[state] <= result) & (result <= high[state])
    return (
        scored(usual, (_KNOWN_SIZE * usual) ** 2, np.ones(len(state)), 0.0),
        scored(fitted, 1 / information, is_possible.astype(float), _FREE_SIZE),
    )


def _accepted(kalman: KalmanFilter, candidates: _Candidates, best: int) -> KalmanFilter:
    """The filter under one fault. Its other likely onsets and sizes add to the covariance."""
    tests, (score, size, variance) = kalman.hypotheses, candidates
    columns = np.arange(len(score)) % len(tests.state)
    alike = (tests.state[columns] == tests.state[columns[best]]) & (score > score[best] - RULED_OUT)
    if best < len(tests.state):  # a size that is known stays so
        alike[len(tests.state) :] = False
    effect, weights = tests.unabsorbed[:, columns[best]], np.exp((score[alike] - score[best]) / 2)
    shifts = tests.unabsorbed[:, columns[alike]] * size[alike]
    apart = (shifts - (effect * size[best])[:, None]) * np.sqrt(weights / weights.sum())
    doubt = apart @ apart.T + variance[best] * np.outer(effect, effect)
    return kalman.corrected(effect * size[best], doubt, float(score[best]))


def explanations(model: PlantModel, kalman: KalmanFilter, least: Floats) -> list[KalmanFilter]:
    """The filter under the likeliest fault, and under its closest rival. Empty without a fault.

    From levels alone, a trip cannot be told from a burst of the same size until the pump switches.
    The trip then comes first, and the two filters run side by side until one leads.
    """
    tests = kalman.hypotheses
    if not (tests.evidence**2 > 2 * _THRESHOLD * tests.information).any():
        return []
    both = _candidates(model, kalman.mean, tests, least)
    candidates = _Candidates(*(np.concatenate(pair) for pair in zip(*both, strict=True)))
    score, state, shares = candidates.score, np.tile(tests.state, 2), model.parts["share"]
    if score.max() < _THRESHOLD:
        return []
    is_trip = (np.arange(len(state)) < len(tests.state)) & (candidates.size < 0)
    is_pump = (shares.start <= state) & (state < shares.stop)
    best = int(np.argmax(score + is_pump * (LEAD * is_trip + _TIE)))
    others = np.where(state == state[best], -np.inf, score)
    rivals = [int(others.argmax())] if others.max() > score[best] - RULED_OUT else []
    return [_accepted(kalman, candidates, choice) for choice in (best, *rivals)]
