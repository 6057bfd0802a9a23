"""A new rule for the rest of a day, from the day so far."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

import numpy as np

from solver.case import schema
from solver.case.build import build_case
from solver.case.draft import Draft, empty_table
from solver.case.model import Case
from solver.case.redating import from_step, placed, started_late
from solver.operation.day import Adopted, Day, Outage
from solver.operation.dispatch.metering import month_peaks
from solver.operation.dispatch.revision import delivered, free_minutes, runs_so_far
from solver.operation.knowledge import day_forecast, volume_errors
from solver.operation.outages import with_outages
from solver.operation.trace import Trace, trace
from solver.planning.least import plan_to_run
from solver.planning.limits import FAMILIES
from solver.planning.limits.family import SoFar
from solver.progress import Progress, silent
from solver.uncertainty.updating import Forecast, with_forecast
from solver.values.arrays import Floats
from solver.values.problems import refusal


@dataclass(frozen=True)
class Request:
    """What the operator changes. Whatever is left out stays as in the plan in force."""

    finals: Sequence[float] | None = None  # m³ by tank
    omega: float | None = None
    keep_held: bool = True


def rest_of(so_far: SoFar) -> Draft:
    """The draft from the new plan's first step on, with what is left of every limit."""
    draft = from_step(so_far.case.draft, so_far.case.timeline, so_far.step)
    draft = draft.with_table(schema.MODEL, empty_table(schema.MODEL))  # it is not replayed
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
    step, minute = day.current_step(now), day.whole_minute(now)
    given, levels = day.given.get(step), day.levels.get(step)
    changed = (given and given.since) or (levels and levels.minute)
    return minute if changed or minute > free_minutes(day) else 0


def _rates(traced: Trace, steps: int) -> Floats:
    """(steps, L) m³/h at the end of each step: as last ordered, unless that was corrected."""
    rates = traced.pumped[:steps].copy()
    for row, setpoint in zip(rates, traced.actual, strict=False):
        row[:] = np.where(row == setpoint.flow, setpoint.rates, row)
    return rates


def _volumes(day: Day, traced: Trace, step: int, minute: int, forecast: Forecast) -> Floats:
    """(K,) m³ at that minute: the last that is known, carried on by the new forecast.

    What a switch that is left out will still add or withhold in this step counts as there already.
    """
    case, known = day.case, day.levels[step].minute if step in day.levels else 0
    ordered, length = traced.setpoints[step], day.timeline.step_minutes
    astray = delivered(case, traced.actual[step], length) - delivered(case, ordered, length)
    pumped = case.balance.inflow(step, delivered(case, ordered, minute) + astray)
    expected = forecast.demand[0] @ case.zone_incidence - case.corrections[step]
    drawn = traced.drawn[step] * known + expected * (minute - known)
    return np.where(case.stores, traced.starts[step] + pumped - drawn / 60, case.initial)


def _case_for(day: Day, so_far: SoFar, forecast: Forecast, omega: float, minute: int) -> Case:
    case, draft = so_far.case, rest_of(so_far).with_settings({"Omega": omega})
    if day.readings:
        draft = with_forecast(draft, case, case.timeline, forecast)
    return started_late(build_case(with_outages(draft, case, day.outages, 0)), minute)


LASTING = "and the plan expects that to last."


def _burst_notes(case: Case, forecast: Forecast) -> list[str]:
    return [
        f"{zone} draws {case.flows_in.text(abs(more))} {'more' if more > 0 else 'less'} "
        f"than forecast, {LASTING}"
        for zone, more in zip(case.zone_names, forecast.lasting.tolist(), strict=True)
        if more
    ]


def plan_again(
    day: Day, now: datetime, request: Request | None = None, progress: Progress = silent
) -> Adopted:
    """The rule from now on, as the event that would put it in force.

    It always sets out from the case that the day began with, so that nothing counts twice.
    """
    require_steps_left(day, now)
    request, in_force, traced = request or Request(), day.plans[-1].rule.case, trace(day, now)
    step, minute = day.current_step(now), _first_minute(day, now)
    forecast = day_forecast(day, traced, step)
    earlier, really = (
        delivered(day.case, s[step], minute) for s in (traced.setpoints, traced.actual)
    )
    so_far = SoFar(
        case=placed(day.case),
        step=step,
        pumped=traced.pumped[:step].sum(axis=0) * day.timeline.hours + really,
        rates=_rates(traced, step + 1 if minute else step),
        volumes=_volumes(day, traced, step, minute, forecast).tolist(),
        volume_errors=volume_errors(day, traced, step, minute).tolist(),
        finals=in_force.final.tolist() if request.finals is None else request.finals,
        keep_held=request.keep_held,
        ran=runs_so_far(traced.actual[: step + 1], minute),
        peaks=month_peaks(day, traced.actual, now),
    )
    omega = in_force.settings.omega if request.omega is None else request.omega
    case = _case_for(day, so_far, forecast, omega, minute)
    freer = partial(_case_for, day, replace(so_far, keep_held=False), forecast, omega, minute)
    reference = _likely_flows(day, traced, step, forecast)
    likely = reference is not None and not day.plans[-1].rule.relaxed
    holds = any(link.is_held for link in case.links)
    rule = plan_to_run(case, reference, freer if holds else None, likely, progress)
    notes = _burst_notes(day.case, forecast)
    if rule.case.draft is not case.draft:
        notes.append("Held pumps may change their flow now, since that keeps the limits better.")
    return Adopted(now, step, rule, tuple(earlier.tolist()) if minute else (), tuple(notes))


def _likely_flows(day: Day, traced: Trace, step: int, forecast: Forecast) -> Floats | None:
    """What the rule in force would pump, unless an outage or a burst makes that a poor guess."""
    if forecast.lasting.any() or any(isinstance(e, Outage) for e in day.since(day.plans[-1])):
        return None
    return traced.pumped[step:]
