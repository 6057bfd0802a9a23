"""What the estimator and the pumps' signals say of the plant at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.operation.estimation.estimator import Estimator
from solver.operation.events import PumpSignal
from solver.uncertainty.updating import Forecast, conditional_forecast
from solver.values.arrays import Floats, Mask

_DEAD = 0.25  # of its order: a link that delivers less is not counted on at all
_AS_RATED = 0.005
WIDEST_ERROR = 0.1  # of a tank's range: with more, a plan has no room left between its margins
_BURST, _GAIN = 0.6, 0.8  # of a zone's mean demand


@dataclass(frozen=True, eq=False)
class Estimate:
    raw: Estimator  # as the measurements left it
    step: int
    signals: Mapping[int, PumpSignal]  # by link: the faults that meters and statuses show

    @cached_property
    def state(self) -> Estimator:
        return self.raw.settled()

    @cached_property
    def volumes(self) -> Floats:
        """(K,) m³."""
        case = self.state.model.case
        return np.where(case.stores, self.state.part("volume"), case.initial)

    @property
    def doubted(self) -> Mask:
        """(K,): the tanks whose gauge is not believed."""
        return np.array([bool(gauge.doubt) for gauge in self.state.gauges])

    @property
    def may_be_stuck(self) -> Mask:
        """(K,): the tanks whose last level was left out, though their gauge is not doubted yet."""
        return np.array([gauge.may_be_stuck for gauge in self.raw.gauges])

    @cached_property
    def errors(self) -> Floats:
        """(K,) m³: the standard deviation of each volume."""
        return np.asarray(self.state.spread_of("volume") * self.state.model.case.stores)

    @property
    def initial_errors(self) -> Floats:
        """(K,) m³ for a plan, which takes the demand's error to come as independent of them.

        Demand that was not read has a part in both, and that is added here.
        """
        model, covariance = self.state.model, self.state.kalman.covariance
        rows = model.case.zone_incidence.T @ model.demand_rows(self.step)
        shared = -model.case.timeline.hours * (covariance[model.parts["volume"]] * rows).sum(axis=1)
        errors = np.sqrt(self.errors**2 + 2 * shared.clip(min=0)) * model.case.stores
        return np.asarray(np.minimum(errors, WIDEST_ERROR * model.case.ranges))

    @cached_property
    def by_hand(self) -> Floats:
        """(L,) m³/h at which links run against their orders; 0 for the others."""
        extra = self.state.part("extra")
        rates = np.where(extra > self.state.model.least_state / 2, extra, 0.0)
        rates[[*self.signals]] = [signal.by_hand for signal in self.signals.values()]
        return rates

    @cached_property
    def failed(self) -> Mask:
        """(L,): the links that do not deliver what they are ordered."""
        failed = self.state.failed.copy()
        failed[[*self.signals]] = [signal.share < 1 for signal in self.signals.values()]
        return failed

    @cached_property
    def shares(self) -> Floats:
        """(L,): what each link delivers for each m³ that it is ordered."""
        shares = self.state.part("share").clip(0, 1.5)
        for link, signal in self.signals.items():
            shares[link] = min(shares[link], signal.share) if signal.share < 1 else shares[link]
        return shares

    @cached_property
    def delivery(self) -> Floats:
        """(L,): the shares that a plan can count on. One that is run by hand takes no orders."""
        is_off = self.state.model.case.may_drift & (np.abs(self.shares - 1) > _AS_RATED)
        shares = np.where(is_off | self.failed, self.shares.round(3), 1.0)
        return np.where((shares < _DEAD) | (self.by_hand > 0), 0.0, shares)

    @cached_property
    def loss(self) -> Floats:
        """(K,) m³/h that leave the tanks beside all that is metered, ordered and forecast."""
        loss = self.state.part("loss")
        return np.where(np.abs(loss) > 0.1 * self.state.least_loss, loss, 0.0)

    @cached_property
    def unordered(self) -> Floats:
        """(K,) m³/h: the loss, less what the links that are run by hand bring."""
        return np.asarray(self.loss - self.by_hand @ self.state.model.effect(self.step))

    @cached_property
    def lasting(self) -> Floats:
        """(K,) m³/h: all that is expected to go on leaving the tanks beyond the forecast."""
        return np.asarray(self.unordered + self.state.excess @ self.state.model.case.zone_incidence)

    @cached_property
    def notable(self) -> tuple[Floats, Floats]:
        """(K,) m³/h each: the least loss, and the least gain, that is more than a poor forecast."""
        model = self.state.model
        demand = model.mean_demand @ model.case.zone_incidence
        least = self.state.least_loss
        return np.maximum(least, _BURST * demand), np.maximum(least, _GAIN * demand)

    @cached_property
    def forecast(self) -> Forecast:
        """The demand from this step on, with a metered excess in it."""
        model, kalman = self.state.model, self.state.kalman
        rows, spread = model.demand_rows(self.step), model.spread[self.step]
        variance = np.einsum("zs,st,zt->z", rows, kalman.covariance, rows)
        unsure = np.divide(variance, spread**2, out=np.ones(len(spread)), where=spread > 0)
        bias, error = self.state.part("bias"), self.state.part("error")
        return conditional_forecast(model.case, self.step, bias, error, unsure, self.state.excess)
