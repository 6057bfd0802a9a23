"""A new rule for the rest of a day, from the day so far."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

import numpy as np

from solver.case import schema
from solver.case.build import build_case
from solver.case.draft import Draft, Table
from solver.case.model import Case
from solver.case.redating import from_step, placed, started_late, time_text
from solver.operation.day import Day
from solver.operation.dispatch.junctions import flows_by_minute
from solver.operation.dispatch.metering import month_peaks
from solver.operation.dispatch.revision import delivered, free_minutes, runs_so_far
from solver.operation.estimation.estimate import Estimate
from solver.operation.events import Adopted, Basis, Outage
from solver.operation.firm_orders import firm_orders
from solver.operation.outages import with_outages
from solver.operation.planning import rule_to_run, without_its_model
from solver.operation.trace import Trace, estimate_at, trace
from solver.planning.limits import FAMILIES
from solver.planning.limits.family import SoFar
from solver.planning.planner import SolveOptions
from solver.planning.valuation import water_values
from solver.progress import Progress, silent
from solver.uncertainty.updating import with_forecast
from solver.values.arrays import Floats
from solver.values.cells import Cell
from solver.values.numbers import tidy
from solver.values.problems import refusal

_NOTABLE_SHARE = 0.03  # by which a link is off its rating
_CHANGED = 0.25  # of a link's order, or of a burst


@dataclass(frozen=True)
class Request:
    """What the operator changes. Whatever is left out stays as in the plan in force."""

    finals: Sequence[float] | None = None  # m³ by tank
    omega: float | None = None
    keep_held: bool = True


def rest_of(so_far: SoFar) -> Draft:
    """The draft from the new plan's first step on, with what is left of every limit."""
    draft = from_step(so_far.case.draft, so_far.case.timeline, so_far.step)
    for family in FAMILIES:
        draft = family.left(draft, so_far)
    return draft


def require_steps_left(day: Day, now: datetime) -> None:
    if day.is_over(now):
        raise refusal("Plan again", "No step of this day is left to plan.", "Plan the next day.")


def _first_minute(day: Day, now: datetime) -> int:
    """Where in the step under way a new plan begins.

    Early in a step whose orders are still whole, it takes all of that step, as a reading does.
    """
    step, minute = day.moment(now)
    given, levels = day.given.get(step), day.levels.get(step)
    changed = (given and given.since) or (levels and levels.minute)
    is_scanned = any(scan.step == step for scan in day.scans[-1:])
    return minute if changed or is_scanned or minute > free_minutes(day) else 0


def _rates(traced: Trace, steps: int) -> Floats:
    """(steps, L) m³/h at the end of each step: as last ordered, unless that was corrected."""
    rates = traced.pumped[:steps].copy()
    for row, setpoint in zip(rates, traced.actual, strict=False):
        row[:] = np.where(row == setpoint.flow, setpoint.rates, row)
    return rates


def _with_draws(draft: Draft, case: Case, first: int, draws: Floats) -> Draft:
    """The draft of the steps from `first` on, in which the tanks lose (K,) m³/h more."""
    if not draws.any():
        return draft
    rows: list[list[Cell]] = [
        [time_text(case.timeline, step), *map(tidy, gains)]
        for step, gains in enumerate((case.corrections[first:] - draws).tolist(), first)
    ]
    return draft.with_table(
        schema.CORRECTIONS, Table.of(["Time", *(t.name for t in case.tanks)], rows)
    )


def informed(draft: Draft, case: Case, estimate: Estimate, late: int) -> Case:
    """The case to plan: a draft of the steps of `case` from the estimate's on, with the demand,
    the losses and the pumps' shares that the estimator has found.

    A loss counts as its zone's demand, unless the rule reads a meter that would not show it.
    """
    zones, draws = list(case.zones), estimate.unordered.copy()
    loss = estimate.loss[zones].clip(min=0)
    forecast = estimate.forecast.with_lasting(loss, is_drawn=case.reads_levels)
    draws[zones] -= loss * case.reads_levels
    draft = _with_draws(
        with_forecast(draft, case, case.timeline, forecast), case, estimate.step, draws
    )
    planned = started_late(build_case(draft), late)
    return (
        planned if (estimate.delivery == 1).all() else replace(planned, delivery=estimate.delivery)
    )


def estimate_notes(case: Case, estimate: Estimate) -> list[str]:
    """What a plan assumes beyond its case, where that is worth a word."""
    notes = [
        f"{tank.name} draws {case.flows_in.text(abs(more))} {'more' if more > 0 else 'less'} "
        "than forecast, and the plan expects that to last."
        for tank, more in zip(case.tanks, estimate.lasting.tolist(), strict=True)
        if more
    ]
    for link, share in zip(case.links, estimate.delivery.tolist(), strict=True):
        if not share:
            notes.append(f"The plan does not count on {link.name}.")
        elif abs(share - 1) >= _NOTABLE_SHARE:
            notes.append(f"The plan counts on {share:.0%} of {link.name}'s rating.")
    return notes


def _so_far(day: Day, traced: Trace, estimate: Estimate, minute: int, request: Request) -> SoFar:
    """What a switch that is left out will still add or withhold in this step counts already."""
    case, step, length = day.case, estimate.step, day.timeline.step_minutes
    ordered, actual = traced.setpoints[step], traced.actual[step]
    astray = flows_by_minute(case, actual)[minute:] - flows_by_minute(case, ordered)[minute:]
    volumes = estimate.volumes + case.stores * case.balance.inflow(step, astray.sum(axis=0) / 60)
    return SoFar(
        case=placed(case),
        step=step,
        pumped=traced.pumped[:step].sum(axis=0) * length / 60 + delivered(case, actual, minute),
        rates=_rates(traced, step + 1 if minute else step),
        volumes=volumes.tolist(),
        volume_errors=estimate.initial_errors.tolist(),
        finals=_aims(day).final.tolist() if request.finals is None else request.finals,
        keep_held=request.keep_held,
        ran=runs_so_far(traced.actual[: step + 1], minute),
        peaks=month_peaks(day, traced.actual, traced.now),
    )


def is_rebased(day: Day) -> bool:
    """Whether the day's case has changed since its last plan."""
    return any(isinstance(event, Basis) and event.case for event in day.since(day.plans[-1]))


def _aims(day: Day) -> Case:
    """The case whose final volumes and Ω hold: the last plan's, unless there is a newer one."""
    return day.case if is_rebased(day) else day.plans[-1].rule.case


def plan_again(
    day: Day, now: datetime, request: Request | None = None, progress: Progress = silent
) -> Adopted:
    """The rule from now on, as the event that would put it in force.

    It sets out from the day's own case and from the estimator. Of the plan in force it keeps the
    orders that are due soon, and the runs that are not worth changing.
    """
    require_steps_left(day, now)
    is_asked, request, traced = request is not None, request or Request(), trace(day, now)
    step, minute = day.current_step(now), _first_minute(day, now)
    estimate = estimate_at(day, traced.actual, step, minute)
    so_far = _so_far(day, traced, estimate, minute, request)
    omega = _aims(day).settings.omega if request.omega is None else request.omega

    def case_for(keep_held: bool) -> Case:
        draft = rest_of(replace(so_far, keep_held=keep_held)).with_settings({"Omega": omega})
        return informed(
            with_outages(draft, so_far.case, day.outages, 0), so_far.case, estimate, minute
        )

    case, reference = case_for(request.keep_held), _likely_flows(day, traced, estimate)
    is_routine = not is_asked and reference is not None and not day.levels.get(step)
    firm = None if is_asked and day.practice else firm_orders(day, traced, case, now, is_routine)
    options = SolveOptions(
        reference=reference,
        announced=_announced(day, traced, case),
        firm=firm,
        water_values=water_values(day.case),
    )
    freer = partial(case_for, False) if any(link.is_held for link in case.links) else None
    rule = without_its_model(rule_to_run(case, options, freer, progress))
    notes = estimate_notes(day.case, estimate)
    if rule.case.draft[schema.PUMPS] != case.draft[schema.PUMPS]:
        notes.append("Held pumps may change their flow now, since that keeps the limits better.")
    earlier = delivered(day.case, traced.setpoints[step], minute).tolist() if minute else []
    return Adopted(now, step, rule, tuple(earlier), tuple(notes), tuple(estimate.lasting.tolist()))


def _announced(day: Day, traced: Trace, case: Case) -> Floats:
    """(T, L) m³/h that the rule in force would order in the steps of the `case`."""
    step, late = day.timeline.steps - case.steps, case.timeline.late
    rest = flows_by_minute(day.case, traced.setpoints[step])[late:].mean(axis=0)
    return np.vstack([rest, traced.pumped[step + 1 :]])


def _likely_flows(day: Day, traced: Trace, estimate: Estimate) -> Floats | None:
    """What the rule in force would pump, unless a fault or a change makes that a poor guess."""
    plan = day.plans[-1]
    is_new = is_rebased(day) or any(isinstance(event, Outage) for event in day.since(plan))
    if is_new or misjudges_faults(plan, estimate) or not estimate.delivery.all():
        return None
    return traced.pumped[estimate.step :]


def misjudges_faults(plan: Adopted, estimate: Estimate) -> bool:
    """Whether a fault has begun, ended or changed much since a plan was made."""
    assumed = np.array(plan.lasting or 0.0)
    leeway = np.maximum(estimate.notable[0], _CHANGED * np.abs(assumed))
    shares = np.abs(estimate.delivery - plan.rule.case.delivered_shares)
    return bool((np.abs(estimate.lasting - assumed) > leeway).any() or (shares > _CHANGED).any())
