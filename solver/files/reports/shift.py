"""A day from the journal as a workbook: a summary, a row per step, and the log."""

from datetime import datetime
from pathlib import Path

import numpy as np

from solver.case.draft import unique
from solver.files.sheets.xlsx import Book, new_workbook, put
from solver.operation.day import Day
from solver.operation.display.instructions import link_text
from solver.operation.display.log import LOG_HEADER, log_lines
from solver.operation.events import Duty
from solver.operation.review.account import Account, account
from solver.operation.trace import Trace, missing_readings, trace
from solver.values.arrays import Floats, numbers
from solver.values.text import listed, money

_KEY = (
    "Figures in grey italics were not measured. A flow is then its order, a level an estimate, and "
    "a demand what the levels leave. While a pump is at fault, those are unreliable. "
    "A doubted gauge gives no demand, and neither do levels that leave a negative one."
)
_SAVING = (
    "This is only against the same energy at the day's mean price. "
    "The Report measures against today's control, where the case has it."
)


def _summary(day: Day, traced: Trace, totals: Account) -> list[tuple[str, object]]:
    """The report's summary rows, with breaches and outages first."""
    case, timeline, duties = day.case, day.timeline, day.every(Duty)
    missing = missing_readings(day, traced)[: day.next_reading]
    rows: list[tuple[str, object]] = [
        *(("Breach", line) for line in totals.breaches or ["None"]),
        *(("Outage", line) for line in totals.outages or ["None"]),
        *(("Fault", line) for line in totals.faults),
        ("Hours without orders", totals.hours_without_orders),
        ("Switches late or not made", len(day.delays)),
        ("Alarms raised", totals.alarms),
        ("On duty", listed(unique([duty.who for duty in duties])) or "Not recorded"),
        *(("Handover", duty.note) for duty in duties if duty.note),
        ("Day", f"{timeline.start:%Y-%m-%d}, {timeline.span(0, timeline.steps - 1)}"),
        ("Time zone", str(timeline.start.tzinfo)),
        ("Mode", "Practice" if day.practice else "Live"),
        ("Steps read", f"{totals.readings} of {timeline.steps}"),
        ("Missing readings", int(missing.sum())),
        ("The sheet Steps", _KEY),
        ("Rules used", len(day.plans)),
        ("Energy, estimated (kWh)", round(totals.energy)),
        ("Cost of energy and water, estimated", money(totals.cost, case.currency)),
        ("Saving, estimated", f"{money(totals.saving, case.currency)}. {_SAVING}"),
    ]
    for link, flows in zip(case.links, traced.pumped[: totals.steps].T, strict=True):
        rows.append(
            (f"{link.name}: mean flow", case.flows_in.text(flows.sum() / (totals.steps or 1)))
        )
        rows.append((f"{link.name}: pumped (m³)", round(flows.sum() * timeline.hours)))
        if link.is_station:
            rows.append((f"{link.name}: starts", totals.starts[link.name]))
    return [(item, str(value)) for item, value in rows]


def _known_demand(day: Day, traced: Trace) -> Floats:
    """(T, Z) m³/h; NaN where it would rest on a doubted gauge, at either end of its step, and
    where the levels leave less than a zone can draw."""
    demand = np.where(traced.demand < day.case.least_demand, np.nan, traced.demand)
    for step, reading in day.readings.items():
        ends = [day.readings[each].doubted for each in (step - 1, step) if each in day.readings]
        is_doubted = np.any(ends, axis=0)[list(day.case.zones)]
        demand[step, is_doubted & np.isnan(numbers(reading.demand))] = np.nan
    return demand


def _write_steps(book: Book, day: Day, traced: Trace) -> None:
    case, flows, sheet = day.case, day.case.flows_in, book.sheet("Steps")
    held = traced.volumes.clip(min=case.empties) / [tank.shown.size for tank in case.tanks]
    figures = np.hstack(
        [_known_demand(day, traced) / flows.size, traced.pumped / flows.size, held]
    ).tolist()
    header = [f"{zone}: demand ({flows.name})" for zone in case.zone_names]
    header += [f"{link.name}: pumped ({flows.name})" for link in case.links]
    header += [f"{tank.name}: holds ({tank.shown.name})" for tank in case.tanks]
    rows = [(day.timeline.span(step), *figures[step]) for step in range(day.next_reading)]
    book.table(sheet, ["Step", *header], rows, number_format="0.00")
    estimated = book.style("note", italic=True, num_format="0.00")
    for step in range(day.next_reading):
        reading = day.readings.get(step) or day.skipped(step, traced.now)
        for place, measured in enumerate((*reading.demand, *reading.pumped, *reading.believed)):
            if measured is None:
                put(sheet, step + 1, place + 1, figures[step][place], estimated)
    sheet.write_comment(0, 0, _KEY, {"x_scale": 2})


def write_shift_report(day: Day, path: Path, now: datetime) -> None:
    case, traced = day.case, trace(day, now)
    given = [
        (day.timeline.span(step), link.name, link_text(day, setpoint, index))
        for step, setpoint in sorted(day.given.items())
        for index, link in enumerate(case.links)
    ]
    with new_workbook(path) as book:
        summary = book.sheet("Summary")
        book.table(
            summary, ["Item", "Value"], _summary(day, traced, account(day, traced, now)), top=2
        )
        put(summary, 0, 0, f"{case.name}: shift report", book.style("title"))
        _write_steps(book, day, traced)
        book.table(book.sheet("Setpoints"), ["Step", "Link", "Instruction"], given)
        book.table(book.sheet("Log"), LOG_HEADER, log_lines(day))
