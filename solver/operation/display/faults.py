"""The faults that the estimator and the pumps' signals have named, as alerts.

They come from measurements and not from the plan, so a new plan never explains one away.
"""

from collections.abc import Iterator

import numpy as np

from solver.case.model import Case
from solver.operation import alarms
from solver.operation.alarms import (
    BURST,
    GAUGE,
    IN_AN_HOUR,
    NOTICE,
    PUMP,
    SEEN,
    SOON,
    URGENT,
    WARNING,
    Alert,
)
from solver.operation.day import Day
from solver.operation.estimation.estimate import Estimate
from solver.operation.estimation.gauges import STUCK
from solver.operation.events import FROZEN, PumpSignal
from solver.operation.readings.gauges import gauge_text
from solver.values.text import listed

_LOOK = "Look for a burst, or a pump that does not run."
NEXT_TO_NOTHING = 0.25  # of its order
_DRAINING_HOURS = 3.0  # a burst that would empty its tank within these is urgent


def signal_text(case: Case, signal: PumpSignal) -> str:
    name, (kind, _, unit) = case.links[signal.link].name, signal.signal.partition(" ")
    name, source = (
        f"{name}, unit {unit}," if unit else name,
        "meter" if kind == "flow" else "status",
    )
    if signal.signal == FROZEN:
        return f"The signal of {name} is frozen, so it says nothing of the pump."
    if signal.by_hand:
        flow = f" at {case.flows_in.text(signal.by_hand)}" if kind == "flow" else ""
        return f"{name} runs{flow} against its orders, by its {source}."
    if not signal.is_fault:
        return f"{name} follows its orders again, by its {source}."
    if kind == "flow" and signal.share >= 0.05:
        return f"{name} delivers only {signal.share:.0%} of its order, by its meter."
    return f"{name} does not run as ordered, by its {source}."


def _rival_tanks(estimate: Estimate, link: int) -> list[int]:
    """The tanks in which a burst would explain the levels as well as this link's failure."""
    state, rival = estimate.state, estimate.state.rival
    if link in estimate.signals or rival is None:
        return []
    more = rival.mean[state.model.parts["loss"]] - state.part("loss")
    is_filled = state.model.effect(estimate.step)[link] > 0
    return [int(tank) for tank in np.flatnonzero(is_filled & (more > state.least_loss))]


def _pumps(case: Case, estimate: Estimate) -> Iterator[Alert]:
    for index in np.flatnonzero(estimate.failed | (estimate.by_hand > 0)).tolist():
        name, signal = case.links[index].name, estimate.signals.get(index)
        if estimate.by_hand[index]:
            text = (
                signal_text(case, signal)
                if signal
                else f"{name} seems to run against its orders, by the levels."
            )
            yield Alert(PUMP, name, text, "Put it back on its orders.", urgent_after=SOON)
            continue
        share, rivals = (
            estimate.shares[index],
            [case.tanks[k].name for k in _rival_tanks(estimate, index)],
        )
        how = (
            "does not deliver"
            if share < NEXT_TO_NOTHING
            else f"delivers only about {share:.0%} of its order"
        )
        other = f", or there is a burst in {listed(rivals, 'or')}" if rivals else ""
        text = signal_text(case, signal) if signal else f"By the levels, {name} {how}{other}."
        yield Alert(
            PUMP,
            name,
            text,
            f"Check it{' and its signal' * bool(signal)}, and record an outage if it stays out. "
            "Until then it keeps its orders, but the outlook counts only on what it delivers.",
            URGENT,
            can_confirm=True,
            may_be_outage=True,
        )


def _gauges(case: Case, estimate: Estimate) -> Iterator[Alert]:
    for tank, gauge in zip(case.tanks, estimate.raw.gauges, strict=True):
        if not gauge.doubt:
            continue
        level, runs = gauge_text(tank, gauge.level), f"{tank.name} runs on its balance."
        if gauge.doubt == STUCK:
            text = f"The gauge of {tank.name} is stuck at {level}. {runs}"
            action = "Check the gauge, and that the tank's pumps run."
        else:
            gap = f"{tank.gauge.text(abs(gauge.offset))} {'more' if gauge.offset > 0 else 'less'}"
            text = f"The gauge of {tank.name} suddenly read {level}, {gap} than expected. {runs}"
            action = "Check the level, and confirm the gauge if it is right."
        yield Alert(GAUGE, tank.name, text, action, urgent_after=SOON, can_confirm=True, stage=SEEN)


def unmoved_gauges(case: Case, estimate: Estimate) -> Iterator[Alert]:
    """No fault is named yet, but the operator should know that a level does not count."""
    for tank in np.flatnonzero(estimate.may_be_stuck).tolist():
        name = case.tanks[tank].name
        text = f"The gauge of {name} has not moved, though its level should have."
        action = "Check the gauge, and that the tank's pumps run. The outlook goes by the estimate."
        yield Alert(GAUGE, name, text, action, NOTICE, "unmoved")


def _losses(case: Case, estimate: Estimate, standing: set[str]) -> Iterator[Alert]:
    """An alarm that stands does so down to half of the flow that raises it."""
    state, (least_burst, least_gain) = estimate.state, estimate.notable
    excess = state.excess @ case.zone_incidence
    rivals = {
        tank
        for link in np.flatnonzero(estimate.failed).tolist()
        for tank in _rival_tanks(estimate, link)
    }
    for index in np.flatnonzero(case.stores).tolist():
        name, loss = case.tanks[index].name, float(estimate.loss[index])
        burst, drift = (
            0.5 if alarms.cause_of(kind, name) in standing else 1.0 for kind in (BURST, GAUGE)
        )
        more, flow = loss + excess[index], case.flows_in.text(abs(loss))
        if more > burst * least_burst[index]:
            is_draining = more * _DRAINING_HOURS > estimate.volumes[index]
            text = f"{name} draws {case.flows_in.text(more)} more than forecast."
            yield Alert(
                BURST,
                name,
                text,
                _LOOK,
                URGENT if is_draining else WARNING,
                urgent_after=IN_AN_HOUR,
            )
        elif index in rivals:
            yield Alert(BURST, name, f"{name} may have a burst, if its pump runs.", _LOOK)
        elif state.is_metered[index] and abs(loss) > drift * state.least_loss[index]:
            way = "falls" if loss > 0 else "rises"
            text = f"The level of {name} {way} by {flow} more than its meters explain."
            action = (
                f"Check for a gauge that drifts, {'a leak ' * (loss > 0)}or a meter that is off."
            )
            yield Alert(GAUGE, name, text, action, urgent_after=IN_AN_HOUR)
        elif -loss > drift * least_gain[index]:
            text = f"{name} gains {flow} that nothing explains."
            action = "Look for a pump that runs by hand, a shut valve or a gauge that drifts."
            yield Alert(GAUGE, name, text, action, urgent_after=IN_AN_HOUR)
        if -excess[index] > least_burst[index]:
            text = f"{name} draws {case.flows_in.text(-excess[index])} less than forecast."
            yield Alert(alarms.FEED, name, text, "Check the meter.", topic="demand")


def fault_alerts(day: Day, estimate: Estimate) -> list[Alert]:
    """A pump comes before the burst that it could be mistaken for."""
    case = day.case
    return [
        *_pumps(case, estimate),
        *_losses(case, estimate, alarms.standing_causes(day)),
        *_gauges(case, estimate),
    ]
