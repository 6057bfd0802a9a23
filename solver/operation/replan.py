"""The case for the rest of a day, and for the day after."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta

import numpy as np

from solver.case import schema
from solver.case.draft import Draft
from solver.case.model import Case
from solver.operation.day import Day
from solver.operation.revision import delivered
from solver.operation.trace import Trace
from solver.planning.limits import FAMILIES
from solver.planning.limits.family import SoFar
from solver.planning.limits.tanks import with_volumes
from solver.values.arrays import Floats
from solver.values.problems import refusal
from solver.values.timeline import Timeline, stamp

_STILL_STARTING = 0.25  # of a step: until then a new plan takes the step over


@dataclass(frozen=True)
class Request:
    volumes: Sequence[float]  # m³ by tank, measured now
    outages: Mapping[int, int] = field(default_factory=dict)  # link: the step at which it is back
    finals: Sequence[float] | None = None
    omega: float | None = None
    keep_held: bool = True


def first_new_step(elapsed: float) -> int:
    return max(int(np.ceil(elapsed - _STILL_STARTING)), 0)


def _from_step(draft: Draft, timeline: Timeline, first: int) -> Draft:
    """The draft with the date, start and length of a timeline's steps from `first` on."""
    start = stamp(timeline.at(first))
    day, time = start[:10], start[11:]
    has_offset = len(time) > len("00:00")  # in a repeated hour, and then Start needs the date
    return draft.with_settings(
        {"Date": day, "Start": start if has_offset else time, "Steps": timeline.steps - first}
    )


def rest_of(
    case: Case, on: date, pumped: Floats, request: Request, rates: Floats | None = None
) -> Draft:
    """The case from the step after `pumped` (steps so far, L). Its volumes are of that moment.

    `rates` are the flows at the ends of those steps, where they differ from the means.
    """
    first, timeline, draft = len(pumped), case.timeline, case.draft
    if first >= case.steps:
        raise refusal("Plan again", "No step of this day is left to plan.", "Plan the next day.")
    if not timeline.dated:
        timeline = replace(timeline, start=datetime.combine(on, timeline.start.time()))
        draft = draft.with_settings({"Time zone": None})
    if request.omega is not None:
        draft = draft.with_settings({"Omega": request.omega})
    so_far = SoFar(
        case=case,
        pumped=pumped,
        rates=pumped if rates is None else rates,
        volumes=request.volumes,
        finals=case.final.tolist() if request.finals is None else request.finals,
        outages={
            link: (stamp(timeline.at(first)), stamp(timeline.at(back)))
            for link, back in request.outages.items()
            if back > first
        },
        keep_held=request.keep_held,
    )
    draft = _from_step(draft, timeline, first)
    for family in FAMILIES:
        draft = family.left(draft, so_far)
    return draft


def _step_under_way(day: Day, now: datetime) -> int:
    return int(np.clip(day.elapsed(now), 0, day.timeline.steps - 1))


def _gain_until(day: Day, traced: Trace, now: datetime, edge: int, out: Sequence[int]) -> Floats:
    """(K,) m³ that the tanks gain from now to the start or the end of the step under way.

    Back to its start, that is a loss. On to its end, the links that are `out` deliver nothing.
    """
    step, length = _step_under_way(day, now), day.timeline.step_minutes
    plan, setpoint = day.plan_at(step), traced.setpoints[step]
    case = plan.rule.case
    start, end = float(np.clip(day.minute_in(step, now), 0, length)), (edge - step) * length
    pumped = delivered(case, setpoint, end) - delivered(case, setpoint, start)
    if end > start:
        pumped[list(out)] = 0
    drawn = case.demand[step - plan.step] * (end - start) / 60
    return np.where(case.stores, pumped @ case.incidence - drawn @ case.zone_incidence, 0.0)


def volumes_now(day: Day, traced: Trace, now: datetime) -> Floats:
    """(K,) m³: the estimate that the operator corrects with what the gauges show."""
    step = _step_under_way(day, now)
    return np.asarray(traced.starts[step] - _gain_until(day, traced, now, step, ())).clip(min=0)


def next_plan_step(day: Day, now: datetime) -> int:
    return max(first_new_step(day.elapsed(now)), day.current_step(now), day.plans[-1].step)


def _last_rates(traced: Trace, steps: slice) -> Floats:
    """(steps, L) m³/h at the end of each step: as last ordered, unless that was corrected."""
    rates = traced.pumped[steps].copy()
    for row, setpoint in zip(rates, traced.setpoints[steps], strict=False):
        row[:] = np.where(row == setpoint.flow, setpoint.rates, row)
    return rates


def rest_of_day(day: Day, traced: Trace, request: Request, now: datetime) -> tuple[int, Draft]:
    """The first step of a new plan and its case. Measured volumes are carried to that step."""
    first, plan = next_plan_step(day, now), day.plans[-1]
    carried = _gain_until(day, traced, now, first, list(request.outages))
    in_plans_steps = replace(
        request,
        volumes=(np.array(request.volumes) + carried).tolist(),
        outages={link: back - plan.step for link, back in request.outages.items()},
    )
    # The request has every outage declared so far, so that one can be cut short too.
    case = plan.rule.case
    case = replace(case, draft=case.draft.with_table(schema.LIMITS, day.case.draft[schema.LIMITS]))
    on, steps = day.timeline.at(plan.step).date(), slice(plan.step, first)
    draft = rest_of(case, on, traced.pumped[steps], in_plans_steps, _last_rates(traced, steps))
    return first, draft


def orders_changed(then: Day, now: Day, step: int) -> bool:
    """Whether a step's flows are no longer those that a new plan's volumes were carried by."""
    before, after = then.given.get(step), now.given.get(step)
    return bool(before and after and not np.allclose(before.flow, after.flow))


def tomorrow(case: Case, volumes: Sequence[float]) -> Draft:
    """The case, starting where its day ended, one day later."""
    draft = with_volumes(case.draft, case, [round(v, 2) for v in volumes], case.final.tolist())
    if draft.typed_setting("Date") is None or not case.timeline.dated:
        return draft
    start = case.timeline.start + timedelta(days=1)
    whole = {"Steps": None} if case.timeline.whole_day else {}
    return draft.with_settings({"Date": start.date(), "Start": start.time()} | whole)
