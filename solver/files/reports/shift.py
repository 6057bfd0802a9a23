"""A day from the journal as a workbook: a summary, a row per step, and the log."""

from datetime import datetime
from pathlib import Path

import numpy as np

from solver.files.sheets.xlsx import new_workbook, put
from solver.operation.day import Day
from solver.operation.display.instructions import link_text, starts_so_far
from solver.operation.display.log import log_lines
from solver.operation.trace import Trace, missing_readings, trace
from solver.values.text import money


def _summary(day: Day, traced: Trace, done: int) -> list[tuple[str, object]]:
    case, timeline, cost = day.case, day.timeline, 0.0
    for step in range(done):
        plan = day.plan_at(step)
        own = step - plan.step
        # A pump may have run in the step in which its outage began.
        both = zip(plan.rule.curves[own], day.plans[0].rule.curves[step], strict=True)
        curves = [curve if curve.high > 0 else first for curve, first in both]
        hulls = zip(curves, traced.pumped[step], strict=True)
        power = [max(float(curve.power_at(flow)), 0.0) * (flow > 0) for curve, flow in hulls]
        cost += float(plan.rule.case.link_prices[own] @ power) * timeline.hours
    missing = missing_readings(day, traced)[:done]
    skipped = int(missing.all(axis=1).sum())
    rows: list[tuple[str, object]] = [
        ("Day", f"{timeline.start:%Y-%m-%d}, {timeline.span(0, timeline.steps - 1)}"),
        ("Time zone", str(timeline.start.tzinfo)),
        ("Mode", "Practice" if day.practice else "Live"),
        ("Steps read", f"{done - skipped} of {timeline.steps}"),
        ("Steps skipped", skipped),
        ("Missing readings", int(missing.sum())),
        ("Rules used", len(day.plans)),
        ("Energy cost of those steps, estimated", money(cost, case.currency)),
    ]
    for index, link in enumerate(case.links):
        rows.append(
            (f"{link.name}: pumped (m³)", round(traced.pumped[:done, index].sum() * timeline.hours))
        )
        if link.is_station:
            rows.append(
                (f"{link.name}: starts", starts_so_far(day, traced.setpoints[:done], index))
            )
    return rows


def write_shift_report(day: Day, path: Path, now: datetime) -> None:
    case, traced, done = day.case, trace(day, now), day.next_reading
    links, times = [link.name for link in case.links], [day.timeline.span(t) for t in range(done)]
    figures = np.hstack([traced.demand, traced.pumped, traced.volumes]).tolist()
    header = [f"{zone}: demand (m³/h)" for zone in case.zone_names]
    header += [f"{name}: pumped (m³/h)" for name in links]
    header += [f"{tank.name}: volume (m³)" for tank in case.tanks]
    given = [
        (day.timeline.span(step), name, link_text(day, setpoint, index))
        for step, setpoint in sorted(day.given.items())
        for index, name in enumerate(links)
    ]
    with new_workbook(path) as book:
        summary = book.sheet("Summary")
        book.table(summary, ["Item", "Value"], _summary(day, traced, done), top=2)
        put(summary, 0, 0, f"{case.name}: shift report", book.style("title"))
        rows = [(time, *row) for time, row in zip(times, figures, strict=False)]
        book.table(book.sheet("Steps"), ["Step", *header], rows, number_format="0.0")
        book.table(book.sheet("Setpoints"), ["Step", "Link", "Instruction"], given)
        book.table(book.sheet("Log"), ["Time", "Step", "Kind", "Content"], log_lines(day))
