"""The case for the rest of a day, and for the day after."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta

import numpy as np

from solver.case import schema
from solver.case.draft import Draft
from solver.case.model import Case
from solver.case.records import index_of
from solver.operation.day import Day
from solver.operation.revision import delivered
from solver.operation.trace import Trace
from solver.values.arrays import Floats
from solver.values.cells import Cell, as_text
from solver.values.numbers import tidy
from solver.values.problems import refusal
from solver.values.timeline import stamp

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


def _with_values(draft: Draft, table: str, values: Mapping[str, Mapping[str, Cell]]) -> Draft:
    """`values` gives cells by the name in a row's first column, then by column."""
    rows = draft[table]
    names = [as_text(row[0]) for row in rows.rows]
    cells = {
        (row, rows.columns.index(column)): tidy(value) if isinstance(value, float) else value
        for name, own in values.items()
        if (row := index_of(name, names)) is not None
        for column, value in own.items()
    }
    return draft.with_table(table, rows.with_cells(cells))


def with_volumes(
    draft: Draft, case: Case, volumes: Sequence[float], finals: Sequence[float] | None = None
) -> Draft:
    """Final volumes are written out, since an empty one would drift with the initial volume."""
    targets = case.final.tolist() if finals is None else finals
    return _with_values(
        draft,
        schema.TANKS,
        {
            tank.name: {"Initial": max(float(volume), 0.0), "Final": float(final)}
            for tank, volume, final in zip(case.tanks, volumes, targets, strict=True)
            if not tank.is_junction
        },
    )


def _pumps_left(
    case: Case, pumped: Floats, rates: Floats, keep_held: bool
) -> dict[str, dict[str, Cell]]:
    """Quotas less what was pumped, and the flow that a held pump keeps to its period's end."""
    first, left = len(pumped), dict[str, dict[str, Cell]]()
    for index, link in enumerate(case.links):
        if link.is_station:
            continue
        so_far, own = (
            float(pumped[:, index].sum() * case.timeline.hours),
            left.setdefault(link.name, {}),
        )
        own["Min volume"] = max(link.min_volume - so_far, 0.0) or None
        own["Max volume"] = max(link.max_volume - so_far, 0.0) if link.max_volume < np.inf else None
        ran = [
            step
            for step in range(link.period[first], first)
            if rates[step, index] > 0 or link.low[step] == 0 < link.high[step]
        ]
        if ran and keep_held and link.high[first] > 0:
            own["Initial flow"] = float(
                np.clip(rates[ran[-1], index], link.low[first], link.high[first])
            )
        elif first or not keep_held:
            own["Initial flow"] = None
    return left


def rest_of(
    case: Case, on: date, pumped: Floats, request: Request, rates: Floats | None = None
) -> Draft:
    """The case from the step after `pumped` (steps so far, L). Its volumes are of that moment.

    `rates` are the flows at the ends of those steps, where they differ from the means.
    """
    first, timeline = len(pumped), case.timeline
    if first >= case.steps:
        raise refusal("Plan again", "No step of this day is left to plan.", "Plan the next day.")
    settings: dict[str, object] = {"Steps": case.steps - first}
    if not timeline.dated:
        timeline = replace(timeline, start=datetime.combine(on, timeline.start.time()))
        settings["Time zone"] = None
    start = stamp(timeline.at(first))
    settings |= {"Date": start[:10], "Start": start if len(start) > 16 else start[11:]}
    settings |= {} if request.omega is None else {"Omega": request.omega}
    draft = with_volumes(case.draft.with_settings(settings), case, request.volumes, request.finals)
    left = _pumps_left(case, pumped, pumped if rates is None else rates, request.keep_held)
    draft = _with_values(draft, schema.PUMPS, left)
    limits = draft[schema.LIMITS]
    for link, back in request.outages.items():
        if back > first:
            end = stamp(timeline.at(back))
            limits = limits.with_record(
                {"Item": case.links[link].name, "Start": start, "End": end, "Max": 0.0}
            )
    return draft.with_table(schema.LIMITS, limits)


def _moved(day: Day, traced: Trace, now: datetime, edge: int, out: Sequence[int]) -> Floats:
    """(K,) m³ gained from now to an edge of this step. From now on, links that are out stand."""
    step = int(np.clip(day.elapsed(now), 0, day.timeline.steps - 1))
    length, plan = day.timeline.step_minutes, day.plan_at(step)
    start, end = float(np.clip(day.minute_in(step, now), 0, length)), (edge - step) * length
    case, setpoint = plan.rule.case, traced.setpoints[step]
    pumped = delivered(case, setpoint, end) - delivered(case, setpoint, start)
    pumped[list(out) if end > start else []] = 0
    drawn = case.demand[step - plan.step] * (end - start) / 60
    return np.asarray((pumped @ case.incidence - drawn @ case.zone_incidence) * case.stores)


def volumes_now(day: Day, traced: Trace, now: datetime) -> Floats:
    """(K,) m³: the estimate that the operator corrects with what the gauges show."""
    step = int(np.clip(day.elapsed(now), 0, day.timeline.steps - 1))
    return np.asarray(traced.starts[step] - _moved(day, traced, now, step, ())).clip(min=0)


def next_plan_step(day: Day, now: datetime) -> int:
    return max(first_new_step(day.elapsed(now)), day.current_step(now), day.plans[-1].step)


def rest_of_day(day: Day, traced: Trace, request: Request, now: datetime) -> tuple[int, Draft]:
    """The first step of a new plan and its case. Measured volumes are carried to that step."""
    first, plan = next_plan_step(day, now), day.plans[-1]
    volumes = np.array(request.volumes) + _moved(day, traced, now, first, list(request.outages))
    outages = {link: back - plan.step for link, back in request.outages.items()}
    own = replace(request, volumes=volumes.tolist(), outages=outages)
    # The request has every outage declared so far, so that one can be cut short too.
    case = plan.rule.case
    case = replace(case, draft=case.draft.with_table(schema.LIMITS, day.case.draft[schema.LIMITS]))
    on = day.timeline.at(plan.step).date()
    pumped, rates = traced.pumped[plan.step : first], traced.pumped[plan.step : first].copy()
    for row, setpoint in zip(rates, traced.setpoints[plan.step :], strict=False):
        row[:] = np.where(row == setpoint.flow, setpoint.rates, row)  # unless it was corrected
    return first, rest_of(case, on, pumped, own, rates)


def orders_changed(then: Day, now: Day, step: int) -> bool:
    """Whether a step's flows are no longer those that a new plan's volumes were carried by."""
    before, after = then.given.get(step), now.given.get(step)
    return bool(before and after and not np.allclose(before.flow, after.flow))


def tomorrow(case: Case, volumes: Sequence[float]) -> Draft:
    """The case, starting where its day ended, one day later."""
    draft = with_volumes(case.draft, case, [round(volume, 2) for volume in volumes])
    if draft.typed_setting("Date") is None or not case.timeline.dated:
        return draft
    start = case.timeline.start + timedelta(days=1)
    whole = {"Steps": None} if case.timeline.whole_day else {}
    return draft.with_settings({"Date": start.date(), "Start": start.time()} | whole)
