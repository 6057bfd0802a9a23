"""Steps the filter through a plant's measurements, and decides which of them to believe."""

import copy

import numpy as np

from solver.operation.estimation import gauges
from solver.operation.estimation.faults import (
    FAILED,
    LEAD,
    RECOVERED,
    RULED_OUT,
    explanations,
    least_steps,
    watched_states,
)
from solver.operation.estimation.gauges import JUMPED, SHORT_HOURS, STUCK, Gauge, OpenLoop
from solver.operation.estimation.kalman import KalmanFilter
from solver.operation.estimation.model import METER_ERROR, Interval, PlantModel, Transition
from solver.uncertainty.errors import STEP_NOISE
from solver.values.arrays import Floats, Mask, where_given

_FAR_SIGMAS, _FAR_SHARE = 5.0, 0.25  # beyond both, the second of a zone's mean, is no usual error
_UNMETERED_LOSS = 0.3  # of a zone's mean demand: a smaller loss passes for an error of the forecast
_METERED_LOSS, _UNSEEN_LOSS = 0.03, 0.1  # of the flows through a tank, with all meters and without
_THROUGHPUT_HOURS = 12.0
_OVER = 0.7  # of the least size of a fault: a smaller one fades
_FILLS = 0.25  # of a link's flow
_AGREE = 2.0  # the factor within which two gauges show the same water
_EMPTY, _FREEBOARD = 0.005, 0.05  # of a tank's range; the second between Max and the overflow


class Estimator:
    """Like the filter, it replaces its arrays and never changes them in place."""

    def __init__(self, model: PlantModel) -> None:
        case = model.case
        self.model = model
        self.kalman = KalmanFilter(*model.first_state(), watched_states(model))
        self.rival: KalmanFilter | None = None  # under another fault that explains nearly as much
        self.history = OpenLoop.empty(len(case.tanks), model.size)
        self.gauges = (Gauge(),) * len(case.tanks)
        self.failed: Mask = np.zeros(len(case.links), dtype=bool)
        self.excess: Floats = np.zeros(len(case.zones))  # m³/h metered far from the forecast
        self.was_low: Mask = np.zeros(len(case.zones), dtype=bool)  # and far below it, last time
        self.throughput: Floats = np.full(len(case.tanks), case.typical_flow)  # m³/h in and out
        self.is_metered: Mask = np.zeros(len(case.tanks), dtype=bool)  # with every flow and demand
        self._unmetered_demand: Floats = model.mean_demand @ case.zone_incidence

    def copy(self) -> "Estimator":
        twin = copy.copy(self)
        twin.kalman, twin.rival = copy.copy(self.kalman), copy.copy(self.rival)
        return twin

    @property
    def filters(self) -> list[KalmanFilter]:
        return [self.kalman, self.rival] if self.rival else [self.kalman]

    def _update(self, rows: Floats, values: Floats, variances: Floats) -> None:
        for kalman in self.filters if len(values) else ():
            kalman.update(rows, values, variances)

    def part(self, name: str) -> Floats:
        return self.kalman.mean[self.model.parts[name]]

    def spread_of(self, name: str) -> Floats:
        return np.asarray(
            np.sqrt(self.kalman.covariance.diagonal()[self.model.parts[name]].clip(min=0))
        )

    @property
    def least_loss(self) -> Floats:
        """(K,) m³/h: the smallest loss that can be told from ordinary errors."""
        by_flows = np.where(self.is_metered, _METERED_LOSS, _UNSEEN_LOSS) * self.throughput
        least = np.maximum(by_flows, _UNMETERED_LOSS * self._unmetered_demand)
        return np.asarray(np.maximum(least, 0.005 * self.model.case.typical_flow))

    def begin_step(self, step: int) -> None:
        """The demand's error decays, and gets a new part."""
        size, error, kept = self.model.size, self.model.parts["error"], self.model.correlation(step)
        decay, nothing = np.ones(size), np.zeros(size)
        decay[error] = kept
        for kalman in self.filters:
            kalman.predict(np.diag(decay), nothing, np.diag(1 - decay**2))
        self.history = self.history.predicted(
            0, np.diag(decay), nothing, nothing[: len(self.gauges)]
        )

    def _predict(self, kalman: KalmanFilter, interval: Interval) -> Transition:
        model, faults = self.model, np.zeros(self.model.size)
        for part in (model.parts["loss"], model.parts["extra"]):
            faults[part] = np.abs(kalman.mean[part]) + 1e-12
        spread = np.sqrt(kalman.covariance.diagonal().clip(min=0))
        is_over = (faults > 0) & (faults + spread < _OVER * least_steps(model, self.least_loss))
        moved = model.transition(interval, self.excess, faults, is_over)
        moved = model.with_valves_shut(interval.step, moved, kalman.mean)
        kalman.predict(moved.matrix, moved.offset, moved.noise)
        return moved

    def advance(self, interval: Interval) -> None:
        """No fault is looked for in an interval without orders, since any flow may have run."""
        if interval.had_orders:
            self.kalman.add_onset(interval.hours)
        else:
            self.kalman.forget_onsets()
        moved, *_ = [self._predict(kalman, interval) for kalman in self.filters]
        self.history = self.history.predicted(
            interval.hours, moved.matrix, moved.offset, moved.drift
        )
        self._note_meters(interval)
        self._keep_inside()

    def _keep_inside(self) -> None:
        """A tank that runs on its balance keeps no water that it spilled, and owes none."""
        case = self.model.case
        for tank in (tank for tank, gauge in enumerate(self.gauges) if gauge.doubt):
            brim = case.tanks[tank].maximum + _FREEBOARD * case.ranges[tank]
            empty = case.tanks[tank].empty
            if not empty <= (volume := self.part("volume")[tank]) <= brim:
                self.set_volume(tank, min(max(volume, empty), brim), self.spread_of("volume")[tank])

    def _note_meters(self, interval: Interval) -> None:
        case, links = self.model.case, np.abs(self.model.effect(interval.step))
        demand = np.abs(where_given(interval.demand, case.demand[interval.step]))
        flows = (
            np.abs(where_given(interval.pumped, interval.ordered)) @ links
            + demand @ case.zone_incidence
        )
        self.throughput = self.throughput + (flows - self.throughput) * min(
            interval.hours / _THROUGHPUT_HOURS, 1
        )
        if interval.ends_in_measurement:
            unmetered = np.isnan(interval.demand)
            self._unmetered_demand = (unmetered * self.model.mean_demand) @ case.zone_incidence
            self.is_metered = (
                np.isnan(interval.pumped) @ links + unmetered @ case.zone_incidence == 0
            )

    def measure_flows(self, ordered: Floats, pumped: Floats, steps: float) -> None:
        """Mean flows (L,) over so many steps, NaN where unknown. One that is far from its order
        says that the order was not followed, which tells nothing of the rating."""
        model = self.model
        shares = np.divide(
            pumped, ordered, out=np.zeros(len(ordered)), where=ordered > 0.1 * model.capacity
        )
        links = np.flatnonzero((shares > FAILED) & (shares < 1 / FAILED) & model.case.may_drift)
        if links.size:
            variance = (np.hypot(STEP_NOISE * model.pump_error[links], METER_ERROR)) ** 2 / steps
            self._update(np.eye(model.size)[model.parts["share"]][links], shares[links], variance)

    def measure_demand(self, step: int, demand: Floats, steps: float) -> None:
        """Mean demands (Z,) over a share of a step, NaN where unknown.

        An error that is far above the forecast, or far below it twice in a row, is no usual one.
        It is expected to last, and says nothing of the usual ones.
        """
        model, is_read = self.model, ~np.isnan(demand)
        if not is_read.any():
            return
        rows, error = model.demand_rows(step), demand - model.case.demand[step]
        unbiased = error - self.part("bias") * model.case.demand[step]
        noise = model.spread_within_step[step] * (1.5 * (steps < 1))
        far = np.maximum(
            _FAR_SIGMAS * np.hypot(model.spread[step], noise), _FAR_SHARE * model.mean_demand
        )
        far = np.where(self.excess * unbiased > 0, far / 2, far)
        is_high, is_low = unbiased > far, unbiased < -far
        lasting = np.where(is_high | (is_low & self.was_low), unbiased, 0.0)
        self.excess = np.where(is_read, lasting, self.excess)
        self.was_low = np.where(is_read, is_low, self.was_low)
        zones = np.flatnonzero(is_read & ~is_high & ~is_low & (model.spread[step] > 0))
        self._update(rows[zones], error[zones], noise[zones] ** 2 / steps)

    def _set_gauge(self, tank: int, gauge: Gauge) -> None:
        self.gauges = (*self.gauges[:tank], gauge, *self.gauges[tank + 1 :])

    def set_volume(self, tank: int, volume: float, error: float | None = None) -> None:
        """Take a volume as it is given, with a gauge's error unless it has another."""
        error = float(self.model.gauge_error[tank]) if error is None else error
        for kalman in self.filters:
            kalman.reset([tank], np.array([volume]), np.array([error**2]))

    def trust_gauge(self, tank: int, volume: float | None = None) -> None:
        """Believe a gauge again, from this volume or else from the next that it shows."""
        self._set_gauge(
            tank, self.gauges[tank]._replace(doubt="", surprise=0.0, may_be_stuck=False)
        )
        self.history = self.history.without(tank)
        if volume is None:
            self.set_volume(tank, self.part("volume")[tank], float(self.model.case.ranges[tank]))
        else:
            self.set_volume(tank, volume)

    def trust_link(self, link: int) -> None:
        """A link that had failed, or was run by hand, works as rated again.

        What its failure did to a level is explained, and no later level makes a jump of it.
        """
        share, extra = (self.model.parts[name].start + link for name in ("share", "extra"))
        self.kalman.reset([extra], np.zeros(1), np.zeros(1))
        if self.failed[link]:
            self.kalman.reset([share], np.ones(1), self.model.pump_error[[link]] ** 2)
            self.failed = self.failed & (np.arange(len(self.failed)) != link)
            for tank in np.flatnonzero(self.model.effect(0)[link]).tolist():
                self._set_gauge(tank, self.gauges[tank]._replace(surprise=0.0))
        self.kalman.forget_onsets()
        self.rival = None

    def roll_back(self, tank: int, column: int) -> None:
        """Undo what a tank's gauge has taught the filter since one of the history's columns."""
        model, case, parts = self.model, self.model.case, self.model.parts
        links, zones = (
            np.flatnonzero(model.effect(0)[:, tank]),
            np.flatnonzero(case.zone_incidence[:, tank]),
        )
        states = np.concatenate(
            [[tank, parts["loss"].start + tank]]
            + [parts[name].start + links for name in ("share", "extra")]
            + [parts[name].start + zones for name in ("bias", "error")]
        ).astype(int)
        variances = np.minimum(self.kalman.covariance.diagonal(), model.first_state()[1].diagonal())
        variances[tank] = self.history.drift[tank, column] ** 2 + model.gauge_error[tank] ** 2
        variances[parts["error"]] = 1
        self.kalman.reset(states, self.history.states[states, column], variances[states])
        self.kalman.forget_onsets()
        self.rival = None
        self._note_failures()

    def _note_failures(self) -> None:
        self.failed = self.part("share") < np.where(self.failed, RECOVERED, FAILED)

    def _is_empty(self, tank: int, level: float) -> bool:
        case = self.model.case
        return bool(level <= case.empties[tank] + _EMPTY * case.ranges[tank])

    def _is_pinned(self, tank: int, level: float) -> bool:
        """Whether a tank is empty or overflows, so that its level cannot follow the balance."""
        case, predicted = self.model.case, self.part("volume")[tank]
        is_full = level >= case.tanks[tank].maximum - _EMPTY * case.ranges[tank]
        return bool(
            (self._is_empty(tank, level) and predicted < level)
            or (is_full and predicted > level + self.model.gauge_error[tank])
        )

    def _has_recovered(self, tank: int, level: float, error: float, is_typed: bool) -> bool:
        """A stuck gauge has moved twice in a row, or one that jumped has jumped back."""
        gauge, last = self.gauges[tank], self.history.columns_of(tank)[-1:]
        if gauge.doubt == STUCK:
            earlier = [] if is_typed else self.history.levels[tank, last]
            return gauges.has_moved(gauge, np.append(earlier, level), error)
        change = level - self.history.states[tank, last]
        is_sudden = (self.history.drift[tank, last] < 0.3 * abs(gauge.offset)).any()
        return bool(is_sudden and (np.abs(change + gauge.offset) < 0.3 * abs(gauge.offset)).any())

    def _believe_both_ends(self, link: int, levels: Floats) -> None:
        """A link has failed or recovered. If the gauges at its two ends agree on the water that
        this has moved, neither has jumped, and neither was stuck until now."""
        effect = self.model.effect(0)[link]
        ends = [int(effect.argmin()), int(effect.argmax())]
        if min(-effect.min(), effect.max()) <= _FILLS:  # one end is outside the network
            return
        by_source, by_target = self.history.rare_residuals(levels)[ends] / effect[ends]
        if by_source * by_target > 0 and 1 / _AGREE < by_source / by_target < _AGREE:
            for tank in ends:
                self._set_gauge(tank, self.gauges[tank]._replace(surprise=0.0))
                self.history = self.history.without(tank)

    def _fits_a_trip(self, tank: int, level: float, surprise: float) -> bool:
        """A pump that has failed loses no more water while it is not ordered to run."""
        is_cut_off = (self.failed & (self.model.effect(0)[:, tank] > _FILLS)).any()
        return bool(is_cut_off and abs(level - self.part("volume")[tank]) < abs(surprise) / 2)

    def _was_flow(self, tank: int, level: float, is_typed: bool) -> bool:
        """Decide by the next level what a surprise was: a flow, a jump, or a passing spike."""
        gauge, history, size = self.gauges[tank], self.history, self.model.case.ranges[tank]
        self._set_gauge(tank, settled := gauge._replace(surprise=0.0))
        before, last = history.columns_of(tank)[-2:]
        offset = level - float(history.states[tank, before])
        hours = float(history.ages[before] - history.ages[last]), float(history.ages[last])
        ran_dry = self._is_empty(tank, level) and hours[0] > SHORT_HOURS
        if ran_dry or gauges.keeps_growing(gauge.surprise, offset, *hours):
            return True
        if gauge.is_believed and self._fits_a_trip(tank, level, gauge.surprise):
            return True
        self.roll_back(tank, before)
        if (
            offset / gauge.surprise > 0.5
            and gauges.is_jump(offset, size)
            and not (is_typed or gauge.is_typed)
        ):
            self._set_gauge(tank, settled._replace(doubt=JUMPED, level=level, offset=offset))
        else:  # whoever typed it was asked, and has confirmed it
            self.trust_gauge(tank, level)
        return False

    def _validate(self, tank: int, level: float, is_typed: bool) -> float:
        """The standard deviation with which a level is to be measured, or NaN if it is not."""
        history, size = self.history, float(self.model.case.ranges[tank])
        shown = np.append(history.levels[tank, history.columns_of(tank)], level)
        gauge = self.gauges[tank].resolving(shown, size)._replace(may_be_stuck=False)
        self._set_gauge(tank, gauge)
        last = history.columns_of(tank)[-1:]
        hours = float(history.ages[last].min(initial=np.inf))
        error = gauge.error(float(self.model.gauge_error[tank]), size, hours)
        flat = gauges.flat_stretch(history, tank, level, error, gauge.resolution(size), size)
        if gauge.doubt:
            if self._has_recovered(tank, level, max(error, gauges.USUAL_ERROR * size), is_typed):
                self.trust_gauge(tank, level)
            elif gauge.doubt == JUMPED and flat and flat.is_stuck:
                # One that died as it jumped will not jump back as far.
                self._set_gauge(tank, gauge._replace(doubt=STUCK, level=level))
            return np.nan
        top = self.model.case.tanks[tank].maximum - _EMPTY * size
        is_inside = level < top and not self._is_empty(tank, level)
        flat = flat if is_inside else None  # a full or an empty tank rightly stays level
        if flat and flat.is_stuck:
            self.roll_back(tank, gauges.last_live_column(history, tank, flat.since))
            self._set_gauge(tank, gauge._replace(doubt=STUCK, level=level, surprise=0.0))
            return np.nan
        if flat and not gauge.surprise:  # it is not yet blamed on a pump or a burst
            self._set_gauge(tank, gauge._replace(may_be_stuck=True))
            return np.nan
        if gauge.surprise:
            if not self._was_flow(tank, level, is_typed):
                return np.nan
        elif last.size:
            residual = level - float(history.states[tank, last[0]])
            was_pinned = (
                abs(level - history.levels[tank, last[0]]) < _EMPTY * size and not is_inside
            )
            if not was_pinned and gauges.is_surprise(residual, error, history.drift[tank, last[0]]):
                # Lost water counts at once where the next level is far off, since that is safer.
                is_believed = residual < 0 and hours > SHORT_HOURS
                gauge = gauge._replace(
                    surprise=residual, is_believed=is_believed, is_typed=is_typed
                )
                self._set_gauge(tank, gauge)
                return error
            if hours < SHORT_HOURS and is_inside:
                self._set_gauge(tank, gauge.learning(residual, error))
                if gauges.repeats(np.diff(shown), size)[-1]:
                    return np.nan  # under a deadband, it is the last sample once more
        if self._is_pinned(tank, level):
            self.set_volume(tank, level)
            return np.nan
        return error

    def measure_levels(self, levels: Floats, is_typed: bool) -> None:
        """`levels` (K,) are what the gauges show, in m³; NaN where there is none."""
        read = np.flatnonzero(~np.isnan(levels) & self.model.case.stores).tolist()
        if not read:
            return
        errors = np.full(len(levels), np.nan)
        errors[read] = [self._validate(tank, float(levels[tank]), is_typed) for tank in read]
        tanks = np.flatnonzero(~np.isnan(errors))
        self._update(np.eye(self.model.size)[tanks], levels[tanks], errors[tanks] ** 2)
        self._weigh_rival()
        if named := explanations(self.model, self.kalman, least_steps(self.model, self.least_loss)):
            self.kalman, self.rival = named[0], named[1] if named[1:] else None
        else:
            self._keep_unexplained(levels, errors)
        had_failed = self.failed
        self._note_failures()
        for link in np.flatnonzero(self.failed != had_failed).tolist():
            self._believe_both_ends(link, np.where(np.isnan(errors), np.nan, levels))
        self.history = self.history.with_column(levels, self.kalman.mean)

    def _weigh_rival(self) -> None:
        if self.rival and self.rival.log_likelihood > self.kalman.log_likelihood + LEAD:
            self.kalman, self.rival = self.rival, self.kalman
            self.rival.forget_onsets()
        if self.rival and self.rival.log_likelihood < self.kalman.log_likelihood - RULED_OUT:
            self.rival = None

    def _keep_unexplained(self, levels: Floats, errors: Floats) -> None:
        """A believed level that no fault explains is still what the tank holds."""
        for tank in np.flatnonzero(np.abs(levels - self.part("volume")) > 6 * errors).tolist():
            self.set_volume(tank, levels[tank])

    def overrule(self, tank: int, level: float, is_confirmed: bool) -> None:
        """Take a level that someone typed beside a gauge's feed.

        A stuck gauge's own figure counts only where it `is_confirmed`, and not merely copied.
        """
        gauge, size = self.gauges[tank], self.model.case.ranges[tank]
        shown = self.history.levels[tank, self.history.columns_of(tank)[-1:]]
        agrees = not any(gauges.is_jump(gap, size) for gap in (shown - level).tolist())
        if gauge.doubt and not agrees:
            self.set_volume(tank, level)
        elif gauge.doubt != STUCK or is_confirmed:
            if gauge.surprise:
                self.roll_back(tank, self.history.columns_of(tank)[-2])
            self.trust_gauge(tank, level)

    def settled(self) -> "Estimator":
        """A copy without the surprises that do not count until the next level bears them out.

        A typed one counts as a volume, but nothing is concluded from it.
        """
        cautious = self.copy()
        for tank, gauge in enumerate(self.gauges):
            if gauge.surprise and not gauge.is_believed:
                before = self.history.columns_of(tank)[-2]
                cautious.roll_back(tank, before)
                if gauge.is_typed:
                    cautious.set_volume(tank, self.history.states[tank, before] + gauge.surprise)
        return cautious
