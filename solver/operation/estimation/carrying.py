"""The estimator's state as plain data by name, so that it outlives a day and an edit."""

from typing import Any

import numpy as np

from solver.operation.estimation.estimator import Estimator
from solver.operation.estimation.gauges import Gauge, OpenLoop
from solver.operation.estimation.kalman import KalmanFilter
from solver.operation.estimation.model import SHARE_WALK, PlantModel
from solver.values.arrays import Floats, Ints
from solver.values.text import fold

_PASSING = ("volume", "loss", "extra", "error")  # the parts that a break makes worthless
_LONGEST_BREAK = 2.0  # hours


def _keys(model: PlantModel) -> list[str]:
    return [f"{part} {fold(name)}" for part, names in model.names.items() for name in names]


def _plain(values: Floats, digits: int = 6) -> Any:
    """Nested lists of short figures, with None for NaN."""
    if values.ndim > 1:
        return [_plain(row, digits) for row in values]
    return [float(f"{value:.{digits}g}") if value == value else None for value in values.tolist()]


def _packed_filter(kalman: KalmanFilter) -> dict[str, Any]:
    unsure = np.flatnonzero(kalman.covariance.diagonal() > 1e-12)
    return {
        "mean": _plain(kalman.mean, 12),
        "unsure": unsure.tolist(),
        "covariance": _plain(kalman.covariance[np.ix_(unsure, unsure)], 9),
        "likelihood": kalman.log_likelihood,
    }


def packed(estimator: Estimator, break_hours: float = 0.0) -> dict[str, Any]:
    """`break_hours` pass unwatched before it is used again."""
    model, history = estimator.model, estimator.history
    return {
        "keys": _keys(model),
        "break": break_hours,
        "exact": model.is_exact,
        "filters": [_packed_filter(kalman) for kalman in estimator.filters],
        "tanks": model.names["volume"],
        "gauges": [list(gauge) for gauge in estimator.gauges],
        "throughput": _plain(estimator.throughput),
        "links": model.names["share"],
        "capacity": _plain(model.capacity, 12),
        "failed": estimator.failed.tolist(),
        "zones": model.names["bias"],
        "excess": _plain(estimator.excess, 12),
        "forecasts": [list(forecast) for forecast in model.forecasts],
        "history": [
            _plain(part, 5)
            for part in (history.ages, history.levels, history.states, history.drift)
        ],
    }


def _shared(new: list[str], old: list[str]) -> tuple[Ints, Ints]:
    """The places in each list of the names that are in both."""
    places = {fold(name): place for place, name in enumerate(old)}
    pairs = [(place, places[fold(name)]) for place, name in enumerate(new) if fold(name) in places]
    both = np.array(pairs, dtype=int).reshape(-1, 2)
    return both[:, 0], both[:, 1]


def _unpacked_filter(model: PlantModel, stored: dict[str, Any], keys: list[str]) -> KalmanFilter:
    kalman, (new, old), unsure = (
        Estimator(model).kalman,
        _shared(_keys(model), keys),
        stored["unsure"],
    )
    covariance = np.zeros((len(keys),) * 2)
    covariance[np.ix_(unsure, unsure)] = np.reshape(stored["covariance"], (len(unsure),) * 2)
    kalman.mean[new], kalman.log_likelihood = np.array(stored["mean"])[old], stored["likelihood"]
    kalman.covariance[np.ix_(new, new)] = covariance[np.ix_(old, old)]
    return kalman


def _take_history(estimator: Estimator, state: dict[str, Any]) -> None:
    ages, *parts = (np.array(part, dtype=float) for part in state["history"])
    tanks, states = (
        _shared(estimator.model.names["volume"], state["tanks"]),
        _shared(_keys(estimator.model), state["keys"]),
    )
    levels = np.full((len(estimator.gauges), len(ages)), np.nan)
    predicted, drift = np.tile(estimator.kalman.mean[:, None], len(ages)), np.zeros(levels.shape)
    for into, (new, old), part in zip(
        (levels, predicted, drift), (tanks, states, tanks), parts, strict=True
    ):
        into[new] = part[old]
    estimator.history = OpenLoop(ages, levels, predicted, drift)


def _rescale_shares(estimator: Estimator, state: dict[str, Any]) -> None:
    """A rating that was corrected in the case leaves what the link delivers as it was."""
    model, (new, old) = estimator.model, _shared(estimator.model.names["share"], state["links"])
    scale, walked = np.ones(model.size), np.zeros(model.size)
    ratio = np.array(state["capacity"])[old] / model.capacity[new]
    is_correction = model.case.may_drift[new] & (
        np.abs(ratio - 1) < 0.25
    )  # else it is another pump
    scale[model.parts["share"].start + new] = np.where(is_correction, ratio, 1.0)
    walked[model.parts["share"]] = (model.pump_error > 0) * SHARE_WALK**2 * state["break"] / 24
    for kalman in estimator.filters:
        kalman.predict(np.diag(scale), np.zeros(model.size), np.diag(walked))
    estimator.failed[new] = np.array(state["failed"])[old]


def _allow_for_new_forecasts(estimator: Estimator, state: dict[str, Any]) -> None:
    """A new fit has learnt what the estimator had, so that would otherwise count twice."""
    model, forecasts = estimator.model, state.get("forecasts", ())
    new, old = _shared(model.names["bias"], state["zones"] if forecasts else [])
    for zone, stored in zip(new.tolist(), old.tolist(), strict=True):
        (day, mean), (day_before, mean_before) = model.forecasts[zone], forecasts[stored]
        if day in ("", day_before):
            continue
        move, bias = mean - mean_before, model.parts["bias"].start + zone
        loss = model.parts["loss"].start + model.case.zones[zone]
        estimator.excess[zone] -= np.median([0, move, estimator.excess[zone]])
        for kalman in estimator.filters:
            kalman.reset([bias], np.zeros(1), model.first_state()[1][bias, [bias]])
            offset = np.zeros(model.size)
            offset[loss] = -np.median([0, move, kalman.mean[loss]])
            kalman.predict(np.eye(model.size), offset, np.zeros((model.size,) * 2))


def unpacked(model: PlantModel, state: dict[str, Any]) -> Estimator:
    """Whatever the state does not name starts afresh."""
    estimator, is_recent = Estimator(model), state["break"] < _LONGEST_BREAK
    dropped = (() if is_recent else _PASSING) + (("share", "bias") if state["exact"] else ())
    keys = ["" if key.split()[0] in dropped else key for key in state["keys"]]
    estimator.kalman, *rivals = (
        _unpacked_filter(model, stored, keys) for stored in state["filters"]
    )
    estimator.rival = rivals[0] if rivals and is_recent else None
    _rescale_shares(estimator, state)
    gauges, (new, old) = list(estimator.gauges), _shared(model.names["volume"], state["tanks"])
    for place, stored in zip(new.tolist(), old.tolist(), strict=True):
        gauge = Gauge(*state["gauges"][stored])
        gauges[place] = gauge._replace(surprise=0.0) if state["break"] else gauge
    estimator.gauges, estimator.throughput[new] = tuple(gauges), np.array(state["throughput"])[old]
    if is_recent:
        new, old = _shared(model.names["bias"], state["zones"])
        estimator.excess[new] = np.array(state["excess"])[old]
        estimator.was_low = estimator.excess < 0
    _allow_for_new_forecasts(estimator, state)
    if not state["break"]:
        _take_history(estimator, state)
    return estimator
